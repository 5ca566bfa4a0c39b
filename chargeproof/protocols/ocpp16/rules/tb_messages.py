"""What TB NT.A028.003, 3.1.3 and 3.1.4, adds to OCPP's messages."""

import re

from chargeproof.model.requirement import Rule, shall, should
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16 import tb
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import Message
from chargeproof.protocols.ocpp16.keys import items
from chargeproof.protocols.ocpp16.station import Transaction

AUTHORIZE_VIN = shall("tb.authorize-vin", "RT.10 RT.9", "The idTag of Authorize is a VIN or a MAC address")
START_VIN = shall("tb.start-vin", "RT.14 RT.9", "The idTag of StartTransaction is a VIN or a MAC address")
IDENTITY = shall(
    "tb.boot-identity", "RT.11 RT.9", "BootNotification gives vendor, model, serial number and firmware"
)
REASON = shall("tb.stop-reason", "RT.15 RT.8", "StopTransaction always has a reason")
VENDOR = shall("tb.status-vendor", "RT.16", "StatusNotification has vendorId and vendorErrorCode")
ERROR_CODE = shall("tb.status-error-code", "RT.16", "With an error, vendorErrorCode is not empty")
VEHICLE_FORM = shall(
    "tb.vehicle-status-form", "RT.17", "VehicleStatusNotification has the fields of its table"
)
CHARGER_FORM = shall(
    "tb.charger-status-form", "RT.18", "ChargerStatusNotification has the fields of its table"
)
AFTER_BOOT = shall("tb.charger-status-boot", "RT.18", "ChargerStatusNotification follows every boot")
AT_START = shall(
    "tb.charger-status-start", "RT.18", "ChargerStatusNotification comes with every start of charge"
)
UNDERSTOOD = shall("tb.status-understood", "RT.17 RT.18", "The central system knows TB's two messages")
RESERVATION = should(
    "tb.reservation-advertised", "TB.reservation", "The charger does not advertise Reservation"
)

_IDENTITY_FIELDS = ("chargePointVendor", "chargePointModel", "chargePointSerialNumber", "firmwareVersion")
_FORMS = {tb.VEHICLE_STATUS: VEHICLE_FORM, tb.CHARGER_STATUS: CHARGER_FORM}
DUE_SECONDS = 120


