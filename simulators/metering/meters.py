"""What stands behind a metering point: a household, or a simulated charger."""

import math
from bisect import bisect_right
from collections.abc import Callable
from typing import NamedTuple, Protocol

from chargeproof.protocols.metering.objects import (
    ACTIVE_ENERGY,
    Direction,
    Interval,
    MeterSeries,
    Specification,
    at,
)
from chargeproof.simulators.charger.connector import Connector
from chargeproof.simulators.charger.power import Vehicle
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.clock import now
from chargeproof.simulators.faults import replace


class Registers(NamedTuple):
    import_wh: float
    export_wh: float
    import_varh: float
    export_varh: float = 0


class Meter(Protocol):
    def registers(self, time: float) -> Registers: ...

    def watts(self, time: float) -> tuple[float, float]:
        """Import and export."""


class Household:
    """Uses most in the evening and exports most at noon. Any moment can be worked out, so it stores
    nothing.
    """

    INSTALLED = 1_577_836_800

    def __init__(self, mean_watts: float) -> None:
        self.mean_watts = mean_watts

    def _flow(self, time: float, mean: float, peak_hour: int) -> tuple[float, float]:
        hours = max(0, time - self.INSTALLED) / 3600
        angle = (hours - peak_hour) * math.tau / 24
        return mean * (1 + 0.8 * math.cos(angle)), mean * (
            hours + 0.8 * (1 + math.sin(angle)) * 24 / math.tau
        )

    def registers(self, time: float) -> Registers:
        used = self._flow(time, self.mean_watts, 19)[1]
        return Registers(used, self._flow(time, self.mean_watts / 3, 11)[1], used / 5)

    def watts(self, time: float) -> tuple[float, float]:
        return self._flow(time, self.mean_watts, 19)[0], self._flow(time, self.mean_watts / 3, 11)[0]


class _Inlet:
    """Remembers when the power of one connector changed. Between those moments its registers are linear."""

    def __init__(self, connector: Connector) -> None:
        self.stage = stage = connector.stage
        self.marks = [(now(), stage.inlet_wh, stage.inlet_varh)]
        self._watts = math.nan
        replace(stage, "run", self._run)

    def _run(
        self, run: Callable[[Vehicle | None, float], None], vehicle: Vehicle | None, seconds: float
    ) -> None:
        run(vehicle, seconds)
        if self.stage.inlet_watts == self._watts:
            self.marks.pop()
        self._watts = self.stage.inlet_watts
        self.marks.append((now(), self.stage.inlet_wh, self.stage.inlet_varh))

    def read(self, time: float) -> tuple[float, float]:
        time = max(time, self.marks[0][0])
        index = bisect_right(self.marks, time, key=lambda mark: mark[0])
        since, wh, varh = self.marks[index - 1]
        if index == len(self.marks):
            more = self.stage.inlet_watts * (time - since) / 3600
            return wh + more, varh + more * self.stage.reactive_share
        until, next_wh, next_varh = self.marks[index]
        share = (time - since) / (until - since)
        return wh + (next_wh - wh) * share, varh + (next_varh - varh) * share


class ChargerMeter:
    """The grid meter in front of a charger, so it includes conversion losses. Attach it before a charge."""

    def __init__(self, charger: SimulatedCharger) -> None:
        self._inlets = [_Inlet(connector) for connector in charger.connectors.values()]

    def registers(self, time: float) -> Registers:
        wh, varh = map(sum, zip(*(inlet.read(time) for inlet in self._inlets), strict=True))
        return Registers(wh, 0, varh)

    def watts(self, time: float) -> tuple[float, float]:
        return sum(inlet.stage.inlet_watts for inlet in self._inlets), 0


def measure(meter: Meter, point: str, wanted: Specification, resolution: int, time: float) -> MeterSeries:
    """The whole intervals that lie inside the specification and have ended by `time`."""
    first = math.ceil(wanted.start.timestamp() / resolution) * resolution
    last = max(first, int(min(wanted.end.timestamp(), time) // resolution) * resolution)
    edges = range(first, last + 1, resolution)
    # Whole watt-hours at each edge, so that the intervals add up to the register's advance.
    registers = [[round(value) for value in meter.registers(edge)] for edge in edges]
    active = wanted.product == ACTIVE_ENERGY
    flows: dict[Direction, int] = {"consumption": 0 if active else 2, "production": 1 if active else 3}
    intervals = [
        Interval(
            start=at(edge),
            end=at(edge + resolution),
            direction=direction,
            quality="measured",
            quantity=(registers[index + 1][column] - registers[index][column]) / 1000,
        )
        for direction, column in flows.items()
        if wanted.direction in (direction, "both")
        for index, edge in enumerate(edges[:-1])
    ]
    return MeterSeries(
        point=point,
        created=at(time),
        product=wanted.product,
        start=at(first),
        end=at(last),
        unit="kWh" if active else "kvarh",
        intervals=intervals,
    )
