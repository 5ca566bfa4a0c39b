"""Expands what users name on the command line into files."""

import os
import re
from collections.abc import Iterable
from pathlib import Path

from chargeproof.model.errors import BadInput

STANDARD_INPUT = Path("-")
_PAPERWORK = re.compile(
    r"(readme|licen[cs]e)([-_].*\.txt|\.txt)?|.*\.md|sources\.tsv|thumbs\.db|desktop\.ini|~\$.*",
    re.IGNORECASE,
)


def is_paperwork(file: Path) -> bool:
    """What lies beside the data in a folder: notes, licences, and what Windows and Office leave there."""
    return bool(_PAPERWORK.fullmatch(file.name))


def real(path: Path) -> Path:
    """Like `Path.resolve`, but a link that leads to itself is left for its reader to refuse."""
    return Path(os.path.realpath(path))


def expand(paths: Iterable[Path], leaving_out: Path | None = None) -> list[Path]:
    """Files as given, and folders at any depth without hidden files or the folder `leaving_out`. Each comes
    once.
    """
    unwanted = real(leaving_out) if leaving_out else None
    found: list[Path] = []
    for path in paths:
        if path.is_dir():
            inside = sorted(
                file
                for file in path.rglob("*")
                if file.is_file() and not any(part.startswith(".") for part in file.relative_to(path).parts)
                if not (unwanted and real(path) in unwanted.parents and unwanted in real(file).parents)
            )
            if not inside:
                raise BadInput(f"{path} holds no files.")
            found += inside
        elif path == STANDARD_INPUT or path.exists():
            found.append(path)
        else:
            raise BadInput(f"{path}: no such file or folder.")
    return list(dict.fromkeys(found))
