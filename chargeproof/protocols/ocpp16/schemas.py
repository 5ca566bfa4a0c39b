"""Validates payloads against the OCPP 1.6 schemas, formats included."""

from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from itertools import islice
from typing import Any

import jsonschema_rs
import orjson

from chargeproof.model.text import shorten, show
from chargeproof.protocols.ocpp16.frames import Payload

MAX_PROBLEMS = 10


@dataclass(frozen=True, slots=True)
class Problem:
    path: tuple[str | int, ...]
    keyword: str
    text: str

    @property
    def kind(self) -> str:
        """The same for a fault in every element of a list."""
        return ".".join([*(step for step in self.path if isinstance(step, str)), self.keyword])

    @property
    def error_code(self) -> str:
        return _ERROR_CODES.get(self.keyword, "PropertyConstraintViolation")


_ERROR_CODES = {
    "type": "TypeConstraintViolation",
    "required": "OccurenceConstraintViolation",
    "minItems": "OccurenceConstraintViolation",
    "additionalProperties": "FormationViolation",
}


@cache
def schema(action: str, answer: bool = False) -> dict[str, Any]:
    name = f"{action}{'Response' if answer else ''}.json"
    loaded: dict[str, Any] = orjson.loads((files("ocpp") / "v16" / "schemas" / name).read_text("utf-8-sig"))
    for key in ("$schema", "$id", "id"):
        loaded.pop(key, None)
    readings = {"MeterValues": "meterValue", "StopTransaction": "transactionData"}.get(action)
    if readings and not answer:
        _follow_the_text(loaded["properties"][readings]["items"]["properties"]["sampledValue"])
    return loaded


def _follow_the_text(sampled_values: dict[str, Any]) -> None:
    """7.33 wants at least one value. 7.45 has no Hertz, and the errata allow both spellings of Celsius."""
    sampled_values["minItems"] = 1
    unit = sampled_values["items"]["properties"]["unit"]
    unit["enum"] = sorted({*unit["enum"], "Celcius", "Celsius"} - {"Hertz"})


@cache
def validator(action: str, answer: bool = False) -> jsonschema_rs.Draft4Validator:
    return jsonschema_rs.Draft4Validator(schema(action, answer), validate_formats=True)


def problems(action: str, payload: Payload, answer: bool = False) -> list[Problem]:
    found = []
    for error in islice(validator(action, answer).iter_errors(payload), MAX_PROBLEMS):
        path = tuple(error.instance_path)
        place = action + (" answer" if answer else "") + "".join(map(_step, path))
        found.append(Problem(path, error.kind.name, f"{place} {_explain(error)}"))
    return found


def _step(step: str | int) -> str:
    return f"[{step}]" if isinstance(step, int) else f".{shorten(step, 40)}"


def _explain(error: jsonschema_rs.ValidationError) -> str:
    value, facts = show(error.instance, 80), error.kind.as_dict()
    match error.kind.name:
        case "required":
            return f"lacks {facts['property']}"
        case "additionalProperties":
            return f"has the unknown field {show(facts['unexpected'], 80).strip('[]')}"
        case "type":
            return f"is {value}, not of type {' or '.join(facts['types'])}"
        case "enum":
            return f"is {value}, which is not one of {shorten(', '.join(facts['options']), 160)}"
        case "maxLength":
            return f"has {len(str(error.instance))} characters where {facts['limit']} are allowed: {value}"
        case "format" if facts["format"] == "date-time":
            return f"is {value}, not an RFC 3339 time with a zone, such as 2026-03-02T10:00:00Z"
        case "minItems":
            return "is empty"
        case "multipleOf":
            return f"is {value}, which has more than one decimal"
    return f"is wrong: {shorten(error.message, 160)}"


def salvage(action: str, payload: Payload, found: list[Problem], answer: bool = False) -> Payload | None:
    """The payload without its broken optional fields, or None if a required one cannot be read."""
    if len(found) >= MAX_PROBLEMS and _structure_is_broken(action, payload, answer):
        return None
    broken = {problem.path[:1] for problem in found if problem.keyword in ("type", "required")}
    if () in broken or broken & {(name,) for name in schema(action, answer).get("required", ())}:
        return None
    return {name: value for name, value in payload.items() if (name,) not in broken}


def _structure_is_broken(action: str, payload: Payload, answer: bool) -> bool:
    return any(
        error.kind.name in ("type", "required") for error in validator(action, answer).iter_errors(payload)
    )
