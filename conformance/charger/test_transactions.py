"""Starting and stopping at the charger."""

from chargeproof.bench.cases import case
from chargeproof.bench.charger import actions
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.site import Site
from chargeproof.bench.expect import (
    advise,
    applies_if,
    check,
    preparing,
)
from chargeproof.model.text import show

GROUP = "TEST-GROUP"


@case("start.vehicle-first", covers=["OCPP.4.1", "OCPP.4.8", "OCPP.4.9"], octt=["TC_003_CS"], order=-8)
async def test_connected_vehicle_is_authorized_and_charges(charger: Charger, site: Site) -> None:
    """A vehicle connects and is identified: Authorize, StartTransaction with the same tag, Charging."""
    await charger.keys.set(LocalPreAuthorize=False)

    await site.arrive()

    charge = await site.started()
    asked = charger.received("Authorize", idTag=charge.tag)
    # A tag in the cache or the list may spare the charger the question.
    local = charger.keys.flag("AuthorizationCacheEnabled") or charger.keys.flag("LocalAuthListEnabled")
    (advise if local else check)(
        asked, f"Authorize for {show(charge.tag)}", "none", charge.start.line, ["OCPP.4.1"]
    )
    await charger.reaches("Charging", within=4 * charger.settings.timeout)


@case("start.tag-first", covers=["OCPP.4.8"], octt=["TC_004_1_CS"])
async def test_card_before_cable_starts_a_charge(charger: Charger, site: Site) -> None:
    """A card, and then the cable, start a transaction."""
    await site.needs_card_reader()

    await site.present_tag()
    shown = charger.mark
    await charger.sees("StatusNotification", status="Preparing", within=charger.settings.quiet)
    await site.connect()

    (await site.started(after=shown)).start.require(idTag=site.tag)
    await charger.reaches("Charging")


@case("start.no-vehicle", covers=["OCPP.4.9"], octt=["TC_004_2_CS"])
async def test_card_without_cable_times_out(charger: Charger, site: Site) -> None:
    """With a card and no cable, the connector is Available again after ConnectionTimeOut."""
    await site.needs_card_reader()
    seconds = await charger.keys.shorten("ConnectionTimeOut", least=4)

    await site.present_tag()

    waiting = await charger.sees("StatusNotification", connectorId=charger.connector, status="Preparing")
    applies_if(waiting, "The charger does not report Preparing for a card alone.")
    await charger.reaches("Available", within=seconds + charger.settings.timeout)


@case("start.refused", covers=["OCPP.4.1"], octt=["TC_023_4_CS"])
async def test_refused_tag_gets_no_energy(charger: Charger, site: Site) -> None:
    """A tag that Authorize calls Invalid starts no transaction."""
    await site.learn_tag()
    await charger.keys.set(LocalPreAuthorize=False)
    charger.judge_tag(None, status="Invalid")

    await site.arrive()

    with preparing("see the tag being authorized"):
        asked = await charger.expect("Authorize", within=4 * charger.settings.timeout)
    await charger.expect_no("StartTransaction", after=asked, within=charger.settings.timeout / 2)


@case("start.faulted", covers=["OCPP.4.9"], octt=["TC_041_CS"])
async def test_faulted_charger_starts_nothing(charger: Charger, site: Site) -> None:
    """A fault is reported as Faulted with an error code, and no transaction starts while it lasts."""
    await site.learn_tag()

    await site.raise_alarm(actions.FAULT)

    fault = await charger.expect("StatusNotification", status="Faulted")
    advise(not fault.has(errorCode="NoError"), "an error code with Faulted", "NoError", fault.line)
    await site.arrive()
    await charger.expect_no("StartTransaction", after=fault, within=charger.settings.timeout / 2)


@case("start.lock-failure", covers=["OCPP.4.9"], octt=["TC_024_CS"])
async def test_lock_failure_is_reported(charger: Charger, site: Site) -> None:
    """A lock that cannot close gives ConnectorLockFailure, and no charge."""
    await site.needs_cable("socket")
    await site.learn_tag()
    await site.switch(actions.LOCK)

    began = await site.arrive()

    await charger.expect(
        "StatusNotification", connectorId=charger.connector, errorCode="ConnectorLockFailure"
    )
    await charger.expect_no(
        "StatusNotification", after=began, connectorId=charger.connector, status="Charging"
    )


@case("stop.local", covers=["OCPP.4.10", "OCPP.4.9"])
async def test_local_stop_ends_the_transaction(charger: Charger, site: Site) -> None:
    """A stop at the charger or the vehicle gives StopTransaction, and the connector is Available once the
    vehicle has left.
    """
    charge = await site.start_charging()

    await site.stop_locally(charge)

    stop = await charger.expect("StopTransaction", transactionId=charge.id)
    check(
        stop["meterStop"] >= charge.start["meterStart"],
        "meterStop is not below meterStart",
        show(stop["meterStop"]),
        stop.line,
        ["OCPP.4.10"],
    )
    await site.disconnect()
    await charger.reaches("Available")


