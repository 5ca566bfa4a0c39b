"""Ways to bend a simulated charger from the outside. Each gives a function that takes the charger."""

from collections.abc import Callable
from typing import Any

import orjson

from chargeproof.model.errors import BadInput
from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.simulators.charger.outbox import Letter
from chargeproof.simulators.charger.security import Security
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.faults import replace
from chargeproof.simulators.ocpp.link import Refuse, Writer

Bend = Callable[[SimulatedCharger], None]
Wanted = dict[str, Any]


def _fits(payload: Payload, wanted: Wanted) -> bool:
    return all(payload.get(name) == value for name, value in wanted.items())


def all_of(*bends: Bend) -> Bend:
    def bend(charger: SimulatedCharger) -> None:
        for one in bends:
            one(charger)

    return bend


def edits(action: str, change: Callable[[Payload], object], **wanted: Any) -> Bend:
    """Changes the payload of its calls in place."""

    def post(original: Callable[[Letter], Letter], letter: Letter) -> Letter:
        if letter.action == action and _fits(letter.payload, wanted):
            change(letter.payload)
        return original(letter)

    return lambda charger: replace(charger.outbox, "post", post)


def sets(action: str, fields: Payload, **wanted: Any) -> Bend:
    return edits(action, lambda payload: payload.update(fields), **wanted)


def omits(action: str, *fields: str, **wanted: Any) -> Bend:
    return edits(action, lambda payload: [payload.pop(field, None) for field in fields], **wanted)


def edits_values(change: Callable[[Payload], object], **wanted: Any) -> Bend:
    """Changes each sampled value of its MeterValues in place."""

    def each(payload: Payload) -> None:
        for reading in payload["meterValue"]:
            for value in reading["sampledValue"]:
                if _fits(value, wanted):
                    change(value)

    return edits("MeterValues", each)


def drops_values(**wanted: Any) -> Bend:
    def drop(payload: Payload) -> None:
        for reading in payload.get("meterValue") or payload.get("transactionData", ()):
            reading["sampledValue"] = [v for v in reading["sampledValue"] if not _fits(v, wanted)] or reading[
                "sampledValue"
            ]

    return all_of(edits("MeterValues", drop), edits("StopTransaction", drop))


def edits_data(name: str, change: Callable[[Payload], object]) -> Bend:
    """Changes the fields of one of TB's messages in place."""

    def edit(payload: Payload) -> None:
        data = orjson.loads(payload["data"])
        change(data)
        payload["data"] = orjson.dumps(data).decode()

    return edits("DataTransfer", edit, messageId=name)


def never_sends(action: str, **wanted: Any) -> Bend:
    def post(original: Callable[[Letter], Letter], letter: Letter) -> Letter:
        if letter.action != action or not _fits(letter.payload, wanted):
            return original(letter)
        letter.settled.set()
        return letter

    return lambda charger: replace(charger.outbox, "post", post)


def handles(action: str, handler: Callable[[Callable[[Payload], Payload], Payload], Payload | None]) -> Bend:
    """`handler` gets the sound behaviour, as a function of a request, and the request."""

    def answer(original: Callable[[Message], Payload], call: Message) -> Payload | None:
        if call.action != action:
            return original(call)
        return handler(
            lambda request: original(Message(call.frame, call.kind, call.id, action, request)), call.payload
        )

    return lambda charger: replace(charger, "answer", answer)


def only_says(action: str, answer: Payload | str | None, **wanted: Any) -> Bend:
    """Answers with this payload, or this status, or not at all, and does nothing."""
    payload = {"status": answer} if isinstance(answer, str) else answer
    return handles(action, lambda sound, request: payload if _fits(request, wanted) else sound(request))


def misreports(action: str, right: str, wrong: str) -> Bend:
    """Does what it should, but gives the wrong status."""

    def handler(sound: Callable[[Payload], Payload], request: Payload) -> Payload:
        answer = sound(request)
        return answer | {"status": wrong} if answer.get("status") == right else answer

    return handles(action, handler)


def errs(action: str, code: str) -> Bend:
    def handler(sound: Callable[[Payload], Payload], request: Payload) -> Payload:
        raise Refuse(code)

    return handles(action, handler)


def writes(change: Callable[[Writer, list[Any]], list[str | bytes]]) -> Bend:
    """Changes frames on their way to the wire."""
    return lambda charger: replace(charger.uplink, "write", change)


def _parts(charger: SimulatedCharger, name: str) -> list[object]:
    if name == "connectors":
        return list(charger.connectors.values())
    if name == "security":
        if found := [part for part in charger.parts if isinstance(part, Security)]:
            return list(found)
        raise BadInput("That fault needs a simulator with a security profile.")
    return [getattr(charger, name) if name else charger]


def wraps(part: str, method: str, change: Callable[..., Any]) -> Bend:
    """Routes one method of a part, or of every connector, through `change`, which gets the original first."""

    def bend(charger: SimulatedCharger) -> None:
        for target in _parts(charger, part):
            replace(target, method, change)

    return bend


def stubs(part: str, method: str, value: object = None) -> Bend:
    """The method does nothing but give the value."""
    return wraps(part, method, lambda *_, **__: value)


def before(part: str, method: str, first: Callable[..., object]) -> Bend:
    """`first` gets the charger and the method's arguments."""

    def bend(charger: SimulatedCharger) -> None:
        wraps(
            part, method, lambda sound, *given, **named: (first(charger, *given), sound(*given, **named))[1]
        )(charger)

    return bend


def after(part: str, method: str, then: Callable[[SimulatedCharger], object]) -> Bend:
    def bend(charger: SimulatedCharger) -> None:
        wraps(part, method, lambda sound, *given, **named: (sound(*given, **named), then(charger))[0])(
            charger
        )

    return bend


def on_power_up(forget: Callable[[SimulatedCharger], object]) -> Bend:
    return before("", "on_power_up", forget)


def configured(read_only: bool = False, **values: str | None) -> Bend:
    """None takes a key away."""

    def bend(charger: SimulatedCharger) -> None:
        configuration = charger.configuration
        configuration.values = {
            name: v for name, v in (configuration.values | values).items() if v is not None
        }
        configuration.read_only |= set(values) if read_only else set()

    return bend
