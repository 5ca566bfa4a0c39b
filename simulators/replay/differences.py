"""Compares what the live peer says with what the log has."""

from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase
from typing import Any, NamedTuple

from chargeproof.model.text import shorten, show
from chargeproof.protocols.ocpp16.frames import ERROR, Message
from chargeproof.simulators.replay.mapping import TIME_KEYS

# Each run has its own values for these, so only their presence is compared.
_OF_THE_RUN = TIME_KEYS | {"transactionId", "fileName", "filename"}
_ANY_CASE = ("idTag", "parentIdTag", "key")
_ABSENT = object()


class Difference(NamedTuple):
    field: str
    recorded: str
    live: str


def outcome(answer: Message) -> str:
    return f"CALLERROR {show(answer.code, 60)}" if answer.kind == ERROR else "a CALLRESULT"


def between_answers(action: str, recorded: Message, live: Message) -> Iterator[Difference]:
    """The description and the details of a CALLERROR are free text."""
    if outcome(recorded) != outcome(live):
        yield Difference(action, outcome(recorded), outcome(live))
    elif live.kind != ERROR:
        yield from between(action, recorded.payload, live.payload)


def between(path: str, recorded: Any, live: Any, key: str = "") -> Iterator[Difference]:
    recorded, live = _comparable(key, recorded), _comparable(key, live)
    if isinstance(recorded, dict) and isinstance(live, dict):
        for name in recorded | live:
            old, new = recorded.get(name, _ABSENT), live.get(name, _ABSENT)
            yield from between(f"{path}.{shorten(name, 60)}", old, new, name)
    elif isinstance(recorded, list) and isinstance(live, list) and len(recorded) == len(live):
        for index, (old, new) in enumerate(zip(recorded, live, strict=True)):
            yield from between(f"{path}.{index}", old, new)
    elif not _alike(key, recorded, live):
        yield Difference(path, *("absent" if value is _ABSENT else show(value) for value in (recorded, live)))


def _comparable(key: str, value: Any) -> Any:
    """Configuration keys come in any order and case, and an empty list of them may be left out."""
    if key not in ("configurationKey", "unknownKey") or not (value is _ABSENT or isinstance(value, list)):
        return value
    entries = value if isinstance(value, list) else []
    return {
        str(e.get("key") if isinstance(e, dict) else e).lower(): e if isinstance(e, dict) else "listed"
        for e in entries
    }


def _alike(key: str, recorded: Any, live: Any) -> bool:
    if key in _OF_THE_RUN:
        return (recorded is _ABSENT) == (live is _ABSENT)
    if key in _ANY_CASE and isinstance(recorded, str) and isinstance(live, str):
        return recorded.lower() == live.lower()
    return bool(recorded == live) and isinstance(recorded, bool) == isinstance(live, bool)


def is_ignored(field: str, patterns: Sequence[str]) -> bool:
    """A pattern names any stretch of the path, such as `interval`, `Authorize` or `Start*.idTagInfo`."""
    return any(fnmatchcase(f".{field.lower()}.", f"*.{pattern.lower()}.*") for pattern in patterns)
