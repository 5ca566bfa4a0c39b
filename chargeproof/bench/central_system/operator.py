"""Has the operator of the central system send a request, and compares what arrives with what was asked."""

from collections.abc import Callable, Collection, Iterator
from dataclasses import dataclass
from typing import Any

from chargeproof.bench.actions import Action, PromptDriver, Unsupported
from chargeproof.bench.central_system.wire import Wire
from chargeproof.bench.expect import Failed
from chargeproof.bench.ocpp.seen import Seen
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.text import printable, show
from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16 import schemas
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.simulators.central_system.controls import action_name

Reply = str | Payload | Callable[[Payload], Payload]
"""A status, a whole answer, or what makes one from the request."""

# An operator's form may have no seconds.
TIME_TOLERANCE = 60
_WITHOUT_CASE = ("idTag", "parentIdTag", "key", "issuerNameHash", "issuerKeyHash", "serialNumber")


def differences(wanted: Any, given: Any, free: Collection[str], path: str = "") -> Iterator[tuple[str, str]]:
    """Expected and received, for each field that differs. None wants a field absent, or an empty list."""
    name = path.rpartition(".")[2].partition("[")[0]
    if name in free:
        return
    if isinstance(wanted, dict) and isinstance(given, dict):
        for key, value in wanted.items():
            yield from differences(value, given.get(key), free, f"{path}.{key}".lstrip("."))
    elif isinstance(wanted, list) and isinstance(given, list) and len(wanted) == len(given):
        for index, pair in enumerate(zip(wanted, given, strict=True)):
            yield from differences(pair[0], pair[1], free, f"{path}[{index}]")
    elif not _same(name, wanted, given):
        yield (
            f"no {path}" if wanted is None else f"{path} = {show(wanted)}",
            f"no {path}" if given is None else f"{path} = {show(given)}",
        )


def _same(name: str, wanted: object, given: object) -> bool:
    first, second = parse_time(wanted), parse_time(given)
    if first is not None and second is not None:
        return abs(first - second) <= TIME_TOLERANCE
    if name in _WITHOUT_CASE and isinstance(wanted, str) and isinstance(given, str):
        return wanted.lower() == given.lower()
    return given in (None, []) if wanted is None else wanted == given


def _present(value: Any) -> Any:
    if isinstance(value, dict):
        return {name: _present(item) for name, item in value.items() if item is not None}
    return value


@dataclass
class Awaited:
    """One call that a case waits for. Others of its action may be the central system's own business."""

    wire: Wire
    action: str
    reply: Reply
    wanted: Payload
    free: Collection[str] = ()
    found: Seen | None = None
    other: Seen | None = None
    trouble: Exception | None = None

    def __post_init__(self) -> None:
        self.wire.script = self._consider

    def _consider(self, call: Seen) -> Payload | None:
        if call.name != self.action or self.found:
            return None
        if not call.message.usable or any(differences(self.wanted, call.payload, self.free)):
            self.other = call
            return None
        self.found = call
        try:
            reply = self.reply(call.payload) if callable(self.reply) else self.reply
        except (Failed, CouldNotTest) as error:
            self.trouble, reply = error, "Rejected"
        return {"status": reply} if isinstance(reply, str) else reply

    async def seen(self, seconds: float | None = None) -> None:
        await self.wire.changes.until(lambda: self.found or not self.wire.alive, seconds)

    async def call(self) -> Seen:
        await self.seen(self.wire.timeout)
        self.wire.script = None
        if self.trouble:
            raise self.trouble
        if self.found:
            return self.found
        if other := self.other:
            if found := schemas.problems(self.action, other.payload):
                raise Failed(f"{self.action} fits its schema", found[0].text, other.line)
            expected, received = zip(*differences(self.wanted, other.payload, self.free), strict=True)
            raise Failed(f"{self.action}: {', '.join(expected)}", ", ".join(received), other.line)
        if not self.wire.alive:
            raise CouldNotTest(f"The connection ended before {self.action} came.")
        raise Failed(f"a {self.action} request", f"none within {self.wire.timeout:g} s")


class Operator:
    def __init__(self, wire: Wire) -> None:
        self.wire, self.bench = wire, wire.bench

    async def sends(self, action: str, reply: Reply, /, free: Collection[str] = (), **fields: Any) -> Seen:
        """The request, once it has had its reply. The central system may choose the `free` fields itself."""
        awaited, arguments = Awaited(self.wire, action, reply, fields, free), _present(fields)
        lines = [f"In the central system, send {action} to station {self.wire.station}."]
        if isinstance(self.bench.driver, PromptDriver):
            lines += map(printable, self._lines(fields, free))
        instruction = "\n".join(lines).replace("{", "{{").replace("}", "}}")
        try:
            await self.bench.act(
                Action(action_name(action), instruction), awaited.seen, station=self.wire.station, **arguments
            )
        except CouldNotTest as error:
            # An adapter may report the charger's refusal as its own failure.
            if isinstance(error, Unsupported) or not (awaited.found or awaited.other):
                self.wire.script = None
                raise
        return await awaited.call()

    def _lines(self, fields: Payload, free: Collection[str], indent: str = "  ") -> Iterator[str]:
        for name, value in fields.items():
            label = f"{indent}{name}{' (or its own choice)' if name in free else ''}:"
            if isinstance(value, dict) or (isinstance(value, list) and isinstance(value[0], dict)):
                for part in value if isinstance(value, list) else [value]:
                    yield label
                    yield from self._lines(part, free, indent + "  ")
            elif isinstance(value, str) and "\n" in value:
                (file := self.bench.out / f"{name}.pem").write_text(value, encoding="ascii")
                yield f"{label} the content of {file}"
            else:
                shown = ", ".join(value) if isinstance(value, list) else value
                yield f"{label} {'leave it out' if value is None else shown}"
