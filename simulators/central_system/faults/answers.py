"""Faults in what the central system answers."""

from typing import Any

from chargeproof.model.times import format_time, parse_time
from chargeproof.protocols.ocpp16.frames import CALL, RESULT, Message, Payload
from chargeproof.simulators.central_system.faults.tools import (
    Central,
    after,
    answering,
    both,
    pending_first,
    refusing,
)
from chargeproof.simulators.clock import now
from chargeproof.simulators.faults import Apply, Catalogue, replace
from chargeproof.simulators.ocpp.link import Writer

CATALOGUE = Catalogue[Central]()
add, define = CATALOGUE.add, CATALOGUE.define
TAGGED = "Authorize StartTransaction"


def _tag_status(actions: str, status: str) -> Apply[Central]:
    return answering(actions, lambda answer, _: answer | {"idTagInfo": {"status": status}})


def _is_old(payload: Payload) -> bool:
    return (parse_time(payload["timestamp"]) or 0) < now() - 300


add(
    "cs-refuses-every-tag",
    "Every tag is Invalid.",
    "cs.charge.cable-first cs.charge.tag-first cs.charge.no-cable cs.tb.authorize-vin cs.tb.start "
    "cs.remote-start.cable-first cs.remote-start.before-cable",
    _tag_status(TAGGED, "Invalid"),
    profile="tb",
)
add(
    "cs-accepts-every-tag",
    "Every tag is Accepted.",
    "cs.authorize.unknown cs.authorize.expired cs.authorize.blocked",
    _tag_status(TAGGED, "Accepted"),
)
add(
    "cs-trusts-starts",
    "The tag of a start is not checked.",
    "cs.offline.late-bad-tag",
    _tag_status("StartTransaction", "Accepted"),
)
add(
    "cs-tags-by-case",
    "It compares tags with their case.",
    "cs.odd.tag-case",
    answering(
        TAGGED,
        lambda answer, call: (
            answer if call.payload["idTag"].isupper() else answer | {"idTagInfo": {"status": "Invalid"}}
        ),
    ),
)
add(
    "cs-parent-per-tag",
    "Each tag gets a parent of its own.",
    "cs.reservation.parent",
    answering(
        "Authorize",
        lambda answer, call: {"idTagInfo": answer["idTagInfo"] | {"parentIdTag": call.payload["idTag"]}},
    ),
)
add(
    "cs-one-transaction-id",
    "Every transaction gets id 1.",
    "cs.charge.own-id transaction.id-not-unique",
    answering("StartTransaction", lambda answer, _: answer | {"transactionId": 1}),
)
add(
    "cs-id-as-text",
    "transactionId is a string.",
    "cs.charge.tag-first payload.schema",
    answering("StartTransaction", lambda answer, _: answer | {"transactionId": str(answer["transactionId"])}),
)
add(
    "cs-clock-unset",
    "It serves a time in 1970.",
    "cs.heartbeat.time clock.served",
    answering("Heartbeat", lambda *_: {"currentTime": format_time(1000)}),
)
add(
    "cs-local-time",
    "It serves local time as UTC.",
    "cs.heartbeat.time",
    lambda central: setattr(central.backend, "clock_shift", 3600),
)
add(
    "cs-no-data-transfer",
    "DataTransfer is NotImplemented.",
    "cs.data-transfer.unknown-vendor error.core-refused",
    refusing("DataTransfer", code="NotImplemented"),
)
add(
    "cs-accepts-any-vendor",
    "Any DataTransfer is Accepted.",
    "cs.data-transfer.unknown-vendor",
    answering("DataTransfer", lambda *_: {"status": "Accepted"}),
)
add(
    "cs-data-for-strangers",
    "UnknownVendorId comes with data.",
    "cs.data-transfer.unknown-vendor data-transfer.stray-data",
    answering("DataTransfer", lambda answer, _: answer | {"data": "?"}),
)
add(
    "cs-no-tb-messages",
    "It does not know TB's messages.",
    "cs.tb.vehicle-status cs.tb.charger-status tb.status-understood",
    answering("DataTransfer", lambda *_: {"status": "UnknownMessageId"}),
    profile="tb",
)
add(
    "cs-fails-on-faults",
    "A status with an error is not confirmed.",
    "cs.status.lock-failure cs.odd.statuses cs.tb.vendor-error error.not-confirmed",
    refusing("StatusNotification", lambda status: status["errorCode"] != "NoError"),
    profile="tb",
)
add(
    "cs-utc-only",
    "It cannot read a time with an offset.",
    "cs.odd.times cs.generated.messages",
    refusing("StatusNotification", lambda status: not status.get("timestamp", "Z").endswith("Z")),
    examples=10,
)
add(
    "cs-few-stop-reasons",
    "It knows only the stop reasons Local and Other.",
    "cs.charge.unplugged cs.offline.power-loss cs.remote-stop.accepted cs.unlock.in-charge "
    "cs.tb.stop-reasons",
    refusing("StopTransaction", lambda stop: stop.get("reason") not in ("Local", "Other")),
    profile="tb",
)
add(
    "cs-no-late-messages",
    "It refuses a start or stop from the past.",
    "cs.offline.late-start cs.offline.whole-charge",
    refusing("StartTransaction StopTransaction", _is_old),
)
add(
    "cs-energy-only",
    "It takes no other measurand than energy.",
    "cs.odd.readings cs.tb.live-values cs.tb.choose-measurands",
    refusing("MeterValues", lambda readings: "Voltage" in str(readings)),
    profile="tb",
)
add(
    "cs-no-progress",
    "It does not take progress reports.",
    "cs.firmware.installed cs.firmware.download-failed cs.firmware.installation-failed "
    "cs.diagnostics.uploaded "
    "cs.diagnostics.upload-failed cs.trigger.every-kind",
    refusing("FirmwareStatusNotification DiagnosticsStatusNotification", code="NotSupported"),
)
add(
    "cs-no-preparing",
    "It does not take the status Preparing.",
    "cs.remote-start.no-cable cs.charge.no-cable",
    refusing("StatusNotification", lambda status: status["status"] == "Preparing"),
)
add(
    "cs-start-while-pending",
    "It sends a remote start to a Pending charger.",
    "cs.boot.cold boot.remote-while-pending",
    both(pending_first, after("BootNotification", ("RemoteStartTransaction", {"idTag": "A"}))),
)
add(
    "cs-triggers-boot",
    "It triggers a boot once the charger is accepted.",
    "cs.boot.cold trigger.boot-when-accepted",
    after("BootNotification", ("TriggerMessage", {"requestedMessage": "BootNotification"})),
)


