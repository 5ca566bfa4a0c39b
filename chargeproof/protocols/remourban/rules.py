"""The rules for one record, with the code that a service owes, and the rules across records."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date
from itertools import pairwise, product

from chargeproof.model.finding import Findings
from chargeproof.model.requirement import Rule, shall, should
from chargeproof.model.text import show
from chargeproof.protocols.remourban.records import CURVE_SECONDS, ELEMENTS, Charge, Record, instants, local

WELL_FORMED = shall("remourban.xml", "REM.schema", "well-formed XML")
ENCODING = should("remourban.encoding", "REM.schema", "XML that is in the encoding it declares")
SCHEMA = shall("remourban.schema", "REM.schema", "the elements and types of the schema")
BARE_DATE = should("remourban.bare-date", "REM.schema", "instants with a time of day")
ONE_RECORD = should("remourban.one-record", "REM.schema", "one record in each call")
SOAP = shall("remourban.soap", "REM.soap", "a SOAP call that an .asmx service takes")
CREDENTIALS = shall("remourban.credentials", "REM.credentials", "the owner's IDUsuario and claveAcceso")
IDENTIFIERS = shall("remourban.identifiers", "REM.identifiers", "a point, a vehicle and a charge id")
TIMES = shall("remourban.times", "REM.times", "real times, with the sample between start and end")
ENERGY = shall("remourban.energy", "REM.energy", "energy between zero and the total")
SAME_CHARGE = shall(
    "remourban.same-charge", "REM.charge", "one vehicle, start, end and total for a charge id"
)
RISING = shall("remourban.rising", "REM.energy", "accumulated energy that never falls")
FINAL = shall("remourban.final", "REM.energy", "the total in the last record")
CURVE = shall("remourban.curve", "REM.curve", "a sample at least every 10 minutes")
WINDOW = shall("remourban.window", "REM.window", "a record within 24 hours of its sampling")
RULES = [rule for rule in list(globals().values()) if isinstance(rule, Rule)]

CLOCK_TOLERANCE = 300
OWED = {"IDPuntoCarga": 2, "IDVehiculo": 3, "fechaHoraDato": 4, "fechaHoraInicio": 5}
OWED |= {"EnergiaAcumuladaTotal": 6, "EnergiaAcumulada": 6, "IDUsuario": 1, "claveAcceso": 1}
_ACROSS_RECORDS = (SAME_CHARGE, RISING, FINAL, CURVE, WINDOW)


@dataclass(frozen=True)
class Breach:
    rule: Rule
    message: str
    element: str = ""
    line: int | None = None
    file: str = ""

    @property
    def refuses(self) -> bool:
        return self.rule.level == "fail" and self.rule not in _ACROSS_RECORDS

    @property
    def code(self) -> int | None:
        return OWED.get(self.element) if self.refuses else None

    def report(self, findings: Findings, party: str | None = None, request: bool = True) -> None:
        owed = f" The service owes {f'code {self.code}' if self.code else 'a refusal'}."
        findings.report(
            self.rule,
            self.message + owed * (self.refuses and request),
            file=self.file,
            line=self.line,
            party=party,
            where=self.element,
            kind=self.element,
        )


@dataclass(frozen=True, slots=True)
class Entry:
    """A record, and where it was found."""

    record: Record
    line: int
    file: str = ""
    lines: Mapping[str, int] = field(default_factory=dict)
    listed: bool = False
    """It comes from a table or a Get answer, which hold whole charges."""

    def breach(self, rule: Rule, element: str, message: str) -> Breach:
        return Breach(rule, message, element, self.lines.get(element, self.line), self.file)


def judge_record(entry: Entry, now: float | None = None) -> Iterator[Breach]:
    record = entry.record
    for element in ("IDPuntoCarga", "IDVehiculo", "IDRecarga"):
        if not getattr(record, ELEMENTS[element]):
            yield entry.breach(IDENTIFIERS, element, f"{element} is empty.")
    if wrong := _wrong_time(record, now):
        element, why = wrong
        yield entry.breach(TIMES, element, f"{element} {record.texts()[element]} {why}.")
    if record.total is not None and record.total < 0:
        yield entry.breach(ENERGY, "EnergiaAcumuladaTotal", f"The total is {record.total} kWh.")
    elif record.energy < 0 or (record.total is not None and record.energy > record.total):
        why = "negative" if record.energy < 0 else f"above the total of {record.total} kWh"
        yield entry.breach(ENERGY, "EnergiaAcumulada", f"{record.energy} kWh is {why}.")


def _wrong_time(record: Record, now: float | None) -> tuple[str, str] | None:
    times = {"fechaHoraDato": record.sampled, "fechaHoraInicio": record.start, "fechaHoraFin": record.end}
    for element, written in times.items():
        if not 1970 < written.year < 3000:
            return element, "is no time of a charge"
        if not instants(written):
            return element, "does not exist in Madrid, where the clocks skip that hour"
    sampled, start, end = map(instants, times.values())
    if now is not None and sampled[0] > now + CLOCK_TOLERANCE:
        return "fechaHoraDato", "is in the future"
    if start[0] > end[-1]:
        return "fechaHoraInicio", f"is after the end, {record.end.isoformat()}"
    if sampled[-1] < start[0] or sampled[0] > end[-1]:
        return (
            "fechaHoraDato",
            f"is outside its charge, {record.start.isoformat()} to {record.end.isoformat()}",
        )
    return None


@dataclass
class Judged:
    charges: list[Charge] = field(default_factory=list)
    breaches: list[Breach] = field(default_factory=list)
    rules: set[Rule] = field(default_factory=set)
    """Those that had something to judge."""


def judge_charges(entries: Iterable[Entry], partial: bool = False) -> Judged:
    """Takes records in any order. With `partial`, the first and last records of a charge may be elsewhere."""
    groups: dict[tuple[str, str], list[Entry]] = {}
    for entry in entries:
        if not _wrong_time(entry.record, None):
            groups.setdefault((entry.record.point, entry.record.charge), []).append(entry)
    judged = Judged()
    for group in groups.values():
        differences = [breach for entry in group[1:] for breach in _differences(group[0], entry)]
        judged.breaches += differences
        judged.rules |= {SAME_CHARGE} if len(group) > 1 else set()
        if not all(entry.record.timed for entry in group):
            continue
        whole = not partial and (group[0].listed or len({entry.record for entry in group}) > 1)
        readings = [(list(_judge_curve(*reading, whole)), reading) for reading in _readings(group)]
        breaches, (start, end, samples) = min(readings, key=lambda reading: len(reading[0]))
        judged.breaches += breaches
        judged.rules |= {RISING, FINAL, CURVE} if whole else set()
        first, curve = (
            group[0].record,
            tuple(dict.fromkeys((local(at), e.record.energy) for at, e in samples)),
        )
        total = curve[-1][1] if first.total is None else first.total
        judged.charges.append(
            Charge(first.point, first.vehicle, first.charge, local(start), local(end), total, curve)
        )
    return judged


def _differences(first: Entry, entry: Entry) -> Iterator[Breach]:
    for element in ("IDVehiculo", "fechaHoraInicio", "fechaHoraFin", "EnergiaAcumuladaTotal"):
        one, other = (getattr(e.record, ELEMENTS[element]) for e in (first, entry))
        if not (same(one, other) or one is None or other is None):
            was, now = (show(e.record.texts()[element], 60) for e in (first, entry))
            message = f"Charge {show(entry.record.charge, 60)} has {element} {now} here, and {was} before."
            yield entry.breach(SAME_CHARGE, element, message)


def same(one: object, other: object) -> bool:
    """Whether two values of a field mean the same, however each is written."""
    if one != other and isinstance(one, date) and isinstance(other, date) and type(one) is type(other):
        return bool(set(instants(one)) & set(instants(other)))
    return one == other


_Samples = Sequence[tuple[float, Entry]]


def _readings(group: list[Entry]) -> Iterator[tuple[float, float, _Samples]]:
    """Each way to place the charge in time. Only autumn's repeated hour gives more than one."""
    meanings = [(instants(entry.record.sampled), entry) for entry in group]
    clear = [(at[0], entry) for at, entry in meanings if len(at) == 1]
    doubtful = sorted((pair for pair in meanings if len(pair[0]) > 1), key=lambda pair: pair[1].record.energy)
    # In the order of their energy, the clocks went back where the written time does.
    steps = sorted((b[0][0] - a[0][0], index) for index, (a, b) in enumerate(pairwise(doubtful), 1))
    splits = dict.fromkeys([len(doubtful), 0, *(index for _, index in steps[:4])])
    first = group[0].record
    spans = sorted(product(instants(first.start), instants(first.end)), key=lambda span: span[1] - span[0])
    for (start, end), split in product((span for span in spans if span[0] <= span[1]), splits):
        placed = [(at[index >= split], entry) for index, (at, entry) in enumerate(doubtful)]
        yield start, end, sorted(clear + placed, key=lambda sample: (sample[0], sample[1].record.energy))


