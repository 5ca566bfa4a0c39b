"""A light charger's connector and its charges. The power is constant, so a reading follows from its time."""

import asyncio
from dataclasses import dataclass
from functools import cache, lru_cache

from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.ocpp16.meter import CURRENT, ENERGY, PERIODIC, POWER

VOLTS = 230.0
PHASES = ("L1", "L2", "L3")


@lru_cache(maxsize=16)
def _stamp(millisecond: int) -> str:
    return format_time(millisecond / 1000)


@cache
def _sampled_values(watts: float, context: str) -> tuple[Payload, list[Payload]]:
    """The labels of the register, and the seven values that stay the same."""
    values = [
        (ENERGY, "Wh", "", {}),
        (POWER, "W", f"{watts:.1f}", {}),
        *((CURRENT, "A", f"{watts / VOLTS / 3:.1f}", {"phase": phase}) for phase in PHASES),
        *(("Voltage", "V", f"{VOLTS:.1f}", {"phase": f"{phase}-N"}) for phase in PHASES),
    ]
    labels = {"context": context, "format": "Raw", "location": "Outlet"}
    sampled = [
        {"value": v, "measurand": name, "unit": unit} | labels | more for name, unit, v, more in values
    ]
    return sampled[0], sampled[1:]


@dataclass(slots=True, eq=False)
class Charge:
    connector: int
    tag: str
    began: float
    first_register: int
    watts: float
    id: int | None = None

    def register(self, moment: float) -> int:
        seconds = moment - self.began
        return self.first_register + (int(self.watts * seconds / 3600) if seconds > 0 else 0)

    def reading(self, moment: float, context: str = PERIODIC) -> Payload:
        labels, steady = _sampled_values(self.watts, context)
        energy = labels.copy()
        energy["value"] = str(self.register(moment))
        sample = {"timestamp": _stamp(int(moment * 1000)), "sampledValue": [energy, *steady]}
        if self.id is None:
            return {"connectorId": self.connector, "meterValue": [sample]}
        return {"connectorId": self.connector, "transactionId": self.id, "meterValue": [sample]}

    def start(self) -> Payload:
        return self._payload(self.began, connectorId=self.connector, meterStart=self.first_register)

    def stop(self, moment: float, reason: str) -> Payload:
        # The errata give -1 to a transaction whose start was never confirmed.
        named = -1 if self.id is None else self.id
        return self._payload(moment, transactionId=named, meterStop=self.register(moment), reason=reason)

    def _payload(self, moment: float, **fields: object) -> Payload:
        return {"idTag": self.tag, "timestamp": _stamp(int(moment * 1000)), **fields}


@dataclass(slots=True, eq=False)
class Outlet:
    number: int
    register: int = 10_000
    plugged: bool = False
    finished: bool = False
    operative: bool = True
    permit: str | None = None
    """The tag of a remote start that waits for a vehicle."""
    charge: Charge | None = None
    sampler: asyncio.TimerHandle | None = None
    reported: str = ""

    def status(self) -> str:
        if self.charge:
            return "Charging"
        if not self.operative:
            return "Unavailable"
        if self.plugged and self.finished:
            return "Finishing"
        return "Preparing" if self.plugged or self.permit else "Available"
