"""How far and how much a vehicle was driven: tracks, intensive use and high impact."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import pairwise

from chargeproof.model.result import Plot, Series, Table
from chargeproof.protocols.obu.geometry import Place, km_between
from chargeproof.protocols.obu.wire import Report
from chargeproof.protocols.remourban.records import MADRID

USED_KM = 0.5
SAME_PLACE_KM = 0.2
STOP_SECONDS = 180


@dataclass(frozen=True)
class Week:
    monday: date
    km: float
    days: int
    busy_days: int
    """Days of use with two destinations or more."""
    destinations: int

    @property
    def intensive(self) -> bool:
        return self.days >= 5

    @property
    def high_impact(self) -> bool:
        return self.busy_days >= 5 and self.destinations >= 4


def _day(report: Report) -> date:
    return report.time.astimezone(MADRID).date()


def _km(one: Report, other: Report) -> float:
    if one.odometer_km is not None and other.odometer_km is not None:
        return max(0, other.odometer_km - one.odometer_km)
    km = km_between(one.place, other.place)
    return (
        0
        if False in (one.gps_ok, other.gps_ok) or (km < 0.1 and one.speed_kmh == other.speed_kmh == 0)
        else km
    )


def distance_km(track: Sequence[Report]) -> float:
    return sum(_km(*step) for step in pairwise(track))


def _stops(track: Sequence[Report]) -> Iterator[tuple[Report, float]]:
    """Each arrival, with the seconds that the vehicle stayed. A unit may be silent while it is parked."""
    located = [report for report in track if report.gps_ok is not False]
    arrival = located[0] if located else None
    for last, report in pairwise([*located, *located[-1:]]):
        if arrival and (report is last or km_between(arrival.place, report.place) > SAME_PLACE_KM / 2):
            # Of a silence that began at rest, the time that a slow drive would have needed does not count.
            silent = (report.time - last.time).total_seconds() - _km(last, report) / 10 * 3600
            yield last, (last.time - arrival.time).total_seconds() + (0 if last.speed_kmh else max(0, silent))
            arrival = report


def _distinct(places: list[Place]) -> int:
    kept: list[Place] = []
    for place in places:
        kept += [place] * all(km_between(place, other) > SAME_PLACE_KM for other in kept)
    return len(kept)


def weeks_of(
    track: Sequence[Report], base: Place | None = None, period: tuple[date, date] | None = None
) -> list[Week]:
    """The whole weeks of `period`, or else those with reports. By default the base is where it stood
    longest.
    """
    km: defaultdict[date, float] = defaultdict(float)
    for last, report in pairwise(track):
        km[_day(report)] += _km(last, report)
    stops = [(report, seconds) for report, seconds in _stops(track) if seconds >= STOP_SECONDS]
    stood: Counter[Place] = Counter()
    for report, seconds in stops:
        stood[round(report.latitude, 3), round(report.longitude, 3)] += int(seconds)
    base = base or (stood.most_common(1)[0][0] if stood else (0, 0))
    visited = defaultdict(list)
    for report, _ in stops:
        if km_between(report.place, base) > SAME_PLACE_KM:
            visited[_day(report)].append(report.place)
    mondays = sorted({day - timedelta(day.weekday()) for day in km})
    if period:
        days = (period[0] + timedelta(n) for n in range((period[1] - period[0]).days - 5))
        mondays = [day for day in days if day.weekday() == 0]
    weeks = []
    for monday in mondays:
        used = [day for n in range(7) if km[day := monday + timedelta(n)] >= USED_KM]
        busy = sum(_distinct(visited[day]) >= 2 for day in used)
        places = _distinct([place for day in used for place in visited[day]])
        weeks.append(Week(monday, sum(km[day] for day in used), len(used), busy, places))
    return weeks


def usage_tables(tracks: Mapping[str, Sequence[Report]]) -> list[Table]:
    totals = [
        [name, str(len(t)), str(t[0].time), str(t[-1].time), f"{distance_km(t):.2f}"]
        for name, t in tracks.items()
        if t
    ]
    weeks = [
        [name, str(w.monday), f"{w.km:.1f}", *map(str, (w.days, w.busy_days, w.destinations))]
        + ["yes" if holds else "no" for holds in (w.intensive, w.high_impact)]
        for name, track in tracks.items()
        for w in weeks_of(track)
    ]
    columns = [
        "Vehicle",
        "Week of",
        "km",
        "Days",
        "With two destinations",
        "Destinations",
        "Intensive",
        "High impact",
    ]
    tables = [
        Table(title="Vehicles", columns=["Vehicle", "Reports", "From", "To", "km"], rows=totals),
        Table(title="Use by week", columns=columns, rows=weeks),
    ]
    return [table for table in tables if table.rows]


def track_plots(tracks: Mapping[str, Sequence[Report]]) -> list[Plot]:
    """For the first four vehicles."""
    plots = []
    for name, whole in [item for item in tracks.items() if item[1]][:4]:
        track = whole[:: len(whole) // 1000 + 1]
        places = [(report.longitude, report.latitude) for report in track if report.gps_ok is not False]
        plots.append(
            Plot(title=f"Track of {name}", kind="track", series=[Series(label=name, unit="°", points=places)])
        )
        series = []
        for label, unit, key in (("Speed", "km/h", "speed_kmh"), ("Battery", "kWh", "battery_kwh")):
            values = [((r.time - track[0].time).total_seconds(), getattr(r, key)) for r in track]
            series.append(
                Series(label=label, unit=unit, points=[point for point in values if point[1] is not None])
            )
        plots.append(Plot(title=f"Speed and battery of {name}", series=series))
    return plots