def _judge_curve(start: float, end: float, samples: _Samples, whole: bool) -> Iterator[Breach]:
    for (before, earlier), (at, entry) in pairwise(samples):
        was, energy = earlier.record.energy, entry.record.energy
        if energy < was:
            yield entry.breach(RISING, "EnergiaAcumulada", f"Energy falls from {was} to {energy} kWh.")
        elif at == before and energy != was:
            yield entry.breach(RISING, "EnergiaAcumulada", f"One instant has both {was} and {energy} kWh.")
    for at, entry in samples:
        if not start <= at <= end:
            yield entry.breach(
                SAME_CHARGE, "fechaHoraDato", f"The sample of {local(at)} is outside its charge."
            )
    (last_at, last), total = samples[-1], samples[-1][1].record.total
    marks = [(start, samples[0][1]), *samples, (end, last)] if whole else samples
    for (before, _), (at, entry) in pairwise(marks):
        # Rounding both times to seconds can add one.
        if at - before > CURVE_SECONDS + 1:
            message = f"No sample for {(at - before) / 60:.4g} minutes, from {local(before)} to {local(at)}."
            yield entry.breach(CURVE, "fechaHoraDato", message)
    if (whole or last_at == end) and total is not None and last.record.energy < total:
        yield last.breach(
            FINAL, "EnergiaAcumulada", f"The last record has {last.record.energy} of {total} kWh."
        )
