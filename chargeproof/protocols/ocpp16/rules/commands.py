"""Commands that a charger accepts, and what must then follow."""

from dataclasses import dataclass

from chargeproof.model.requirement import Rule, shall, should
from chargeproof.model.text import show
from chargeproof.model.times import parse_time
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

FOLLOW_SECONDS = 120
REBOOT_SECONDS = 1800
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
        """By what settles it: an action, or a transaction that stops."""
        self.sent_since_trigger: set[str] = set()
        self.reservations: dict[int, Payload] = {}

    def on_gap(self) -> None:
        self.due.clear()
        self.reservations.clear()

    def on_new_link(self) -> None:
        self.due.clear()

    def on_call(self, call: Message) -> None:
        if call.frame.sender != "cp":
            return
        if self.station.triggers:
            self.sent_since_trigger.add(call.action[:40] if call.valid else "")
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
                    self.require(
                        due.rule,
                        False,
                        due.acceptance,
                        f"{due.problem} within {waited:.0f} s",
                        due.problem[:60],
                    )

    def on_BootNotification(self, call: Message) -> None:
        self.on_gap()

    def on_TriggerMessage(self, call: Message) -> None:
        wanted = call.payload["requestedMessage"][:40]
        if wanted == "BootNotification":
            allowed = self.station.registration != "Accepted"
            self.require(BOOT_TRIGGER, allowed, call, "a boot was triggered on an accepted charger")
        if call.valid:
            self.station.triggers[wanted] = call
        self.sent_since_trigger.clear()

    def after_TriggerMessage(self, call: Message, result: Message) -> None:
        wanted = call.payload["requestedMessage"][:40]
        action = _SENT_AS.get(wanted, wanted)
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

    def after_RemoteStopTransaction(self, call: Message, result: Message) -> None:
        transaction = self.station.transaction(call.payload["transactionId"])
        if transaction and result.payload["status"] == "Accepted":
            self._expect_stop(transaction, STOPS, result)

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
        if due and due.rule is STOPS:
            reason = stop.payload.get("reason", "Local")
            self.require(REASON, reason == "Remote", stop, f"the reason is {show(reason, 60)}")

    def after_Reset(self, call: Message, result: Message) -> None:
        if result.payload["status"] == "Accepted":
            self.due.setdefault(
                "BootNotification", _Due(RESTARTS, result, REBOOT_SECONDS, "no boot followed")
            )

    def after_ReserveNow(self, call: Message, result: Message) -> None:
        if result.payload["status"] == "Accepted" and 0 < call.payload["connectorId"] < MAX_CONNECTORS:
            self.on_CancelReservation(call)
            self.reservations[call.payload["connectorId"]] = call.payload

    def on_CancelReservation(self, call: Message) -> None:
        cancelled = call.payload["reservationId"]
        self.reservations = {n: r for n, r in self.reservations.items() if r["reservationId"] != cancelled}

    def on_StatusNotification(self, call: Message) -> None:
        if call.payload["status"] in ("Faulted", "Unavailable"):
            connector = call.payload["connectorId"]
            self.reservations = {n: r for n, r in self.reservations.items() if connector not in (0, n)}

    def on_started(self, transaction: Transaction) -> None:
        reservation = self.reservations.pop(transaction.connector, None)
        if reservation is None or reservation["idTag"].lower() != transaction.tag.lower():
            return
        expiry, wanted = parse_time(reservation["expiryDate"]), reservation["reservationId"]
        if expiry is not None and transaction.began is not None and transaction.began < expiry - 5:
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
