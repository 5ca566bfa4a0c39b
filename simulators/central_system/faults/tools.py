"""Ways to bend the simulated central system from outside."""

from collections.abc import Awaitable, Callable
from copy import deepcopy
from itertools import product
from typing import Any

from websockets.asyncio.server import ServerConnection

from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.simulators.central_system.managed import ManagedCentralSystem
from chargeproof.simulators.faults import Apply, replace
from chargeproof.simulators.ocpp.link import Refuse, Writer

Central = ManagedCentralSystem
Answer = Callable[[Message], Any]
Send = Callable[[str, str, Payload], Awaitable[Message]]


def answering(actions: str, change: Callable[[Any, Message], Payload | None]) -> Apply[Central]:
    """`change` gets the sound answer and the call."""

    def changed(answer: Answer, call: Message) -> Any:
        return change(answer(call), call) if call.action in actions.split() else answer(call)

    return lambda central: replace(central.backend, "answer", changed)


def refusing(
    actions: str, when: Callable[[Payload], object] = lambda _: True, code: str = "InternalError"
) -> Apply[Central]:
    def refuse(answer: Payload, call: Message) -> Payload:
        if when(call.payload):
            raise Refuse(code, "Simulated fault")
        return answer

    return answering(actions, refuse)


def recoding(code: str) -> Apply[Central]:
    """Gives every CALLERROR this code."""
    return writing(lambda write, frame: write([*frame[:2], code, *frame[3:]] if frame[0] == 4 else frame))


def writing(change: Callable[[Writer, list[Any]], list[str | bytes]]) -> Apply[Central]:
    return lambda central: replace(central, "write", change)


def sending(actions: str, edit: Callable[[Payload], object]) -> Apply[Central]:
    """`edit` changes the operator's request in place."""

    def edited(send: Send, station: str, action: str, payload: Payload) -> Awaitable[Message]:
        if action in actions.split():
            edit(payload := deepcopy(payload))
        return send(station, action, payload)

    return lambda central: replace(central, "send", edited)


def connecting(change: Callable[[Central, ServerConnection], object]) -> Apply[Central]:
    """`change` gets each connection, after its upgrade."""

    def apply(central: Central) -> None:
        def attend(
            usual: Callable[[ServerConnection], Awaitable[None]], socket: ServerConnection
        ) -> Awaitable[None]:
            change(central, socket)
            return usual(socket)

        replace(central, "_attend", attend)

    return apply


def after(trigger: str, *calls: tuple[str, Payload]) -> Apply[Central]:
    """Sends the calls once `trigger` has been answered."""

    def apply(central: Central) -> None:
        def follow(answer: Payload, _: Message) -> Payload:
            for station, (action, payload) in product(central.links, calls):
                central.send_soon(station, action, payload)
            return answer

        answering(trigger, follow)(central)

    return apply


def pending_first(central: Central) -> None:
    boots = iter([{"status": "Pending", "interval": 20}])
    answering("BootNotification", lambda answer, _: answer | next(boots, {}))(central)


def both(*changes: Apply[Central]) -> Apply[Central]:
    return lambda central: [change(central) for change in changes]
