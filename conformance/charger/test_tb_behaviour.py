"""The behaviour that the body of TB NT.A028.003 asks for."""

from collections.abc import Awaitable, Callable
from functools import partial

from chargeproof.bench.cases import case
from chargeproof.bench.charger import actions
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.profiles import Profiles
from chargeproof.bench.charger.site import Charge, Site
from chargeproof.bench.expect import (
    Failed,
    advise,
    check,
    preparing,
    require,
)
from chargeproof.bench.ocpp.seen import Seen
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16.meter import CURRENT, POWER, Sample

HOLD_UP_SECONDS = 300
FULL_FROM = 95


async def _alarm(charger: Charger) -> Seen:
    return await charger.expect(
        "StatusNotification", where=lambda seen: not seen.has(errorCode="NoError"), what="with an error code"
    )


async def _power_is_cut(charger: Charger) -> None:
    await charger.reaches("Faulted", "Unavailable", "SuspendedEVSE", "Finishing", "Available")


@case("tb.autostart", covers=["TB.autostart"])
async def test_charge_starts_by_itself(charger: Charger, site: Site) -> None:
    """The charge starts when the pantograph goes up, with no card and no command."""
    await site.connect()

    await site.started()
    await charger.reaches("Charging", within=4 * charger.settings.timeout)


@case("tb.remote", covers=["TB.remote"])
async def test_charge_is_stopped_and_resumed_remotely(
    charger: Charger, site: Site, profiles: Profiles
) -> None:
    """With the pantograph up, the central system stops the charge and resumes it: by a remote start, or else
    by a limit of 0.
    """
    charge = await site.start_charging()
    await charger.command("RemoteStopTransaction", transactionId=charge.id)
    await charger.expect("StopTransaction", transactionId=charge.id)

    if (await site.start_remotely(charge.tag)).has(status="Accepted"):
        await site.started()
    else:
        await site.disconnect()
        charge = await site.start_charging()
        pause = await profiles.install(profiles.build("TxProfile", {0: 0}, transactionId=charge.id))
        await charger.reaches("SuspendedEVSE")
        await charger.command("ClearChargingProfile", id=pause["chargingProfileId"])

    await charger.reaches("Charging", within=4 * charger.settings.timeout)


@case("tb.schedule", covers=["TB.schedule", "RT.4"])
async def test_power_follows_a_schedule(charger: Charger, site: Site, profiles: Profiles) -> None:
    """A schedule that was set before the bus came holds the power low, and then lets it step up."""
    interval = await charger.sample_quickly([profiles.measurand])
    step, low, high = int(charger.settings.timeout + 3 * interval), profiles.rate(7), profiles.rate(14)
    with preparing("install the schedule"):
        profile = await profiles.install(
            profiles.build("TxDefaultProfile", {0: 7, step: 14}, kind="Relative")
        )

    charge, held_low = await site.start_charging(), None
    rise = partial(profiles.draws, lambda drawn: drawn > 1.3 * low, f"a step up from {low:g} {profiles.unit}")
    try:
        await rise(step + 2 * charger.settings.timeout)
    except Failed as failure:
        held_low = failure

    for seen, sample in charger.samples():
        # A relative schedule may count from the vehicle's arrival, a little before the transaction.
        limit = low if (sample.ts or 0) - charge.start.time() < step / 2 else high
        drawn = profiles.drawn(sample) or 0
        require(
            drawn <= 1.06 * limit, f"at most {limit:g} {profiles.unit} at this point", f"{drawn:g}", seen.line
        )
    if held_low:
        with preparing("see a rise even without the schedule, so the limit may be the vehicle's own"):
            await charger.command("ClearChargingProfile", id=profile["chargingProfileId"])
            await rise(step)
        raise held_low


@case("tb.stop.emergency", covers=["TB.emergency", "RT.8", "RT.15"])
async def test_emergency_stop_gives_its_reason(charger: Charger, site: Site) -> None:
    """An emergency stop ends the charge, and StopTransaction says so."""
    charge = await site.start_charging()

    await site.raise_alarm(actions.EMERGENCY_STOP)

    stop = await charger.expect("StopTransaction", transactionId=charge.id)
    check(
        stop.has(reason="EmergencyStop"),
        'StopTransaction.reason = "EmergencyStop"',
        show(stop.get("reason", "no reason")),
        stop.line,
        ["RT.8", "RT.15"],
    )
    await _power_is_cut(charger)


@case("tb.door", covers=["TB.door"])
async def test_open_door_cuts_the_power(charger: Charger, site: Site) -> None:
    """An opened door raises an alarm, and the connector stops charging."""
    await site.start_charging()

    await site.raise_alarm(actions.DOOR)

    await _alarm(charger)
    await _power_is_cut(charger)