class TbMessages(Check):
    only_with = "RT.10"

    def prepare(self) -> None:
        self.boot: Message | None = None
        """The accepted boot that no ChargerStatusNotification has followed yet."""
        self.announced_tag: str | None = None
        self.unannounced: list[Transaction] = []
        self.remote_tag = ""
        self.catching_up = False
        """The link is new, and only what may have been queued has come over it."""

    def on_gap(self) -> None:
        self.prepare()

    def on_new_link(self) -> None:
        # DataTransfer is not queued, so one that fell in an outage is rightly lost.
        self.boot, self.unannounced, self.catching_up = None, [], True

    def on_call(self, call: Message) -> None:
        if call.action in ("Authorize", "Heartbeat", "RemoteStartTransaction"):
            self.catching_up = False
        if self.boot and call.frame.sender == "cp" and call.action == "Heartbeat":
            waited = (call.frame.ts or 0) - (self.boot.frame.ts or 0)
            if waited > DUE_SECONDS:
                self._boot_went_unannounced()

    def _boot_went_unannounced(self) -> None:
        if self.boot:
            self.talk.report(AFTER_BOOT, "none followed this boot", self.boot.frame, party="cp")
        self.boot = None

    def on_RemoteStartTransaction(self, call: Message) -> None:
        self.remote_tag = call.payload["idTag"]

    def _judge_tag(self, rule: Rule, call: Message) -> None:
        tag = call.payload["idTag"]
        # A tag that the central system chose is not the charger's doing.
        if tag.lower() != self.remote_tag.lower():
            fits = len(tag) <= 64 and re.fullmatch(self.talk.options["vin_pattern"], tag, re.IGNORECASE)
            self.require_both_sides(rule, fits, call, f"idTag is {show(tag, 60)}")

    def on_Authorize(self, call: Message) -> None:
        self._judge_tag(AUTHORIZE_VIN, call)

    def on_BootNotification(self, call: Message) -> None:
        missing = [name for name in _IDENTITY_FIELDS if not call.payload.get(name, "").strip()]
        self.require(IDENTITY, not missing, call, f"BootNotification has no {' and no '.join(missing)}")

    def after_BootNotification(self, call: Message, result: Message) -> None:
        self.boot = result if result.payload["status"] == "Accepted" else None
        self.unannounced = []

    def on_started(self, transaction: Transaction) -> None:
        self._judge_tag(START_VIN, transaction.start)
        announced, self.announced_tag = self.announced_tag, None
        served = self.station.served_time(transaction.start)
        from_queue = served is not None and transaction.began is not None and served - transaction.began > 5
        if announced == transaction.tag.lower():
            self.talk.passed(AT_START, transaction.start.frame)
        elif not from_queue and not self.catching_up:
            self.unannounced = [*self.unannounced[-16:], transaction]

    def on_StopTransaction(self, call: Message) -> None:
        self.require(REASON, "reason" in call.payload, call, "StopTransaction has no reason")

    def on_stopped(self, transaction: Transaction, stop: Message) -> None:
        if transaction in self.unannounced:
            self.unannounced.remove(transaction)
            if not transaction.refused:
                self._boot_went_unannounced()
                self.require(
                    AT_START,
                    False,
                    transaction.start,
                    f"none named {show(transaction.tag, 60)} before it stopped",
                )

    def on_StatusNotification(self, call: Message) -> None:
        payload = call.payload
        missing = ["vendorId"] * (not payload.get("vendorId")) + ["vendorErrorCode"] * (
            "vendorErrorCode" not in payload
        )
        self.require(VENDOR, not missing, call, f"StatusNotification has no {' and no '.join(missing)}")
        if payload["errorCode"] != "NoError" and "vendorErrorCode" in payload:
            problem = f"vendorErrorCode is empty with {show(payload['errorCode'], 60)}"
            self.require(ERROR_CODE, payload["vendorErrorCode"].strip(), call, problem)

    def on_DataTransfer(self, call: Message) -> None:
        name = call.payload.get("messageId", "")
        if call.frame.sender != "cp" or name not in _FORMS:
            return
        several = (self.station.number("NumberOfConnectors") or max(self.station.statuses, default=1)) > 1
        found = tb.problems(call.payload, several)
        self.require(_FORMS[name], not found, call, f"{name}: {'; '.join(found)}")
        if name == tb.CHARGER_STATUS:
            self._note_charger_status(call)

    def _note_charger_status(self, call: Message) -> None:
        if self.boot:
            self.talk.passed(AFTER_BOOT, call.frame)
        self.boot = None
        tag = str((tb.fields(call.payload) or {}).get("idtag", "")).lower()
        waiting = [transaction for transaction in self.unannounced if transaction.tag.lower() != tag]
        if len(waiting) < len(self.unannounced):
            self.talk.passed(AT_START, call.frame)
        elif tag:
            self.announced_tag = tag
        self.unannounced = waiting

    def after_DataTransfer(self, call: Message, result: Message) -> None:
        name, status = call.payload.get("messageId", ""), result.payload["status"][:40]
        if call.frame.sender == "cp" and name in _FORMS:
            self.require(UNDERSTOOD, not status.startswith("Unknown"), result, f"{name} got {status}", name)

    def after_GetConfiguration(self, call: Message, result: Message) -> None:
        if "SupportedFeatureProfiles" in result.frame.text:
            declared = items(self.station.settings.get("supportedfeatureprofiles", "").lower())
            self.require(
                RESERVATION, "reservation" not in declared, result, "SupportedFeatureProfiles has Reservation"
            )
