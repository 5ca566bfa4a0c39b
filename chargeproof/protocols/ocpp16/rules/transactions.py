"""Follows each transaction from its start to its stop, and hands its readings on."""

from chargeproof.model.requirement import shall, should
from chargeproof.model.text import show
from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import ERROR, Message
from chargeproof.protocols.ocpp16.meter import Labels, read_samples
from chargeproof.protocols.ocpp16.station import ENDED_TRANSACTIONS_KEPT, MAX_CONNECTORS, Transaction

CONNECTOR = shall("transaction.connector", "OCPP.4.8", "A transaction starts on a connector above 0")
STOPPED = shall(
    "transaction.never-stopped", "OCPP.4.10", "A transaction is stopped before the next on its connector"
)
REPEATED = should("transaction.repeated", "OCPP.3.7", "A confirmed start or stop is not sent again")
OWN_ID = shall(
    "transaction.wrong-id", "OCPP.4.10", "Later messages carry the id that the central system gave"
)
NO_ID = should(
    "transaction.id-when-idle", "OCPP.4.7", "Readings outside a transaction carry no transactionId"
)
UNIQUE = should(
    "transaction.id-not-unique", "OCPP.4.8", "The central system gives each transaction its own id"
)
GAINS = should("transaction.negative-energy", "OCPP.4.10", "meterStop is not below meterStart")
IN_ORDER = should(
    "transaction.order", "OCPP.3.7", "A transaction's messages come in the order of their times"
)
AUTHORIZED = should(
    "transaction.refused-tag", "OCPP.4.1", "A tag that was just refused starts no transaction"
)
RETRIES = should(
    "transaction.retries", "OCPP.3.7", "A message that fails is retried as configured, and then given up"
)

REFUSAL_SECONDS = 60
# Where TransactionMessageAttempts is unknown.
ENDLESS_ATTEMPTS = 20
_QUEUED = ("MeterValues", "StartTransaction", "StopTransaction")


