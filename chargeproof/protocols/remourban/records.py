"""Records as they travel, the charges that they make up, and Valladolid's clock."""

from dataclasses import dataclass
from datetime import UTC, date, datetime, time, timedelta
from decimal import Decimal
from itertools import pairwise
from zoneinfo import ZoneInfo

MADRID = ZoneInfo("Europe/Madrid")
CURVE_SECONDS = 600
ELEMENTS = {
    "IDPuntoCarga": "point",
    "IDVehiculo": "vehicle",
    "IDRecarga": "charge",
    "fechaHoraDato": "sampled",
    "fechaHoraInicio": "start",
    "fechaHoraFin": "end",
    "EnergiaAcumuladaTotal": "total",
    "EnergiaAcumulada": "energy",
}
CODES = {
    0: "Correcto.",
    1: "Usuario o clave no válidos.",
    2: "Punto de carga desconocido.",
    3: "Vehículo desconocido.",
    4: "Fecha del dato errónea.",
    5: "Fecha de inicio errónea.",
    6: "Energía errónea.",
    7: "Recarga desconocida en este punto.",
}


def instants(written: date) -> list[float]:
    """What a time can mean: nothing in the hour that spring skips, two instants in the one that autumn
    repeats.

    A bare date gives the two ends of its day.
    """
    if not isinstance(written, datetime):
        return [datetime.combine(written, end, MADRID).timestamp() for end in (time.min, time.max)]
    if written.tzinfo:
        return [written.timestamp()]
    first, second = (written.replace(tzinfo=MADRID, fold=fold).timestamp() for fold in (0, 1))
    return [] if first > second else sorted({first, second})


def local(moment: float) -> datetime:
    """With a fixed offset, since Python compares and subtracts times of one named zone by the wall clock."""
    return datetime.fromisoformat(datetime.fromtimestamp(moment, MADRID).isoformat())


@dataclass(frozen=True, slots=True)
class Record:
    """One datosRecarga. Its times are as written: with an offset, without one, or bare dates."""

    point: str
    vehicle: str
    charge: str
    sampled: date
    start: date
    end: date
    total: Decimal | None
    """An annex II table need not have it."""
    energy: Decimal

    @property
    def timed(self) -> bool:
        return all(isinstance(moment, datetime) for moment in (self.sampled, self.start, self.end))

    def texts(self) -> dict[str, str]:
        values = {element: getattr(self, name) for element, name in ELEMENTS.items()}
        return {
            element: v.isoformat() if isinstance(v, date) else f"{v:f}" if isinstance(v, Decimal) else v or ""
            for element, v in values.items()
        }


@dataclass(frozen=True)
class Charge:
    point: str
    vehicle: str
    id: str
    start: datetime
    end: datetime
    energy: Decimal
    """In kWh."""
    curve: tuple[tuple[datetime, Decimal], ...]

    @classmethod
    def steady(
        cls, point: str, vehicle: str, id: str, start: datetime, end: datetime, energy: Decimal
    ) -> "Charge":
        """A charge at constant power, sampled every 10 minutes. Its times need a zone."""
        start, end = start.astimezone(UTC), end.astimezone(UTC)
        seconds = (end - start).total_seconds()
        curve = [
            (start + timedelta(seconds=at), min(energy, round(energy * at / Decimal(seconds), 3)))
            for at in range(0, int(seconds), CURVE_SECONDS)
        ]
        return cls(point, vehicle, id, start, end, energy, (*curve, (end, energy)))

    def records(self) -> list[Record]:
        start, end = local(self.start.timestamp()), local(self.end.timestamp())
        return [
            Record(self.point, self.vehicle, self.id, local(at.timestamp()), start, end, self.energy, energy)
            for at, energy in self.curve
        ]

    def peak_kw(self) -> float:
        """Over a minute or more, since rounding would inflate a shorter step."""
        steps = list(self.curve[:1])
        for sample in self.curve:
            if sample[0] - steps[-1][0] >= timedelta(minutes=1):
                steps.append(sample)
        powers = (float(b - a) * 3600 / (t2 - t1).total_seconds() for (t1, a), (t2, b) in pairwise(steps))
        return max(powers, default=0)
