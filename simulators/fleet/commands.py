"""How a light charger answers the central system: the Core profile, and triggers."""

from functools import partial
from time import perf_counter

from chargeproof.protocols.ocpp16 import schemas
from chargeproof.protocols.ocpp16.actions import ACTIONS
from chargeproof.protocols.ocpp16.frames import ERROR, RESULT, Message, Payload
from chargeproof.protocols.ocpp16.keys import integer
from chargeproof.simulators.fleet.charger import LightCharger
from chargeproof.simulators.fleet.link import MAX_QUEUED, Letter
from chargeproof.simulators.fleet.outlet import Charge, Outlet


def answer(charger: LightCharger, call: Message) -> None:
    if charger.registration == "Rejected":
        return
    action, handler = ACTIONS.get(call.action), vars(Commands).get(call.action)
    # What a command sets off must follow its answer.
    charger.answering = True
    if action is None:
        reply = [ERROR, call.id, "NotImplemented", "Unknown action", {}]
    elif handler is None:
        reply = [ERROR, call.id, "NotSupported", "A charger of a fleet does not take that action", {}]
    elif not call.valid:
        found = schemas.problems(call.action, call.payload)
        code = found[0].error_code if found else "TypeConstraintViolation"
        reply = [ERROR, call.id, code, "The payload breaks its schema", {}]
    elif len(charger.letters) >= MAX_QUEUED:
        reply = [ERROR, call.id, "InternalError", "Too many calls are waiting", {}]
    else:
        outcome = handler(Commands(charger), call.payload)
        reply = [RESULT, call.id, outcome if isinstance(outcome, dict) else {"status": outcome}]
    charger.write(reply, perf_counter())
    charger.answering = False
    charger.pump()


class Commands:
    """Each method gives its answer, or only the status in it."""

    def __init__(self, charger: LightCharger) -> None:
        self.charger = charger

    def _named(self, number: int | None) -> list[Outlet]:
        return [outlet for outlet in self.charger.outlets if not number or outlet.number == number]

    def _settings(self) -> dict[str, tuple[object, bool]]:
        return {
            "HeartbeatInterval": (self.charger.heartbeat_interval, False),
            "MeterValueSampleInterval": (round(self.charger.sample_interval), False),
            "NumberOfConnectors": (len(self.charger.outlets), True),
            "SupportedFeatureProfiles": ("Core,RemoteTrigger", True),
        }

    def GetConfiguration(self, request: Payload) -> Payload:
        entries = {
            key.lower(): {"key": key, "readonly": fixed, "value": str(value)}
            for key, (value, fixed) in self._settings().items()
        }
        asked = request.get("key") or entries
        return {
            "configurationKey": [entries[key.lower()] for key in asked if key.lower() in entries],
            "unknownKey": [key for key in asked if key.lower() not in entries],
        }

    def ChangeConfiguration(self, request: Payload) -> str:
        charger, number = self.charger, integer(request["value"])
        key = next((key for key in self._settings() if key.lower() == request["key"].lower()), None)
        if key is None:
            return "NotSupported"
        if self._settings()[key][1] or number is None or not 0 <= number < 2**31:
            return "Rejected"
        if key == "HeartbeatInterval":
            charger.heartbeat_interval = number
            charger.beat()
        else:
            charger.sample_interval = number
            for outlet in charger.outlets:
                charger.sample_at(outlet, perf_counter() + number)
        return "Accepted"

    def ChangeAvailability(self, request: Payload) -> str:
        outlets, operative = self._named(request["connectorId"]), request["type"] == "Operative"
        for outlet in outlets:
            outlet.operative, outlet.finished = operative, False
            self.charger.report(outlet)
        waits = not operative and any(outlet.charge for outlet in outlets)
        return "Scheduled" if waits else "Accepted" if outlets else "Rejected"

    def RemoteStartTransaction(self, request: Payload) -> str:
        charger = self.charger
        free = [o for o in self._named(request.get("connectorId")) if o.operative and not o.charge]
        if not (free and charger.accepted) or request.get("connectorId") == 0 or charger.depot.closing:
            return "Rejected"
        outlet = max(free, key=lambda candidate: candidate.plugged)
        outlet.permit, outlet.finished = request["idTag"], False
        charger.report(outlet)
        if outlet.plugged:
            charger.start_charge(outlet, request["idTag"], None)
        return "Accepted"

    def RemoteStopTransaction(self, request: Payload) -> str:
        for outlet in self.charger.outlets:
            if outlet.charge and outlet.charge.id == request["transactionId"]:
                self.charger.stop_charge(outlet, "Remote")
                return "Accepted"
        return "Rejected"

    def UnlockConnector(self, request: Payload) -> str:
        outlets = self._named(request["connectorId"] or -1)
        if not (outlets and self.charger.hardware.has_lock):
            return "NotSupported"
        self.charger.stop_charge(outlets[0], "UnlockCommand")
        return "Unlocked"

    def Reset(self, request: Payload) -> str:
        if self.charger.depot.closing:
            return "Rejected"
        self.charger.depot.loop.call_soon(self.charger.restart, f"{request['type']}Reset")
        return "Accepted"

    def ClearCache(self, request: Payload) -> str:
        return "Rejected"

    def DataTransfer(self, request: Payload) -> str:
        return "UnknownVendorId"

    def TriggerMessage(self, request: Payload) -> str:
        charger, number = self.charger, request.get("connectorId")
        outlets, wanted = self._named(number), request["requestedMessage"]
        if charger.accepted == (wanted == "BootNotification") or not outlets or charger.depot.closing:
            return "Rejected"
        match wanted:
            case "BootNotification":
                charger.boot()
            case "Heartbeat":
                charger.post(Letter(wanted, dict, None))
            case "MeterValues":
                moment = charger.depot.epoch + perf_counter()
                for outlet in outlets:
                    charge = outlet.charge or Charge(outlet.number, "", moment, outlet.register, 0)
                    charger.post(Letter(wanted, partial(charge.reading, moment, "Trigger"), None))
            case "StatusNotification":
                if not number:
                    charger.report_station()
                for outlet in outlets if number != 0 else ():
                    outlet.reported = ""
                    charger.report(outlet)
            case _:
                return "NotImplemented"
        return "Accepted"
