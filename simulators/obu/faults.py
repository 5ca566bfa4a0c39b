"""Faults and variants of the unit and of the centre."""

from collections.abc import Callable
from datetime import timedelta
from typing import Any

from chargeproof.protocols.obu.wire import WIRE_FIELDS, Program, Report
from chargeproof.simulators.faults import Catalogue, replace
from chargeproof.simulators.obu.centre import Centre
from chargeproof.simulators.obu.unit import Unit

UNIT: Catalogue[Unit] = Catalogue()
CENTRE: Catalogue[Centre] = Catalogue()
Change = Callable[..., Any]


def _adder(catalogue: Catalogue[Any], role: str) -> Callable[[str, str, str, str, Change], None]:
    def add(name: str, summary: str, trips: str, method: str, change: Change) -> None:
        ids = " ".join(f"obu{one}" if one[0] == "." else f"obu.{role}.{one}" for one in trips.split())
        catalogue.add(
            f"obu-{role}-{name}", summary, ids, lambda simulator: replace(simulator, method, change)
        )

    return add


_unit, _centre = _adder(UNIT, "unit"), _adder(CENTRE, "centre")


def _reports(name: str, summary: str, trips: str, field: str, value: Change) -> None:
    _unit(name, summary, trips, "keep", lambda keep, r: keep(r.model_copy(update={field: value(r)})))


def _omits(trigger: str, trips: str) -> None:
    summary = f"Sends no report for the trigger {trigger}."
    _unit(
        f"no-{trigger}",
        summary,
        trips,
        "keep",
        lambda keep, report: report.trigger == trigger or keep(report),
    )


_omits("request", "locate")
_omits("distance", "by-distance")
_omits("geofence", "geofence")
_omits("alarm", "alarm")
_reports("heading", "Gives headings past 360.", "fields .fields", "heading", lambda r: r.heading + 400)
_reports("slow-clock", "Is an hour behind.", "clock", "time", lambda r: r.time - timedelta(hours=1))
_reports(
    "time-back",
    "Its time steps back.",
    "drive .order",
    "time",
    lambda r: r.time - timedelta(seconds=r.sequence % 2 * 30),
)
_reports(
    "jumps", "Its position jumps.", "drive .jump", "latitude", lambda r: r.latitude + r.sequence % 2 / 10
)
_reports("stuck-odometer", "Its odometer stands.", "drive .odometer", "odometer_km", lambda r: 1.0)
_reports(
    "metres-a-second", "Gives the speed in m/s.", "drive .speed", "speed_kmh", lambda r: r.speed_kmh / 3.6
)
_reports("stuck-daily", "Its daily distance stands.", "drive .daily", "daily_km", lambda r: 0.0)
_reports("power", "Gives ten times the power.", "drive .power", "power_kw", lambda r: r.power_kw * 10)
_reports("stuck-battery", "Its battery level stands.", "charge .balance", "battery_kwh", lambda r: 20.0)
_reports("no-plug-time", "Gives no plug-in time.", "charge", "plugged_at", lambda r: None)
_reports("plug-ahead", "Unplugs tomorrow.", "charge .plug", "unplugged_at", lambda r: r.time + timedelta(1))
_reports("old-version", "Never runs new software.", "update", "software", lambda r: "1.0.0")
_unit("any-image", "Installs a damaged image.", "bad-update", "intact", lambda *_: True)
_unit(
    "fixed-interval", "Ignores its program.", "by-time", "obey", lambda f, o: isinstance(o, Program) or f(o)
)
_unit(
    "one-trigger",
    "Goes by distance alone when given both.",
    "by-both",
    "obey",
    lambda obey, order: obey(Program(metres=order.metres) if getattr(order, "metres", None) else order),
)
_unit(
    "no-buffer",
    "Records nothing without coverage.",
    "coverage",
    "keep",
    lambda keep, r: r.link_ok and keep(r),
)
_unit(
    "no-can",
    "Has no CAN bus.",
    "",
    "encode",
    lambda f, r: {k: v for k, v in f(r).items() if k in [*WIRE_FIELDS, "event"]},
)
_unit(
    "extra", "Adds a field of its own.", "", "encode", lambda encode, report: encode(report) | {"hdop": 0.9}
)


@UNIT.define("obu-unit-no-retry", "obu.unit.receipt")
def _no_retry(unit: Unit) -> None:
    """Forgets reports once it has sent them."""

    async def upload(original: Change) -> Any:
        if not (received := await original()):
            unit.buffer.clear()
        return received

    replace(unit, "upload", upload)


def _lists(name: str, summary: str, trips: str, change: Callable[[list[Report]], list[Report]]) -> None:
    _centre(name, summary, trips, "track", lambda track, vehicle: change(track(vehicle)))


_lists(
    "no-can",
    "Drops the battery level.",
    "fields",
    lambda t: [r.model_copy(update={"battery_kwh": None}) for r in t],
)
_lists("unordered", "Lists the latest report first.", "late", lambda track: track[::-1])
_lists("truncates", "Keeps only 100 reports of a vehicle.", "drive", lambda track: track[:100])
_centre("doubles", "Stores a repeat again.", "repeat", "key", lambda *_: object())
_centre(
    "by-number", "Takes a reused number for a repeat.", "restart", "key", lambda _, report: report.sequence
)
_centre(
    "lax",
    "Takes any values.",
    "invalid",
    "read",
    lambda _, raw, vehicle: Report.model_validate(raw | {"latitude": 0}),
)
_centre("deaf", "Repeats answered commands.", "commands", "settle", lambda *_: None)
_centre("open", "Takes any token.", "token", "admits", lambda *_: True)


@CENTRE.define("obu-centre-mixes", "obu.centre.vehicles")
def _mixes(centre: Centre) -> None:
    """Lists every vehicle's reports under each."""
    replace(
        centre, "track", lambda track, _: [report for vehicle in centre.stored for report in track(vehicle)]
    )