@case("stop.other-card", covers=["OCPP.4.1", "OCPP.4.10"], octt=["TC_068_CS"])
async def test_only_the_starting_card_stops(charger: Charger, site: Site) -> None:
    """A stranger's card does not end a transaction. The starting card does, and the stop names it."""
    await site.needs_card_reader()
    charge = await site.start_charging()

    await site.present_tag(site.other_tag)
    await charger.expect_no("StopTransaction", transactionId=charge.id)

    await site.present_tag(charge.tag)
    (await charger.expect("StopTransaction", transactionId=charge.id)).require(idTag=charge.tag)
    await charger.reaches("Finishing", "Preparing", "Available")


@case("stop.same-group", covers=["OCPP.4.1", "OCPP.4.10"], octt=["TC_069_CS"])
async def test_card_of_the_same_group_stops(charger: Charger, site: Site) -> None:
    """Another card with the same parentIdTag is authorized, and ends the transaction."""
    await site.needs_card_reader()
    await charger.keys.set(LocalPreAuthorize=False)
    charger.judge_tag(None, status="Accepted", parentIdTag=GROUP)
    charge = await site.start_charging()

    await site.present_tag(site.other_tag)

    asked = await charger.expect("Authorize")
    (await charger.expect("StopTransaction", transactionId=charge.id)).require(idTag=asked["idTag"])


async def _unplugging_stops(charger: Charger, site: Site, unlock: bool) -> None:
    optional = (
        {"StopTransactionOnEVSideDisconnect": True}
        if "StopTransactionOnEVSideDisconnect" in charger.keys
        else {}
    )
    await charger.keys.set(UnlockConnectorOnEVSideDisconnect=unlock, **optional)
    charge = await site.start_charging()

    await site.act_until_stop(actions.UNPLUG_AT_VEHICLE)

    (await charger.expect("StopTransaction", transactionId=charge.id)).require(reason="EVDisconnected")
    await charger.reaches("Finishing", "Available")


@case("stop.unplugged-unlocks", covers=["OCPP.4.10"], octt=["TC_005_1_CS"])
async def test_unplugging_stops_with_unlock(charger: Charger, site: Site) -> None:
    """With stop and unlock both configured, unplugging at the vehicle stops with EVDisconnected."""
    await site.needs_cable("socket")
    await _unplugging_stops(charger, site, unlock=True)


@case("stop.unplugged", covers=["OCPP.4.10"], octt=["TC_005_2_CS"])
async def test_unplugging_stops_without_unlock(charger: Charger, site: Site) -> None:
    """With stop but not unlock configured, unplugging stops with EVDisconnected, and an unlock is served
    after it.
    """
    await _unplugging_stops(charger, site, unlock=False)

    (await charger.call("UnlockConnector", connectorId=charger.connector)).require(
        status=("Unlocked", "NotSupported")
    )


@case("stop.unplugged-suspends", covers=["OCPP.4.10"], octt=["TC_005_3_CS"])
async def test_unplugging_only_suspends(charger: Charger, site: Site) -> None:
    """With StopTransactionOnEVSideDisconnect false, unplugging suspends the transaction until it is
    stopped.
    """
    applies_if(
        "StopTransactionOnEVSideDisconnect" in charger.keys,
        "The charger has no StopTransactionOnEVSideDisconnect.",
    )
    await charger.keys.set(StopTransactionOnEVSideDisconnect=False)
    charge = await site.start_charging()

    await site.do(actions.UNPLUG_AT_VEHICLE, lambda: charger.status() != "Charging")

    await charger.expect_no("StopTransaction", transactionId=charge.id)
    await charger.reaches("SuspendedEV", "SuspendedEVSE")
    await charger.command("RemoteStopTransaction", transactionId=charge.id)
    await charger.expect("StopTransaction", transactionId=charge.id)


@case("charge.twice", covers=["OCPP.4.8", "OCPP.4.10", "OCPP.5.12"])
async def test_second_charge_is_a_transaction_of_its_own(charger: Charger, site: Site) -> None:
    """After one charge has ended, its id stops nothing, and the next charge starts afresh."""
    first = await site.start_charging()
    await charger.command("RemoteStopTransaction", transactionId=first.id)
    stop = await charger.sees("StopTransaction", transactionId=first.id)
    check(stop, f"StopTransaction for {first.id}", "none", covers=["OCPP.4.10"])
    await site.disconnect()
    await charger.reaches("Available")

    again = await charger.call("RemoteStopTransaction", transactionId=first.id)
    await site.start_charging()

    again.require(status="Rejected", covers=["OCPP.5.12"])