class Transactions(Check):
    def prepare(self) -> None:
        self.default_location = self.talk.options.get("default_location", "Outlet")
        self.labels: list[Labels] = []
        self.refusal: tuple[str, Message] | None = None
        self.confirmed_stop: Message | None = None
        self.failed: tuple[Message, int] | None = None
        """The transaction message that last got a CALLERROR, and how often in a row."""

    def on_gap(self) -> None:
        for transaction in self.station.running.values():
            transaction.may_be_lost = True

    def after_Reset(self, call: Message, result: Message) -> None:
        if call.payload["type"] == "Hard" and result.payload["status"] == "Accepted":
            self.on_gap()

    def after_Authorize(self, call: Message, result: Message) -> None:
        refused = result.payload["idTagInfo"]["status"] in ("Blocked", "Expired", "Invalid")
        self.refusal = (call.payload["idTag"].lower(), result) if refused else None

    def on_RemoteStartTransaction(self, call: Message) -> None:
        self.refusal = None

    def on_StartTransaction(self, call: Message) -> None:
        payload, running = call.payload, self.station.running
        connector = payload["connectorId"]
        self.require(CONNECTOR, connector > 0, call, f"connectorId is {connector}")
        earlier = running.get(connector)
        if earlier and earlier.start.payload == payload:
            problem = f"the start at line {earlier.start.frame.line} was sent again after its confirmation"
            self.require(REPEATED, earlier.id is None, call, problem)
            earlier.start, earlier.may_be_lost = call, earlier.may_be_lost or earlier.id is not None
            return
        if earlier and earlier.id is not None and not (earlier.may_be_lost or earlier.refused):
            problem = (
                f"transaction {earlier.id} (line {earlier.start.frame.line}) on connector {connector} had "
                "no stop"
            )
            self.require(STOPPED, False, call, problem)
        transaction = Transaction(call, connector, payload["idTag"], parse_time(payload["timestamp"]))
        self._judge_refusal(transaction)
        if earlier or len(running) < MAX_CONNECTORS:
            running[connector] = transaction
            self.talk.tell("on_started", transaction)

    def _judge_refusal(self, transaction: Transaction) -> None:
        if self.refusal and self.refusal[0] == transaction.tag.lower():
            refused_at = self.station.served_time(self.refusal[1])
            if refused_at is not None and transaction.began is not None:
                after = -1 <= transaction.began - refused_at <= REFUSAL_SECONDS
                problem = f"{show(transaction.tag)} was refused at line {self.refusal[1].frame.line}"
                self.require(AUTHORIZED, not after, transaction.start, problem)

    def after_StartTransaction(self, call: Message, result: Message) -> None:
        transaction = self.station.running.get(call.payload["connectorId"])
        if transaction is None or transaction.start.payload != call.payload:
            return
        new_id = result.payload["transactionId"]
        transaction.refused = result.payload["idTagInfo"]["status"] != "Accepted"
        if not transaction.refused and new_id > 0:
            others = [
                t for t in (*self.station.running.values(), *self.station.ended) if t is not transaction
            ]
            fresh = all(other.id != new_id or other.start.payload == call.payload for other in others)
            self.require(UNIQUE, fresh, result, f"transactionId {new_id} was given before")
        transaction.id = new_id

    def on_MeterValues(self, call: Message) -> None:
        connector, named = call.payload["connectorId"], call.payload.get("transactionId")
        transaction = self.station.running.get(connector)
        if named is not None and (transaction is None or transaction.id != named):
            transaction = self._judge_strange_id(call, named, transaction)
        samples = read_samples(call.payload["meterValue"], self.default_location, self.labels)
        if transaction and named is None and samples:
            # Without an id, only the time ties a reading to the transaction.
            stamp = samples[0].ts
            if stamp is None or transaction.began is None or stamp < transaction.began:
                transaction = None
        self.talk.tell("on_samples", call, samples, transaction)

    def _judge_strange_id(self, call: Message, named: int, running: Transaction | None) -> Transaction | None:
        connector = call.payload["connectorId"]
        if any(ended.id == named for ended in self.station.ended):
            if named > 0:
                self.require(
                    IN_ORDER, False, call, f"readings of transaction {named} came after its stop", "late"
                )
                return None
        elif running and running.id is None:
            if named > 0 and self.talk.held is not None:
                # The evidence leaves out the central system, so only the charger can tell the id.
                running.id, running.may_be_lost = named, True
            return running
        elif named > 0 and 0 < connector < MAX_CONNECTORS and (running is None or running.may_be_lost):
            joined = Transaction(call, connector, "", None, named, may_be_lost=True, joined=True)
            self.station.running[connector] = joined
            self.talk.tell("on_joined", joined)
            return joined
        elif running and running.may_be_lost:
            return None
        elif running:
            problem = (
                f"MeterValues names transaction {named}, but connector {connector} is running {running.id}"
            )
            self.talk.report(OWN_ID, problem, call.frame, kind="MeterValues", also=("OCPP.4.7",))
            return running
        if connector == 0 or (named == 0 and self.station.status(connector) == "Available"):
            self.require(
                NO_ID, False, call, f"transactionId is {named} on connector {connector}, which has none"
            )
        return None

    def on_StopTransaction(self, call: Message) -> None:
        payload = call.payload
        if self.confirmed_stop and self.confirmed_stop.payload == payload:
            problem = (
                f"the stop at line {self.confirmed_stop.frame.line} was sent again after its confirmation"
            )
            self.require(REPEATED, False, call, problem, "stop")
            return
        transaction = self.station.transaction(payload["transactionId"]) or self._guess_transaction(call)
        if "transactionData" in payload:
            self.talk.tell(
                "on_samples",
                call,
                read_samples(payload["transactionData"], self.default_location),
                transaction,
            )
        if transaction is None:
            return
        if not transaction.joined:
            first, last = transaction.start.payload["meterStart"], payload["meterStop"]
            self.require(GAINS, last >= first, call, f"meterStop is {last} Wh, meterStart was {first} Wh")
        ended = parse_time(payload["timestamp"])
        if ended is not None and transaction.began is not None:
            early = transaction.began - ended
            self.require(IN_ORDER, early <= 2, call, f"the stop is dated {early:.0f} s before the start")
        self.talk.passed(STOPPED, call.frame)
        transaction.stop = call
        del self.station.running[transaction.connector]
        self.talk.tell("on_stopped", transaction, call)
        transaction.notes.clear()
        self.station.ended = [*self.station.ended[1 - ENDED_TRANSACTIONS_KEPT :], transaction]

    def _guess_transaction(self, stop: Message) -> Transaction | None:
        """The id is unknown: the transaction may be older than the log, or may never have had an id."""
        named, running = stop.payload["transactionId"], list(self.station.running.values())
        if any(ended.stop and ended.stop.payload == stop.payload for ended in self.station.ended):
            return None
        count = min(self.station.number("NumberOfConnectors") or 0, MAX_CONNECTORS)
        others = {*range(count + 1), *self.station.statuses} - {0, *self.station.running}
        others_idle = all(self.station.status(n) in ("Available", "Unavailable", "Reserved") for n in others)
        if unsure := [t for t in running if t.id is None or (t.may_be_lost and named <= 0)]:
            if len(unsure) == 1 and (others_idle or named <= 0):
                return unsure[0]
            for transaction in unsure:
                transaction.may_be_lost = True
        elif (
            len(running) == 1
            and not running[0].may_be_lost
            and others_idle
            and (named <= 0 or self.station.registration == "Accepted")
        ):
            ended = parse_time(stop.payload["timestamp"])
            if ended is None or running[0].began is None or ended >= running[0].began:
                self.require(
                    OWN_ID,
                    False,
                    stop,
                    f"StopTransaction names {named}, but the id given was {running[0].id}",
                )
                return running[0]
        return None

    def on_answer(self, call: Message, answer: Message) -> None:
        if call.action == "StopTransaction" and answer.kind != ERROR:
            self.confirmed_stop = call
        elif answer.kind == ERROR and call.action in _QUEUED:
            sends = self.failed[1] + 1 if self.failed and self.failed[0].payload == call.payload else 1
            self.failed = (call, sends)
            allowed = self.station.number("TransactionMessageAttempts") or ENDLESS_ATTEMPTS
            # Some read the key as the number of retries.
            self.require(
                RETRIES, sends <= allowed + 1, call, f"the same {call.action} was sent {sends} times"
            )
