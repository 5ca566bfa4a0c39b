"""The Core and Remote Trigger commands that act on the simulated charger's connectors."""

from typing import TYPE_CHECKING

from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.ocpp16.schedules import TX
from chargeproof.simulators.charger.connector import Connector, Permission
from chargeproof.simulators.charger.hardware import VENDOR

if TYPE_CHECKING:
    from chargeproof.simulators.charger.station import SimulatedCharger

ACCEPTED: Payload = {"status": "Accepted"}
REJECTED: Payload = {"status": "Rejected"}


class Commands:
    def __init__(self, charger: "SimulatedCharger") -> None:
        self.charger = charger

    def _named(self, number: int | None) -> list[Connector]:
        return [c for c in self.charger.connectors.values() if not number or c.number == number]

    def ChangeAvailability(self, request: Payload) -> Payload:
        number, operative = request["connectorId"], request["type"] == "Operative"
        connectors = self._named(number)
        if not connectors:
            return REJECTED
        if number == 0:
            self.charger.operative = operative
        for connector in connectors:
            connector.operative = operative
        self.charger.refresh()
        busy = any(connector.charge for connector in connectors)
        return {"status": "Scheduled"} if busy and not operative else ACCEPTED

    def RemoteStartTransaction(self, request: Payload) -> Payload:
        charger, tag = self.charger, request["idTag"]
        profile = request.get("chargingProfile") if "SmartCharging" in charger.hardware.features else None
        free = [connector for connector in self._named(request.get("connectorId")) if connector.can_start()]
        misplaced = profile and profile["chargingProfilePurpose"] != TX
        if not free or misplaced or request.get("connectorId") == 0 or not charger.outbox.accepted:
            return REJECTED
        connector = max(free, key=lambda candidate: candidate.vehicle is not None)
        if charger.configuration.flag("AuthorizeRemoteTxRequests") or charger.reservations.holds(
            connector.number
        ):
            charger.spawn(connector.identify(tag, profile))
        else:
            connector.permit(Permission(tag, None, profile))
        return ACCEPTED

    def RemoteStopTransaction(self, request: Payload) -> Payload:
        for connector in self.charger.connectors.values():
            if connector.charge and connector.charge.id == request["transactionId"]:
                connector.stop("Remote")
                return ACCEPTED
        return REJECTED

    def Reset(self, request: Payload) -> Payload:
        self.charger.restart(f"{request['type']}Reset")
        return ACCEPTED

    def UnlockConnector(self, request: Payload) -> Payload:
        connector = self.charger.connectors.get(request["connectorId"])
        if connector is None or not self.charger.hardware.has_lock:
            return {"status": "NotSupported"}
        connector.stop("UnlockCommand")
        return {"status": "UnlockFailed" if connector.lock_jammed else "Unlocked"}

    def DataTransfer(self, request: Payload) -> Payload:
        return {"status": "UnknownMessageId" if request["vendorId"].lower() == VENDOR else "UnknownVendorId"}

    def TriggerMessage(self, request: Payload) -> Payload:
        charger, number = self.charger, request.get("connectorId")
        connectors = self._named(number)
        match request["requestedMessage"]:
            case "BootNotification" if not charger.outbox.accepted:
                charger.uplink.boot()
            case "Heartbeat":
                charger.uplink.heartbeat(triggered=True)
            case "MeterValues" if connectors and charger.configuration.items("MeterValuesSampledData"):
                for connector in connectors:
                    connector.send_reading("MeterValuesSampledData", "Trigger")
            case "StatusNotification" if connectors:
                if not number:
                    charger.report_station(triggered=True)
                for connector in connectors if number != 0 else ():
                    connector.report(triggered=True)
            case "FirmwareStatusNotification" | "DiagnosticsStatusNotification" as action:
                charger.firmware.report(action)
            case _:
                return REJECTED
        return ACCEPTED
