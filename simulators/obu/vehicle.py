"""A vehicle as its GPS receiver and CAN bus show it, second by second."""

from dataclasses import dataclass, field, replace
from datetime import datetime
from typing import Any

from chargeproof.inputs.obu.trips import Sample
from chargeproof.protocols.obu.geometry import bearing, km_between
from chargeproof.protocols.remourban.records import local
from chargeproof.simulators.obu.routes import BASE

AUXILIARY_KW, AIR_CONDITIONING_KW = 0.25, 0.8
CHARGING_EFFICIENCY = 0.92


@dataclass
class Vehicle:
    capacity_kwh: float = 40
    mass_kg: float = 1550
    kwh_per_km: float = 0.15
    odometer_km: float = 12_000
    now: Sample = field(default_factory=lambda: Sample(BASE, motor_on=False))

    def __post_init__(self) -> None:
        self.battery_kwh = 0.9 * self.capacity_kwh
        self.heading = self.acceleration = self.power_kw = self.daily_km = 0.0
        self.balance_kwh = self.recharged_kwh = self.auxiliary_kwh = self.air_conditioning_kwh = 0.0
        self.plugged_at: datetime | None = None
        self.unplugged_at: datetime | None = None
        self._day = 0

    def put_at(self, sample: Sample) -> None:
        """Where a trip begins, without having driven there."""
        self.now = replace(sample, charger_kw=self.now.charger_kw)
        if sample.soc is not None:
            self.battery_kwh = self.capacity_kwh * sample.soc / 100

    def live(self, sample: Sample, at: float) -> None:
        last, self.now, time = self.now, sample, local(at)
        if self._day != time.toordinal():
            self._day, self.daily_km = time.toordinal(), 0
        if km := km_between(last.place, sample.place):
            self.heading = bearing(last.place, sample.place)
        self.odometer_km += km
        self.daily_km += km
        self.acceleration = (sample.speed_kmh - last.speed_kmh) / 3.6
        self._draw(sample)
        if sample.charger_kw and not last.charger_kw:
            self.plugged_at, self.unplugged_at, self.recharged_kwh = time, None, 0
        elif last.charger_kw and not sample.charger_kw:
            self.unplugged_at = time
        taken = min(sample.charger_kw / 3600, (self.capacity_kwh - self.battery_kwh) / CHARGING_EFFICIENCY)
        self.recharged_kwh += taken
        self.battery_kwh += taken * CHARGING_EFFICIENCY

    def _draw(self, sample: Sample) -> None:
        """Every kWh that leaves the battery is booked once."""
        running = sample.motor_on and self.battery_kwh > 0
        auxiliary, cooling = AUXILIARY_KW * running, AIR_CONDITIONING_KW * (running and sample.soc is None)
        if sample.soc is None:
            speed = sample.speed_kmh / 3.6
            # Inertia, rolling resistance and drag.
            wheels = (self.mass_kg * (self.acceleration + 0.11) + 0.4 * speed**2) * speed / 1000
            kw = min(max(wheels / 0.88 if wheels > 0 else wheels * 0.65, -50), 150) + auxiliary + cooling
        else:
            # A recorded state of charge moves in steps, so the battery closes the gap over ten seconds.
            kw = min(max((self.battery_kwh - self.capacity_kwh * sample.soc / 100) * 360, -50), 150)
        kwh = min(max(kw / 3600, self.battery_kwh - self.capacity_kwh), self.battery_kwh)
        self.power_kw = kwh * 3600 - auxiliary - cooling
        self.battery_kwh -= kwh
        self.balance_kwh += kwh
        self.auxiliary_kwh += auxiliary / 3600
        self.air_conditioning_kwh += cooling / 3600

    def readings(self) -> dict[str, Any]:
        amounts = [name for name in vars(self) if name.endswith(("_kwh", "_kw")) and name != "capacity_kwh"]
        return {
            name: round(getattr(self, name), 4) for name in (*amounts, "odometer_km", "daily_km", "heading")
        } | {
            "latitude": round(self.now.place[0], 6),
            "longitude": round(self.now.place[1], 6),
            "speed_kmh": round(self.now.speed_kmh, 2),
            "motor_on": self.now.motor_on,
            "acceleration": (round(self.acceleration, 2), 0, 9.81),
            "external_signals": {"plugged_in": bool(self.now.charger_kw)},
            "range_km": round(min(self.battery_kwh / self.kwh_per_km, 2000), 1),
            "plugged_at": self.plugged_at,
            "unplugged_at": self.unplugged_at,
        }
