"""The two DataTransfer messages that TB asks of a bus charger."""

from typing import TYPE_CHECKING

import orjson

from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.ocpp16.tb import CHARGER_STATUS, VEHICLE_STATUS
from chargeproof.simulators.charger.connector import Connector
from chargeproof.simulators.charger.hardware import VENDOR
from chargeproof.simulators.charger.outbox import Letter

if TYPE_CHECKING:
    from chargeproof.simulators.charger.station import SimulatedCharger


class BusMessages:
    def __init__(self, charger: "SimulatedCharger") -> None:
        self.charger = charger

    def send(self, name: str, fields: Payload) -> None:
        if self.charger.hardware.for_buses:
            data = orjson.dumps({"Timestamp": self.charger.timestamp(), **fields}).decode()
            self.charger.outbox.post(
                Letter("DataTransfer", {"vendorId": VENDOR, "messageId": name, "data": data})
            )

    def _state(self) -> Payload:
        return {"Maintenance": int(self.charger.in_maintenance), "Mode": "Pantograph"}

    def booted(self) -> None:
        self.send(CHARGER_STATUS, self._state())

    def maintenance_changed(self) -> None:
        self.send(CHARGER_STATUS, self._state())

    def charge_started(self, connector: Connector) -> None:
        if connector.charge:
            self.send(
                CHARGER_STATUS,
                self._state() | {"connectorId": connector.number, "idTag": connector.charge.tag},
            )

    def battery_changed(self, connector: Connector) -> None:
        if vehicle := connector.vehicle:
            state = int(not vehicle.battery_sound)
            self.send(
                VEHICLE_STATUS,
                {"idTag": vehicle.tag, "batteryStatus": state, "connectorId": connector.number},
            )
