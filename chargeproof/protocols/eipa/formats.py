"""The six published files: their schemas and code tables, and how to tell one from another."""

import tomllib
from collections import Counter
from collections.abc import Iterator
from datetime import UTC, datetime
from functools import cache
from importlib.resources import files
from typing import Any

import jsonschema_rs
import orjson

from chargeproof.model.errors import BadInput
from chargeproof.model.text import shorten

Record = dict[str, Any]
JsonPath = tuple[str | int, ...]

FIXTURES = files("chargeproof.fixtures") / "eipa"
LISTS = ("operator", "pool", "station", "point", "dynamic")
KINDS = (*LISTS, "dictionary")
PARENTS = {"pool": "operator", "station": "pool", "point": "station", "dynamic": "point"}
"""A record names its parent in the key PARENT_id."""
TOKEN_SECONDS = 3600
MAX_DEPTH = 200
_LONG_AGO = datetime.min.replace(tzinfo=UTC)


def parse(text: str | bytes, name: str) -> Any:
    try:
        document = wrapped = orjson.loads(text)
        # orjson writes up to 254 levels, and measures them faster than any walk of ours.
        for _ in range(254 - MAX_DEPTH):
            wrapped = [wrapped]
        orjson.dumps(wrapped)
    except orjson.JSONDecodeError as error:
        raise BadInput(
            f"{name}, line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg})."
        ) from None
    except orjson.JSONEncodeError:
        raise BadInput(f"{name} is nested deeper than the limit of {MAX_DEPTH} levels.") from None
    return document


@cache
def schema(kind: str) -> Record:
    loaded: Record = orjson.loads((FIXTURES / "schemas" / f"{kind}.json").read_bytes())
    return loaded


@cache
def _validator(kind: str) -> jsonschema_rs.Validator:
    return jsonschema_rs.validator_for(schema(kind))


def schema_errors(kind: str, document: Any) -> Iterator[tuple[JsonPath, str]]:
    if not _validator(kind).is_valid(document):
        for error in _validator(kind).iter_errors(document):
            path = tuple(error.instance_path)
            if isinstance(error.kind, jsonschema_rs.ValidationErrorKind.Required):
                yield (*path, error.kind.property), f"{error.kind.property} is missing"
            else:
                value, said, wanted = error.message.rpartition(" is not of type ")
                yield path, shorten(value, 80) + said + wanted


@cache
def built_in_tables() -> dict[str, dict[Any, str]]:
    tables = tomllib.loads((FIXTURES / "tables.toml").read_text(encoding="utf-8"))
    return {name: {int(key): text for key, text in table.items()} for name, table in tables.items()}


def rows_of(document: Any) -> list[Any]:
    """A bare list breaks the schema, but its records can still be judged."""
    rows = document.get("data") if isinstance(document, dict) else document
    return rows if isinstance(rows, list) else []


def recognise(document: Any) -> str | None:
    """The kind of file whose keys the records use most, so that a few broken ones cannot mislead."""
    if isinstance(document, dict) and "data" not in document:
        return "dictionary" if document.keys() & schema("dictionary")["properties"].keys() else None
    used = Counter(key for row in rows_of(document)[:200] if isinstance(row, dict) for key in row)
    keys = {kind: schema(kind)["properties"]["data"]["items"]["properties"] for kind in LISTS}
    scores = {kind: sum(used[key] for key in keys[kind]) for kind in LISTS}
    second, best = sorted(LISTS, key=scores.__getitem__)[-2:]
    return best if scores[best] > scores[second] and len(used.keys() & keys[best]) > 1 else None


def json_path(path: JsonPath) -> str:
    return "$" + "".join(f"[{step}]" if isinstance(step, int) else f".{step}" for step in path)


def moment_of(text: str | None) -> datetime | None:
    """None unless it is an ISO 8601 date with a time. That standard does not demand a zone."""
    try:
        moment = datetime.fromisoformat(text) if text and "T" in text else None
    except ValueError:
        return None
    return moment.replace(tzinfo=UTC) if moment and not moment.tzinfo else moment


def current_prices(prices: list[Record]) -> dict[str | None, int]:
    """The index of the newest entry for each unit."""
    newest: dict[str | None, tuple[datetime, int]] = {}
    for index, entry in enumerate(prices):
        rank, unit = (moment_of(entry.get("ts")) or _LONG_AGO, index), entry.get("unit")
        newest[unit] = max(rank, newest.get(unit, rank))
    return {unit: index for unit, (_, index) in newest.items()}
