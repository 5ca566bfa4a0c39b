"""Finds the suites: each folder here that has a `suite` module lists its own in `SUITES`."""

import pkgutil
from collections.abc import Iterator
from importlib import import_module
from importlib.util import find_spec
from typing import Any

import chargeproof.bench
from chargeproof.bench.bench import Suite
from chargeproof.model.errors import BadInput
from chargeproof.model.text import unknown_choice


def _load(first: str = "") -> Iterator[Suite[Any]]:
    folders = [found.name for found in pkgutil.iter_modules(chargeproof.bench.__path__) if found.ispkg]
    # The likeliest folder comes first, since importing the others takes time.
    for folder in sorted(
        folders, key=lambda name: (not first.replace("-", "_").startswith(name), name != "charger")
    ):
        if find_spec(f"chargeproof.bench.{folder}.suite"):
            yield from import_module(f"chargeproof.bench.{folder}.suite").SUITES


def all_suites() -> list[Suite[Any]]:
    return list(_load())


def suite_named(name: str) -> Suite[Any]:
    for suite in _load(name):
        if suite.name == name:
            return suite
    raise BadInput(unknown_choice("suite", name, (suite.name for suite in _load())))
