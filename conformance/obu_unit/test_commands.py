"""The centre programs, locates and updates the unit."""

from itertools import pairwise

from chargeproof.bench.cases import case
from chargeproof.bench.expect import require
from chargeproof.bench.obu.unit import ALARM, UnitRig
from chargeproof.model.errors import CouldNotTest
from chargeproof.protocols.obu.wire import Events, Fence, Program, Report


def _spaced_by_time(reports: list[Report], seconds: int) -> None:
    for one, other in pairwise(reports):
        gap = (other.time - one.time).total_seconds()
        require(abs(gap - seconds) <= 2, f"reports {seconds} s apart", f"{gap:g} s apart")


@case("obu.unit.locate", covers=["OBU.locate"])
async def test_a_position_on_request(unit: UnitRig) -> None:
    """Asked for its position, the unit reports at once."""
    await unit.locate()


@case("obu.unit.by-time", covers=["OBU.program"])
async def test_reports_by_time(unit: UnitRig) -> None:
    """Programmed by time, the unit reports at that interval."""
    since = await unit.order(Program(seconds=5))

    _spaced_by_time(await unit.expect("three timed reports", since, 15, 3, lambda r: r.trigger == "time"), 5)


@case("obu.unit.by-distance", covers=["OBU.program"])
async def test_reports_by_distance(unit: UnitRig) -> None:
    """Programmed by distance, the unit reports at that spacing, and not by time."""
    since = await unit.order(Program(metres=100))

    await unit.drive(km=0.4)

    reports = await unit.expect(
        "three reports by distance", since, count=3, where=lambda r: r.trigger == "distance"
    )
    for one, other in pairwise(reports):
        metres = ((other.odometer_km or 0) - (one.odometer_km or 0)) * 1000
        require(abs(metres - 100) <= 50, "reports 100 m apart", f"{metres:.0f} m apart")
    require(all(report.trigger != "time" for report in unit.reports[since:]), "no timed report", "one came")


@case("obu.unit.by-both", covers=["OBU.program"])
async def test_reports_by_time_and_distance(unit: UnitRig) -> None:
    """Programmed by both, the unit reports by time while it stands, and by distance as it drives."""
    since = await unit.order(Program(seconds=20, metres=50))
    await unit.expect("a timed report", since, 20, where=lambda report: report.trigger == "time")

    await unit.drive(km=0.2)

    await unit.expect("a report by distance", since, where=lambda report: report.trigger == "distance")


@case("obu.unit.geofence", covers=["OBU.events"])
async def test_leaving_a_geofence(unit: UnitRig) -> None:
    """The unit reports when it leaves a geofence."""
    here = await unit.where()
    fence = Fence(name="start", latitude=here.latitude, longitude=here.longitude, radius_m=100)
    since = await unit.order(Events(geofences=(fence,)))

    await unit.drive(km=0.2, away=True)

    await unit.expect('the event "leave start"', since, where=lambda report: report.event == "leave start")


@case("obu.unit.alarm", covers=["OBU.events"])
async def test_an_alarm(unit: UnitRig) -> None:
    """An alarm causes a report that names it."""
    since = await unit.order(Events(alarms=True))

    await unit.bench.act(ALARM)

    await unit.expect(
        "a report of the alarm", since, where=lambda report: report.trigger == "alarm" and report.alarms
    )


@case("obu.unit.bad-update", covers=["OBU.update"], opt_in="software")
async def test_a_damaged_image_is_rejected(unit: UnitRig) -> None:
    """An image that does not match its checksum is rejected, and the unit goes on with its software."""
    before = await unit.where()

    result = await unit.result_of(unit.update(damaged=True))

    require(result == "rejected", "the command rejected", result)
    after = await unit.locate()
    require(after.software == before.software, f"version {before.software}", f"version {after.software}")


@case("obu.unit.update", covers=["OBU.update"], opt_in="software")
async def test_software_is_updated(unit: UnitRig) -> None:
    """After an update the unit reports the new version."""
    update = unit.update()
    if (await unit.where()).software == update.version:
        raise CouldNotTest(f"The unit already runs version {update.version}.")
    unit.bench.announce(f"The unit gets the software {update.version}.")

    await unit.order(update)

    after = await unit.locate()
    require(after.software == update.version, f"version {update.version}", f"version {after.software}")
