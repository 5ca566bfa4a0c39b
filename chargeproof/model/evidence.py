"""What was seen on a link: its opening, its frames and its end."""

from dataclasses import dataclass, field

import orjson

from chargeproof.model.times import format_time


@dataclass(slots=True)
class Frame:
    ts: float | None
    sender: str
    station: str
    text: str
    line: int
    connection: int | str | None = None
    """Changes when the link was opened anew."""
    provoked: bool = False
    """Wrong on purpose, so never held against anyone."""
    binary: bool = False
    cut: bool = False
    """Shortened or damaged by whoever logged it, so its text proves nothing."""
    opening: "Handshake | None" = None
    """The upgrade that came just before it."""
    marker: bool = False
    """No frame at all. It stands for an `opening` or a `closure`, or with `cut` for frames that were lost."""
    closure: "Closure | None" = None
    parsed: tuple[str, object] | None = field(default=None, compare=False, repr=False)
    """A text and its JSON, from a reader that had to parse it anyway."""

    def to_json_line(self) -> bytes:
        record: dict[str, object] = {
            "ts": None if self.ts is None else format_time(self.ts),
            "from": self.sender,
            "station": self.station,
            "frame": self.text,
        }
        extras = {
            "connection": self.connection,
            "provoked": self.provoked,
            "binary": self.binary,
            "cut": self.cut,
            "opening": self.opening,
            "marker": self.marker,
            "closure": self.closure,
        }
        record.update((key, value) for key, value in extras.items() if value)
        return orjson.dumps(record, option=orjson.OPT_APPEND_NEWLINE)


@dataclass(frozen=True, slots=True)
class Handshake:
    path: str
    offered: tuple[str, ...]
    selected: str | None


@dataclass(frozen=True, slots=True)
class Closure:
    code: int | None = None
    """The WebSocket close code that our side sent because of what it received, if any."""
    reason: str = ""
