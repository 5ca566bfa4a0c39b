"""Durations, `${...}` placeholders, and made-up data that a seed repeats."""

import re
from collections.abc import Callable
from functools import cache
from typing import Annotated, Any

from pydantic import BeforeValidator, WithJsonSchema

from chargeproof.model.text import show, unknown_choice
from chargeproof.simulators.scenarios.document import Mistake, scalar

LONGEST = 366 * 86_400
_UNITS = {"ms": 0.001, "s": 1, "min": 60, "m": 60, "h": 3600, "d": 86_400, "": 1}
_PART = re.compile(r"([0-9]{1,9}(?:\.[0-9]{1,9})?) ?(ms|s|min|m|h|d|$) ?")
_PLACEHOLDER = re.compile(r"\$\{([^{}]*)\}")
_FAKE = re.compile(r"fake\.(\w+)(?:\((.*)\))?")
# Faker has more, but some of those take any time or memory that they are asked to.
FAKES = (
    *("vin", "license_plate", "name", "first_name", "last_name", "company", "email", "phone_number", "iban"),
    *("city", "street_address", "postcode", "latitude", "longitude", "uuid4", "mac_address"),
    *("bothify", "hexify", "numerify", "random_int", "random_element"),
)


def seconds(value: object) -> float:
    text = str(value).strip()
    total = sum(float(number) * _UNITS[unit] for number, unit in _PART.findall(text))
    if not text or _PART.sub("", text) or total > LONGEST:
        raise Mistake(f"{show(value, 60)} is not a duration of up to a year, such as 90s, 5m or 1h30m.")
    return total


def _span(value: object) -> tuple[float, float]:
    first, dots, last = str(value).partition("..")
    least, most = seconds(first), seconds(last if dots else first)
    if most < least:
        raise Mistake(f"{show(value, 60)} ends before it begins.")
    return least, most


_WRITTEN = WithJsonSchema({"type": ["string", "number"]})
Duration = Annotated[float, BeforeValidator(seconds), _WRITTEN]
Span = Annotated[tuple[float, float], BeforeValidator(_span), _WRITTEN]
"""A duration, or a range such as 5m..10m."""


def fill(value: Any, look_up: Callable[[str], Any], *place: str | int) -> Any:
    """Replaces the placeholders at any depth. One that stands alone keeps the type of its value."""
    if isinstance(value, dict):
        return {key: fill(item, look_up, *place, key) for key, item in value.items()}
    if isinstance(value, list):
        return [fill(item, look_up, *place, index) for index, item in enumerate(value)]
    if not isinstance(value, str) or "${" not in value:
        return value
    try:
        if alone := _PLACEHOLDER.fullmatch(value):
            return look_up(alone[1].strip())
        if "${" in _PLACEHOLDER.sub("", value):
            raise Mistake(f"{show(value, 60)} lacks a closing brace.")
        filled = _PLACEHOLDER.sub(lambda found: str(look_up(found[1].strip())), value)
        if len(filled) > 2**16:
            raise Mistake("The text grows beyond 65,536 characters.")
        return filled
    except Mistake as mistake:
        raise Mistake(str(mistake), *place) from None


@cache
def _faker(locale: str) -> Any:
    from faker import Faker
    from faker.config import AVAILABLE_LOCALES

    if locale not in AVAILABLE_LOCALES:
        raise Mistake(f"Faker has no locale {show(locale, 60)}. Write one such as es_ES.")
    return Faker(locale)


def known_locale(locale: str) -> str:
    _faker(locale)
    return locale


def fake(expression: str, locale: str, seed: str) -> str | int:
    """`fake.vin`, or with arguments `fake.random_int(20, 60)`."""
    found = _FAKE.fullmatch(expression)
    if not found or found[1] not in FAKES:
        raise Mistake(unknown_choice("fake", found[1] if found else expression, FAKES))
    arguments = [part.strip().strip("'\"") for part in found[2].split(",")] if found[2] else []
    faker = _faker(locale)
    faker.seed_instance(seed)
    try:
        if found[1] == "random_element":
            value = faker.random_element([scalar(argument) for argument in arguments])
        else:
            value = getattr(faker, found[1])(*(map(int, arguments) if "_int" in found[1] else arguments))
    except (TypeError, ValueError, IndexError, AttributeError):
        raise Mistake(f"Faker cannot make {show(expression, 60)}.") from None
    return value if isinstance(value, int) else str(value)
