"""Photographs: sections 3 and 8 of the model."""

import re
from collections.abc import Iterator
from typing import NamedTuple

from chargeproof.model.requirement import Rule
from chargeproof.protocols.eipa import rules

MAX_BYTES, MAX_WIDTH, MAX_HEIGHT = 2**20, 2016, 1512
_FORMATS = {
    "JPEG": rb"\xff\xd8\xff",
    "PNG": rb"\x89PNG",
    "GIF": rb"GIF8[79]a",
    "WebP": rb"RIFF....WEBP",
    "TIFF": rb"II\*\0|MM\0\*",
    "BMP": rb"BM....\0\0\0\0",
    "HEIF": rb"....ftyp(hei|mif|avif)",
}
_MARKER = re.compile(rb"\xff+([^\xff])", re.S)
_FRAME_HEADERS = set(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}


class Photo(NamedTuple):
    format: str
    size: int
    pixels: tuple[int, int] | None
    """Width and height, if it is a whole JPEG."""


def read_photo(data: bytes) -> Photo | None:
    name = next((name for name, magic in _FORMATS.items() if re.match(magic, data, re.S)), None)
    return Photo(name, len(data), _pixels(data) if name == "JPEG" else None) if name else None


def _pixels(data: bytes) -> tuple[int, int] | None:
    """Steps from segment to segment, so that a thumbnail inside one is not taken for the picture."""
    at = 2
    while marker := _MARKER.match(data, at):
        at = marker.end()
        if marker[1][0] in _FRAME_HEADERS:
            height, width = int.from_bytes(data[at + 3 : at + 5]), int.from_bytes(data[at + 5 : at + 7])
            return (width, height) if width and height and data.find(b"\xff\xd9", at) > 0 else None
        at += int.from_bytes(data[at : at + 2])
    return None


def judge_photo(photo: Photo) -> Iterator[tuple[Rule, bool, str]]:
    """Each rule that applies, whether it holds, and what was seen."""
    yield rules.PHOTO_BYTES, photo.size <= MAX_BYTES, f"it has {photo.size:,} bytes"
    form = "a damaged JPEG" if photo.format == "JPEG" else photo.format
    yield rules.PHOTO_FORMAT, photo.pixels is not None, f"it is {form}"
    if photo.pixels:
        width, height = photo.pixels
        seen = f"it is {width} x {height} pixels"
        # Scaling rounds to a whole pixel.
        yield rules.PHOTO_RATIO, abs(width * 3 / 4 - height) <= 1, seen
        yield rules.PHOTO_PIXELS, width <= MAX_WIDTH and height <= MAX_HEIGHT, seen
