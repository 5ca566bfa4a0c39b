"""The record's wording in another language. A phrase without a translation stays English."""

import tomllib
from collections.abc import Callable
from functools import cache
from importlib.resources import files


@cache
def phrases(language: str) -> dict[str, str]:
    file = files("chargeproof.fixtures") / "languages" / f"{language}.toml"
    return tomllib.loads(file.read_text(encoding="utf-8")) if file.is_file() else {}


def translator(language: str) -> Callable[[str], str]:
    return lambda phrase: phrases(language).get(phrase, phrase)
