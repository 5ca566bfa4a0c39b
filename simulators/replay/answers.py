"""Answers to the calls that the live peer makes."""

from collections import deque
from collections.abc import Iterable

from chargeproof.protocols.ocpp16 import schemas
from chargeproof.protocols.ocpp16.actions import ACTIONS
from chargeproof.protocols.ocpp16.frames import RESULT, Message, Payload
from chargeproof.simulators.ocpp.link import Refuse
from chargeproof.simulators.replay.recording import Exchange

# Calls that agree in these ask the same question.
_SUBJECT = ("idTag", "connectorId", "key", "status", "type", "requestedMessage", "vendorId", "messageId")
_REFUSALS = ("UnknownVendorId", "Rejected", "NotSupported", "Unknown", "NotFound")


def _question(action: str, payload: Payload) -> str:
    return repr([action, *map(payload.get, _SUBJECT)]).lower()


class RecordedAnswers:
    def __init__(self, exchanges: Iterable[Exchange]) -> None:
        self._unused: dict[str, deque[Exchange]] = {}
        self._latest: dict[str, Exchange] = {}
        for exchange in exchanges:
            if exchange.answer:
                self._unused.setdefault(_question(exchange.action, exchange.payload), deque()).append(
                    exchange
                )

    def take(self, call: Message) -> Exchange | None:
        """In the order of the log. After the last, that one again, unless it was an error or wrong."""
        question = _question(call.action, call.payload)
        if unused := self._unused.get(question):
            self._latest[question] = unused.popleft()
            return self._latest[question]
        last = self._latest.get(question)
        return last if last and last.answer and last.answer.kind == RESULT and not last.wrong_answer else None

    def unused(self) -> list[Exchange]:
        return [exchange for unused in self._unused.values() for exchange in unused]


def decline(call: Message) -> Payload:
    """A replayed charger can only do what its log shows, so it promises nothing else."""
    if call.action not in ACTIONS:
        raise Refuse("NotImplemented", "Unknown action")
    if "cs" in ACTIONS[call.action].senders:
        if found := schemas.problems(call.action, call.payload):
            raise Refuse(found[0].error_code, found[0].text)
        match call.action:
            case "GetConfiguration":
                return {"unknownKey": call.payload.get("key", [])}
            case "GetLocalListVersion":
                return {"listVersion": -1}
            case "GetDiagnostics":
                return {}
        allowed = schemas.schema(call.action, True).get("properties", {}).get("status", {}).get("enum", ())
        if status := next((status for status in _REFUSALS if status in allowed), None):
            return {"status": status}
    raise Refuse("NotSupported", "The log has no answer to this call")
