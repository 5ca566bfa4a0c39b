"""A message as a case looks at it."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from chargeproof.bench.expect import Failed
from chargeproof.model.text import show
from chargeproof.model.times import clock_time, parse_time
from chargeproof.protocols.ocpp16.frames import CALL, ERROR, Message, Payload

NOT_SUPPORTED = "CALLERROR NotSupported"
BAD_PROPERTY = "CALLERROR PropertyConstraintViolation"
_WITHOUT_CASE = ("idTag", "parentIdTag", "key")


def matches(payload: Payload, wanted: dict[str, Any]) -> bool:
    """A tuple lists alternatives, and None stands for a field that is absent."""

    def same(name: str, given: object, option: object) -> bool:
        if name in _WITHOUT_CASE and isinstance(given, str) and isinstance(option, str):
            return given.lower() == option.lower()
        return given == option

    return all(
        any(same(name, payload.get(name), option) for option in _options(want))
        for name, want in wanted.items()
    )


def _options(wanted: object) -> tuple[object, ...]:
    return wanted if isinstance(wanted, tuple) else (wanted,)


def describe(wanted: dict[str, Any]) -> str:
    def spell(option: object) -> str:
        return (
            "absent"
            if option is None
            else str(option)
            if str(option).startswith("CALLERROR ")
            else show(option, 80)
        )

    return ", ".join(f"{name} = {' or '.join(map(spell, _options(want)))}" for name, want in wanted.items())


@dataclass(frozen=True)
class Seen:
    message: Message

    @property
    def payload(self) -> Payload:
        """A CALLERROR reads as a status, such as `CALLERROR NotSupported`."""
        message = self.message
        return {"status": f"CALLERROR {message.code}"} if message.kind == ERROR else message.payload

    @property
    def line(self) -> int:
        return self.message.frame.line

    @property
    def arrived(self) -> float:
        return self.message.frame.ts or 0

    @property
    def name(self) -> str:
        return self.message.action if self.message.kind == CALL else f"the answer to {self.message.action}"

    def __getitem__(self, field: str) -> Any:
        if field not in self.payload:
            raise Failed(f"{self.name} has {field}", f"no {field}, at {clock_time(self.arrived)}", self.line)
        return self.payload[field]

    def get(self, field: str, default: Any = None) -> Any:
        return self.payload.get(field, default)

    def time(self, field: str = "timestamp") -> float:
        moment = parse_time(self[field])
        if moment is None:
            raise Failed(f"{self.name} has a valid {field}", show(self[field]), self.line)
        return moment

    def has(self, **wanted: Any) -> bool:
        return matches(self.payload, wanted)

    def require(self, covers: Iterable[str] = (), **wanted: Any) -> "Seen":
        wrong = [name for name in wanted if not matches(self.payload, {name: wanted[name]})]
        if wrong:
            received = ", ".join(
                describe({n: self.payload[n]}) if n in self.payload else f"no {n}" for n in wrong
            )
            raise Failed(
                f"{self.name}: {describe(wanted)}",
                f"{received}, at {clock_time(self.arrived)}",
                self.line,
                covers,
            )
        return self

    def readable(self) -> "Seen":
        if self.message.kind != ERROR and not self.message.usable:
            raise Failed(f"{self.name} fits its schema", show(self.payload), self.line)
        return self
