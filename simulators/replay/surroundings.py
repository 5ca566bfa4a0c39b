"""Reads from a charger's calls what people and vehicles did to it, so that they can do it again."""

from collections.abc import Iterator
from typing import Any

from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.simulators.replay.mapping import named_transactions
from chargeproof.simulators.replay.recording import Exchange

Deed = tuple[str, dict[str, Any]]
_STOPS = ("RemoteStopTransaction", "UnlockConnector", "Reset")
_RESTARTS = ("Reset", "UpdateFirmware", "SignedUpdateFirmware", "TriggerMessage")
LONGEST_BOOT_INTERVAL = 3600


def _waiting_vehicles(track: list[Exchange]) -> Iterator[tuple[Exchange, int]]:
    """Each remote start that led to a charge with no sign of a vehicle's arrival, and its connector."""
    order = None
    for exchange in track:
        if exchange.action == "RemoteStartTransaction":
            order = exchange
        elif exchange.action == "StartTransaction" or exchange.payload.get("status") == "Preparing":
            connector = exchange.payload.get("connectorId")
            if order and exchange.action == "StartTransaction" and type(connector) is int:
                yield order, connector
            order = None


class Surroundings:
    def __init__(self, track: list[Exchange]) -> None:
        self.boot_delay = 0
        """The interval that the charger was told to wait before the boot that is now due."""
        self._next_delay: int | None = None
        self._plugged: set[int] = set()
        self._connectors: dict[int, int] = {}
        self._latest: dict[str, Payload] = {}
        self._start_ordered = self._stop_ordered = self._restart_ordered = False
        self._found_waiting = dict(_waiting_vehicles(track))

    def commanded(self, exchange: Exchange) -> list[Deed]:
        """What must be done before this call of the central system."""
        if exchange.result.get("status", "Accepted") in ("Accepted", "Unlocked"):
            self._start_ordered |= exchange.action == "RemoteStartTransaction"
            self._stop_ordered |= exchange.action in _STOPS
            if exchange.payload.get("requestedMessage", "BootNotification") == "BootNotification":
                self._restart_ordered |= exchange.action in _RESTARTS
        return self._plug(self._found_waiting[exchange]) if exchange in self._found_waiting else []

    def repeats(self, exchange: Exchange) -> bool:
        before, self._latest[exchange.action] = self._latest.get(exchange.action), exchange.payload
        return exchange.action != "BootNotification" and before == exchange.payload

    def actions_for(self, exchange: Exchange) -> list[Deed]:
        payload, self.boot_delay = exchange.payload, 0
        connector = payload.get("connectorId", 1)
        if type(connector) is not int or connector < 1:
            return []
        card = "present-tag", {"id_tag": str(payload.get("idTag")), "connector": connector}
        match exchange.action, payload.get("status"), exchange.result:
            case "BootNotification", _, _:
                return self._boot(exchange.result)
            case "StatusNotification", "Preparing", _:
                return self._plug(connector)
            case "StatusNotification", "Available", _:
                return self._unplug(connector)
            case "Authorize", _, {"idTagInfo": {"status": status}} if status != "Accepted":
                return [] if self._start_ordered else [card]
            case "StartTransaction", _, _:
                self._connectors[exchange.transaction or 0] = connector
                ordered, self._start_ordered, self._stop_ordered = self._start_ordered, False, False
                return self._plug(connector) + ([] if ordered else [card])
            case "StopTransaction", _, _:
                return self._stop(payload)
        return []

    def _boot(self, result: Payload) -> list[Deed]:
        expected, self._restart_ordered = self._restart_ordered or self._next_delay is not None, False
        self.boot_delay, self._next_delay = self._next_delay or 0, None
        if result.get("status") != "Accepted":
            interval = result.get("interval")
            self._next_delay = min(max(interval, 0), LONGEST_BOOT_INTERVAL) if type(interval) is int else 0
        return [] if expected else [("power-cycle", {})]

    def _stop(self, payload: Payload) -> list[Deed]:
        connector = self._connectors.get(next(named_transactions(payload), 0), 1)
        ordered, self._stop_ordered = self._stop_ordered, False
        if ordered or payload.get("reason") == "DeAuthorized":
            return []
        if payload.get("reason") == "EVDisconnected":
            return self._unplug(connector)
        return [("stop-from-vehicle", {"connector": connector})]

    def _plug(self, connector: int) -> list[Deed]:
        was, self._plugged = connector in self._plugged, self._plugged | {connector}
        return [] if was else [("connect-vehicle", {"connector": connector})]

    def _unplug(self, connector: int) -> list[Deed]:
        was, self._plugged = connector in self._plugged, self._plugged - {connector}
        return [("disconnect-vehicle", {"connector": connector})] if was else []
