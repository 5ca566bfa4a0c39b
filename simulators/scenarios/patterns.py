"""What a scenario expects of a payload: the fields that it names, and no others."""

from typing import Any

from chargeproof.model.text import show, unknown_choice
from chargeproof.simulators.scenarios.document import Mistake

_TYPES: dict[str, Any] = {"string": str, "integer": int, "number": int | float, "boolean": bool}


def _is_range(wanted: object) -> bool:
    return isinstance(wanted, dict) and bool(wanted) and wanted.keys() <= {"min", "max"}


def fits(given: Any, wanted: Any, name: str = "") -> bool:
    """A list gives alternatives for a value, and members for a list. Null stands for an absent field."""
    if isinstance(wanted, list):
        if isinstance(given, list):
            return all(any(fits(member, one, name) for member in given) for one in wanted)
        return any(fits(given, one, name) for one in wanted)
    if _is_range(wanted):
        try:
            return bool(wanted.get("min", float(given)) <= float(given) <= wanted.get("max", float(given)))
        except (TypeError, ValueError):
            return False
    if isinstance(wanted, dict):
        return isinstance(given, dict) and all(fits(given.get(key), one, key) for key, one in wanted.items())
    if name in ("idTag", "parentIdTag", "key") and isinstance(given, str):
        return given.lower() == str(wanted).lower()
    return bool(given == wanted)


def check_pattern(wanted: Any, schema: dict[str, Any], *place: str | int) -> None:
    """Refuses what no valid payload could fit, since the other side would get the blame for it."""
    kind = schema.get("type", "")
    if wanted is None:
        return
    if isinstance(wanted, list):
        for index, one in enumerate(wanted):
            check_pattern(one, schema.get("items", schema), *place, index)
    elif _is_range(wanted) and kind in ("string", "integer", "number"):
        for bound, value in wanted.items():
            check_pattern(value, {"type": "number"}, *place, bound)
    elif isinstance(wanted, dict) and kind == "object":
        for key, one in wanted.items():
            if key not in schema.get("properties", ()):
                raise Mistake(unknown_choice("field", key, schema.get("properties") or ["none"]), *place, key)
            check_pattern(one, schema["properties"][key], *place, key)
    elif not isinstance(wanted, _TYPES.get(kind, ())):
        raise Mistake(f"{show(wanted, 60)} is not of type {kind}.", *place)
    elif wanted not in schema.get("enum", [wanted]):
        raise Mistake(unknown_choice("value", str(wanted), schema["enum"]), *place)
