"""Streams a log's text, whatever its compression and encoding."""

import codecs
import gzip
import io
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from itertools import chain
from pathlib import Path
from typing import Any

from chargeproof.inputs.paths import STANDARD_INPUT
from chargeproof.inputs.text import marked_encoding
from chargeproof.model.errors import BadInput

HEAD_BYTES = 16_384
MAX_LINE = 4 * 2**20
_OTHER_FORMATS = {
    b"PK\x03\x04": "a ZIP archive or a workbook. Unpack it, or save it as CSV",
    b"\xfd7zXZ": "compressed with xz. Unpack it first",
    b"BZh9": "compressed with bzip2. Unpack it first",
    b"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    b"\xd4\xc3\xb2\xa1": "a packet capture. Export its WebSocket text first",
    b"\n\r\r\n": "a packet capture. Export its WebSocket text first",
}


def _as_legacy(error: UnicodeError) -> tuple[str, int]:
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "replace"), error.end


# Logs mix encodings, and a serial console adds noise, so one bad byte must not end the reading.
codecs.register_error("chargeproof-legacy", _as_legacy)


class _Peeked(io.RawIOBase):
    """A stream whose start has been looked at. Standard input cannot seek back."""

    def __init__(self, stream: io.BufferedIOBase) -> None:
        self.stream, self.head = stream, b""
        self.failure: Exception | None = None
        while len(self.head) < HEAD_BYTES and (more := self._more(HEAD_BYTES)):
            self.head += more
        self.unread = io.BytesIO(self.head)

    def _more(self, size: int) -> bytes:
        """What comes before the damage in an archive is still evidence."""
        try:
            return b"" if self.failure else self.stream.read1(size)
        except (EOFError, OSError, zlib.error) as error:
            self.failure = error
            return b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        data = self.unread.read(len(buffer)) or self._more(len(buffer))
        buffer[: len(data)] = data
        return len(data)


@contextmanager
def open_text(path: Path) -> Iterator[tuple[str, io.TextIOWrapper]]:
    """The start of the text, and a stream of all of it."""
    with ExitStack() as stack:
        try:
            file: Any = sys.stdin.buffer if path == STANDARD_INPUT else stack.enter_context(path.open("rb"))
        except OSError as error:
            raise BadInput(f"{path}: {error.strerror}.") from None
        outer = raw = _Peeked(file)
        if raw.head.startswith(b"\x1f\x8b"):
            raw = _Peeked(gzip.GzipFile(fileobj=io.BufferedReader(outer)))
        for magic, advice in _OTHER_FORMATS.items():
            if raw.head.startswith(magic):
                raise BadInput(f"{path} is {advice}.")
        encoding = marked_encoding(raw.head) or "utf-8"
        errors = "chargeproof-legacy" if encoding.startswith("utf-8") else "replace"
        head = raw.head.decode(encoding, errors)
        # Serial consoles scatter carriage returns, which end a line only where nothing else does.
        newline = "\n" if "\n" in head else None
        yield head, io.TextIOWrapper(io.BufferedReader(raw, 2**16), encoding, errors, newline)
        if failure := outer.failure or raw.failure:
            raise BadInput(f"{path} could not be read to its end: {failure}.")


def lines_of(text: io.TextIOWrapper) -> Iterator[str]:
    """Without their line feeds. A line past the limit loses its end."""
    return chain.from_iterable(_batches(text))


def _batches(text: io.TextIOWrapper) -> Iterator[list[str]]:
    while chunk := text.read(2**16):
        lines = chunk.split("\n")
        if begun := lines.pop():
            rest = text.readline(MAX_LINE - len(begun))
            lines.append((begun + rest).removesuffix("\n"))
            while rest and not rest.endswith("\n"):
                rest = text.readline(MAX_LINE)
        yield lines
