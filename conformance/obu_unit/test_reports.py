"""What the unit reports, and that nothing is lost."""

from itertools import pairwise

from chargeproof.bench.cases import case
from chargeproof.bench.expect import applies_if, preparing, require
from chargeproof.bench.obu.unit import PLUG_IN, UnitRig
from chargeproof.protocols.obu.wire import Program
from chargeproof.simulators.clock import now


@case("obu.unit.fields", covers=["OBU.fields"], order=-1)
async def test_reports_have_every_field(unit: UnitRig) -> None:
    """Reports have the fields of annex I, within their ranges."""
    try:
        await unit.where()
    finally:
        unit.judge_fields()


@case("obu.unit.clock", covers=["OBU.time"])
async def test_the_clock_is_right(unit: UnitRig) -> None:
    """A report on request has the present time."""
    off = (await unit.where()).time.timestamp() - now()

    require(abs(off) <= 10 + unit.settings.timeout, "the present time", f"a time that is {off:+.0f} s off")


@case("obu.unit.drive", covers=["OBU.movement", "OBU.time"])
async def test_a_drive_adds_up(unit: UnitRig) -> None:
    """Over 2.5 km, times, positions, speed and distances agree. So does the energy, if the unit has it."""
    with preparing("program the unit"):
        await unit.order(Program(seconds=2))

    await unit.drive(km=2.5)

    unit.judge()


@case("obu.unit.charge", covers=["OBU.energy", "OBU.time"])
async def test_a_charge_is_reported(unit: UnitRig) -> None:
    """Where the CAN bus offers them, a charge shows in the plug times, the energy and the battery level."""
    before, since = await unit.where(), len(unit.reports)
    applies_if(before.recharged_kwh is not None, "The vehicle's CAN bus does not give the energy recharged.")

    await unit.bench.act(PLUG_IN, seconds=60)

    await unit.expect(
        "an unplug time", since, 120, where=lambda r: r.unplugged_at and r.unplugged_at > before.time
    )
    after = await unit.where()
    unit.judge()
    require(
        after.plugged_at and after.plugged_at != before.plugged_at,
        "a new plug-in time",
        str(after.plugged_at),
    )
    require(after.recharged_kwh, "some energy recharged", str(after.recharged_kwh))


@case("obu.unit.coverage", covers=["OBU.buffer"])
async def test_reports_outlast_a_loss_of_coverage(unit: UnitRig) -> None:
    """The reports of 30 seconds without a link all come afterwards."""
    with preparing("program the unit"):
        since = await unit.order(Program(seconds=5))
        await unit.expect("a timed report", since, 5)

    await unit.cut_link(30)

    back = now()
    await unit.expect("a new report", since, 60, where=lambda report: report.time.timestamp() > back + 10)
    times = sorted(report.time for report in unit.reports[since:])
    gap = max((other - one).total_seconds() for one, other in pairwise(times))
    require(gap <= 7, "a report for every 5 s", f"none for {gap:g} s")


@case("obu.unit.receipt", covers=["OBU.buffer"])
async def test_a_report_without_a_receipt_comes_again(unit: UnitRig) -> None:
    """A report that met HTTP 503 comes again."""
    with preparing("program the unit"):
        since = await unit.order(Program(seconds=5))

    sequence = await unit.refuse_a_report()

    await unit.expect("that report again", since, 60, where=lambda report: report.sequence == sequence)
