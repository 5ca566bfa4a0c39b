"""Commands that a charger accepts, and what must then follow."""

from dataclasses import dataclass

from chargeproof.model.requirement import Rule, shall, should
from chargeproof.model.text import show
from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16.actions import ACTIONS
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.protocols.ocpp16.station import MAX_CONNECTORS, Transaction

TRIGGERED = should("trigger.nothing-sent", "OCPP.5.17", "An accepted trigger is followed by its message")
BOOT_TRIGGER = should(
    "trigger.boot-when-accepted",
    "OCPP.5.17",
    "BootNotification is not triggered once the charger is accepted",
)
STOPS = shall("remote-stop.ignored", "OCPP.5.12", "An accepted remote stop ends the transaction")
UNLOCK_STOPS = shall("unlock.transaction-goes-on", "OCPP.5.18", "Unlocking a connector ends its transaction")
REASON = should(
    "remote-stop.reason", "OCPP.5.12", "A transaction that was stopped remotely gives the reason Remote"
)
START_CONNECTOR = shall(
    "remote-start.connector", "OCPP.5.11", "A remote start names a connector above 0, or none"
)
RESTARTS = should("reset.ignored", "OCPP.5.14", "An accepted reset is followed by a boot")
RESERVATION = shall("reservation.id-missing", "OCPP.5.13", "A start that uses a reservation names it")
NO_DATA = shall("data-transfer.stray-data", "OCPP.4.3", "The answer UnknownVendorId has no data")
ANSWER_FIRST = shall("trigger.message-first", "OCPP.5.17", "The answer to a trigger comes before its message")
NOT_RUNNING = shall(
    "remote-stop.not-running", "OCPP.5.12", "A remote stop of an ended transaction is Rejected"
)
UNLOCK_REASON = should("unlock.reason", "OCPP.5.18", "A stop by unlocking gives the reason UnlockCommand")
DEAUTHORIZED = should(
    "transaction.refused-goes-on", "OCPP.4.8", "With StopTransactionOnInvalidId, a refused start is stopped"
)
AVAILABILITY = shall("availability.unreported", "OCPP.5.2", "An accepted change of availability is reported")
UPLOADS = shall("diagnostics.no-progress", "OCPP.5.9", "An upload that was promised reports its progress")
DOWNLOADS = should("firmware.no-progress", "OCPP.5.19", "An update reports progress soon after retrieveDate")
RESERVABLE = shall(
    "reservation.wrongly-accepted",
    "OCPP.5.13",
    "A connector that is in use or out of service is not reserved",
)
RESERVED_FOR = shall(
    "reservation.other-tag", "OCPP.5.13", "Only its tag or group charges under a reservation"
)
CANCELS = shall("reservation.cancel-refused", "OCPP.5.1", "A reservation that holds can be cancelled")

FOLLOW_SECONDS = 120
REBOOT_SECONDS = 1800
TRANSFER_SECONDS = 3600
_SENT_AS = {"SignChargePointCertificate": "SignCertificate"}


@dataclass(frozen=True, slots=True)
class _Due:
    rule: Rule
    acceptance: Message
    seconds: float
    problem: str


