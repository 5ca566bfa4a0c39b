"""TriggerMessage, for every kind of message. BootNotification is with the boot cases."""

from typing import Any

from chargeproof.bench.cases import case
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.expect import (
    Warned,
    advise,
    applies_if,
    require,
)
from chargeproof.bench.ocpp.seen import BAD_PROPERTY, Seen
from chargeproof.protocols.ocpp16.meter import ENERGY

FEATURE = "RemoteTrigger"


async def _triggered(charger: Charger, action: str, **payload: Any) -> Seen:
    """OCPP lets a charger decline any trigger. A profile that demands the feature does not."""
    answer = await charger.call("TriggerMessage", requestedMessage=action, **payload)
    applies_if(
        answer.has(status="Accepted") or charger.must_have(FEATURE), f"The charger declines to send {action}."
    )
    answer.require(status="Accepted")
    if sent := await charger.sees(action, after=answer, **payload):
        return sent.readable()
    early = charger.received(action, **payload)
    require(not early, f"{action} after the answer to the trigger", "it came first", answer.line)
    # What is accepted only should be sent, unless the profile needs it.
    require(not charger.must_have(FEATURE), f"{action} follows the accepted trigger", "none", answer.line)
    raise Warned(f"{action} follows the accepted trigger", "none", answer.line)


@case("trigger.heartbeat", covers=["OCPP.5.17"], octt=["TC_054_CS"], feature=FEATURE)
async def test_heartbeat_can_be_triggered(charger: Charger) -> None:
    """A trigger is answered, and then its Heartbeat is sent."""
    await _triggered(charger, "Heartbeat")


@case("trigger.status", covers=["OCPP.5.17"], octt=["TC_054_CS"], feature=FEATURE)
async def test_status_can_be_triggered(charger: Charger) -> None:
    """A trigger gives one connector's status. Without a connector, it gives the station's and all of them."""
    await _triggered(charger, "StatusNotification", connectorId=charger.connector)

    await _triggered(charger, "StatusNotification")
    for number in (0, *charger.connectors):
        await charger.expect("StatusNotification", connectorId=number)


@case("trigger.meter-values", covers=["OCPP.5.17"], octt=["TC_054_CS"], feature=FEATURE)
async def test_meter_values_can_be_triggered(charger: Charger) -> None:
    """Triggered MeterValues hold the sampled measurands, with the context Trigger."""
    await charger.keys.set(MeterValuesSampledData=ENERGY, ClockAlignedDataInterval=0)

    sent = await _triggered(charger, "MeterValues", connectorId=charger.connector)

    channels = [channel for sample in charger.samples_in(sent) for channel in sample.channels]
    require(
        any(channel.quantity.measurand == ENERGY for channel in channels),
        f"a reading of {ENERGY}",
        "none",
        sent.line,
    )
    advise(
        all(channel.context == "Trigger" for channel in channels), "the context Trigger", "another", sent.line
    )


@case("trigger.firmware-status", covers=["OCPP.5.17"], octt=["TC_054_CS"], feature=FEATURE)
async def test_firmware_status_can_be_triggered(charger: Charger) -> None:
    """With no update going on, the triggered firmware status is Idle."""
    (await _triggered(charger, "FirmwareStatusNotification")).require(status="Idle")


@case("trigger.diagnostics-status", covers=["OCPP.5.17"], octt=["TC_054_CS"], feature=FEATURE)
async def test_diagnostics_status_can_be_triggered(charger: Charger) -> None:
    """With no upload going on, the triggered diagnostics status is Idle."""
    (await _triggered(charger, "DiagnosticsStatusNotification")).require(status="Idle")


@case("trigger.unknown-connector", covers=["OCPP.5.17"], octt=["TC_055_CS"], feature=FEATURE)
async def test_trigger_for_an_unknown_connector(charger: Charger) -> None:
    """A trigger for a connector past the last is refused, and nothing is sent."""
    beyond = len(charger.connectors) + 1

    answer = await charger.attempt("TriggerMessage", requestedMessage="MeterValues", connectorId=beyond)

    answer.require(status=("Rejected", "NotImplemented", BAD_PROPERTY))
    await charger.expect_no("MeterValues", connectorId=beyond)
