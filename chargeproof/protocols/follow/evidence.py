"""What each interface says, in the same terms. Times are seconds since 1970, and energy is in kWh."""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Generic, NamedTuple, TypeVar

T = TypeVar("T")

TITLES = {
    "obu": "On-board unit",
    "ocpp": "OCPP",
    "signed": "Signed packets",
    "remourban": "REMOURBAN",
    "eipa": "EIPA",
    "metering": "Metered series",
}
TRANSACTIONS = ("ocpp", "signed", "remourban")
"""These record the charge itself. The others see a plug, a state or a sum."""
HOUR = 3600


class Origin(NamedTuple):
    file: str
    line: int | None = None
    where: str = ""

    def __str__(self) -> str:
        return ", ".join(part for part in (self.file, self.line and f"line {self.line}", self.where) if part)


@dataclass(eq=False)
class Account:
    """One interface's word on one charge. What it did not show is None or empty."""

    interface: str
    origin: Origin
    point: str
    who: str
    start: float | None
    end: float | None
    kwh: float | None = None
    curve: list[tuple[float, float]] = field(default_factory=list)
    """The energy so far, by time."""
    rounding: float = 0
    """The seconds that the way of writing its times leaves open."""
    timed: bool = True
    """False if the source itself says that its clock was not set."""
    remark: str = ""

    @property
    def first(self) -> float:
        return self.start if self.start is not None else self.curve[0][0] if self.curve else self.end or 0

    @property
    def last(self) -> float:
        return self.end if self.end is not None else self.curve[-1][0] if self.curve else self.first

    def idle(self) -> tuple[float, float]:
        """The longest that nothing flowed after its start and before its end, if its curve shows so."""
        full, first, last = (self.kwh or 0) - 0.001, self.first, self.last
        inner = [(time, kwh) for time, kwh in self.curve if first + 1 < time < last - 1 and self.kwh]
        began = min((time for time, kwh in inner if kwh > 0.001), default=last)
        ceased = max((time for time, kwh in inner if kwh < full), default=first)
        waited, lingered = inner and inner[0][1] <= 0.001, inner and inner[-1][1] >= full
        return began - first if waited else 0, last - ceased if lingered else 0


@dataclass(eq=False)
class PlugIn(Account):
    """A vehicle's time on the cable, which may hold several charges."""

    other_kwh: float | None = None
    """The energy, if the counter did not restart as `kwh` supposes."""
    spent_kwh: float = 0
    """On auxiliaries and air conditioning."""
    position: tuple[float, float] | None = None


class Span(NamedTuple):
    start: float
    end: float
    origin: Origin


class Status(NamedTuple):
    """EIPA's state of a point, from its change to the last snapshot that shows it."""

    start: float
    end: float
    origin: Origin
    state: str


class Interval(NamedTuple):
    start: float
    end: float
    origin: Origin
    kwh: float


@dataclass
class Evidence:
    accounts: list[Account] = field(default_factory=list)
    plug_ins: list[PlugIn] = field(default_factory=list)
    unplugged: dict[str, list[Span]] = field(default_factory=lambda: defaultdict(list))
    """By vehicle, the moments at which its unit reported from off the cable."""
    statuses: dict[str, list[Status]] = field(default_factory=dict)
    intervals: dict[str, list[Interval]] = field(default_factory=dict)
    exporting: set[str] = field(default_factory=set)
    covers: dict[tuple[str, str], list[Span]] = field(default_factory=lambda: defaultdict(list))
    """By `scope`, the times in which a charge would have shown."""
    doubted: set[tuple[str, str]] = field(default_factory=set)
    """Scopes with records that could not be used, so that an absence proves nothing."""
    files: dict[str, str] = field(default_factory=dict)
    """The first file of each interface."""
    assumed: list[str] = field(default_factory=list)

    def assume(self, text: str) -> None:
        if text not in self.assumed:
            self.assumed.append(text)


def scope(interface: str, point: str) -> tuple[str, str]:
    """What is recorded as a whole: a station's link, a meter's packets, an owner's records."""
    return interface, {"ocpp": point.rpartition("/")[0], "signed": point}.get(interface, "")


def rounding_of(*times: float | None) -> float:
    """Times that are all whole minutes may have lost their seconds."""
    return 0 if any(time and time % 60 for time in times) else 60


class Index(Generic[T]):
    """Finds the items that touch a time, without looking at them all."""

    def __init__(self, items: Iterable[T], span: Callable[[T], tuple[float, float]]) -> None:
        self._rows = sorted(((*span(item), item) for item in items), key=lambda row: row[0])
        self._starts = [row[0] for row in self._rows]
        self._reach = list(accumulate((row[1] for row in self._rows), max))

    def between(self, start: float, end: float) -> list[T]:
        rows = self._rows[bisect_left(self._reach, start) : bisect_right(self._starts, end)]
        return [item for _, until, item in rows if until >= start]
