"""A vehicle's battery, and the power stage that charges it."""

from dataclasses import dataclass

from chargeproof.simulators.charger.hardware import Hardware

BUS_VIN = "VS9E18CP0T1000417"
PHASE_VOLTS = 230.0
TAPER_FROM = 80.0


@dataclass
class Vehicle:
    tag: str | None
    capacity_wh: float
    peak_watts: float
    soc: float = 35.0
    battery_sound: bool = True

    @property
    def volts(self) -> float:
        return 560 + 1.9 * self.soc

    @property
    def full(self) -> bool:
        return self.soc >= 100

    def demand(self) -> float:
        """Full power up to 80 %, then falling to a tenth of it."""
        if self.full:
            return 0
        return self.peak_watts * min(1, 1 - 0.9 * (self.soc - TAPER_FROM) / (100 - TAPER_FROM))


def arriving(hardware: Hardware, tag: str | None) -> Vehicle:
    return Vehicle(tag or BUS_VIN, 150_000, 450_000) if hardware.for_buses else Vehicle(None, 60_000, 22_080)


@dataclass
class PowerStage:
    hardware: Hardware
    watts: float = 0
    volts: float = 0
    outlet_wh: float = 1_250_000
    inlet_wh: float = 1_295_000
    inlet_varh: float = 7_400
    celsius: float = 24
    efficiency: float = 0.965
    reactive_share: float = 0.006
    working_share: float = 1
    """Falls when a power module fails."""

    @property
    def inlet_watts(self) -> float:
        return self.watts / self.efficiency

    @property
    def amps(self) -> float:
        """Direct current, or the current in each of three phases."""
        return self.watts / self.watts_per_amp() if self.volts else 0

    def watts_per_amp(self) -> float:
        return (self.volts or 650) if self.hardware.for_buses else 3 * PHASE_VOLTS

    def output_volts(self, vehicle: Vehicle | None) -> float:
        if not self.hardware.for_buses:
            return PHASE_VOLTS
        return vehicle.volts if vehicle else 0

    def supply(self, vehicle: Vehicle | None, allowed_watts: float) -> None:
        self.volts = self.output_volts(vehicle)
        ceiling = min(self.hardware.rated_watts * self.working_share, allowed_watts)
        self.watts = min(vehicle.demand(), ceiling) if vehicle else 0

    def run(self, vehicle: Vehicle | None, seconds: float) -> None:
        hours = seconds / 3600
        self.outlet_wh += self.watts * hours
        self.inlet_wh += self.inlet_watts * hours
        self.inlet_varh += self.inlet_watts * self.reactive_share * hours
        settled = 24 + 30 * self.watts / self.hardware.rated_watts
        self.celsius += (settled - self.celsius) * min(1, seconds / 240)
        if vehicle:
            vehicle.soc = min(100, vehicle.soc + 100 * self.watts * hours / vehicle.capacity_wh)
