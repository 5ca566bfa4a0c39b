"""Reservations of the simulated charger (OCPP 1.6, 5.1 and 5.13)."""

import asyncio
from typing import TYPE_CHECKING

from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.simulators.charger.connector import Permission

if TYPE_CHECKING:
    from chargeproof.simulators.charger.station import SimulatedCharger

_REFUSALS = {"Faulted": "Faulted", "Unavailable": "Unavailable"}


class Reservations:
    def __init__(self, charger: "SimulatedCharger") -> None:
        self.charger = charger
        self.held: dict[int, Payload] = {}
        """The ReserveNow requests in force, by reservationId."""

    def _on(self, connector: int) -> list[Payload]:
        return [held for held in self.held.values() if held["connectorId"] == connector]

    def holds(self, connector: int) -> bool:
        return bool(self._on(connector))

    def drop(self, connector: int) -> None:
        self.held = {key: held for key, held in self.held.items() if held["connectorId"] != connector}

    def is_for(self, held: Payload, permission: Permission) -> bool:
        group = held.get("parentIdTag", "").lower()
        return bool(
            held["idTag"].lower() == permission.tag.lower()
            or (group and group == (permission.parent or "").lower())
        )

    def _free(self, but: int | None = None) -> int:
        return sum(c.status() == "Available" for c in self.charger.connectors.values() if c.number != but)

    def admits(self, connector: int, permission: Permission) -> bool:
        if own := self._on(connector):
            return self.is_for(own[0], permission)
        floating = self._on(0)
        return any(self.is_for(held, permission) for held in floating) or self._free(connector) >= len(
            floating
        )

    def use(self, connector: int, permission: Permission) -> int | None:
        for held in self._on(connector) + self._on(0):
            if self.is_for(held, permission):
                return int(self.held.pop(held["reservationId"])["reservationId"])
        return None

    def verdict(self, request: Payload) -> str:
        charger, number = self.charger, request["connectorId"]
        if "Reservation" not in charger.hardware.features or (number and number not in charger.connectors):
            return "Rejected"
        if number == 0:
            if not charger.configuration.flag("ReserveConnectorZeroSupported"):
                return "Rejected"
            return _REFUSALS.get(
                charger.status(), "Accepted" if self._free() > len(self._on(0)) else "Occupied"
            )
        status = charger.connectors[number].status()
        replaces = any(held["reservationId"] == request["reservationId"] for held in self._on(number))
        return _REFUSALS.get(status, "Accepted" if status == "Available" or replaces else "Occupied")

    def ReserveNow(self, request: Payload) -> Payload:
        status = self.verdict(request)
        if status == "Accepted":
            self.held[request["reservationId"]] = request
            self.charger.spawn(self._expire(request))
            self.charger.refresh()
        return {"status": status}

    def seconds_left(self, request: Payload) -> float:
        return (parse_time(request["expiryDate"]) or 0) - self.charger.time()

    async def _expire(self, request: Payload) -> None:
        await asyncio.sleep(self.seconds_left(request))
        if self.held.get(request["reservationId"]) is request:
            self.CancelReservation(request)

    def CancelReservation(self, request: Payload) -> Payload:
        known = self.held.pop(request["reservationId"], None)
        self.charger.refresh()
        return {"status": "Accepted" if known else "Rejected"}
