"""The one place where users' bytes become text."""

import codecs
import logging
from dataclasses import dataclass
from pathlib import Path

from chargeproof.model.errors import BadInput
from chargeproof.model.text import printable

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


@dataclass(frozen=True)
class Text:
    content: str
    encoding: str


def marked_encoding(head: bytes) -> str | None:
    """The encoding that a byte-order mark, or UTF-16's zero bytes, give away."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    sample = head[:200]
    even, odd = sample[0::2].count(0), sample[1::2].count(0)
    if max(even, odd) > len(sample) / 4 > min(even, odd) * 4:
        return "utf-16-le" if odd > even else "utf-16-be"
    return None


def decode(data: bytes, name: str, legacy: str | None = "cp1252") -> Text:
    """Reads what is marked, then UTF-8, then the legacy code page that this kind of file comes in."""
    marked = marked_encoding(data)
    candidates = [marked] if marked else ["utf-8", legacy] if legacy else ["utf-8"]
    for encoding in candidates:
        try:
            return Text(data.decode(encoding), encoding)
        except UnicodeError as error:
            position = getattr(error, "start", 0)
    line = data.count(b"\n", 0, position) + 1
    raise BadInput(
        f"{name}, line {line}: this is not {' or '.join(candidates)} text. Save the file as UTF-8."
    )


def read_bytes(path: Path, limit: int) -> bytes:
    try:
        with path.open("rb") as file:
            data = file.read(limit + 1)
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}.") from None
    if len(data) > limit:
        raise BadInput(f"{path} is larger than the limit of {limit / 2**20:g} MiB.")
    return data


def read_text(path: Path, limit: int, legacy: str | None = "cp1252") -> Text:
    return decode(read_bytes(path, limit), str(path), legacy)


def read_typed(path: Path, limit: int) -> str:
    """A TOML or YAML file. Both should be Unicode, so a guess at the code page is told."""
    text = read_text(path, limit)
    if text.encoding == "cp1252":
        notice = (
            "chargeproof: %s is not UTF-8, and was read as Windows-1252. If that is wrong, save it as UTF-8."
        )
        logging.getLogger(__name__).warning(notice, printable(str(path)))
    return text.content