@define("cs-calls-before-boot", "cs.boot.cold boot.central-system-waits")
def calls_before_boot(central: Central) -> None:
    """It calls ahead of its answer to the boot."""

    def write(usual: Writer, frame: list[Any]) -> list[str | bytes]:
        early = frame[0] == RESULT and "interval" in frame[2]
        return usual([CALL, f"{frame[1][:30]}-early", "ClearCache", {}]) * early + usual(frame)

    replace(central, "write", write)


@define("cs-one-boot-only", "cs.boot.cold cs.tb.boot cs.reset.hard cs.reset.soft", profile="tb")
def one_boot_only(central: Central) -> None:
    """It rejects the boot of a station that it believes to be up."""
    first = iter(["Accepted"])
    answering("BootNotification", lambda answer, _: answer | {"status": next(first, "Rejected")})(central)


@define("cs-authorize-first", "cs.charge.cached-tag")
def authorize_first(central: Central) -> None:
    """A start is Invalid unless its tag has just been authorized."""
    shown: set[str] = set()

    def judge(answer: Payload, call: Message) -> Payload:
        if call.action == "Authorize":
            shown.add(call.payload["idTag"])
        return answer if call.payload["idTag"] in shown else answer | {"idTagInfo": {"status": "Invalid"}}

    answering(TAGGED, judge)(central)


@define("cs-open-transactions-only", "cs.odd.no-transaction-id cs.odd.repeated-stop")
def open_transactions_only(central: Central) -> None:
    """It refuses the stop of a transaction that it does not have open."""
    running: dict[int, Payload] = {}
    answering("StartTransaction", lambda answer, _: running.setdefault(answer["transactionId"], answer))(
        central
    )
    refusing("StopTransaction", lambda stop: not running.pop(stop["transactionId"], None))(central)
