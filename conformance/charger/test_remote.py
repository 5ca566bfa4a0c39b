"""Remote start and stop, and unlocking."""

from chargeproof.bench.cases import case
from chargeproof.bench.charger import actions
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.site import Site
from chargeproof.bench.expect import (
    applies_if,
)
from chargeproof.bench.ocpp.seen import BAD_PROPERTY
from chargeproof.model.errors import CouldNotTest


@case("remote-start.vehicle-first", covers=["OCPP.5.11"], octt=["TC_010_CS"])
async def test_remote_start_with_a_vehicle_waiting(charger: Charger, site: Site) -> None:
    """A remote start on a connected vehicle starts a transaction with the tag that was given."""
    await site.connect_and_wait()
    finishing = charger.status() == "Finishing"

    answer = await site.start_remotely()

    applies_if(
        answer.has(status="Accepted") or not finishing,
        "After a stop, this charger wants the vehicle connected anew.",
    )
    answer.require(status="Accepted")
    (await site.started()).start.require(idTag=site.tag)
    await charger.reaches("Charging", within=4 * charger.settings.timeout)


@case("remote-start.vehicle-later", covers=["OCPP.5.11"], octt=["TC_011_1_CS"])
async def test_remote_start_before_the_vehicle(charger: Charger, site: Site) -> None:
    """A remote start that is accepted with no vehicle starts a transaction once one connects."""
    await site.learn_tag()
    answer = await site.start_remotely(site.other_tag if site.identification == "card" else None)
    applies_if(not answer.has(status="Rejected"), "The charger takes no remote start without a vehicle.")
    asked = charger.mark

    await site.connect()

    charge = await site.started(after=asked)
    charge.start.require(idTag=answer.message.call and answer.message.call.payload["idTag"])
    if charger.keys.flag("AuthorizeRemoteTxRequests") and not charger.keys.flag("LocalPreAuthorize"):
        await charger.expect("Authorize", after=asked, idTag=charge.tag)
    await charger.reaches("Charging", within=4 * charger.settings.timeout)


@case("remote-start.no-vehicle", covers=["OCPP.5.11", "OCPP.4.9"], octt=["TC_011_2_CS"])
async def test_remote_start_times_out(charger: Charger, site: Site) -> None:
    """With no vehicle, a connector that a remote start made Preparing is Available again after
    ConnectionTimeOut.
    """
    if charger.status() != "Available":
        raise CouldNotTest(
            f"The case needs a free connector, and it is {charger.status() or 'of unknown status'}."
        )
    seconds = await charger.keys.shorten("ConnectionTimeOut", least=4)

    answer = await site.start_remotely()

    applies_if(answer.has(status="Accepted"), "The charger takes no remote start without a vehicle.")
    waiting = await charger.sees(
        "StatusNotification", connectorId=charger.connector, status="Preparing", within=seconds
    )
    applies_if(
        waiting and not await charger.sees("StartTransaction", within=1),
        "The charger does not wait for a vehicle in Preparing.",
    )
    await charger.reaches("Available", within=seconds + charger.settings.timeout)


@case("remote-start.refused", covers=["OCPP.5.11"], octt=["TC_023_5_CS"])
async def test_remote_start_with_a_refused_tag(charger: Charger, site: Site) -> None:
    """With AuthorizeRemoteTxRequests, the tag of a remote start is authorized, and a refusal starts
    nothing.
    """
    await charger.keys.set(AuthorizeRemoteTxRequests=True, LocalPreAuthorize=False)
    await site.connect_and_wait()
    charger.judge_tag(site.other_tag, status="Invalid")

    answer = await site.start_remotely(site.other_tag)

    if answer.has(status="Accepted"):
        await charger.expect("Authorize", idTag=site.other_tag)
    await charger.expect_no("StartTransaction", idTag=site.other_tag)


@case("remote-start.busy", covers=["OCPP.5.11"], octt=["TC_026_CS"])
async def test_remote_start_on_a_busy_connector(charger: Charger, site: Site) -> None:
    """A remote start on a connector that is charging is Rejected."""
    await site.start_charging()

    (await site.start_remotely(site.other_tag)).require(status="Rejected")


