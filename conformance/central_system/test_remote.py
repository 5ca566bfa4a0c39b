"""Core requests that the operator starts, and how the central system takes each answer."""

from chargeproof.bench.cases import case
from chargeproof.bench.central_system.operator import Operator
from chargeproof.bench.central_system.station import Station

REMOTE_START, REMOTE_STOP = "RemoteStartTransaction", "RemoteStopTransaction"


@case("cs.remote-start.cable-first", covers=["OCPP.5.11"], octt=["TC_010_CSMS"])
async def test_remote_start_when_plugged_in(station: Station, operator: Operator) -> None:
    """The operator starts a connector that has its cable in, and the tag and the start are accepted."""
    await station.status("Preparing")

    await operator.sends(REMOTE_START, "Accepted", connectorId=1, idTag=station.tags.valid.value)

    await station.authorize()
    await station.start()
    await station.status("Charging")


@case("cs.remote-start.before-cable", covers=["OCPP.5.11"], octt=["TC_011_1_CSMS"])
async def test_remote_start_before_plugging_in(station: Station, operator: Operator) -> None:
    """The operator starts an idle connector, and the charge that follows is accepted."""
    await operator.sends(REMOTE_START, "Accepted", connectorId=1, idTag=station.tags.valid.value)

    await station.charge()


@case("cs.remote-start.no-cable", covers=["OCPP.5.11"], octt=["TC_011_2_CSMS"])
async def test_remote_start_times_out(station: Station, operator: Operator) -> None:
    """When no cable follows a remote start, Preparing and Available are confirmed."""
    await operator.sends(REMOTE_START, "Accepted", connectorId=1, idTag=station.tags.valid.value)

    await station.statuses("Preparing", "Available")


@case("cs.remote-start.rejected", covers=["OCPP.5.11"], octt=["TC_026_CSMS"])
async def test_remote_start_is_rejected(station: Station, operator: Operator) -> None:
    """A station that rejects a remote start is served as before."""
    await operator.sends(REMOTE_START, "Rejected", connectorId=1, idTag=station.tags.valid.value)

    await station.still_served()


@case("cs.remote-stop.accepted", covers=["OCPP.5.12", "TB.remote"], octt=["TC_012_CSMS"])
async def test_remote_stop(station: Station, operator: Operator) -> None:
    """A remote stop names the running transaction, and the stop and the statuses are confirmed."""
    charge = await station.charge()

    await operator.sends(REMOTE_STOP, "Accepted", transactionId=charge.id)

    await station.stop(charge, "Remote")
    await station.statuses("Finishing", "Available")


@case("cs.remote-stop.rejected", covers=["OCPP.5.12"], octt=["TC_028_CSMS"])
async def test_remote_stop_is_rejected(station: Station, operator: Operator) -> None:
    """After a rejected remote stop, the readings of that transaction are still confirmed."""
    charge = await station.charge()

    await operator.sends(REMOTE_STOP, "Rejected", transactionId=charge.id)

    await station.meter(charge)


@case("cs.reset.hard", covers=["OCPP.5.14"], octt=["TC_013_CSMS"])
async def test_hard_reset(station: Station, operator: Operator) -> None:
    """A hard reset goes out as Hard, and the next boot is accepted."""
    await operator.sends("Reset", "Accepted", type="Hard")

    await station.restart()


@case("cs.reset.soft", covers=["OCPP.5.14"], octt=["TC_014_CSMS"])
async def test_soft_reset(station: Station, operator: Operator) -> None:
    """A soft reset goes out as Soft, and the next boot is accepted."""
    await operator.sends("Reset", "Accepted", type="Soft")

    await station.restart()


@case("cs.unlock.idle", covers=["OCPP.5.18"], octt=["TC_017_1_CSMS"])
async def test_unlock(station: Station, operator: Operator) -> None:
    """An unlock names its connector, and Unlocked is taken."""
    await operator.sends("UnlockConnector", "Unlocked", connectorId=1)

    await station.still_served()


@case("cs.unlock.fixed-cable", covers=["OCPP.5.18"], octt=["TC_017_2_CSMS"])
async def test_unlock_of_a_fixed_cable(station: Station, operator: Operator) -> None:
    """A station that has no lock, and says NotSupported, is served as before."""
    await operator.sends("UnlockConnector", "NotSupported", connectorId=1)

    await station.still_served()


@case("cs.unlock.in-charge", covers=["OCPP.5.18"], octt=["TC_018_1_CSMS"])
async def test_unlock_in_a_charge(station: Station, operator: Operator) -> None:
    """After an unlock in a charge, the stop for UnlockCommand and the statuses are confirmed."""
    charge = await station.charge()

    await operator.sends("UnlockConnector", "Unlocked", connectorId=1)

    await station.status("Finishing")
    await station.stop(charge, "UnlockCommand")
    await station.status("Available")


@case("cs.unlock.failed", covers=["OCPP.5.18"], octt=["TC_030_CSMS"])
async def test_unlock_fails(station: Station, operator: Operator) -> None:
    """A station that says UnlockFailed is served as before."""
    await operator.sends("UnlockConnector", "UnlockFailed", connectorId=1)

    await station.still_served()


