"""The two DataTransfer messages of TB NT.A028.003, 3.1.4."""

from collections.abc import Callable

import orjson

from chargeproof.model.text import show
from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16.frames import Payload

VEHICLE_STATUS, CHARGER_STATUS = "VehicleStatusNotification", "ChargerStatusNotification"
MODES = ("AC mode 3", "Combo 2", "CHAdeMO", "Pantograph", "InvPantograph", "Others")


def flag(value: object) -> bool | None:
    """TB's booleans are 0 and 1."""
    return bool(value) if isinstance(value, int) and value in (0, 1) else None


def _short_text(value: object) -> bool:
    return isinstance(value, str) and len(value) <= 20


_FIELDS: dict[str, tuple[str, Callable[[object], bool]]] = {
    "timestamp": ("a time with a zone", lambda value: parse_time(value) is not None),
    "idtag": ("text of at most 20 characters", _short_text),
    "infoextra": ("text of at most 20 characters", _short_text),
    "batterystatus": ("0 or 1", lambda value: flag(value) is not None),
    "maintenance": ("0 or 1", lambda value: flag(value) is not None),
    "connectorid": ("an integer above 0", lambda value: type(value) is int and value > 0),
    "mode": (
        f"one of {', '.join(MODES)}",
        lambda value: isinstance(value, str) and value.lower() in map(str.lower, MODES),
    ),
}


def fields(payload: Payload) -> Payload | None:
    """The table's fields by lower-case name, or None unless data is a string that holds a JSON object."""
    try:
        data = orjson.loads(payload.get("data", ""))
    except orjson.JSONDecodeError:
        return None
    return {name.lower(): value for name, value in data.items()} if isinstance(data, dict) else None


def problems(payload: Payload, several_connectors: bool) -> list[str]:
    data = fields(payload)
    if data is None:
        return ["data is not a string that holds a JSON object"]
    required = ["Timestamp"]
    if payload["messageId"] == VEHICLE_STATUS:
        required += ["idTag", "batteryStatus", *(["connectorId"] if several_connectors else [])]
    elif "connectorid" in data:
        required.append("idTag")
    found = [f"data lacks {name}" for name in required if data.get(name.lower()) in (None, "")]
    found += [
        f"{name} is {show(data[name], 60)}, not {meaning}"
        for name, (meaning, holds) in _FIELDS.items()
        if name in data and not holds(data[name])
    ]
    if not 0 < len(payload["vendorId"]) <= 20:
        found.append("vendorId does not have 1 to 20 characters")
    return found
