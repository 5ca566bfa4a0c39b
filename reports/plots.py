"""Lays plots out as coordinates. The record's template draws them as SVG, and so escapes their labels."""

from dataclasses import dataclass
from math import ceil, cos, floor, isfinite, log10, radians

from chargeproof.model.result import Plot, Series
from chargeproof.model.times import format_time

WIDTH, LEFT, RIGHT, TOP, BOTTOM = 460, 52, 14, 10, 24
WIDE, LANE_LEFT, LANE_HEIGHT = 960, 90, 26
Tick = tuple[float, str]


@dataclass(frozen=True)
class Line:
    label: str
    points: list[tuple[float, float]]
    joined: bool

    @property
    def path(self) -> str:
        return " ".join(f"{x},{y}" for x, y in self.points)


@dataclass(frozen=True)
class Panel:
    caption: str
    height: int
    lines: list[Line]
    x_ticks: list[Tick]
    y_ticks: list[Tick]


@dataclass(frozen=True)
class Bar:
    x: float
    y: int
    width: float
    state: str
    hint: str


def bars(plot: Plot) -> tuple[list[Bar], list[Tick]]:
    """A timeline's spans, and the times on its axis."""
    edges = [edge for lane in plot.lanes for span in lane.spans for edge in span[:2]]
    first = min(edges, default=0)
    length, room = max(max(edges, default=0) - first, 1), WIDE - LANE_LEFT - RIGHT

    def label(moment: float) -> str:
        return format_time(moment)[:19].replace("T", " ")

    found = [
        Bar(
            round(LANE_LEFT + (start - first) / length * room, 1),
            row * LANE_HEIGHT,
            round(max((end - start) / length * room, 2), 1),
            state,
            f"{state} from {label(start)} for {end - start:,.0f} s",
        )
        for row, lane in enumerate(plot.lanes)
        for start, end, state in lane.spans
    ]
    return found, [(LANE_LEFT + room * n / 4, label(first + length * n / 4)) for n in range(5)]


def panels(plot: Plot) -> list[Panel]:
    """A panel for each unit, since one axis cannot serve two."""
    drawable = [s.model_copy(update={"points": [p for p in s.points if _plottable(p)]}) for s in plot.series]
    drawable = [series for series in drawable if series.points]
    if plot.kind != "time":
        return [_map(drawable, joined=plot.kind == "track")] if drawable else []
    units = dict.fromkeys(series.unit for series in drawable)
    return [_over_time([series for series in drawable if series.unit == unit], unit) for unit in units]


def _plottable(point: tuple[float, float]) -> bool:
    return all(isfinite(value) and abs(value) < 1e15 for value in point)


def _ticks(low: float, high: float) -> list[float]:
    span = max(high - low, abs(high) * 1e-9) if high - low > 1e-9 else max(abs(high), 1) / 2
    magnitude = 10.0 ** floor(log10(span / 4))
    step = next(magnitude * factor for factor in (1, 2, 5, 10) if span / (magnitude * factor) <= 5)
    first = floor(low / step)
    return [n * step for n in range(first, max(ceil(high / step), first + 1) + 1)]


def _panel(
    caption: str,
    height: int,
    series: list[Series],
    xs: list[float],
    ys: list[float],
    joined: bool,
    x_unit: str = "",
) -> Panel:
    def x_at(x: float) -> float:
        return round(LEFT + (x - xs[0]) / (xs[-1] - xs[0]) * (WIDTH - LEFT - RIGHT), 1)

    def y_at(y: float) -> float:
        return round(height - BOTTOM - (y - ys[0]) / (ys[-1] - ys[0]) * (height - TOP - BOTTOM), 1)

    lines = [
        Line(
            s.label,
            list(dict.fromkeys((x_at(x), y_at(y)) for x, y in s.points)),
            joined and len(s.points) > 1,
        )
        for s in series
    ]
    x_ticks = [(x_at(x), f"{x:.6g}{x_unit}") for x in xs]
    return Panel(caption, height, lines, x_ticks, [(y_at(y), f"{y:.6g}") for y in ys])


def _over_time(series: list[Series], unit: str) -> Panel:
    longest = max(x for one in series for x, _ in one.points)
    divisor, name = next(
        (d, n) for d, n in ((86_400, "d"), (3600, "h"), (60, "min"), (1, "s")) if longest >= 3 * d or d == 1
    )
    scaled = [one.model_copy(update={"points": [(x / divisor, y) for x, y in one.points]}) for one in series]
    xs, ys = zip(*(point for one in scaled for point in one.points), strict=True)
    return _panel(
        unit, 170, scaled, _ticks(min(0, *xs), max(xs)), _ticks(min(0, *ys), max(ys)), True, f" {name}"
    )


def _map(series: list[Series], joined: bool) -> Panel:
    xs, ys = zip(*(point for one in series for point in one.points), strict=True)
    x_ticks, y_ticks = _ticks(min(xs), max(xs)), _ticks(min(ys), max(ys))
    # A degree of longitude is shorter than one of latitude.
    across = (x_ticks[-1] - x_ticks[0]) * max(cos(radians(y_ticks[0])), 0.1)
    height = (WIDTH - LEFT - RIGHT) * (y_ticks[-1] - y_ticks[0]) / across + TOP + BOTTOM
    return _panel("latitude by longitude", int(min(max(height, 170), 520)), series, x_ticks, y_ticks, joined)
