"""Distances and bearings between places, each a latitude and a longitude."""

from math import asin, atan2, cos, degrees, radians, sin, sqrt

Place = tuple[float, float]
EARTH_KM = 6371.0088


def km_between(one: Place, other: Place) -> float:
    north, east = radians(other[0] - one[0]), radians(other[1] - one[1])
    half_chord = sin(north / 2) ** 2 + cos(radians(one[0])) * cos(radians(other[0])) * sin(east / 2) ** 2
    return 2 * EARTH_KM * asin(min(1, sqrt(half_chord)))


def bearing(one: Place, other: Place) -> float:
    """Exact enough for places that are close together."""
    return degrees(atan2((other[1] - one[1]) * cos(radians(one[0])), other[0] - one[0])) % 360


def between(one: Place, other: Place, share: float) -> Place:
    return one[0] + (other[0] - one[0]) * share, one[1] + (other[1] - one[1]) * share
