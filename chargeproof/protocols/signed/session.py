"""Groups packets into sessions, judges each, and gives the facts of those that hold."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from functools import lru_cache
from itertools import pairwise
from operator import attrgetter

from chargeproof.model.text import show
from chargeproof.protocols.signed import rules
from chargeproof.protocols.signed.packet import Packet, Reading, kwh, seconds_between
from chargeproof.protocols.signed.rules import Problem

_by_page = attrgetter("page")
_EXPORT = 9
Series = list[tuple[Reading, Packet]]


@dataclass(slots=True)
class Period:
    """The part of a charge under one tariff."""

    tariff: str
    start: datetime
    end: datetime
    start_wh: Decimal
    end_wh: Decimal
    packets: tuple[Packet, Packet] = field(repr=False, compare=False)
    """Those with its first and its last reading."""

    @property
    def energy_wh(self) -> Decimal:
        return self.end_wh - self.start_wh


@dataclass(slots=True)
class SignedCharge:
    """What a meter vouches for. It exists only if every signature and session rule holds, begin to end."""

    user: str
    station: str
    meter: str
    start: datetime
    end: datetime
    energy_wh: Decimal
    periods: list[Period]
    trusted: bool
    """Every key came from somewhere other than the data."""
    packets: list[Packet] = field(repr=False, compare=False)

    @property
    def billable(self) -> bool:
        return self.trusted and bool(self.user)


@dataclass(slots=True)
class Session:
    packets: list[Packet]
    registers: dict[str, Series]
    problems: list[Problem]
    charge: SignedCharge | None = None

    @property
    def sound(self) -> bool:
        """It verifies and breaks no rule, though it may be incomplete."""
        failed = any(problem.rule.level == "fail" for problem in self.problems)
        return not failed and all(packet.proof in ("own-key", "trusted") for packet in self.packets)


def group(packets: Iterable[Packet]) -> list[list[Packet]]:
    """By their container's transaction id. Without one, each meter's pages run from a begin to an end."""
    named: dict[str, list[Packet]] = {}
    latest: dict[str, list[Packet]] = {}
    groups = []
    for packet in sorted(packets, key=_by_page):
        if packet.fiscal:
            members = []
        elif packet.session is not None:
            members = named.setdefault(packet.session, [])
        else:
            members = latest.get(packet.meter, [])
            if not members or not _continues(members, packet):
                members = latest[packet.meter] = []
        if not members:
            groups.append(members)
        members.append(packet)
    return groups


def _continues(members: list[Packet], packet: Packet) -> bool:
    if packet.has("unmarked"):
        return packet.user == members[-1].user
    begins_anew = packet.has("begin") and packet.readings[0] not in members[0].readings
    return not (members[-1].has("end") or begins_anew)


def judge_session(packets: list[Packet], gaps_allowed: bool = False) -> Session:
    """`packets` are in the order of their pages. Allow gaps where some may rightly be missing."""
    registers: dict[str, Series] = {}
    problems = []
    for packet in packets:
        if packet.faults:
            problems.append(Problem(rules.STATUS, "; ".join(dict.fromkeys(packet.faults)), packet))
        for reading in packet.readings:
            series = registers.setdefault(reading.register, [])
            # Some meters repeat the begin in every later record.
            if not series or series[0][0] != reading:
                series.append((reading, packet))
    for earlier, later in pairwise(packets):
        problems += _judge_neighbours(earlier, later, gaps_allowed)
    for series in registers.values():
        problems += _judge_series(series)
    session, first = Session(packets, registers, problems), packets[0]
    if first.fiscal:
        return session
    if not first.user:
        problems.append(Problem(rules.BOUND, "no user is signed, so nobody can be billed", first))
    whole = [name for name, series in registers.items() if is_whole(series) and _rank(name) != _EXPORT]
    if not whole:
        lacking = [kind for kind in ("begin", "end") if not any(packet.has(kind) for packet in packets)]
        cause = f"no {' and no '.join(lacking)} is marked" if lacking else "no import register has both"
        problems.append(Problem(rules.COMPLETE, f"{cause}, so it cannot be billed", first))
    elif session.sound:
        series = registers[min(whole, key=_rank)]
        (begin, _), (end, _) = series[0], series[-1]
        trusted = all(packet.proof == "trusted" for packet in packets)
        facts = first.user, first.station, first.meter, begin.time, end.time, end.wh - begin.wh
        session.charge = SignedCharge(*facts, _periods(series), trusted, packets)
    return session


def is_whole(series: Series) -> bool:
    return series[0][0].kind == "begin" and series[-1][0].kind == "end"


@lru_cache(maxsize=256)
def _rank(register: str) -> int:
    """The lowest is billed: import with the cable's loss taken off, then total import, then any other."""
    match = re.search(r":0*(\w+)\.0*8\.(0+\b)?", register.upper())
    quantity = match[1] if match else ""
    if quantity in ("2", "C0", "C1", "C2", "C3"):
        return _EXPORT
    return 0 if quantity in ("98", "B1", "B3") else 1 if match and match[2] else 2


