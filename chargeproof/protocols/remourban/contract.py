"""What the contract asks of points and vehicles, and what their data shows."""

from collections.abc import Iterable, Iterator
from typing import Literal

from pydantic import BaseModel, ConfigDict

from chargeproof.model.requirement import Rule, shall, should
from chargeproof.model.result import Plot, Series, Table
from chargeproof.protocols.obu.usage import Week
from chargeproof.protocols.remourban.records import Charge

POINT = shall("remourban.point", "REM.point", "the mode, protocol, power and connectors of the point's class")
POWER_SHOWN = should(
    "remourban.power-shown", "REM.point", "a charge that reaches the power of the point's class"
)
VEHICLE = shall("remourban.vehicle", "REM.vehicle", "a battery-electric vehicle, used as its sector demands")
EVERY_WEEK = should("remourban.every-week", "REM.vehicle", "the demanded use in every week")
CERTIFICATE = shall("remourban.certificate", "REM.certificate", "all four elements of the certificate")
RULES = [POINT, POWER_SHOWN, VEHICLE, EVERY_WEEK, CERTIFICATE]

CLASSES = {"conventional": (7, 15), "semi-fast": (15, 40), "fast": (40, float("inf"))}
MAX_ROWS = 500


class Declared(BaseModel):
    model_config = ConfigDict(extra="forbid", coerce_numbers_to_str=True, allow_inf_nan=False)


class Point(Declared):
    id: str
    power_kw: float
    mode: int
    ocpp: bool
    connectors: set[Literal["type2", "combo", "chademo", "ac"]] = set()


class Vehicle(Declared):
    id: str
    sector: Literal["taxi", "delivery", "company"]
    drive: Literal["battery", "plug-in-hybrid", "fuel-cell"]
    base: tuple[float, float] | None = None


def power_class(kw: float) -> str | None:
    return next((name for name, (low, high) in CLASSES.items() if low <= kw < high), None)


def peaks(charges: Iterable[Charge]) -> dict[str, float]:
    found: dict[str, float] = {}
    for charge in charges:
        found[charge.point] = max(found.get(charge.point, 0), round(charge.peak_kw(), 1))
    return found


def judge_point(point: Point, peak_kw: float, lot: int) -> Iterator[tuple[Rule, str]]:
    if point.mode not in (3, 4):
        yield POINT, f"has mode {point.mode}, not 3 or 4"
    if not point.ocpp:
        yield POINT, "has no OCPP"
    if lot == 1:
        return
    if not (declared := power_class(point.power_kw)):
        yield POINT, f"has {point.power_kw:g} kW, less than the 7 kW of the lowest class"
        return
    needed = {"semi-fast": {"type2"}, "fast": {"combo", "chademo", "ac"}}.get(declared, set())
    if missing := needed - point.connectors - ({"ac"} if "type2" in point.connectors else set()):
        yield POINT, f"is {declared}, but lacks the connectors {', '.join(sorted(missing))}"
    low, high = CLASSES[declared]
    if peak_kw > high * 1.05:
        yield POINT, f"is declared {declared}, but gave {peak_kw:g} kW"
    elif peak_kw < low:
        yield POWER_SHOWN, f"is declared {declared}, but never gave more than {peak_kw:g} kW"


def judge_vehicle(vehicle: Vehicle, weeks: list[Week]) -> Iterator[tuple[Rule, str]]:
    if vehicle.drive != "battery":
        yield VEHICLE, f"is a {vehicle.drive} vehicle, which the tender excludes"
    company = vehicle.sector == "company"
    if short := [week for week in weeks if not (week.high_impact if company else week.intensive)]:
        # Footnote 1 binds deliveries. Of a taxi the tender asks only daily use, which it does not define.
        rule = VEHICLE if len(short) > len(weeks) / 2 and vehicle.sector != "taxi" else EVERY_WEEK
        use = "high impact" if company else "intensive use"
        yield (
            rule,
            f"falls short of {use} in {len(short)} of {len(weeks)} weeks, first from {short[0].monday}",
        )


def charge_tables(charges: list[Charge]) -> list[Table]:
    rows = [
        [c.point, c.id, c.vehicle, str(c.start), str(c.end), f"{c.energy.normalize():f}", str(len(c.curve))]
        for c in charges[:MAX_ROWS]
    ]
    points = [[point, f"{kw:g}", power_class(kw) or "none shown"] for point, kw in peaks(charges).items()]
    tables = [
        Table(
            title="Charges",
            columns=["Point", "Charge", "Vehicle", "Start", "End", "kWh", "Samples"],
            rows=rows,
            remark=f"The first {MAX_ROWS} of {len(charges):,}." * (len(charges) > MAX_ROWS),
        ),
        Table(
            title="Power of each point",
            columns=["Point", "Highest kW", "Class, at least"],
            rows=points,
            remark="A vehicle may take less than the point can give.",
        ),
    ]
    return tables if charges else []


def curve_plots(charges: list[Charge]) -> list[Plot]:
    """The six fullest curves."""
    series = [
        Series(
            label=f"Point {c.point}, charge {c.id}",
            unit="kWh",
            points=[
                ((at - c.start).total_seconds(), float(kwh))
                for at, kwh in c.curve[:: len(c.curve) // 500 + 1]
            ],
        )
        for c in sorted(charges, key=lambda charge: -len(charge.curve))[:6]
    ]
    return [Plot(title="Charge curves", series=series)] if series else []
