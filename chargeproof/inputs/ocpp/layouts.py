"""What the text in front of a frame says: which program wrote it, when, for which station, and which way."""

import re
from datetime import datetime
from typing import NamedTuple

# A frame's `sender` is one of these, or a table's own label, until `roles` has worked out who is who.
IN, OUT, UNKNOWN = "?in", "?out", "?"
FALLBACK = "unknown layout"
MAX_PREFIX = 300


class Layout(NamedTuple):
    name: str
    pattern: re.Pattern[str]
    senders: dict[str, str]


def _layout(name: str, pattern: str, senders: dict[str, str]) -> Layout:
    return Layout(
        name, re.compile(pattern.replace("WAY", f"(?P<way>{'|'.join(senders)})") + r"\s*$"), senders
    )


_GO_WORDS = {
    "received JSON message from": IN,
    "sent JSON message to": OUT,
    "recv": IN,
    "send": OUT,
    "sent": OUT,
}
LAYOUTS = (
    _layout(
        "SteVe",
        r"\[chargeBoxId=(?P<station>.*?),\s+sessionId=(?P<link>[^\]]*)\]\s+WAY:",
        {"Received": "cp", "Sending": "cs"},
    ),
    _layout(
        "Python ocpp",
        r"^(?:.*\s|)(?:[A-Z]+:ocpp:)?(?P<station>\S*):\s+WAY",
        {"receive message": IN, "send": OUT},
    ),
    _layout("evcc", r"TRACE\s+[\d/]+\s+[\d:]+\s+WAY\s+(?P<station>.*):", _GO_WORDS),
    _layout(
        "MicroOcpp",
        r"\[(?:MO|AO|OCPP)\]\s+WAY:",
        {"Send": "cp", "To WS lib": "cp", "Recv": "cs", "From WS lib": "cs"},
    ),
    _layout(
        "MicroOcpp",
        r"\[Ocpp\w+\]\s+WAY(?: \(success\))?:",
        {"Sent requirement": "cp", "Sent confirmation": "cp", "get text": "cs"},
    ),
    _layout("EVerest", r"(?:\s|^|<td>)WAY(?::|&gt;\w+</td>.*)", {"ChargePoint": "cp", "CentralSystem": "cs"}),
)
EVEREST_HEADER = re.compile(r": (?:(ChargePoint)>CentralSystem|CentralSystem>ChargePoint)\b")
NEW_LINK = re.compile(
    r"charge point (?:dis)?connected: (?P<station>\S+)|websockets\.\w+\W+connection (?:open|closed)"
    r"|SYS> (?:Connected|Disconnected)|\): (?:Disconnected|Connected(?: \(path: (?P<path>[^)]*)\)| to url))"
)

_EPOCH = datetime.fromisoformat("1970-01-01")
_TIME = re.compile(r"(\d{4}[-/]\d\d[-/]\d\d)[T\s]\s?(\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:?\d\d)?)")
_WAY = re.compile(
    r"(?<![a-z])(?:(receiv\w*|recv|rcvd?|rx|in|incoming|inbound)|sen[dt]\w*|tx|out|outgoing|outbound)(?![a-z])"
    r"|(<-|<<|<=|←|< TEXT|<\s*$)|->|>>|=>|→|> TEXT|>\s*$",
    re.I,
)
_STATION = re.compile(
    r"(?:(?:charge_?(?:box|point|r)|station|client)_?(?:id)?|identity)\W?[=:]\s*\W?([\w.-]+)"
    r"|\b(?:from|to)\s+\W?([a-z][\w-]*\d[\w-]*)|(?:^|\s)([a-z][\w-]*\d[\w-]*):?\s+(?:[<>-]{2}|recv|receiv|sen[dt])",
    re.I,
)
_REPEAT = re.compile(r"\b(?:error|warn(?:ing)?|exception|failed|closed)\b", re.I)


def time_in(text: str) -> float | None:
    """A time without a zone is taken as UTC. The rules use these times only to measure durations."""
    return time_at(f"{found[1]}T{found[2]}") if (found := _TIME.search(text)) else None


def time_span(text: str) -> tuple[int, int]:
    return found.span() if (found := _TIME.search(text)) else (0, 0)


def time_at(stamp: str) -> float | None:
    try:
        moment = datetime.fromisoformat(stamp.replace("/", "-"))
    except ValueError:
        return None
    if not 1 < moment.year < 9999:
        return None
    return moment.timestamp() if moment.tzinfo else (moment - _EPOCH).total_seconds()


def guess(prefix: str) -> tuple[str, str] | None:
    """The direction and the station in an unknown layout. None for a complaint that only quotes a frame."""
    if _REPEAT.search(prefix):
        return None
    ways, station = list(_WAY.finditer(prefix)), _STATION.search(prefix)
    way = UNKNOWN if not ways else IN if ways[-1].lastindex else OUT
    return way, station[station.lastindex or 0] if station else ""
