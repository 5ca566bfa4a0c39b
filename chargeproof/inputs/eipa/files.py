"""Sorts the files that a user gives by what they hold."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from chargeproof.inputs.text import decode, read_bytes
from chargeproof.model.errors import BadInput
from chargeproof.model.result import Input
from chargeproof.protocols.eipa.formats import KINDS, parse, recognise, rows_of
from chargeproof.protocols.eipa.photos import Photo, read_photo

MAX_BYTES = 256 * 2**20
_ENCODINGS = {"utf-8-sig": "UTF-8 with a BOM", "cp1250": "Windows-1250"}


@dataclass
class Files:
    documents: dict[str, Any] = field(default_factory=dict)
    """Parsed, by kind."""
    names: dict[str, str] = field(default_factory=dict)
    photos: dict[Path, Photo] = field(default_factory=dict)
    inputs: list[Input] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)


def read_files(paths: Iterable[Path], incidental: Collection[Path] = ()) -> Files:
    """One that cannot be read becomes a problem. An `incidental` one, which merely lay in a folder, may be
    something else.
    """
    files = Files()
    for path in paths:
        try:
            files.inputs.append(_read(files, path, path in incidental))
        except BadInput as error:
            files.inputs.append(Input(file=str(path), records=0, status="unreadable"))
            files.problems.append(str(error))
    return files


def _read(files: Files, path: Path, incidental: bool) -> Input:
    data, suffix = read_bytes(path, MAX_BYTES), path.suffix.lower()
    photo = read_photo(data)
    if photo or suffix in (".jpg", ".jpeg"):
        files.photos[path] = photo or Photo("not a picture", len(data), None)
        return Input(file=str(path), records=1, detail="photograph")
    # A download has no suffix, and may be an error page.
    if incidental and suffix not in ("", ".json") and b"{" not in data[:64]:
        return Input(file=str(path), records=0, status="skipped", detail="neither JSON nor a photograph")
    text = decode(data, str(path), "cp1250")
    document = parse(text.content, str(path))
    encoding = _ENCODINGS.get(text.encoding, text.encoding.upper())
    kind = recognise(document)
    if kind is None and isinstance(document, dict) and document.get("data") == []:
        # Only its name can tell what an empty file is.
        kind = next((kind for kind in KINDS[:-1] if kind in path.name.lower()), None)
        if kind is None:
            return Input(file=str(path), records=0, detail=f"an empty list, {encoding}")
    if kind is None:
        raise BadInput(f"{path} is JSON, but none of the register's files ({', '.join(KINDS)}).")
    if kind in files.documents:
        raise BadInput(
            f"{path} is a second {kind} file, beside {files.names[kind]}. Check one export at a time."
        )
    files.documents[kind], files.names[kind] = document, str(path)
    tables = document.values() if kind == "dictionary" else [document]
    return Input(
        file=str(path),
        records=sum(len(rows_of(table)) for table in tables),
        detail=f"{kind} file, {encoding}",
    )
