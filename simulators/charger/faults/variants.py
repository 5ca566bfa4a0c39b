"""Legal oddities of chargers. None may fail anything."""

import asyncio
from collections.abc import Callable
from datetime import datetime, timedelta, timezone
from typing import Any

from chargeproof.model.times import format_time, parse_time
from chargeproof.protocols.ocpp16.frames import ERROR, Message, Payload
from chargeproof.protocols.ocpp16.meter import ENERGY
from chargeproof.simulators.charger.faults.tools import (
    Bend,
    all_of,
    before,
    configured,
    edits,
    edits_values,
    handles,
    never_sends,
    omits,
    only_says,
    sets,
    stubs,
    wraps,
    writes,
)
from chargeproof.simulators.charger.outbox import Letter, Outbox
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.faults import Catalogue, replace
from chargeproof.simulators.ocpp.link import Writer

CATALOGUE: Catalogue[SimulatedCharger] = Catalogue()
add = CATALOGUE.add

Post = Callable[[Letter], Letter]
Sound = Callable[[Payload], Payload]
PLAIN = {"profile": "ocpp16"}


def variant(name: str, summary: str, bend: Bend, **needs: object) -> None:
    add(name, summary, "", bend, **needs)


def _posting(change: Callable[[SimulatedCharger, Post, Letter], Letter]) -> Bend:
    return lambda charger: replace(charger.outbox, "post", lambda post, letter: change(charger, post, letter))


def _status_first(sound: Callable[[], Letter | None], outbox: Outbox) -> Letter | None:
    letter = sound()
    return letter and next(
        (other for other in outbox.letters if not other.durable and outbox.accepted), letter
    )


def _suspended_first(charger: SimulatedCharger, post: Post, letter: Letter) -> Letter:
    if letter.payload.get("status") == "Charging" and not letter.triggered:
        post(Letter(letter.action, letter.payload | {"status": "SuspendedEV"}))
    return post(letter)


def _twice(charger: SimulatedCharger, post: Post, letter: Letter) -> Letter:
    if letter.action == "StatusNotification":
        post(Letter(letter.action, dict(letter.payload), triggered=letter.triggered))
    return post(letter)


def _split(charger: SimulatedCharger, post: Post, letter: Letter) -> Letter:
    if letter.action == "MeterValues" and len(values := letter.payload["meterValue"][0]["sampledValue"]) > 1:
        first = letter.payload["meterValue"][0] | {"sampledValue": values[:1]}
        post(
            Letter(
                letter.action,
                letter.payload | {"meterValue": [first]},
                letter.durable,
                letter.triggered,
                letter.transaction_id,
            )
        )
        del values[0]
    return post(letter)


def _unavailable_first(charger: SimulatedCharger) -> None:
    for number in charger.connectors:
        charger.outbox.post(Letter("StatusNotification", charger.status_payload(number, "Unavailable", None)))


def _local_time(sound: Callable[[], str]) -> str:
    moment = datetime.fromisoformat(sound()).astimezone(timezone(timedelta(hours=5, minutes=30)))
    return moment.isoformat(timespec="microseconds").replace("+", "0+")


def _in_kilo(value: Payload) -> None:
    if value["unit"] in ("Wh", "W", "var", "varh"):
        value.update(unit="k" + value["unit"], value=f"{float(value['value']) / 1000:.4f}")


def _bare(value: Payload) -> None:
    if value["context"] == "Sample.Periodic":
        for name in ("context", "measurand", "location", "unit"):
            del value[name]


def _stamp_interval_start(charger: SimulatedCharger, post: Post, letter: Letter) -> Letter:
    for reading in letter.payload.get("meterValue", ()):
        if reading["sampledValue"][0]["context"] == "Sample.Clock":
            reading["timestamp"] = format_time(
                (parse_time(reading["timestamp"]) or 0) - charger.aligned_interval()
            )
    return post(letter)


def _needs_reboot(sound: Sound, request: Payload) -> Payload:
    answer = sound(request)
    slow = (
        request["key"] in ("MeterValuesSampledData", "LocalPreAuthorize") and answer["status"] == "Accepted"
    )
    return {"status": "RebootRequired"} if slow else answer


def _more_periods(sound: Sound, request: Payload) -> Payload:
    answer = sound(request)
    periods = answer.get("chargingSchedule", {}).get("chargingSchedulePeriod", [])
    periods[:] = [
        period | {"startPeriod": period["startPeriod"] + later} for period in periods for later in (0, 1)
    ]
    return answer


def _boot_again(charger: SimulatedCharger) -> None:
    charger.uplink.registration, charger.uplink.next_boot, charger.outbox.accepted = None, 0, False


def _installed_first(charger: SimulatedCharger, reason: str) -> None:
    charger.firmware.on_accepted()


async def _slowly(sound: Callable[[str], Any], reason: str) -> None:
    await sound(reason)
    await asyncio.sleep(240)


def _null_payloads(sound: Writer, frame: list[Any]) -> list[str | bytes]:
    return sound([*frame[:-1], None] if frame[-1] == {} and frame[0] != ERROR else frame)


def _chatter(charger: SimulatedCharger, call: Message) -> None:
    if call.action.startswith("Get"):
        charger.outbox.post(Letter("DataTransfer", {"vendorId": "org.example.telemetry"}))


