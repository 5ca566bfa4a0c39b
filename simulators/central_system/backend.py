"""What a central system answers. It is lenient: judging the charger is the rules' job."""

from collections.abc import Callable
from itertools import count

from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16 import schemas, tb
from chargeproof.protocols.ocpp16.actions import ACTIONS
from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.simulators.clock import now
from chargeproof.simulators.ocpp.link import Refuse

Script = Callable[[Message], Payload | None]


class Backend:
    def __init__(self, *, strict: bool = False) -> None:
        self.strict = strict
        """Refuse a payload that breaks its schema."""
        self.heartbeat_interval = 300
        self.clock_shift = 0.0
        self.tags: dict[str, Payload] = {}
        """idTagInfo by lower-case tag."""
        self.unknown_tag: Payload = {"status": "Accepted"}
        self.scripts: dict[str, Script] = {}
        """Answers that replace the usual ones, by action."""
        # Ids from an earlier run may still be in the charger's queue.
        self._transaction_ids = count(int(now()) % 1_000_000 * 1000 + 1)

    def time(self) -> float:
        return now() + self.clock_shift

    def answer(self, call: Message) -> Payload | None:
        action = ACTIONS.get(call.action)
        if action is None:
            raise Refuse("NotImplemented", "Unknown action")
        if "cp" not in action.senders:
            raise Refuse("NotSupported", "A central system does not take this action")
        if self.strict and (found := schemas.problems(call.action, call.payload)):
            raise Refuse(found[0].error_code, found[0].text)
        return self.scripts.get(call.action, self.usual_answer)(call)

    def usual_answer(self, call: Message) -> Payload:
        match call.action:
            case "BootNotification":
                return self.boot_answer("Accepted", self.heartbeat_interval)
            case "Heartbeat":
                return {"currentTime": format_time(self.time())}
            case "Authorize":
                return {"idTagInfo": self.tag_info(call)}
            case "StartTransaction":
                return {"transactionId": next(self._transaction_ids), "idTagInfo": self.tag_info(call)}
            case "StopTransaction" if "idTag" in call.payload:
                return {"idTagInfo": self.tag_info(call)}
            case "DataTransfer":
                known = call.payload.get("messageId") in (tb.VEHICLE_STATUS, tb.CHARGER_STATUS)
                return {"status": "Accepted" if known else "UnknownVendorId"}
            case "SignCertificate":
                return {"status": "Rejected"}
        return {}

    def boot_answer(self, status: str, interval: int) -> Payload:
        return {"status": status, "currentTime": format_time(self.time()), "interval": interval}

    def tag_info(self, call: Message) -> Payload:
        return self.tags.get(str(call.payload.get("idTag")).lower(), self.unknown_tag)
