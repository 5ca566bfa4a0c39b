"""Faults of the link and of the frames."""

import asyncio
from collections.abc import Callable
from contextlib import suppress
from itertools import count
from secrets import token_hex
from typing import Any

from websockets.asyncio.server import ServerConnection
from websockets.frames import Frame, Opcode

from chargeproof.protocols.ocpp16.frames import CALL, ERROR, MAX_DEPTH, RESULT, Message, Payload, encode
from chargeproof.simulators.central_system.faults.tools import (
    Answer,
    Central,
    Send,
    after,
    answering,
    connecting,
    recoding,
    writing,
)
from chargeproof.simulators.faults import Apply, Catalogue, fix, replace
from chargeproof.simulators.ocpp.link import LinkLost, Refuse, Writer

CATALOGUE = Catalogue[Central]()
add, define = CATALOGUE.add, CATALOGUE.define
READ = ("GetConfiguration", {"key": ["HeartbeatInterval"]})


def _on_frame(breaks: Callable[[ServerConnection, Frame, int], object]) -> Apply[Central]:
    """Drops the link at a frame of which `breaks` is true. It also gets the frame's number."""

    def watch(_: Central, socket: ServerConnection) -> None:
        numbers = count(1)

        def receive(usual: Callable[[Frame], None], frame: Frame) -> None:
            if breaks(socket, frame, next(numbers)):
                socket.transport.abort()
            else:
                usual(frame)

        replace(socket.protocol, "recv_frame", receive)

    return connecting(watch)


def _beside_heartbeats(text: str) -> Apply[Central]:
    return writing(
        lambda write, frame: (
            [text] * (frame[0] == RESULT and list(frame[2]) == ["currentTime"]) + write(frame)
        )
    )


def _with_ids(new_id: Callable[[int], str]) -> Apply[Central]:
    """`new_id` gets the number of the call on its link."""

    def apply(central: Central) -> None:
        def renumber(answer: Payload, _: Message) -> Payload:
            for link in central.links.values():
                link.new_id = map(new_id, count()).__next__
            return answer

        answering("BootNotification", renumber)(central)
        after("BootNotification", READ, ("ClearCache", {}))(central)

    return apply


def _ignore_pings(_: Central, socket: ServerConnection) -> None:
    replace(socket.protocol, "send_frame", lambda send, frame: frame.opcode is Opcode.PONG or send(frame))


def _limit_idling(central: Central, socket: ServerConnection) -> None:
    timers: list[asyncio.TimerHandle] = []

    def receive(usual: Callable[[Frame], None], frame: Frame) -> None:
        while timers:
            timers.pop().cancel()
        timers.append(socket.loop.call_later(central.backend.heartbeat_interval, socket.transport.abort))
        usual(frame)

    replace(socket.protocol, "recv_frame", receive)


def _demand_pings(_: Central, socket: ServerConnection) -> None:
    timer = socket.loop.call_later(45, socket.transport.abort)

    def receive(usual: Callable[[Frame], None], frame: Frame) -> None:
        if frame.opcode is Opcode.PING:
            timer.cancel()
        usual(frame)

    replace(socket.protocol, "recv_frame", receive)


