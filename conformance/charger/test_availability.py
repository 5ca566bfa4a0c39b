"""Availability, resets and loss of power."""

from chargeproof.bench.cases import case
from chargeproof.bench.charger import actions
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.site import Site
from chargeproof.bench.expect import (
    applies_if,
    preparing,
    require,
)
from chargeproof.bench.ocpp.seen import Seen

AFTER_A_CHARGE = ("Finishing", "Preparing", "Available")


async def _take_out_of_service(charger: Charger, connector: int | None = None) -> None:
    with preparing("make the connector Inoperative"):
        (await charger.make_inoperative(connector)).require(status="Accepted")
        await charger.reaches("Unavailable")


async def _stays_unavailable(charger: Charger, boot: Seen) -> None:
    await charger.expect("StatusNotification", after=boot, connectorId=charger.connector)
    await charger.expect_no(
        "StatusNotification", after=boot, connectorId=charger.connector, status="Available"
    )
    await charger.reaches("Unavailable")


@case("availability.connector", covers=["OCPP.5.2"])
async def test_connector_goes_out_of_service_and_back(charger: Charger) -> None:
    """Inoperative makes a connector Unavailable, a repeat is Accepted, and Operative brings it back."""
    (await charger.make_inoperative()).require(status="Accepted")
    await charger.reaches("Unavailable")
    await charger.command("ChangeAvailability", connectorId=charger.connector, type="Inoperative")

    await charger.command("ChangeAvailability", connectorId=charger.connector, type="Operative")
    await charger.reaches("Available", "Preparing")


@case("availability.station", covers=["OCPP.5.2"])
async def test_connector_zero_covers_every_connector(charger: Charger) -> None:
    """Inoperative on connector 0 makes the station and every connector Unavailable."""
    (await charger.make_inoperative(0)).require(status="Accepted")

    for number in (*charger.connectors, 0):
        await charger.reaches("Unavailable", connector=number)


@case("availability.scheduled", covers=["OCPP.5.2"])
async def test_change_waits_for_the_transaction(charger: Charger, site: Site) -> None:
    """During a charge the answer is Scheduled. The charge goes on, and the connector is Unavailable after
    it.
    """
    charge = await site.start_charging()

    (await charger.make_inoperative()).require(status="Scheduled")

    await charger.expect_no("StopTransaction", transactionId=charge.id)
    with preparing("end the charge"):
        await charger.command("RemoteStopTransaction", transactionId=charge.id)
        await charger.expect("StopTransaction")
    await site.disconnect()
    await charger.reaches("Unavailable")


@case("reset.hard", covers=["OCPP.5.14"], octt=["TC_013_CS"])
async def test_hard_reset_keeps_unavailability(charger: Charger) -> None:
    """A hard reset restarts the charger, and an Inoperative connector is still Unavailable."""
    await _take_out_of_service(charger)

    await _stays_unavailable(charger, await charger.reset("Hard"))


@case("reset.soft", covers=["OCPP.5.14"], octt=["TC_014_CS"])
async def test_soft_reset_keeps_unavailability(charger: Charger) -> None:
    """A soft reset restarts the software, and an Inoperative connector is still Unavailable."""
    await _take_out_of_service(charger)

    await _stays_unavailable(charger, await charger.reset("Soft"))


@case("reset.hard-while-charging", covers=["OCPP.5.14"], octt=["TC_015_CS"])
async def test_hard_reset_ends_the_transaction(charger: Charger, site: Site) -> None:
    """A hard reset ends a charge. Its stop may come after the boot, and OCPP, unlike OCTT, excuses its
    loss.
    """
    charge = await site.start_charging()

    await charger.reset("Hard")

    stop = await charger.sees("StopTransaction", transactionId=charge.id)
    if stop:
        stop.require(reason="HardReset")
    else:
        await charger.reaches(*AFTER_A_CHARGE)


@case("reset.soft-while-charging", covers=["OCPP.5.14"], octt=["TC_016_CS"])
async def test_soft_reset_stops_the_transaction_first(charger: Charger, site: Site) -> None:
    """A soft reset stops a charge with the reason SoftReset before it restarts."""
    charge = await site.start_charging()

    boot = await charger.reset("Soft")

    stop = (await charger.expect("StopTransaction", transactionId=charge.id)).require(reason="SoftReset")
    require(stop.line < boot.line, "StopTransaction before the restart", "it came after the boot", stop.line)


@case("power.unavailability-survives", covers=["OCPP.5.2"], octt=["TC_034_CS"], opt_in="power-cut")
async def test_unavailability_survives_a_power_cycle(charger: Charger, site: Site) -> None:
    """A station that was made Inoperative is still Unavailable after a power cycle."""
    await _take_out_of_service(charger, 0)

    boot = await site.power_cycle()

    await _stays_unavailable(charger, boot)


@case("power.loss-with-backup", covers=["OCPP.4.10"], octt=["TC_032_1_CS"], opt_in="power-cut")
async def test_mains_loss_is_reported_before_going_down(charger: Charger, site: Site) -> None:
    """A charger with backup power stops the transaction with PowerLoss while the mains are still off."""
    charge = await site.start_charging()
    charger.expect_restart()

    await site.raise_alarm(actions.MAINS)

    stop = await charger.sees("StopTransaction", transactionId=charge.id)
    link = charger.wire.link
    applies_if(
        stop or (link and await link.ping(charger.settings.timeout)), "The charger has no backup power."
    )
    (await charger.expect("StopTransaction", transactionId=charge.id, within=0)).require(reason="PowerLoss")


@case("power.loss", covers=["OCPP.4.10"], octt=["TC_032_2_CS"], opt_in="power-cut")
async def test_transaction_is_stopped_after_a_power_cycle(charger: Charger, site: Site) -> None:
    """A transaction that a power cycle broke is stopped with PowerLoss, or goes on and can be stopped."""
    charge = await site.start_charging()
    began = charger.bench.journal.lines

    await charger.statuses_after(await site.power_cycle())

    if stop := await charger.sees("StopTransaction", after=began, transactionId=charge.id):
        stop.require(reason=("PowerLoss", "Reboot"))
    else:
        await charger.command("RemoteStopTransaction", transactionId=charge.id)
        await charger.expect("StopTransaction", transactionId=charge.id)
