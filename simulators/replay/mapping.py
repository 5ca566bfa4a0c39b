"""Carries the times and transaction ids of a payload over to the new run, at any depth."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from datetime import datetime, timedelta
from typing import Any

import orjson

from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16.rules.clock import OCPP_16_PUBLISHED

TIME_KEYS = frozenset(
    {
        *("timestamp", "currentTime", "expiryDate", "validFrom", "validTo", "startSchedule", "scheduleStart"),
        *("retrieveDate", "startTime", "stopTime", "retrieveDateTime", "installDateTime"),
        *("oldestTimestamp", "latestTimestamp"),
    }
)


def values_in(value: Any, key: str) -> Iterator[Any]:
    if isinstance(value, dict) and key in value:
        yield value[key]
    for inner in value.values() if isinstance(value, dict) else value if isinstance(value, list) else ():
        if isinstance(inner, dict | list):
            yield from values_in(inner, key)


def times_in(value: Any, key: str) -> Iterator[float]:
    """Only those of a clock that was set."""
    return (at for text in values_in(value, key) if (at := parse_time(text)) and at > OCPP_16_PUBLISHED)


def named_transactions(value: Any) -> Iterator[int]:
    """0 and -1 stand for none."""
    return (number for number in values_in(value, "transactionId") if type(number) is int and number > 0)


def shifted(text: str, seconds: int) -> str:
    """The fraction and the zone stay as they were written, and so does the time of an unset clock."""
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text[:19])
        if moment.year >= 2015 and text[16:17] == ":":
            return (moment + timedelta(seconds=seconds)).isoformat(text[10], "seconds") + text[19:]
    return text


def carried(value: Any, seconds: int, transactions: Mapping[int, int], key: str = "") -> Any:
    if isinstance(value, dict):
        return {name: carried(inner, seconds, transactions, name) for name, inner in value.items()}
    if isinstance(value, list):
        return [carried(inner, seconds, transactions) for inner in value]
    if key == "transactionId" and type(value) is int:
        return transactions.get(value, value)
    if not isinstance(value, str):
        return value
    if key == "transactionId" and value.isdecimal() and len(value) < 20:
        return str(transactions.get(int(value), value))
    if key == "data" and value.startswith("{") and value.count("{") + value.count("[") < 100:
        # Vendors put JSON into the text of a DataTransfer.
        with suppress(ValueError, TypeError):
            if (new := carried(old := orjson.loads(value), seconds, transactions)) != old:
                return orjson.dumps(new).decode()
    return shifted(value, seconds) if key in TIME_KEYS else value
