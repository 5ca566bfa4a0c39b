"""Reads a real trip, from a table or GPX, as one sample a second."""

from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from chargeproof.inputs.obu.exports import COLUMNS, reports_in
from chargeproof.inputs.remourban.xml_text import xml_text
from chargeproof.inputs.tables import MAX_BYTES, parse_table
from chargeproof.inputs.text import read_bytes
from chargeproof.model.errors import BadInput
from chargeproof.protocols.obu.geometry import Place, between, km_between
from chargeproof.protocols.obu.wire import Report
from chargeproof.protocols.remourban.safe_xml import line_of, parse

MAX_DAYS = 7
_Points = Iterator[tuple[int, Report, float | None]]


@dataclass(frozen=True, slots=True)
class Sample:
    """One second of a vehicle's life."""

    place: Place
    speed_kmh: float = 0
    motor_on: bool = True
    soc: float | None = None
    """In percent. Where a trip has it, the battery follows it."""
    charger_kw: float = 0


@dataclass(frozen=True)
class Trip:
    start: float
    samples: list[Sample]


def _gpx(data: bytes, name: str) -> _Points:
    for point in parse(xml_text(data, name)[0]).iterfind(".//{*}trkpt"):
        line = line_of(point)
        try:
            at = datetime.fromisoformat((point.findtext("{*}time") or "").strip())
            values = {"vehicle": "-", "time": at.replace(tzinfo=at.tzinfo or UTC)}
            report = Report.model_validate(
                values | {"latitude": point.get("lat"), "longitude": point.get("lon")}
            )
        except ValueError:
            raise BadInput(f"{name}, line {line}: a track point needs lat, lon and a time.") from None
        yield line, report, None


def _table(data: bytes, name: str) -> _Points:
    sheet = parse_table(data, name, COLUMNS, ["time"])[0]
    for row, report in reports_in(sheet, "-"):
        try:
            if isinstance(report, str):
                raise BadInput(report)
            if (soc := sheet.number(row, "soc")) is not None and not 0 <= soc <= 100:
                raise BadInput(f"a state of charge of {soc}% is out of range")
        except BadInput as error:
            raise BadInput(f"{name}, line {row.line}: {error}.") from None
        yield row.line, report, None if soc is None else float(soc)


def read_trip(path: Path) -> Trip:
    read = _gpx if path.suffix.lower() == ".gpx" else _table
    points = [point for point in read(read_bytes(path, MAX_BYTES), str(path)) if point[1].gps_ok is not False]
    samples: list[Sample] = []
    start = points[0][1].time.timestamp() if points else 0
    for (_, last, soc), (line, report, _) in pairwise(points):
        began, ended = last.time.timestamp() - start, report.time.timestamp() - start
        if not began <= ended <= MAX_DAYS * 86_400:
            raise BadInput(f"{path}, line {line}: time goes back, or past the limit of {MAX_DAYS} days.")
        while len(samples) < ended:
            share, mean = (
                (len(samples) - began) / (ended - began),
                km_between(last.place, report.place) * 3600 / (ended - began),
            )
            speed = last.speed_kmh if last.speed_kmh is not None and ended - began <= 5 else min(mean, 250)
            samples.append(Sample(between(last.place, report.place, share), speed, soc=soc))
    if not samples:
        raise BadInput(f"{path} holds no trip: it needs two points at different times.")
    return Trip(start, [*samples, Sample(points[-1][1].place, soc=points[-1][2])])