variant(
    "status-overtakes",
    "Sends statuses ahead of transaction messages, so Charging comes before the start.",
    lambda charger: replace(
        charger.outbox, "next_letter", lambda sound: _status_first(sound, charger.outbox)
    ),
)
variant(
    "no-preparing-or-finishing",
    "Has no Preparing, and is Available as soon as a charge ends.",
    all_of(
        never_sends("StatusNotification", status="Preparing"),
        sets("StatusNotification", {"status": "Available"}, status="Finishing"),
    ),
)
variant(
    "suspended-before-charging",
    "Reports SuspendedEV for a moment before Charging.",
    _posting(_suspended_first),
)
variant("statuses-twice", "Repeats every status.", _posting(_twice))
variant(
    "warning-with-every-status",
    "Has the error code WeakSignal while all is well.",
    sets("StatusNotification", {"errorCode": "WeakSignal"}, errorCode="NoError"),
    **PLAIN,
)
variant(
    "unavailable-while-booting",
    "Reports Unavailable first after every boot.",
    before("", "on_accepted", _unavailable_first),
)
variant(
    "no-heartbeats",
    "Sends a heartbeat only once a day, or when triggered.",
    stubs("uplink", "heartbeat_interval", 86_400),
)
variant(
    "boots-on-reconnect",
    "Sends BootNotification on every new connection.",
    before("uplink", "connect", _boot_again),
)
variant(
    "late-boot-retry",
    "Waits twice the interval after a boot that was not accepted.",
    wraps("uplink", "boot_delay", lambda sound, interval: 2 * sound(interval)),
)
variant("slow-reboot", "Takes four minutes to restart.", wraps("", "shut_down", _slowly))
variant(
    "crossing-calls",
    "Sends a call of its own whenever it is asked something.",
    before("", "answer", _chatter),
)
variant("null-payloads", "Writes null for an empty payload.", writes(_null_payloads))
variant(
    "other-error-codes",
    "Answers a missing field with ProtocolError.",
    writes(
        lambda sound, frame: sound(
            ["ProtocolError" if part == "OccurenceConstraintViolation" else part for part in frame]
        )
    ),
)
variant("local-time", "Writes times with an offset and seven decimals.", wraps("", "timestamp", _local_time))
variant(
    "undated-statuses",
    "Leaves the timestamp out of StatusNotification.",
    omits("StatusNotification", "timestamp"),
)
variant(
    "tags-in-lower-case",
    "Writes the tag of StartTransaction in lower case.",
    edits("StartTransaction", lambda payload: payload.update(idTag=payload["idTag"].lower())),
)
variant(
    "pre-authorizes",
    "Starts a cached tag without Authorize, and authorizes remote starts.",
    configured(LocalPreAuthorize="true", AuthorizeRemoteTxRequests="true"),
)
variant(
    "bare-stop",
    "Stops without transactionData, and without the reason Local.",
    all_of(omits("StopTransaction", "transactionData"), omits("StopTransaction", "reason", reason="Local")),
    **PLAIN,
)
variant("kilo-units", "Gives energy and power in kWh and kW.", edits_values(_in_kilo))
variant(
    "bare-values",
    "Gives its periodic energy reading as a value alone.",
    edits_values(_bare, measurand=ENERGY),
    **PLAIN,
)
variant("split-readings", "Spreads one sample over two messages.", _posting(_split))
variant(
    "aligned-by-interval-start",
    "Dates an aligned reading by the start of its interval.",
    _posting(_stamp_interval_start),
)
variant(
    "celsius",
    "Spells the unit Celsius.",
    edits_values(lambda value: value.update(unit="Celsius"), unit="Celcius"),
)
variant(
    "remote-start-needs-a-vehicle",
    "Rejects a remote start while no vehicle is connected.",
    lambda charger: handles(
        "RemoteStartTransaction",
        lambda sound, request: (
            sound(request) if any(c.vehicle for c in charger.connectors.values()) else {"status": "Rejected"}
        ),
    )(charger),
)
variant(
    "hard-reset-loses-the-stop",
    "Never reports the end of a transaction that a hard reset broke.",
    never_sends("StopTransaction", reason="HardReset"),
)
variant("declines-triggers", "Rejects every trigger.", only_says("TriggerMessage", "Rejected"), **PLAIN)
variant(
    "reboot-required", "Answers RebootRequired for two keys.", handles("ChangeConfiguration", _needs_reboot)
)
variant(
    "no-cache",
    "Has no authorization cache, and rejects ClearCache.",
    all_of(configured(AuthorizationCacheEnabled=None), only_says("ClearCache", "Rejected")),
)
variant(
    "amps-only",
    "Takes charging profiles only in amps.",
    configured(ChargingScheduleAllowedChargingRateUnit="Current"),
)
variant(
    "composite-in-more-periods",
    "Cuts the composite schedule into more periods than it needs.",
    handles("GetCompositeSchedule", _more_periods),
)
variant(
    "installed-before-reboot",
    "Reports Installed before it restarts.",
    before("", "restart", _installed_first),
)
variant("no-diagnostics", "Has no diagnostics file to give.", only_says("GetDiagnostics", {}), **PLAIN)
variant(
    "http-only",
    "Transfers files by HTTP alone, and does not say so.",
    all_of(
        configured(SupportedFileTransferProtocols=None),
        wraps(
            "firmware", "transfer", lambda sound, url, *rest: sound(url.replace("ftp://", "none://"), *rest)
        ),
    ),
)
variant(
    "minor-events-only-logged",
    "Sends only the critical security events.",
    all_of(
        *(
            never_sends("SecurityEventNotification", type=kind)
            for kind in (
                "InvalidCentralSystemCertificate",
                "InvalidChargePointCertificate",
                "InvalidFirmwareSignature",
            )
        )
    ),
    security_profile=2,
    **PLAIN,
)
variant(
    "password-as-bytes",
    "Sends its hex password as the bytes that it spells.",
    wraps("security", "password", lambda sound: (key := sound()) and bytes.fromhex(key.decode())),
    security_profile=1,
    **PLAIN,
)