class Commands(Check):
    def prepare(self) -> None:
        self.due: dict[object, _Due] = {}
        """By what settles it: an action, a connector that reports, or a transaction that stops."""
        self.sent_since_trigger: set[str] = set()
        self.reservations: dict[int, Payload] = {}
        self.cancelling: Payload | None = None
        self.status_when_asked: str | None = None
        self.ended_before_stop: Transaction | None = None
        self.unanswered_trigger: Message | None = None
        self.triggered_early: Message | None = None

    def on_gap(self) -> None:
        self.due.clear()
        self.reservations.clear()
        self.sent_since_trigger.update(ACTIONS)
        self.cancelling = None

    def on_new_link(self) -> None:
        self.due.clear()

    def on_call(self, call: Message) -> None:
        if call.frame.sender != "cp":
            return
        if call.usable:
            self.sent_since_trigger.add(call.action)
        if not self.due:
            return
        if settled := self.due.pop(call.action, None):
            self.talk.passed(settled.rule, call.frame)
        # Transaction messages may be a queue that is still draining.
        if call.action in ("Heartbeat", "MeterValues") and (now := call.frame.ts) is not None:
            for key, due in list(self.due.items()):
                waited = now - (due.acceptance.frame.ts or now)
                if waited > due.seconds and (call.action == "Heartbeat" or waited > 5 * due.seconds):
                    del self.due[key]
                    problem = f"{due.problem} within {waited:.0f} s"
                    self.talk.report(
                        due.rule, problem, due.acceptance.frame, party="cp", kind=due.problem[:60]
                    )

    def on_BootNotification(self, call: Message) -> None:
        self.due.clear()
        self.reservations.clear()

    def on_TriggerMessage(self, call: Message) -> None:
        wanted = call.payload["requestedMessage"][:40]
        if wanted == "BootNotification":
            allowed = self.station.registration != "Accepted"
            self.require(BOOT_TRIGGER, allowed, call, "a boot was triggered on an accepted charger")
        if call.valid:
            self.station.triggers[wanted] = call
        self.sent_since_trigger.clear()
        # Readings that an earlier trigger still owes may come at any time.
        owed = "MeterValues" in self.due or self.unanswered_trigger or call.payload.get("connectorId") is None
        self.unanswered_trigger = call if wanted == "MeterValues" and not owed else None
        self.triggered_early = None

    def on_MeterValues(self, call: Message) -> None:
        trigger = self.unanswered_trigger
        if (
            trigger
            and trigger.payload["connectorId"] == call.payload["connectorId"]
            and '"Trigger"' in call.frame.text
        ):
            self.triggered_early = call

    def after_TriggerMessage(self, call: Message, result: Message) -> None:
        wanted = call.payload["requestedMessage"][:40]
        action = _SENT_AS.get(wanted, wanted)
        if call is self.unanswered_trigger:
            early = self.triggered_early
            self.require(ANSWER_FIRST, not early, early or result, "the triggered MeterValues came first")
        self.unanswered_trigger = None
        if call.action == "ExtendedTriggerMessage" and wanted == "FirmwareStatusNotification":
            action = "SignedFirmwareStatusNotification"
        if result.payload["status"] != "Accepted":
            self.station.triggers.pop(wanted, None)
        elif call.valid and action not in self.sent_since_trigger:
            self.due.setdefault(action, _Due(TRIGGERED, result, FOLLOW_SECONDS, f"no {action} followed"))

    on_ExtendedTriggerMessage = on_TriggerMessage
    after_ExtendedTriggerMessage = after_TriggerMessage

    def on_RemoteStartTransaction(self, call: Message) -> None:
        connector = call.payload.get("connectorId", 1)
        self.require(START_CONNECTOR, connector > 0, call, f"connectorId is {connector}")

    def on_RemoteStopTransaction(self, call: Message) -> None:
        named = call.payload["transactionId"]
        self.ended_before_stop = next((t for t in self.station.ended if t.id == named and named > 0), None)

    def after_RemoteStopTransaction(self, call: Message, result: Message) -> None:
        transaction = self.station.transaction(call.payload["transactionId"])
        if transaction and result.payload["status"] == "Accepted":
            self._expect_stop(transaction, STOPS, result)
        elif (ended := self.ended_before_stop) and ended.stop and not self.station.running:
            problem = (
                f"it was accepted, though transaction {ended.id} stopped at line {ended.stop.frame.line}"
            )
            self.require(NOT_RUNNING, result.payload["status"] != "Accepted", result, problem)

    def after_StartTransaction(self, call: Message, result: Message) -> None:
        transaction = self.station.running.get(call.payload["connectorId"])
        stops = self.station.settings.get("stoptransactiononinvalidid", "").lower() == "true"
        if transaction and transaction.refused and stops:
            self._expect_stop(transaction, DEAUTHORIZED, result)

    def after_ChangeAvailability(self, call: Message, result: Message) -> None:
        connector, accepted = call.payload["connectorId"], result.payload["status"] == "Accepted"
        self.due.pop(connector, None)
        if connector == 0:
            self.due = {key: due for key, due in self.due.items() if due.rule is not AVAILABILITY}
        if (
            accepted
            and call.payload["type"] == "Inoperative"
            and self.station.status(connector) == "Available"
        ):
            self.due[connector] = _Due(AVAILABILITY, result, FOLLOW_SECONDS, "no status followed")

    def after_GetDiagnostics(self, call: Message, result: Message) -> None:
        action = "DiagnosticsStatusNotification"
        if result.payload.get("fileName") and action not in self.sent_since_trigger:
            self.due[action] = _Due(UPLOADS, result, TRANSFER_SECONDS, f"no {action} followed")

    def on_GetDiagnostics(self, call: Message) -> None:
        self.sent_since_trigger -= {"DiagnosticsStatusNotification", "FirmwareStatusNotification"}

    on_UpdateFirmware = on_GetDiagnostics

    def after_UpdateFirmware(self, call: Message, result: Message) -> None:
        action, served = "FirmwareStatusNotification", self.station.served_time(result)
        retrieve_at = parse_time(call.payload["retrieveDate"])
        idle = not self.station.running and action not in self.sent_since_trigger
        if served is not None and retrieve_at is not None and idle:
            seconds = max(retrieve_at - served, 0) + TRANSFER_SECONDS
            self.due[action] = _Due(DOWNLOADS, result, seconds, f"no {action} followed")

    def after_UnlockConnector(self, call: Message, result: Message) -> None:
        transaction = self.station.running.get(call.payload["connectorId"])
        if transaction and result.payload["status"] == "Unlocked":
            self._expect_stop(transaction, UNLOCK_STOPS, result)

    def _expect_stop(self, transaction: Transaction, rule: Rule, acceptance: Message) -> None:
        if not transaction.may_be_lost and len(self.due) < MAX_CONNECTORS:
            self.due.setdefault(
                transaction, _Due(rule, acceptance, FOLLOW_SECONDS, "no StopTransaction followed")
            )

    def on_stopped(self, transaction: Transaction, stop: Message) -> None:
        due = self.due.pop(transaction, None)
        reason = stop.payload.get("reason", "Local")
        if due and due.rule is UNLOCK_STOPS:
            self.require(UNLOCK_REASON, reason == "UnlockCommand", stop, f"the reason is {show(reason, 60)}")
        elif due and due.rule is STOPS:
            self.require(REASON, reason == "Remote", stop, f"the reason is {show(reason, 60)}")

    def after_Reset(self, call: Message, result: Message) -> None:
        if result.payload["status"] == "Accepted":
            self.due.setdefault(
                "BootNotification", _Due(RESTARTS, result, REBOOT_SECONDS, "no boot followed")
            )

    def on_ReserveNow(self, call: Message) -> None:
        # A status that is about to change may be reported late.
        last, now = self.station.statuses.get(call.payload["connectorId"]), call.frame.ts
        settled = last and now is not None and now - (last.frame.ts or now) > FOLLOW_SECONDS
        self.status_when_asked = last.payload["status"] if last and settled else None

    def after_ReserveNow(self, call: Message, result: Message) -> None:
        if result.payload["status"] == "Accepted" and 0 < call.payload["connectorId"] < MAX_CONNECTORS:
            connector = call.payload["connectorId"]
            status = self.station.status(connector)
            free = status not in ("Charging", "SuspendedEV", "SuspendedEVSE", "Faulted", "Unavailable")
            self.require(
                RESERVABLE,
                free or status != self.status_when_asked,
                result,
                f"connector {connector} is {status}",
            )
            self.on_CancelReservation(call)
            self.reservations[call.payload["connectorId"]] = call.payload

    def on_CancelReservation(self, call: Message) -> None:
        cancelled = call.payload["reservationId"]
        held = (r for n, r in self.reservations.items() if self.station.status(n) == "Reserved")
        self.cancelling = next((r for r in held if r["reservationId"] == cancelled), None)
        self.reservations = {n: r for n, r in self.reservations.items() if r["reservationId"] != cancelled}

    def after_CancelReservation(self, call: Message, result: Message) -> None:
        held, served = self.cancelling, self.station.served_time(result)
        expiry = parse_time(held["expiryDate"]) if held else None
        if expiry is not None and served is not None and served < expiry - FOLLOW_SECONDS:
            self.require(CANCELS, result.payload["status"] == "Accepted", result, "the answer is Rejected")

    def on_StatusNotification(self, call: Message) -> None:
        if self.due.pop(call.payload["connectorId"], None) is not None:
            self.talk.passed(AVAILABILITY, call.frame)
        if call.payload["status"] in ("Faulted", "Unavailable"):
            connector = call.payload["connectorId"]
            self.reservations = {n: r for n, r in self.reservations.items() if connector not in (0, n)}

    def on_started(self, transaction: Transaction) -> None:
        reservation = self.reservations.pop(transaction.connector, None)
        # A charger may put an update off while it charges.
        if (due := self.due.get("FirmwareStatusNotification")) and due.rule is DOWNLOADS:
            del self.due["FirmwareStatusNotification"]
        if reservation is None:
            return
        expiry, wanted = parse_time(reservation["expiryDate"]), reservation["reservationId"]
        if expiry is None or transaction.began is None or transaction.began >= expiry - 5:
            return
        if reservation["idTag"].lower() != transaction.tag.lower():
            problem = f"{show(transaction.tag, 60)} started under reservation {wanted}"
            self.require(RESERVED_FOR, "parentIdTag" in reservation, transaction.start, problem)
        else:
            named = transaction.start.payload.get("reservationId")
            self.require(
                RESERVATION,
                named == wanted,
                transaction.start,
                f"reservationId is {show(named)}, not {wanted}",
            )

    def after_DataTransfer(self, call: Message, result: Message) -> None:
        if result.payload["status"] == "UnknownVendorId":
            self.require(NO_DATA, "data" not in result.payload, result, "the answer has a data field")
