"""Expands what users name on the command line into files."""

from collections.abc import Iterable
from pathlib import Path

from chargeproof.model.errors import BadInput

STANDARD_INPUT = Path("-")


def expand(paths: Iterable[Path]) -> list[Path]:
    """Files as given, and folders at any depth without their hidden files. Each file comes once."""
    found: list[Path] = []
    for path in paths:
        if path.is_dir():
            inside = sorted(
                file
                for file in path.rglob("*")
                if file.is_file() and not any(part.startswith(".") for part in file.relative_to(path).parts)
            )
            if not inside:
                raise BadInput(f"{path} holds no files.")
            found += inside
        elif path == STANDARD_INPUT or path.exists():
            found.append(path)
        else:
            raise BadInput(f"{path}: no such file or folder.")
    return list(dict.fromkeys(found))