@case("cs.unlock.unknown-connector", covers=["OCPP.5.18"], octt=["TC_031_CSMS"])
async def test_unlock_of_an_unknown_connector(station: Station, operator: Operator) -> None:
    """A station that does not have the connector, and says NotSupported, is served as before."""
    beyond = station.settings.connectors + 1

    await operator.sends("UnlockConnector", "NotSupported", free=["connectorId"], connectorId=beyond)

    await station.still_served()


@case("cs.availability.change", covers=["OCPP.5.2"])
async def test_availability(station: Station, operator: Operator) -> None:
    """The operator takes a connector out of service and back, and both statuses are confirmed."""
    for kind, status in (("Inoperative", "Unavailable"), ("Operative", "Available")):
        await operator.sends("ChangeAvailability", "Accepted", connectorId=1, type=kind)

        await station.status(status)


@case("cs.configuration.read-all", covers=["OCPP.5.8"], octt=["TC_019_1_CSMS"])
async def test_read_all_keys(station: Station, operator: Operator) -> None:
    """A request for all keys names none, and the full list is taken."""
    await operator.sends("GetConfiguration", station.wire.replies.configuration, key=None)

    await station.still_served()


@case("cs.configuration.read-one", covers=["OCPP.5.8"], octt=["TC_019_2_CSMS"])
async def test_read_one_key(station: Station, operator: Operator) -> None:
    """A request for SupportedFeatureProfiles names that key alone."""
    await operator.sends(
        "GetConfiguration", station.wire.replies.configuration, key=["SupportedFeatureProfiles"]
    )

    await station.still_served()


@case("cs.configuration.write", covers=["OCPP.5.3"], octt=["TC_021_CSMS"])
async def test_write_a_key(station: Station, operator: Operator) -> None:
    """A change of MeterValueSampleInterval to 60 goes out with that key and value."""
    await operator.sends("ChangeConfiguration", "Accepted", key="MeterValueSampleInterval", value="60")

    await station.still_served()


@case("cs.configuration.unknown-key", covers=["OCPP.5.3"], octt=["TC_040_1_CSMS"])
async def test_key_is_not_supported(station: Station, operator: Operator) -> None:
    """A station that does not have a key, and says NotSupported, is served as before."""
    await operator.sends("ChangeConfiguration", "NotSupported", key="LightIntensity", value="50")

    await station.still_served()


@case("cs.configuration.bad-value", covers=["OCPP.5.3"], octt=["TC_040_2_CSMS"])
async def test_value_is_rejected(station: Station, operator: Operator) -> None:
    """A station that rejects a value for MeterValueSampleInterval is served as before."""
    await operator.sends(
        "ChangeConfiguration", "Rejected", ["value"], key="MeterValueSampleInterval", value="-1"
    )

    await station.still_served()


@case("cs.cache.clear", covers=["OCPP.5.4"], octt=["TC_061_CSMS"])
async def test_clear_cache(station: Station, operator: Operator) -> None:
    """The operator can have ClearCache sent."""
    await operator.sends("ClearCache", "Accepted")

    await station.still_served()


@case("cs.data-transfer.send", covers=["OCPP.4.3"])
async def test_operator_sends_data(station: Station, operator: Operator) -> None:
    """The operator can have DataTransfer sent, and UnknownVendorId is taken."""
    own = ["vendorId", "messageId"]

    await operator.sends(
        "DataTransfer", "UnknownVendorId", own, vendorId="invalid.example", messageId="Hello"
    )

    await station.still_served()


@case("cs.trigger.every-kind", covers=["OCPP.5.17"], octt=["TC_054_CSMS"], feature="RemoteTrigger")
async def test_triggers(station: Station, operator: Operator) -> None:
    """Five kinds of message are triggered by their names, and each is confirmed when it comes."""
    await operator.sends("TriggerMessage", "Accepted", requestedMessage="MeterValues", connectorId=1)
    await station.meter(None, {"value": str(station.register), "context": "Trigger"})
    await operator.sends("TriggerMessage", "Accepted", requestedMessage="StatusNotification", connectorId=1)
    await station.status("Available")
    await operator.sends("TriggerMessage", "Accepted", requestedMessage="Heartbeat")
    await station.send("Heartbeat")

    if station.declares("FirmwareManagement"):
        for action in ("DiagnosticsStatusNotification", "FirmwareStatusNotification"):
            await operator.sends("TriggerMessage", "Accepted", requestedMessage=action)
            await station.send(action, status="Idle")


@case("cs.trigger.rejected", covers=["OCPP.5.17"], octt=["TC_055_CSMS"], feature="RemoteTrigger")
async def test_trigger_is_rejected(station: Station, operator: Operator) -> None:
    """A station that rejects a trigger for a connector that it lacks is served as before."""
    beyond = station.settings.connectors + 1

    await operator.sends(
        "TriggerMessage", "Rejected", ["connectorId"], requestedMessage="MeterValues", connectorId=beyond
    )

    await station.still_served()
