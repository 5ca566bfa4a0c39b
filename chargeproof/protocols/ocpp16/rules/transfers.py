"""The progress of firmware updates and diagnostics uploads."""

from chargeproof.model.requirement import shall, should
from chargeproof.model.text import show
from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import Message

FIRMWARE_IDLE = shall("firmware.idle", "OCPP.4.5", "The firmware status Idle is sent only when triggered")
DIAGNOSTICS_IDLE = shall(
    "diagnostics.idle", "OCPP.4.4", "The diagnostics status Idle is sent only when triggered"
)
NOT_EARLY = shall("firmware.early", "OCPP.5.19", "The download does not begin before retrieveDate")
ORDER = should("firmware.order", "OCPP.4.5", "Nothing is installed after a download that failed")
REQUEST_ID = shall(
    "security.request-id", "OCPP.SEC", "A log or firmware status repeats the requestId of its request"
)

CLOCK_TOLERANCE = 30


class Transfers(Check):
    def prepare(self) -> None:
        self.retrieve_at: float | None = None
        self.firmware_status: str | None = None
        self.request_ids: dict[str, list[int]] = {}
        """By the action that reports on them. A cancelled request may still report."""
        self.from_the_start = False
        """Whether a trigger could not have been missed."""

    def on_gap(self) -> None:
        self.prepare()

    def after_BootNotification(self, call: Message, result: Message) -> None:
        self.from_the_start = True

    def on_GetLog(self, call: Message) -> None:
        report = "LogStatusNotification" if call.action == "GetLog" else "SignedFirmwareStatusNotification"
        self.request_ids[report] = [*self.request_ids.get(report, [])[-7:], call.payload["requestId"]]

    on_SignedUpdateFirmware = on_GetLog

    def on_LogStatusNotification(self, call: Message) -> None:
        asked, named = self.request_ids.get(call.action), call.payload.get("requestId")
        if asked and self.from_the_start and call.payload["status"] != "Idle":
            self.require(REQUEST_ID, named in asked, call, f"requestId is {show(named)}, not {asked[-1]}")

    on_SignedFirmwareStatusNotification = on_LogStatusNotification

    def on_UpdateFirmware(self, call: Message) -> None:
        self.retrieve_at, self.firmware_status = parse_time(call.payload["retrieveDate"]), None

    def on_FirmwareStatusNotification(self, call: Message) -> None:
        status, served = call.payload["status"], self.station.served_time(call)
        triggered = self.station.triggers.pop(call.action, None)
        if status == "Idle" and self.from_the_start:
            self.require(FIRMWARE_IDLE, triggered, call, "Idle was sent without a trigger")
        if status == "Downloading" and self.retrieve_at is not None and served is not None:
            early = self.retrieve_at - served
            self.require(NOT_EARLY, early <= CLOCK_TOLERANCE, call, f"Downloading came {early:.0f} s early")
        if status in ("Installing", "Installed"):
            self.require(
                ORDER, self.firmware_status != "DownloadFailed", call, f"{status} followed DownloadFailed"
            )
        self.firmware_status = status

    def on_DiagnosticsStatusNotification(self, call: Message) -> None:
        triggered = self.station.triggers.pop(call.action, None)
        if call.payload["status"] == "Idle" and self.from_the_start:
            self.require(DIAGNOSTICS_IDLE, triggered, call, "Idle was sent without a trigger")
