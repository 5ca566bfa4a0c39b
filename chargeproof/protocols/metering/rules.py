"""The rules for a series and for a near-real-time reading, whether from a file or from a live answer."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import dataclass, replace
from datetime import datetime

from chargeproof.model.finding import Findings
from chargeproof.model.requirement import Rule, shall, should
from chargeproof.model.text import counted, show
from chargeproof.protocols.metering.objects import (
    ACTIVE_ENERGY,
    REACTIVE_ENERGY,
    WATT_HOURS,
    WATTS,
    Interval,
    MeterSeries,
    Reading,
    spelt,
)

ATTRIBUTE = shall("metering.series-attribute", "MD.series", "A series has every attribute of object E")
NO_PLACE = should("metering.series-no-place", "MD.series", "The format can state every attribute of object E")
GAP = shall("metering.gap", "MD.series", "The intervals leave no part of the period out")
OVERLAP = shall("metering.overlap", "MD.series", "No time is covered twice")
BOUNDS = shall("metering.bounds", "MD.series", "Intervals run forwards and lie inside the period")
UNIT = shall("metering.unit", "MD.series", "The unit is a known one")
UNIT_FIT = should("metering.unit-fit", "MD.series", "The unit measures the energy product")
POSITION = should("metering.position", "MD.series", "Positions count from 1")
FORM = shall("metering.form", "MD.objects", "A document has its format's form and its object's attributes")
OBJECT_NO_PLACE = should("metering.object-no-place", "MD.objects", "The format can state every attribute")
STATES = should("metering.states", "MD.objects", "A permission goes from state to state without a skip")
OUTSIDE = shall("metering.outside-permission", "MD.2.permission", "Data lies inside an active permission")
UNPROVEN = should("metering.permission-unproven", "MD.2.permission", "The files show all that is permitted")
READING = shall("metering.reading", "MD.6", "A reading has every attribute of object P, in known units")
CRC = shall("metering.crc", "MD.6", "A telegram is whole and matches its CRC")
TELEGRAM = should("metering.telegram", "MD.6", "A telegram has a time, a CRC and CRLF line ends")
RULES = [rule for rule in list(globals().values()) if isinstance(rule, Rule)]

_FITTING: dict[str, Collection[str]] = {
    ACTIVE_ENERGY: WATT_HOURS,
    "active-power": WATTS,
    REACTIVE_ENERGY: ("varh", "kvarh", "Mvarh"),
    "reactive-power": ("var", "kvar", "Mvar"),
}
_UNITS = {"m3"}.union(*_FITTING.values())


@dataclass(frozen=True)
class Source:
    """Where the evidence stands, and the log that hears about it."""

    findings: Findings
    file: str
    line: int | None = None
    where: str = ""

    def at(self, line: int | None = None, where: str = "") -> "Source":
        return replace(self, line=line or self.line, where=where or self.where)

    def report(self, rule: Rule, message: str, kind: str = "") -> None:
        self.findings.report(rule, message, file=self.file, line=self.line, where=self.where, kind=kind)

    def judged(self, *rules: Rule) -> None:
        self.findings.judged.update(rules)


def judge_series(series: MeterSeries, source: Source, no_place: Collection[str] = ()) -> None:
    source.judged(ATTRIBUTE, GAP, OVERLAP, BOUNDS, UNIT)
    name = f"The series of {show(series.point, 60)}" if series.point else "A series"
    for attribute, value in series:
        if value in (None, "") and attribute not in no_place:
            source.report(ATTRIBUTE, f"{name} has no attribute {attribute}.", attribute)
    for attribute in ("direction", "quality", "quantity"):
        if lacking := [one for one in series.intervals if getattr(one, attribute) in (None, "")]:
            extent = f"{counted(len(lacking), 'interval')}, the first from {spelt(lacking[0].start)}"
            source.report(ATTRIBUTE, f"{name} has no {attribute} in {extent}.", attribute)
    if series.unit and series.unit not in _UNITS:
        source.report(UNIT, f"{name} has the unknown unit {show(series.unit, 40)}.")
    elif series.unit and series.unit not in _FITTING.get(series.product or "", _UNITS):
        source.report(UNIT_FIT, f"{name} gives {series.product} in {series.unit}.", series.unit)
    by_direction: dict[str | None, list[Interval]] = defaultdict(list)
    for interval in series.intervals:
        by_direction[interval.direction].append(interval)
    if series.start and series.end and series.end < series.start:
        source.report(BOUNDS, f"{name} ends at {spelt(series.end)}, before it starts.")
        return
    for direction, intervals in (by_direction or {None: []}).items():
        _tile(f"{name}{f' ({direction})' if direction else ''}", intervals, series, source)


def _tile(name: str, intervals: list[Interval], series: MeterSeries, source: Source) -> None:
    def report(rule: Rule, what: str, start: datetime, end: datetime) -> None:
        source.report(rule, f"{name} has {what} from {spelt(start)} to {spelt(end)}.")

    reached, first = series.start, True
    for one in sorted(intervals, key=lambda interval: interval.start):
        if one.end <= one.start:
            report(BOUNDS, "an interval", one.start, one.end)
            continue
        if (series.start and one.start < series.start) or (series.end and one.end > series.end):
            report(BOUNDS, "an interval outside its period,", one.start, one.end)
        elif reached and one.start < reached and not first:
            report(OVERLAP, "two values", one.start, min(reached, one.end))
        if reached and reached < (resumes := min(one.start, series.end or one.start)):
            report(GAP, "no value", reached, resumes)
        reached, first = max(reached or one.end, one.end), False
    if reached and series.end and reached < series.end:
        report(GAP, "no value", reached, series.end)


def judge_reading(reading: Reading, source: Source, no_place: Collection[str] = ()) -> None:
    source.judged(READING)
    if lacking := [name for name, value in reading if value is None and name not in no_place]:
        source.report(READING, f"The reading has no {', '.join(lacking)}.", " ".join(lacking))
