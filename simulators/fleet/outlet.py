"""A light charger's connector and its charges. The power is constant, so a reading follows from its time."""

import asyncio
from dataclasses import dataclass
from functools import cache, lru_cache

import orjson

from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16.meter import CURRENT, ENERGY, PERIODIC, POWER

VOLTS = 230.0
PHASES = ("L1", "L2", "L3")


@lru_cache(maxsize=4)
def _second(second: int) -> str:
    return format_time(second)[:-4]


@cache
def _template(watts: float, context: str) -> list[str]:
    """A MeterValues payload of eight values, cut where its time and its register go."""
    values = [
        (ENERGY, "Wh", "?", {}),
        (POWER, "W", f"{watts:.1f}", {}),
        *((CURRENT, "A", f"{watts / VOLTS / 3:.1f}", {"phase": phase}) for phase in PHASES),
        *(("Voltage", "V", f"{VOLTS:.1f}", {"phase": f"{phase}-N"}) for phase in PHASES),
    ]
    labels = {"context": context, "format": "Raw", "location": "Outlet"}
    sampled = [
        {"value": v, "measurand": name, "unit": unit} | labels | more for name, unit, v, more in values
    ]
    return orjson.dumps({"meterValue": [{"timestamp": "?", "sampledValue": sampled}]}).decode()[1:].split("?")


@dataclass(slots=True, eq=False)
class Charge:
    connector: int
    tag: str
    began: float
    first_register: int
    watts: float
    id: int | None = None

    def register(self, moment: float) -> float:
        return self.first_register + self.watts * max(moment - self.began, 0) / 3600

    def reading(self, moment: float, context: str = PERIODIC) -> str:
        head, middle, tail = _template(self.watts, context)
        named = "" if self.id is None else f'"transactionId":{self.id},'
        return (
            f'{{"connectorId":{self.connector},{named}{head}{_second(int(moment))}'
            f"{int(moment % 1 * 1000):03d}Z{middle}{self.register(moment):.1f}{tail}"
        )

    def start(self) -> str:
        return self._payload(self.began, connectorId=self.connector, meterStart=self.first_register)

    def stop(self, moment: float, reason: str) -> str:
        # The errata give -1 to a transaction whose start was never confirmed.
        named = -1 if self.id is None else self.id
        return self._payload(
            moment, transactionId=named, meterStop=round(self.register(moment)), reason=reason
        )

    def _payload(self, moment: float, **fields: object) -> str:
        return orjson.dumps({"idTag": self.tag, "timestamp": format_time(moment), **fields}).decode()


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
