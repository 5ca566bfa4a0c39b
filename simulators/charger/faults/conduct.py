"""Faults that the rules find in the frames, whichever case provokes them.

Some show only after minutes of silence. Those name a long `timeout`, which virtual time makes free.
"""

from collections.abc import Callable
from typing import Any

from chargeproof.model.times import format_time, parse_time
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.ocpp16.meter import ENERGY
from chargeproof.simulators.charger.faults.tools import (
    Bend,
    after,
    all_of,
    before,
    configured,
    edits,
    edits_values,
    handles,
    misreports,
    never_sends,
    omits,
    only_says,
    sets,
    stubs,
    wraps,
)
from chargeproof.simulators.charger.firmware import DIAGNOSTICS, FIRMWARE
from chargeproof.simulators.charger.outbox import Letter
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.faults import Catalogue, replace
from chargeproof.simulators.ocpp.dial import dial
from chargeproof.simulators.ocpp.link import Refuse

CATALOGUE: Catalogue[SimulatedCharger] = Catalogue()
add = CATALOGUE.add

STATUS = "StatusNotification"
IDLE, CHARGE, LONG_CHARGE = "call.unreadable", "stop.local", "meter.long-charge"
_OPERATIVE = {"connectorId": 0, "type": "Operative"}
MINUTES, HOURS = 1000, 20_000


def _backdate(payload: Payload) -> None:
    payload["timestamp"] = format_time((parse_time(payload["timestamp"]) or 0) - 60)


def _sends_twice(action: str, times: int = 2) -> Bend:
    def post(sound: Callable[[Letter], Letter], letter: Letter) -> Letter:
        for _ in range(times - 1 if letter.action == action else 0):
            sound(Letter(action, letter.payload, letter.durable, transaction_id=letter.transaction_id))
        return sound(letter)

    return wraps("outbox", "post", post)


def _after_boot(action: str, payload: Payload) -> Bend:
    return after("", "on_accepted", lambda charger: charger.outbox.post(Letter(action, payload)))


def _reading(**fields: object) -> Payload:
    return {"meterValue": [{"timestamp": format_time(1.8e9), "sampledValue": [{"value": "0"}]}], **fields}