add(
    "cs-no-subprotocol",
    "The upgrade selects no subprotocol.",
    "cs.boot.cold handshake.selection",
    lambda central: fix(central, "select_subprotocol"),
)
add(
    "cs-first-subprotocol",
    "It selects whatever is offered first.",
    "cs.link.subprotocol",
    lambda central: replace(central, "select_subprotocol", lambda _, __, offered: offered[0]),
)
add(
    "cs-fixed-subprotocol",
    "It selects ocpp1.6 even when that is not offered.",
    "cs.link.subprotocol",
    lambda central: fix(central, "select_subprotocol", "ocpp1.6"),
)
add("cs-no-pong", "Pings go unanswered.", "cs.link.ping", connecting(_ignore_pings))
add(
    "cs-idle-limit",
    "Its idle limit equals the heartbeat interval.",
    "cs.link.idle",
    connecting(_limit_idling),
)
add("cs-demands-pings", "It drops a charger that never pings.", "cs.link.idle", connecting(_demand_pings))
add(
    "cs-no-fragments",
    "A fragment breaks the link.",
    "cs.link.fragments",
    _on_frame(lambda _, frame, __: not frame.fin),
)
add(
    "cs-small-buffer",
    "A message over 16 KiB breaks the link.",
    "cs.link.large-message",
    _on_frame(lambda _, frame, __: len(frame.data) > 2**14),
)
add(
    "cs-compression-breaks",
    "The second compressed message breaks the link.",
    "cs.link.compression",
    _on_frame(lambda socket, _, number: socket.protocol.extensions and number == 2),
)
add(
    "cs-reserved-opcode",
    "It sends a frame that RFC 6455 forbids.",
    "cs.boot.cold handshake.websocket",
    connecting(lambda _, socket: socket.transport.write(b"\x83\x00")),
)
add(
    "cs-not-json", "It sends text that is not JSON.", "cs.heartbeat.time frame.json", _beside_heartbeats("OK")
)
add(
    "cs-unknown-type",
    "It sends message type 5.",
    "cs.heartbeat.time frame.type",
    _beside_heartbeats('[5,"a",{}]'),
)
add(
    "cs-short-frame",
    "It sends a call without payload.",
    "cs.heartbeat.time frame.shape",
    _beside_heartbeats('[2,"a","Reset"]'),
)
add(
    "cs-deep-frame",
    "It sends deeply nested arrays.",
    "cs.heartbeat.time frame.limit",
    _beside_heartbeats("[" * 2 * MAX_DEPTH + "]" * 2 * MAX_DEPTH),
)
add(
    "cs-stray-answer",
    "It answers calls that nobody made.",
    "cs.heartbeat.time answer.unpaired",
    _beside_heartbeats(encode(RESULT, "stray", {})),
)
add(
    "cs-unknown-action",
    "It calls an action of OCPP 2.0.1.",
    "cs.boot.cold action.unknown",
    after("BootNotification", ("GetVariables", {})),
)
add(
    "cs-sends-heartbeat",
    "It sends a charger's request.",
    "cs.boot.cold action.direction",
    after("BootNotification", ("Heartbeat", {})),
)
add("cs-long-ids", "Its ids have 40 characters.", "cs.boot.cold id.form", _with_ids(lambda _: token_hex(20)))
add("cs-one-id", "All its calls have one id.", "cs.boot.cold id.reused", _with_ids(lambda _: "1"))
add(
    "cs-ids-restart",
    "It counts its ids anew on each link.",
    "cs.boot.cold id.reused-after-reconnect",
    _with_ids(str),
)
add(
    "cs-ignores-readings",
    "MeterValues go unanswered.",
    "cs.charge.cable-first call.unanswered",
    answering("MeterValues", lambda *_: None),
    timeout=130,
)
add(
    "cs-new-error-codes",
    "It uses an error code of OCPP 2.0.1.",
    "cs.call.invalid-payload error.code",
    recoding("FormatViolation"),
)
add(
    "cs-generic-errors",
    "Every error is a GenericError.",
    "cs.call.unknown-action error.fit",
    recoding("GenericError"),
)
add(
    "cs-silent-on-errors",
    "It never sends a CALLERROR.",
    "cs.call.unknown-action cs.call.invalid-payload",
    writing(lambda write, frame: [] if frame[0] == ERROR else write(frame)),
)
add(
    "cs-confirms-anything",
    "It confirms what it cannot understand.",
    "cs.call.unknown-action cs.call.invalid-payload",
    writing(lambda write, frame: write([RESULT, frame[1], {}] if frame[0] == ERROR else frame)),
)


@define("cs-hangs-on-garbage", "cs.call.unreadable")
def hangs_on_garbage(central: Central) -> None:
    """After a frame that is cut short, it answers nothing more."""

    def watch(_: ServerConnection, frame: Frame, __: int) -> None:
        if frame.opcode is Opcode.TEXT and not bytes(frame.data).endswith(b"]"):
            fix(central.backend, "usual_answer")

    _on_frame(watch)(central)


@define("cs-boot-on-every-link", "cs.link.reconnect cs.offline.late-start cs.generated.sequences")
def boot_on_every_link(central: Central) -> None:
    """It serves a new link only after a new boot."""
    booted: set[bool] = set()

    def answer(usual: Answer, call: Message) -> Any:
        if call.action == "BootNotification":
            booted.add(True)
        if not booted:
            raise Refuse("SecurityError", "Boot first")
        return usual(call)

    connecting(lambda *_: booted.clear())(central)
    replace(central.backend, "answer", answer)


@define("cs-floods", "cs.link.idle cs.flood")
def floods(central: Central) -> None:
    """After a heartbeat it sends large calls without end."""

    async def flood() -> None:
        with suppress(LinkLost):
            for link in list(central.links.values()):
                while True:
                    await link.send(
                        [CALL, link.new_id(), "DataTransfer", {"vendorId": "x", "data": "x" * 10**6}]
                    )
                    await asyncio.sleep(0.1)

    def begin(answer: Payload, _: Message) -> Payload:
        central.tasks.spawn(flood())
        return answer

    answering("Heartbeat", begin)(central)


add(
    "cs-refuses-null",
    "It refuses null for an empty payload.",
    "cs.odd.null-payload",
    _on_frame(lambda _, frame, __: bytes(frame.data).endswith(b"null]")),
)


@define("cs-calls-at-once", "cs.odd.crossing-calls call.one-at-a-time")
def calls_at_once(central: Central) -> None:
    """It sends a second call without waiting for the answer to the first."""

    def write(usual: Writer, frame: list[Any]) -> list[str | bytes]:
        return usual(frame) + (usual([CALL, token_hex(8), *READ]) if frame[0] == CALL else [])

    replace(central, "write", write)


@define("cs-deaf-while-waiting", "cs.odd.crossing-calls")
def deaf_while_waiting(central: Central) -> None:
    """It answers nothing while a call of its own is open."""
    waiting: list[str] = []

    async def send(usual: Send, station: str, action: str, payload: Payload) -> Message:
        waiting.append(action)
        try:
            return await usual(station, action, payload)
        finally:
            waiting.pop()

    replace(central, "send", send)
    replace(central.backend, "answer", lambda usual, call: None if waiting else usual(call))
