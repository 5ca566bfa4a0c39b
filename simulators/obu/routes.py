"""Generates working days around Valladolid. Legs run on a grid, not on its real streets."""

import random
from collections.abc import Iterator

from chargeproof.inputs.obu.trips import Sample
from chargeproof.protocols.obu.geometry import Place, between, km_between

BASE: Place = (41.6330, -4.7130)
PLACES: dict[str, Place] = {
    "Plaza Mayor": (41.6521, -4.7286),
    "Campo Grande station": (41.6420, -4.7270),
    "Hospital Clínico": (41.6560, -4.7190),
    "José Zorrilla stadium": (41.6445, -4.7612),
    "Miguel Delibes campus": (41.6630, -4.7050),
    "Trade fair": (41.6560, -4.7390),
    "Covaresa": (41.6060, -4.7540),
}


def leg(start: Place, end: Place, top_kmh: float = 50) -> Iterator[Sample]:
    """From rest to rest, in a straight line."""
    metres, done, speed = km_between(start, end) * 1000, 0.0, 0.0
    while done < metres:
        speed = min(speed + 1.2, top_kmh / 3.6, (2 * 1.5 * (metres - done)) ** 0.5, metres - done + 1e-6)
        done += speed
        yield Sample(between(start, end, done / metres), speed * 3.6)


def stay(place: Place, seconds: int, charger_kw: float = 0) -> list[Sample]:
    return [Sample(place, motor_on=False, charger_kw=charger_kw)] * seconds


def tour(seed: int = 0, stops: int = 3, start: Place = BASE) -> Iterator[Sample]:
    """Visits so many places for five minutes each, then charges at the base for an hour."""
    dice, here = random.Random(seed), start
    for there in [*dice.sample(list(PLACES.values()), stops), BASE]:
        corner = (there[0], here[1])
        yield from leg(here, corner, dice.uniform(40, 50))
        yield from [Sample(corner)] * dice.randint(3, 20)
        yield from leg(corner, there, dice.uniform(30, 50))
        yield from stay(here := there, 300)
    yield from stay(BASE, 3600, charger_kw=7.4)
    yield from stay(BASE, 1)