@case("tb.mains", covers=["TB.mains"], opt_in="power-cut")
async def test_controller_outlasts_the_mains(charger: Charger, site: Site) -> None:
    """Loss of mains ends the charge and raises an alarm, and the controller still answers five minutes
    later.
    """
    await site.start_charging()
    charger.expect_restart()

    await site.raise_alarm(actions.MAINS)

    await _alarm(charger)
    await _power_is_cut(charger)
    charger.bench.tell(f"Leave the mains off. Watching the controller for {HOLD_UP_SECONDS // 60} minutes.")
    restarted = await charger.sees("BootNotification", within=HOLD_UP_SECONDS)
    up = await charger.wire.changes.until(lambda: charger.wire.link, charger.settings.timeout)
    require(up and not restarted, f"the controller stays up for {HOLD_UP_SECONDS} s", "it went down")
    await charger.call("GetConfiguration", key=["NumberOfConnectors"])


async def _ending(charger: Charger, charge: Charge) -> tuple[str, bool]:
    """What the central system learns of an end: the reason, and whether the last SoC says full."""
    stop = await charger.expect(
        "StopTransaction", transactionId=charge.id, within=charger.settings.person_timeout
    )
    messages = [*charger.received("MeterValues", charge.start, connectorId=charger.connector), stop]
    samples = sorted(
        (sample for seen in messages for sample in charger.samples_in(seen)),
        key=lambda sample: sample.ts or 0,
    )
    levels = [level for sample in samples if (level := sample.total("SoC")) is not None]
    return stop.get("reason", "Local"), bool(levels) and levels[-1] >= FULL_FROM


@case("tb.end-cause", covers=["TB.end-cause", "RT.8"], order=5)
async def test_full_bus_can_be_told_from_a_charge_cut_short(charger: Charger, site: Site) -> None:
    """The reason and the last SoC together differ between a remote stop, an emergency stop, an early leaver
    and a full bus.
    """
    await charger.sample_quickly(["SoC"])
    causes: dict[str, Callable[[Charge], Awaitable[object]]] = {
        "a remote stop": lambda charge: charger.command("RemoteStopTransaction", transactionId=charge.id),
        "an emergency stop": lambda charge: site.raise_alarm(actions.EMERGENCY_STOP),
        "a bus that leaves early": lambda charge: site.act_until_stop(actions.DISCONNECT),
        "a full bus": lambda charge: site.act_until_stop(actions.FILL_BATTERY),
    }
    endings: dict[tuple[str, bool], str] = {}
    for cause, bring_about in causes.items():
        async with charger.bench.undo.scope():
            charge = await site.start_charging()
            await bring_about(charge)
            ending = await _ending(charger, charge)
        alike = endings.setdefault(ending, cause)
        require(
            alike == cause,
            f"{cause} looks different from {alike}",
            f"both give {ending[0]} and {'a' if ending[1] else 'no'} full battery",
        )


@case("tb.electrical", covers=["TB.output", "TB.efficiency", "TB.power-factor"])
async def test_electrical_figures_are_plausible(charger: Charger, site: Site) -> None:
    """Readings under load are taken, from which the rules work out voltage, power, efficiency and power
    factor.
    """
    needed = (
        (POWER, "Inlet"),
        ("Power.Reactive.Import", "Inlet"),
        ("Voltage", "Outlet"),
        (CURRENT, "Outlet"),
    )
    interval = await charger.sample_quickly(name for name, _ in needed)
    await site.start_charging()

    def under_load() -> list[Sample]:
        whole = [
            sample
            for _, sample in charger.samples()
            if all(sample.total(*pair) is not None for pair in needed)
        ]
        return [
            sample
            for sample in whole
            if (sample.total(POWER, "Inlet") or 0) >= 100 * charger.options["rated_power_kw"]
        ]

    if not await charger.wire.changes.until(
        lambda: len(under_load()) >= 3, 3 * interval + 2 * charger.settings.timeout
    ):
        raise CouldNotTest("There were no readings of both sides at a tenth of the rated power or more.")


@case("tb.reservation", covers=["TB.reservation"])
async def test_reservation_is_not_advertised(charger: Charger) -> None:
    """SupportedFeatureProfiles does not list Reservation, which TB leaves out."""
    with preparing("read the feature profiles"):
        await charger.keys.read("SupportedFeatureProfiles")

    advise(not charger.declares("Reservation"), "no Reservation in SupportedFeatureProfiles", "it is listed")
