"""One OCPP-J connection, the same for both roles: calls out, answers back, and calls in."""

import asyncio
import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any, Protocol
from uuid import uuid4

from websockets.asyncio.connection import Connection
from websockets.exceptions import ConnectionClosed

from chargeproof.model.evidence import Closure, Frame
from chargeproof.protocols.ocpp16.frames import (
    CALL,
    ERROR,
    OTHER_SIDE,
    RESULT,
    Message,
    Payload,
    Unreadable,
    encode,
    parse,
)

SEND_SECONDS = 30
# What websockets would log is reported as a finding or a note instead.
QUIET = logging.getLogger("chargeproof.websockets")
QUIET.addHandler(logging.NullHandler())
QUIET.propagate = False


class LinkLost(Exception):
    pass


class Refuse(Exception):
    """Raised by a handler to answer with a CALLERROR."""

    def __init__(self, code: str, description: str = "") -> None:
        super().__init__(description)
        self.code, self.description = code, description


class Tap(Protocol):
    def __call__(self, sender: str, text: str, *, provoked: bool, binary: bool) -> None: ...


Handler = Callable[[Message], Payload | None]
"""Gives the answer to a call, or None to leave it unanswered."""
Writer = Callable[[list[Any]], list[str | bytes]]
"""Turns the elements of a frame into what goes on the wire."""


def write_plainly(elements: list[Any]) -> list[str | bytes]:
    return [encode(*elements)]


class Link:
    def __init__(
        self,
        socket: Connection,
        side: str,
        handler: Handler,
        tap: Tap | None = None,
        write: Writer = write_plainly,
    ) -> None:
        self.socket, self.side, self.handler, self.tap, self.write = socket, side, handler, tap, write
        self.new_id: Callable[[], str] = lambda: str(uuid4())
        self.alive = True
        self._fragments = 1
        self._turn = asyncio.Lock()
        self._waiting: dict[str, asyncio.Future[Message | None]] = {}

    async def run(self) -> Closure:
        """Reads and answers until the connection ends."""
        try:
            while True:
                await self._receive(await self.socket.recv())
                # A peer that floods us must not starve the timeouts.
                await asyncio.sleep(0)
        except ConnectionClosed as closed:
            ours = closed.sent if closed.sent and not closed.rcvd_then_sent else None
            return Closure(ours.code, ours.reason) if ours else Closure()
        except LinkLost:
            return Closure()
        finally:
            self.alive = False
            for future in self._waiting.values():
                if not future.done():
                    future.set_result(None)

    async def _receive(self, data: str | bytes) -> None:
        text = data if isinstance(data, str) else data.decode(errors="replace")
        sender = OTHER_SIDE[self.side]
        if self.tap:
            self.tap(sender, text, provoked=False, binary=isinstance(data, bytes))
        try:
            message = parse(Frame(None, sender, "", text, 0))
        except Unreadable as error:
            if error.kind == CALL and error.message_id:
                await self.send([ERROR, error.message_id, "FormationViolation", str(error), {}])
            return
        if message.kind != CALL:
            if (future := self._waiting.get(message.id)) and not future.done():
                future.set_result(message)
            return
        try:
            payload = self.handler(message)
        except Refuse as refusal:
            await self.send([ERROR, message.id, refusal.code, refusal.description, {}])
        else:
            if payload is not None:
                await self.send([RESULT, message.id, payload])

    async def call(
        self,
        action: str,
        payload: Payload,
        timeout: float,
        *,
        provoked: bool = False,
        message_id: str | None = None,
    ) -> Message:
        """The CALLRESULT or CALLERROR. Raises TimeoutError or LinkLost."""
        async with self._turn:
            message_id = message_id or self.new_id()
            future: asyncio.Future[Message | None] = asyncio.Future()
            self._waiting[message_id] = future
            try:
                await self.send([CALL, message_id, action, payload], provoked=provoked)
                async with asyncio.timeout(timeout):
                    answer = await future
            finally:
                del self._waiting[message_id]
        if answer is None:
            raise LinkLost
        return answer

    async def send(self, elements: list[Any], *, provoked: bool = False) -> None:
        for data in self.write(elements):
            await self.send_raw(data, provoked=provoked)

    async def send_raw(self, data: str | bytes, *, provoked: bool = False) -> None:
        if not self.alive:
            raise LinkLost
        if self.tap:
            text = data if isinstance(data, str) else data.decode(errors="replace")
            self.tap(self.side, text, provoked=provoked, binary=isinstance(data, bytes))
        size = -(-len(data) // self._fragments)
        try:
            async with asyncio.timeout(SEND_SECONDS):
                await self.socket.send(
                    [data[at : at + size] for at in range(0, len(data), size)]
                    if self._fragments > 1
                    else data
                )
        except (ConnectionClosed, TimeoutError):
            self.cut()
            raise LinkLost from None

    @contextmanager
    def fragmenting(self, pieces: int) -> Iterator[None]:
        self._fragments = pieces
        try:
            yield
        finally:
            self._fragments = 1

    async def ping(self, timeout: float) -> bool:
        try:
            async with asyncio.timeout(timeout):
                await (await self.socket.ping())
        except (ConnectionClosed, TimeoutError):
            return False
        return True

    def cut(self) -> None:
        """Ends the connection without a word, as a lost cable would."""
        self.alive = False
        self.socket.transport.abort()

    async def close(self) -> None:
        self.alive = False
        with suppress(TimeoutError):
            async with asyncio.timeout(5):
                await self.socket.close()
        self.cut()
