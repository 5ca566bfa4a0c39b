"""Collects each charge's readings for the record, thinned so that memory stays bounded."""

from dataclasses import dataclass, field

from chargeproof.model.result import Plot, Series
from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import Message
from chargeproof.protocols.ocpp16.meter import ENERGY, POWER, Sample
from chargeproof.protocols.ocpp16.station import Transaction

MAX_POINTS = 240
CURVES_KEPT = 12


@dataclass(slots=True)
class Curve:
    transaction: Transaction
    samples: list[Sample] = field(default_factory=list)
    seen: int = 0
    stride: int = 1

    def add(self, sample: Sample) -> None:
        self.seen += 1
        if self.seen % self.stride == 0:
            self.samples.append(sample)
            if len(self.samples) > MAX_POINTS:
                self.samples, self.stride = self.samples[::2], self.stride * 2

    def plot(self, station: str = "") -> Plot:
        transaction = self.transaction
        timed = sorted(((s.ts, s) for s in self.samples if s.ts is not None), key=lambda pair: pair[0])
        began = transaction.began or (timed[0][0] if timed else 0)
        lines = [
            ("Power at the outlet", "kW", [(ts, s.total(POWER, "Outlet")) for ts, s in timed], 1000),
            ("Power at the inlet", "kW", [(ts, s.total(POWER, "Inlet")) for ts, s in timed], 1000),
            ("State of charge", "%", [(ts, s.total("SoC")) for ts, s in timed], 1),
            ("Current", "A", [(ts, s.phase_current()) for ts, s in timed], 1),
            ("Energy", "kWh", _gained([(ts, s.total(ENERGY)) for ts, s in timed]), 1000),
        ]
        series = [
            Series(
                label=label,
                unit=unit,
                points=[
                    (round(t - began, 1), round(v / scale, 3))
                    for t, v in points
                    if v is not None and abs(v) < 1e15
                ],
            )
            for label, unit, points, scale in lines
        ]
        title = (
            f"{station + ': c' if station else 'C'}harge on connector {transaction.connector} from "
            f"{format_time(began)[:19].replace('T', ' ')} UTC"
        )
        return Plot(title=title, series=[one for one in series if one.points])


def _gained(registers: list[tuple[float, float | None]]) -> list[tuple[float, float | None]]:
    first = next((value for _, value in registers if value is not None), 0)
    return [(ts, None if value is None else value - first) for ts, value in registers]


class Curves(Check):
    """It judges nothing. It keeps the charges with the most readings."""

    def prepare(self) -> None:
        self.kept: list[Curve] = []

    def on_started(self, transaction: Transaction) -> None:
        if len(self.kept) >= CURVES_KEPT:
            self.kept.remove(min(self.kept, key=lambda curve: (curve.transaction.stop is None, curve.seen)))
        curve = transaction.notes["curve"] = Curve(transaction)
        self.kept.append(curve)

    on_joined = on_started

    def on_samples(self, call: Message, samples: list[Sample], transaction: Transaction | None) -> None:
        if transaction and isinstance(curve := transaction.notes["curve"], Curve):
            for sample in samples:
                curve.add(sample)

    def fullest(self, count: int) -> list[Curve]:
        return sorted((curve for curve in self.kept if curve.samples), key=lambda curve: -curve.seen)[:count]