@case("remote-start.connector-zero", covers=["OCPP.5.11"], octt=["TC_027_CS"])
async def test_remote_start_on_connector_zero(charger: Charger, site: Site) -> None:
    """A remote start on connector 0 is refused."""
    site.occupy()

    answer = await charger.attempt("RemoteStartTransaction", provoked=True, connectorId=0, idTag=site.tag)

    answer.require(status=("Rejected", BAD_PROPERTY))


@case("remote-stop.running", covers=["OCPP.5.12"], octt=["TC_012_CS"])
async def test_remote_stop_ends_the_transaction(charger: Charger, site: Site) -> None:
    """A remote stop is Accepted, and StopTransaction follows with the reason Remote."""
    charge = await site.start_charging()

    await charger.command("RemoteStopTransaction", transactionId=charge.id)

    (await charger.expect("StopTransaction", transactionId=charge.id)).require(reason="Remote")
    await charger.reaches("Finishing", "Preparing", "Available")


@case("remote-stop.wrong-id", covers=["OCPP.5.12"], octt=["TC_028_CS"])
async def test_remote_stop_of_another_transaction(charger: Charger, site: Site) -> None:
    """A remote stop with an id that is not running is Rejected, and the charge goes on."""
    charge = await site.start_charging()

    answer = await charger.call("RemoteStopTransaction", transactionId=charge.id + 500)

    answer.require(status="Rejected")
    await charger.expect_no("StopTransaction", transactionId=charge.id)


@case("unlock.idle-socket", covers=["OCPP.5.18"], octt=["TC_017_1_CS"])
async def test_idle_socket_unlocks(charger: Charger, site: Site) -> None:
    """An idle socket answers Unlocked."""
    await site.needs_cable("socket")

    (await charger.call("UnlockConnector", connectorId=charger.connector)).require(status="Unlocked")


@case("unlock.idle-fixed", covers=["OCPP.5.18"], octt=["TC_017_2_CS"])
async def test_fixed_cable_has_no_lock(charger: Charger, site: Site) -> None:
    """A fixed cable, or a pantograph, answers NotSupported."""
    await site.needs_cable("fixed")

    (await charger.call("UnlockConnector", connectorId=charger.connector)).require(status="NotSupported")


@case("unlock.charging-socket", covers=["OCPP.5.18"], octt=["TC_018_1_CS"])
async def test_unlock_ends_the_transaction(charger: Charger, site: Site) -> None:
    """Unlocking a socket in use ends its transaction with the reason UnlockCommand."""
    await site.needs_cable("socket")
    charge = await site.start_charging()

    (await charger.call("UnlockConnector", connectorId=charger.connector)).require(status="Unlocked")

    (await charger.expect("StopTransaction", transactionId=charge.id)).require(reason="UnlockCommand")
    await site.disconnect()
    await charger.reaches("Available")


@case("unlock.charging-fixed", covers=["OCPP.5.18"], octt=["TC_018_2_CS"])
async def test_fixed_cable_in_use_has_no_lock(charger: Charger, site: Site) -> None:
    """A fixed cable answers NotSupported during a charge too."""
    await site.needs_cable("fixed")
    await site.start_charging()

    (await charger.call("UnlockConnector", connectorId=charger.connector)).require(status="NotSupported")


@case("unlock.jammed", covers=["OCPP.5.18"], octt=["TC_030_CS"])
async def test_jammed_lock_fails_to_unlock(charger: Charger, site: Site) -> None:
    """A lock that cannot move gives UnlockFailed."""
    await site.needs_cable("socket")
    await site.start_charging()
    await site.switch(actions.LOCK)

    (await charger.call("UnlockConnector", connectorId=charger.connector)).require(status="UnlockFailed")


@case("unlock.unknown-connector", covers=["OCPP.5.18"], octt=["TC_031_CS"])
async def test_unknown_connector_cannot_be_unlocked(charger: Charger) -> None:
    """A connector that does not exist gives NotSupported."""
    answer = await charger.attempt("UnlockConnector", connectorId=len(charger.connectors) + 1)

    answer.require(status=("NotSupported", BAD_PROPERTY))
