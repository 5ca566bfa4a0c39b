"""Booting, heartbeats and staying connected."""

from chargeproof.bench.cases import case
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.expect import (
    advise,
    advisory,
    applies_if,
    preparing,
    require,
)
from chargeproof.protocols.ocpp16.frames import Message, Payload

RETRY_SECONDS = 8


def _first_boot_gets(charger: Charger, status: str, interval: int) -> None:
    def script(call: Message) -> Payload:
        charger.answer_as_usual("BootNotification")
        return charger.backend.boot_answer(status, interval)

    charger.expect_restart()
    charger.answer("BootNotification", script)


@case("boot.accepted", covers=["OCPP.4.2", "OCPP.4.9"], order=-9)
async def test_statuses_follow_an_accepted_boot(charger: Charger) -> None:
    """After a restart the charger boots, then reports connector 0 and each connector."""
    with preparing("reset the charger"):
        await charger.order_reset()
        boot = await charger.boots()

    await charger.statuses_after(boot, patient=True)


# Late, because a charger that fails it may be deaf until it is switched off and on.
@case("boot.rejected", covers=["OCPP.4.2"], octt=["TC_001_CS"], order=7)
async def test_rejected_charger_waits_and_boots_again(charger: Charger) -> None:
    """A Rejected charger keeps silent for the interval, boots again, and then follows the accepted
    interval.
    """
    await charger.keys.remember("HeartbeatInterval")
    _first_boot_gets(charger, "Rejected", RETRY_SECONDS)
    with preparing("reset the charger"):
        await charger.order_reset()
        first = await charger.boots()
    charger.answer("BootNotification", lambda call: charger.backend.boot_answer("Accepted", RETRY_SECONDS))
    second = await charger.boots(after=first)

    waited = second.arrived - first.arrived
    advise(
        waited >= RETRY_SECONDS - 1.5,
        f"the next boot after {RETRY_SECONDS} s or more",
        f"after {waited:.1f} s",
        second.line,
    )
    await charger.statuses_after(second, patient=True)
    with advisory():
        await charger.expect("Heartbeat", after=second, within=RETRY_SECONDS + charger.settings.timeout)


@case("boot.pending", covers=["OCPP.4.2"], octt=["TC_002_CS"])
async def test_pending_charger_can_be_configured(charger: Charger) -> None:
    """While Pending, the charger lets its keys be read and written, and boots again after the interval."""
    value = charger.keys.get("MeterValueSampleInterval") or "60"
    _first_boot_gets(charger, "Pending", RETRY_SECONDS)
    with preparing("reset the charger"):
        await charger.order_reset()
        first = await charger.boots()

    with advisory():
        await charger.call("GetConfiguration")
        written = await charger.call("ChangeConfiguration", key="MeterValueSampleInterval", value=value)
        written.require(status=("Accepted", "RebootRequired"))

    await charger.statuses_after(await charger.boots(after=first), patient=True)


@case("trigger.boot", covers=["OCPP.5.17"], feature="RemoteTrigger")
async def test_pending_charger_boots_when_triggered(charger: Charger) -> None:
    """A Pending charger sends BootNotification when triggered, without waiting for the interval."""
    interval = int(charger.settings.timeout) + RETRY_SECONDS
    _first_boot_gets(charger, "Pending", interval)
    with preparing("reset the charger"):
        await charger.order_reset()
        await charger.boots()

    answer = await charger.call("TriggerMessage", requestedMessage="BootNotification")

    applies_if(
        answer.has(status="Accepted") or charger.must_have("RemoteTrigger"),
        "The charger declines this trigger.",
    )
    answer.require(status="Accepted")
    await charger.statuses_after(await charger.expect("BootNotification"))


@case("heartbeat.interval", covers=["OCPP.4.6"])
async def test_heartbeats_follow_the_interval(charger: Charger) -> None:
    """An idle charger sends Heartbeat at HeartbeatInterval. Over WebSocket that is only advised."""
    await charger.keys.set(ClockAlignedDataInterval=0)
    interval = await charger.keys.shorten("HeartbeatInterval", least=4)

    with advisory():
        first = await charger.expect("Heartbeat", within=interval + charger.settings.timeout)
        second = await charger.expect("Heartbeat", after=first, within=interval + charger.settings.timeout)
        gap = second.arrived - first.arrived
        require(
            abs(gap - interval) <= 2 + interval / 5,
            f"heartbeats {interval} s apart",
            f"{gap:.1f} s apart",
            second.line,
        )
