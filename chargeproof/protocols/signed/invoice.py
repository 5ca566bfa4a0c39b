"""Holds an invoice against verified packets, agreed prices and the customer's own notes."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import NamedTuple

from chargeproof.model.requirement import Rule, shall
from chargeproof.model.text import show
from chargeproof.protocols.signed.keys import Malformed, plain, read_signature, unpack
from chargeproof.protocols.signed.ocmf import exact_number
from chargeproof.protocols.signed.packet import Packet, kwh, same_user, seconds_between
from chargeproof.protocols.signed.session import Period, Session, SignedCharge

FIELDS = shall(
    "invoice.fields", "SIG.10", "A line gives its station, tariff, readings, status and signatures"
)
DETAILS = shall(
    "invoice.details", "SIG.10", "A line's station, end, readings and signatures are the signed ones"
)
ENERGY = shall("invoice.energy", "SIG.10", "A line bills the signed energy of one tariff")
AMOUNT = shall(
    "invoice.amount", "SIG.10", "Prices are the agreed ones, and amounts and the total follow from them"
)
NOTED = shall("invoice.not-noted", "SIG.10", "The customer's notes have each billed charge, at that station")
BACKED = shall("invoice.no-packets", "SIG.11", "Each line has packets that verify, from begin to end")
USER = shall("invoice.user", "SIG.11", "A charge is billed to the user in its packets")
ONCE = shall("invoice.billed-twice", "SIG.11", "A charge is billed once")
RULES = [FIELDS, DETAILS, ENERGY, AMOUNT, NOTED, BACKED, USER, ONCE]

NEEDED = ("user", "meter", "start", "end", "kwh", "price", "amount")
PROMISED = ("station", "tariff", "start_kwh", "end_kwh", "status", "signatures")
HALF_A_CENT, ONE_WH = Decimal("0.005"), Decimal("0.001")
TIME_SECONDS, NOTE_SECONDS = 60, 1800

Row = Mapping[str, str]


def read_time(text: str, what: str) -> datetime:
    try:
        if len(text) > 10:
            return datetime.fromisoformat(text)
    except ValueError:
        pass
    raise Malformed(f"{what} is {show(text, 60)}; write a time such as 2025-03-01T17:05:00+01:00")


class Line:
    """One tariff period of one charge."""

    def __init__(self, number: int, row: Row) -> None:
        if missing := [name for name in NEEDED if not row.get(name)]:
            raise Malformed(f"there is no {', '.join(missing)}")
        self.number, self.row, self.user, self.meter = number, row, row["user"], row["meter"]
        self.start, self.end = (read_time(row[name], name) for name in ("start", "end"))
        self.kwh, self.price, self.amount = (exact_number(row[n], n) for n in ("kwh", "price", "amount"))
        self.readings = [exact_number(row[n], n) if row.get(n) else None for n in ("start_kwh", "end_kwh")]


class Note(NamedTuple):
    time: datetime
    station: str


class Objection(NamedTuple):
    rule: Rule
    message: str
    line: int | None


@dataclass
class Audit:
    """Remembers what was billed, so that a second invoice cannot bill it again."""

    sessions: Sequence[Session]
    prices: Mapping[str, Decimal] = field(default_factory=dict)
    notes: Sequence[Note] | None = None
    unproven: list[Line] = field(default_factory=list)
    """Lines that could not be tested, for want of an independent key."""

    def __post_init__(self) -> None:
        self._billed: dict[tuple[str, str, datetime, Decimal], str] = {}
        self._by_day: dict[tuple[str, int], list[Session]] = {}
        for session in self.sessions:
            meter = plain(session.packets[0].meter)
            for day in {r.time.toordinal() for packet in session.packets for r in packet.readings}:
                self._by_day.setdefault((meter, day), []).append(session)

    def check(
        self, lines: Sequence[Line], total: Decimal | None = None, name: str = ""
    ) -> Iterator[Objection]:
        for line in lines:
            for rule, message in self._judge(line, f"{name} line {line.number}".strip()):
                yield Objection(rule, message, line.number)
        if total is not None and total != (summed := sum(line.amount for line in lines)):
            yield Objection(AMOUNT, f"the total is {total}, but the lines add up to {summed}", None)

    def _judge(self, line: Line, place: str) -> Iterator[tuple[Rule, str]]:
        if missing := [name for name in PROMISED if not line.row.get(name)]:
            yield FIELDS, f"there is no {', '.join(missing)}"
        if abs(line.amount - line.kwh * line.price) > HALF_A_CENT:
            yield AMOUNT, f"{line.kwh} kWh at {line.price} is {line.kwh * line.price}, not {line.amount}"
        # The invoice may give its times in another zone.
        meter, day = plain(line.meter), line.start.toordinal()
        sessions = [s for near in (day - 1, day, day + 1) for s in self._by_day.get((meter, near), ())]
        near = [
            (gap, session.charge, period)
            for session in sessions
            if session.charge
            for period in session.charge.periods
            if (gap := abs(seconds_between(period.start, line.start))) < TIME_SECONDS
        ]
        if not near:
            yield from self._unbacked(line, sessions)
            return
        _, charge, period = min(
            near, key=lambda found: (found[0], abs(seconds_between(found[2].end, line.end)))
        )
        if not charge.trusted:
            self.unproven.append(line)
        if not same_user(charge.user, line.user):
            signed = show(charge.user, 60) if charge.user else "nobody"
            yield USER, f"it is billed to {show(line.user, 60)}, but signed for {signed}"
        # By its readings, since some meters sign one begin into several records.
        ends = [
            ("start", charge.meter, period.start, period.start_wh),
            ("end", charge.meter, period.end, period.end_wh),
        ]
        if earlier := next((self._billed[end] for end in ends if end in self._billed), None):
            yield ONCE, f"{earlier} already bills it"
        self._billed |= dict.fromkeys(ends, earlier or place)
        yield from self._judge_energy(line, charge, period)
        yield from ((DETAILS, message) for message in _differences(line, charge, period))
        if self.notes is not None and not any(_noted(note, line, charge) for note in self.notes):
            yield (
                NOTED,
                f"no note has the charge at {show(charge.station or charge.meter, 60)} on {charge.start}",
            )

    def _unbacked(self, line: Line, sessions: list[Session]) -> Iterator[tuple[Rule, str]]:
        for session in sessions:
            times = (reading.time for packet in session.packets for reading in packet.readings)
            if not session.charge and any(abs(seconds_between(t, line.start)) < TIME_SECONDS for t in times):
                proofs = {packet.proof for packet in session.packets}
                if "bad" in proofs:
                    yield BACKED, "its packets have a bad signature"
                elif "no-key" in proofs:
                    self.unproven.append(line)
                else:
                    causes = sorted(session.problems, key=lambda problem: problem.rule.level)
                    yield BACKED, f"its packets are refused: {'; '.join(c.message for c in causes[:3])}"
                return
        yield BACKED, f"meter {show(line.meter, 60)} signed no charge or tariff that starts at {line.start}"

    def _judge_energy(self, line: Line, charge: SignedCharge, period: Period) -> Iterator[tuple[Rule, str]]:
        tariff = line.row.get("tariff", "")
        if abs(line.kwh - period.energy_wh.scaleb(-3)) >= ONE_WH:
            until = "" if period is charge.periods[-1] else f" until the tariff changed at {period.end}"
            yield ENERGY, f"it bills {line.kwh} kWh, but the meter signed {kwh(period.energy_wh)} kWh{until}"
        # A record with several periods has one tariff text, which cannot name them all.
        named = (
            period.tariff if len(charge.periods) == 1 or period.packets[0] is not period.packets[1] else ""
        )
        if named and tariff and tariff.casefold() != named.casefold():
            yield ENERGY, f"the tariff is {show(tariff, 60)}, but the meter signed {show(named, 60)}"
        if self.prices and line.price != (agreed := self.prices.get(named or tariff, "none")):
            yield (
                AMOUNT,
                f"the price is {line.price}, but that agreed for {show(named or tariff, 60)} is {agreed}",
            )


def _differences(line: Line, charge: SignedCharge, period: Period) -> Iterator[str]:
    station = line.row.get("station")
    if station and charge.station and plain(station) != plain(charge.station):
        yield f"the station is {show(station, 60)}, but the meter signed {show(charge.station, 60)}"
    if abs(seconds_between(period.end, line.end)) >= TIME_SECONDS:
        yield f"it ends at {line.end}, but the meter signed {period.end}"
    for given, signed in zip(line.readings, (period.start_wh, period.end_wh), strict=True):
        if given is not None and abs(given - signed.scaleb(-3)) >= ONE_WH:
            yield f"a reading is {given} kWh, but the meter signed {kwh(signed)} kWh"
    for seal in line.row.get("signatures", "").split():
        if not any(_is_signature_of(seal, packet) for packet in charge.packets):
            yield f"the signature {show(seal, 40)} is not one of this charge"


def _is_signature_of(text: str, packet: Packet) -> bool:
    try:
        return read_signature(unpack(text, "it"), packet.curve) == packet.signature
    except Malformed:
        return False


def _noted(note: Note, line: Line, charge: SignedCharge) -> bool:
    places = (charge.station or line.row.get("station", ""), charge.meter)
    during = min(seconds_between(charge.start, note.time), seconds_between(note.time, charge.end))
    return during >= -NOTE_SECONDS and plain(note.station) in map(plain, places)
