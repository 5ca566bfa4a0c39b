"""TOML files that users write."""

import tomllib
from pathlib import Path
from typing import Any

from chargeproof.inputs.text import read_typed
from chargeproof.model.errors import BadInput

MAX_BYTES = 2**20


def read_toml(path: Path) -> dict[str, Any]:
    text = read_typed(path, MAX_BYTES)
    try:
        return tomllib.loads(text.replace("\r\n", "\n").replace("\r", "\n"))
    except (RecursionError, ValueError) as error:
        hint = " Write a Windows path in single quotes." if "\\" in text else ""
        hint += " Its quotes are typographic; TOML needs straight ones." if "\u201c" in text else ""
        raise BadInput(f"{path} is not valid TOML: {error}.{hint}") from None