def _scale_register(value: Payload) -> None:
    value["value"] = str(int(value["value"]) // 1000)


def _offers_no_subprotocol(charger: SimulatedCharger) -> None:
    replace(charger.uplink, "connect", lambda _: dial(charger.uplink.url, subprotocols=()))


def _doubles_slash(charger: SimulatedCharger) -> None:
    charger.uplink.url = "//".join(charger.uplink.url.rsplit("/", 1))


def _reads_before_answering(charger: SimulatedCharger) -> None:
    held: list[list[Any]] = []

    def write(sound: Callable[[list[Any]], list[str | bytes]], frame: list[Any]) -> list[str | bytes]:
        if frame[2:] == [{"status": "Accepted"}] and any(x.triggered for x in charger.outbox.letters):
            held.append(frame)
            return []
        return sound(frame) + (sound(held.pop()) if held else [])

    replace(charger.uplink, "write", write)


def _installs_after_failure(sound: Callable[..., Letter], action: str, status: str, **extra: Any) -> Letter:
    letter = sound(action, status, **extra)
    return sound(action, "Installed") if status == "DownloadFailed" else letter


def _inflates_composite(sound: Callable[[Payload], Payload], request: Payload) -> Payload:
    answer = sound(request)
    for period in answer.get("chargingSchedule", {}).get("chargingSchedulePeriod", ()):
        period["limit"] *= 2
    return answer


def _keeps_first_period(sound: Callable[[Payload], Payload], request: Payload) -> Payload:
    del request["csChargingProfiles"]["chargingSchedule"]["chargingSchedulePeriod"][1:]
    return sound(request)


def _invent_id(charger: SimulatedCharger, letter: Letter) -> None:
    if letter.transaction_id:
        letter.transaction_id = lambda: 424_242


def _chokes(sound: Callable[[Payload], Payload], request: Payload) -> Payload:
    if "messageId" in request:
        raise Refuse("InternalError")
    return sound(request)


def _dry_up(charger: SimulatedCharger, *_: object) -> None:
    if (charge := charger.connectors[1].charge) and charger.time() - charge.began > 30:
        charger.configuration.values["MeterValuesSampledData"] = ""


# fmt: off
add("no-subprotocol", "Offers no subprotocol.", "link.ping handshake.subprotocol", _offers_no_subprotocol)
add("double-slash", "Puts two slashes before its identity.", "link.ping handshake.identity", _doubles_slash)
add("silent-connector-zero", "Never reports connector 0.", f"{IDLE} boot.statuses",
    never_sends(STATUS, connectorId=0), timeout=HOURS)
add("boot-loop", "Restarts as soon as it is accepted.", f"{IDLE} boot.loop",
    after("", "on_accepted", lambda charger: charger.restart("Reboot")), timeout=120)
add("heartbeat-every-15-minutes", "Beats every 15 minutes, whatever the interval.", f"{IDLE} heartbeat.late",
    stubs("uplink", "heartbeat_interval", 900), timeout=HOURS)
add("heartbeat-every-10-seconds", "Beats every 10 s, whatever the interval.", f"{IDLE} heartbeat.early",
    stubs("uplink", "heartbeat_interval", 10), timeout=MINUTES)
add("lowers-its-profile", "Accepts a lower SecurityProfile.", "security.downgrade security.profile-lowered",
    stubs("security", "change_profile", "Accepted"), security_profile=2)
add("wrong-request-id", "Reports on a log under another requestId.", "security.log security.request-id",
    sets("LogStatusNotification", {"requestId": -7}), security_profile=1)

add("starts-on-connector-zero", "Names connector 0 in StartTransaction.", f"{CHARGE} transaction.connector",
    sets("StartTransaction", {"connectorId": 0}))
add("stop-gets-lost", "Starts the next transaction without stopping the last.",
    "charge.twice transaction.never-stopped", never_sends("StopTransaction"))
add("stops-twice", "Sends each StopTransaction twice.", f"{CHARGE} transaction.repeated",
    _sends_twice("StopTransaction"))
add("own-transaction-id", "Uses a transaction id of its own.", "meter.periodic transaction.wrong-id",
    before("outbox", "post", _invent_id))
add("id-while-idle", "Sends an idle reading with transactionId 0.", "link.ping transaction.id-when-idle",
    _after_boot("MeterValues", _reading(connectorId=1, transactionId=0)))
add("meter-stop-zero", "Gives 0 for meterStop.", f"{CHARGE} transaction.negative-energy",
    sets("StopTransaction", {"meterStop": 0}))
add("meter-start-zero", "Gives 0 for meterStart.", "charge.twice meter.register-reset",
    sets("StartTransaction", {"meterStart": 0}))
add("retries-for-ever", "Retries a refused message without end.", "offline.give-up transaction.retries",
    all_of(stubs("outbox", "may_retry", True), stubs("outbox", "retry_delay", 1)))
add("charges-on-when-refused", "Never stops a transaction that was refused.",
    "offline.start-refused-stops transaction.refused-goes-on", stubs("connectors", "deauthorize"),
    timeout=MINUTES)

add("finishing-for-preparing", "Reports Finishing when a vehicle arrives.", f"{CHARGE} status.transition",
    sets(STATUS, {"status": "Finishing"}, status="Preparing"))
add("connector-zero-charging", "Reports connector 0 as Charging.", "link.ping status.connector-zero",
    sets(STATUS, {"status": "Charging"}, connectorId=0))
add("phantom-connector", "Reports a connector that it does not have.", f"{CHARGE} status.connector-id",
    sets(STATUS, {"connectorId": 9}, status="Finishing"))
add("ev-error-when-idle", "Reports EVCommunicationError with no vehicle.",
    "link.ping status.ev-communication-error",
    sets(STATUS, {"errorCode": "EVCommunicationError"}, status="Available"))
add("backdated-status", "Dates Charging a minute back.", f"{CHARGE} status.order",
    edits(STATUS, _backdate, status="Charging"))
add("stays-preparing", "Reports Preparing while it charges.", f"{CHARGE} status.charging-unreported",
    sets(STATUS, {"status": "Preparing"}, status="Charging"), timeout=MINUTES)
add("status-flood", "Sends each status 40 times.", "link.ping status.flood", _sends_twice(STATUS, 40))
add("back-in-service", "Reports Available when it was made Inoperative.",
    "availability.connector availability.ignored",
    sets(STATUS, {"status": "Available"}, status="Unavailable"))
add("inoperative-at-once", "Says Accepted to Inoperative during a charge.",
    "availability.scheduled availability.not-scheduled",
    misreports("ChangeAvailability", "Scheduled", "Accepted"))
add("silently-inoperative", "Never reports Unavailable.", "availability.connector availability.unreported",
    never_sends(STATUS, status="Unavailable"), timeout=MINUTES)

add("negative-connector", "Sends a reading for connector -1.", "link.ping meter.connector",
    _after_boot("MeterValues", _reading(connectorId=-1)))
add("kwh-as-wh", "Gives its register in kWh, and calls it Wh.",
    f"{LONG_CHARGE} meter.energy-and-power meter.start-and-stop",
    all_of(edits_values(_scale_register, measurand=ENERGY), omits("StopTransaction", "transactionData")),
    hardware="bus")
add("no-readings", "Sends no periodic readings.", f"{LONG_CHARGE} meter.no-readings",
    stubs("connectors", "sample_interval", 0), timeout=100)
add("unasked-stop-data", "Puts readings in a stop although both StopTxn lists are empty.",
    f"{CHARGE} meter.stop-data",
    all_of(configured(StopTxnSampledData="", StopTxnAlignedData=""),
           sets("StopTransaction", {"transactionData": _reading()["meterValue"]})))
add("samples-when-switched-off", "Samples every 5 s under a sample interval of 0.",
    f"{CHARGE} meter.not-switched-off",
    all_of(configured(MeterValueSampleInterval="0"), stubs("connectors", "sample_interval", 5),
           never_sends(STATUS, status="Charging")))

add("trigger-forgotten", "Accepts a trigger and forgets it.", "trigger.firmware-status trigger.nothing-sent",
    only_says("TriggerMessage", "Accepted"), timeout=MINUTES)
add("reading-before-answer", "Sends a triggered reading ahead of its answer.",
    "trigger.meter-values trigger.message-first", _reads_before_answering)
add("charges-on-after-remote-stop", "Accepts a remote stop and charges on.",
    "remote-stop.running remote-stop.ignored",
    only_says("RemoteStopTransaction", "Accepted"), timeout=MINUTES)
add("stops-what-has-ended", "Accepts a remote stop of a transaction that has ended.",
    "charge.twice remote-stop.not-running", misreports("RemoteStopTransaction", "Rejected", "Accepted"))
add("unlocks-and-charges-on", "Says Unlocked and charges on.",
    "unlock.charging-socket unlock.transaction-goes-on", only_says("UnlockConnector", "Unlocked"),
    timeout=MINUTES)
add("unlock-as-local", "Gives Local for UnlockCommand.", "unlock.charging-socket unlock.reason",
    all_of(only_says("UnlockConnector", "Unlocked"),
           before("", "answer", lambda charger, call: call.action == "UnlockConnector"
                  and charger.connectors[1].stop("Local"))))
add("stays-up-after-reset", "Accepts a reset and stays up.", "reset.soft reset.ignored",
    only_says("Reset", "Accepted"), timeout=MINUTES)

add("reserves-a-faulted-connector", "Reserves a connector that it has long reported as Faulted.",
    "reservation.expires reservation.wrongly-accepted",
    all_of(sets(STATUS, {"status": "Faulted"}, status="Available"), only_says("ReserveNow", "Accepted")),
    timeout=MINUTES, only=[IDLE, "reservation.expires"])
add("stranger-takes-reservation", "Starts another tag under a reservation.",
    "reservation.stranger reservation.other-tag", stubs("reservations", "is_for", True))
add("cancel-refused", "Refuses to cancel a reservation.", "reservation.cancel reservation.cancel-refused",
    only_says("CancelReservation", "Rejected"))
add("limit-ignored", "Draws full power under any limit.", "profile.obeyed profile.ignored",
    stubs("smart_charging", "allowed_watts", 10**9), timeout=200)
add("first-period-only", "Keeps the first limit of a schedule for good.", "tb.schedule",
    handles("SetChargingProfile", _keeps_first_period), profile="tb")
add("composite-doubled", "Gives twice the limit in a composite schedule.",
    "profile.transaction profile.composite-too-high", handles("GetCompositeSchedule", _inflates_composite))
add("composite-of-nothing", "Accepts GetCompositeSchedule for a connector that it does not have.",
    "profile.composite-unknown-connector profile.composite-connector",
    misreports("GetCompositeSchedule", "Rejected", "Accepted"))

add("unasked-firmware-idle", "Reports the firmware status Idle unasked.", "link.ping firmware.idle",
    _after_boot(FIRMWARE, {"status": "Idle"}))
add("unasked-diagnostics-idle", "Reports the diagnostics status Idle unasked.", "link.ping diagnostics.idle",
    _after_boot(DIAGNOSTICS, {"status": "Idle"}))
add("silent-upload", "Never reports on an upload.", "diagnostics.upload diagnostics.no-progress",
    never_sends(DIAGNOSTICS), timeout=5000)
add("silent-update", "Never reports on an update.", "firmware.missing firmware.no-progress",
    never_sends(FIRMWARE), timeout=5000)
add("downloads-at-once", "Downloads minutes before retrieveDate.", "firmware.missing firmware.early",
    stubs("firmware", "seconds_until", 0), clock_tolerance=60)
add("installs-nothing", "Reports Installed after a download that failed.", "firmware.missing firmware.order",
    wraps("firmware", "notify", _installs_after_failure))

add("chokes-on-message-id", "Answers InternalError to a DataTransfer with a messageId.", "generated.messages",
    handles("DataTransfer", _chokes))
add("in-service-after-outage", "Forgets an order out of service when the link returns.",
    "generated.sequences",
    before("", "on_reconnect", lambda charger: charger.commands.ChangeAvailability(_OPERATIVE)), examples=200)
add("readings-dry-up", "Stops sampling half a minute into a charge.", LONG_CHARGE,
    before("connectors", "send_reading", _dry_up))
# fmt: on
