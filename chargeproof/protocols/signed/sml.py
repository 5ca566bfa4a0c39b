"""The Smart Message Language: frames, and the list of entries that a meter answers with."""

from binascii import crc_hqx
from typing import Any, NamedTuple

from chargeproof.protocols.signed.keys import Malformed

ESCAPE = b"\x1b" * 4
START = ESCAPE + b"\x01" * 4
MAX_DEPTH = 16
_LIST_RESPONSE = 0x0701
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))


class Entry(NamedTuple):
    obis: Any
    status: Any
    time: Any
    unit: Any
    scaler: Any
    value: Any
    signature: Any


class Listing(NamedTuple):
    server: Any
    name: Any
    entries: dict[str, Entry]
    """By OBIS code in hex."""
    signature: bytes


def checksum(data: bytes) -> bytes:
    """CRC-16/X-25 as it is stored, which is the standard library's CRC with every byte mirrored."""
    return (crc_hqx(data.translate(_MIRRORED), 0xFFFF) ^ 0xFFFF).to_bytes(2).translate(_MIRRORED)


def read_listing(frame: bytes) -> Listing:
    if frame[-8:-3] != ESCAPE + b"\x1a":
        raise Malformed("the SML frame has no end marker")
    if checksum(frame[:-2]) != frame[-2:]:
        raise Malformed(
            f"the SML frame's CRC is {frame[-2:].hex()}, but its bytes give {checksum(frame[:-2]).hex()}"
        )
    body, position = frame[8 : -8 - frame[-3]].replace(ESCAPE * 2, ESCAPE), 0
    while position < len(body):
        message, position = _element(body, position, 0)
        match message:
            case [_, _, _, [tag, [_, server, name, _, list(rows), bytes(signature), _]], *_] if (
                tag == _LIST_RESPONSE
            ):
                if not all(type(row) is list and len(row) == 7 and type(row[0]) is bytes for row in rows):
                    raise Malformed("an SML entry does not have its seven fields")
                return Listing(server, name, {row[0].hex(): Entry(*row) for row in rows}, signature)
    raise Malformed("the SML frame holds no signed list")


def _element(data: bytes, start: int, depth: int) -> tuple[Any, int]:
    """The value, and where the next begins."""
    if depth > MAX_DEPTH:
        raise Malformed(f"the SML frame nests deeper than {MAX_DEPTH} levels")
    length = 0
    for position, byte in enumerate(data[start : start + 4], start + 1):  # noqa: B007
        length = length << 4 | byte & 15
        if byte < 0x80:
            break
    else:
        raise Malformed("an SML element is cut short")
    kind = data[start] >> 4 & 7
    if kind == 7:
        children = []
        for _ in range(length):
            child, position = _element(data, position, depth + 1)
            children.append(child)
        return children, position
    if start + length > len(data):
        raise Malformed("an SML element is cut short")
    content = data[position : start + length]
    value = int.from_bytes(content, signed=kind == 5) if kind else content or None
    return value, max(position, start + length)


def local_time(time: Any) -> int:
    """Seconds as the meter signs them: with zone and summer time added."""
    match time:
        case [3, [int(stamp), int(zone), int(summer)]]:
            return stamp + 60 * (zone + summer)
        case [1 | 2, int(stamp)]:
            return stamp
    raise Malformed("an SML entry has no time")
