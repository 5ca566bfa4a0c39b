"""Test input from outside the project."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
CORPUS = Path(os.environ.get("CHARGEPROOF_CORPUS") or ROOT.parent / "shared" / "corpus").resolve()


def lacking(why):
    (pytest.fail if os.environ.get("CI") else pytest.skip)(why)


def corpus(path: str) -> Path:
    if not (CORPUS / path).exists():
        lacking(f"{CORPUS / path} is missing; set CHARGEPROOF_CORPUS")
    return CORPUS / path