def _judge_neighbours(earlier: Packet, later: Packet, gaps_allowed: bool) -> Iterator[Problem]:
    before, after = (
        {"meter": p.meter, "station": p.station, "user": p.user} | p.constants for p in (earlier, later)
    )
    for name in before:
        if before[name] != after.get(name, before[name]):
            change = f"the {name} changes from {show(before[name], 60)} to {show(after[name], 60)}"
            yield Problem(rules.SAME, change, later)
    step = later.page - earlier.page
    if step < 1 or (step > 1 and later.format == "OCMF" and not gaps_allowed):
        yield Problem(rules.PAGES, f"page {earlier.page} is followed by page {later.page}", later)
    if later.tariff not in ("", earlier.tariff) and earlier.tariff and not later.has("tariff"):
        yield Problem(
            rules.TARIFF, f"the tariff becomes {show(later.tariff, 60)} with no change marked", later
        )


def _judge_series(series: Series) -> Iterator[Problem]:
    for (earlier, _), (later, packet) in pairwise(series):
        if later.kind == "begin" or earlier.kind == "end":
            yield Problem(
                rules.SHAPE, f"a reading marked {later.kind} follows one marked {earlier.kind}", packet
            )
        if later.wh < earlier.wh:
            yield Problem(
                rules.RISES, f"the reading falls from {kwh(earlier.wh)} to {kwh(later.wh)} kWh", packet
            )
        back = seconds_between(later.time, earlier.time)
        # Local time steps back an hour on a night in autumn.
        if back > 0 and not (later.time.tzinfo is None and back <= 3600 and later.time.hour <= 3):
            yield Problem(rules.RISES, f"the time falls from {earlier.time} to {later.time}", packet)


def _periods(series: Series) -> list[Period]:
    cuts = [series[0]]
    for (reading, packet), (following, its_packet) in pairwise(series[1:]):
        # Of a change in two packets, the first closes the old tariff and the second opens the new.
        paired = following.kind == "tariff" and (
            packet.tariff == cuts[-1][1].tariff != its_packet.tariff or following.time == reading.time
        )
        if reading.kind == "tariff" and not paired:
            cuts.append((reading, packet))
    return [
        Period(opener.tariff, start.time, end.time, start.wh, end.wh, (opener, closer))
        for (start, opener), (end, closer) in pairwise([*cuts, series[-1]])
    ]


def index_steps(packets: Iterable[Packet]) -> Iterator[tuple[Packet, Packet]]:
    """Each packet that has a seconds index, with the one before it from the same meter."""
    latest: dict[tuple[str, bool], Packet] = {}
    for packet in sorted((p for p in packets if p.seconds_index is not None and p.readings), key=_by_page):
        earlier, latest[packet.meter, packet.fiscal] = latest.get((packet.meter, packet.fiscal)), packet
        if earlier and earlier.message != packet.message:
            yield earlier, packet


def index_problem(earlier: Packet, later: Packet) -> str:
    """Two packets of the same second may share an index."""
    step = (later.seconds_index or 0) - (earlier.seconds_index or 0)
    if step > 0 or (
        step == 0 and abs(seconds_between(earlier.readings[-1].time, later.readings[-1].time)) < 1
    ):
        return ""
    return (
        f"the index is {earlier.seconds_index} on page {earlier.page}, and {later.seconds_index} on page "
        f"{later.page}"
    )
