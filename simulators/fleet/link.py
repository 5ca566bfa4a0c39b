"""A light charger's link: it stays connected, sends one call at a time, and times and judges it all."""

import asyncio
import errno
from collections.abc import Callable
from dataclasses import dataclass
from random import random
from time import perf_counter
from typing import Any
from urllib.parse import urlsplit

import orjson

from chargeproof.model.evidence import Closure, Frame, Handshake
from chargeproof.model.text import printable
from chargeproof.protocols.ocpp16 import schemas
from chargeproof.protocols.ocpp16.actions import ACTIONS
from chargeproof.protocols.ocpp16.frames import CALL, ERROR, SUBPROTOCOL, Message, Payload
from chargeproof.simulators.fleet.depot import Depot
from chargeproof.simulators.fleet.tally import CLOSING, CONNECT, NOT_ANSWERED, NOT_SENT, bucket
from chargeproof.simulators.fleet.wire import Wire, connect
from chargeproof.simulators.ocpp.dial import NoConnection, basic_authorization

MAX_QUEUED = 1000
MAX_SENDS = 3
LONGEST_BACKOFF = 30
_OUR_LIMITS = {
    errno.EMFILE: "the open-file limit of the process (ulimit -n)",
    errno.ENFILE: "the open-file limit of the system",
    errno.EADDRNOTAVAIL: "the number of its local ports",
    errno.ENOBUFS: "its socket buffers",
}


@dataclass(slots=True, eq=False)
class Letter:
    action: str
    body: Callable[[], Payload]
    """The payload, written when it is sent: a charge that began offline has no id before."""
    due: float | None
    """With None, it is due when the call before it has ended."""
    durable: bool = False
    """It waits for the link to come back (OCPP 1.6, 3.7)."""
    then: Callable[[Message | None], None] | None = None
    provoked: bool = False
    may_be_refused: bool = False
    sends: int = 0


class Link:
    """A subclass says what to send, in the four methods at the end."""

    def __init__(self, depot: Depot, station: str) -> None:
        self.depot, self.station = depot, station
        self.talk = depot.judge.conversation(station)
        self.wire: Wire | None = None
        self.letters: list[Letter] = []
        self.flying: Letter | None = None
        self.accepted = self.answering = False
        self.last_sent = 0.0
        self._id = ""
        self._lines = self._connections = self._failures = 0
        self._dialling: asyncio.Task[None] | None = None
        self._watchdog: asyncio.TimerHandle | None = None

    def dial(self, due: float) -> None:
        if not (self.wire or self._dialling):
            self._dialling = self.depot.spawn(self._dial(due))

    async def _dial(self, due: float) -> None:
        depot, order = self.depot, self.depot.order
        secret = order.password and basic_authorization(self.station, order.password.encode())
        while True:
            await asyncio.sleep(due - perf_counter())
            due = min(due, perf_counter())
            depot.dials += 1
            try:
                await connect(self, order.address(self.station), secret, depot.tls, order.timeout)
            except NoConnection as error:
                if limit := _OUR_LIMITS.get(getattr(error.__cause__, "errno", 0)):
                    depot.problem(f"Some chargers could not connect: this machine reached {limit}.")
                else:
                    depot.tally.events["attempts"] += 1
                    depot.tally.error(CONNECT, depot.mask(str(error)))
                due = self._next_try()
            else:
                depot.tally.latencies[CONNECT][bucket(perf_counter() - due)] += 1
                return

    def _next_try(self) -> float:
        self._failures += 1
        return perf_counter() + min(2.0 ** min(self._failures - 1, 8), LONGEST_BACKOFF) * (1 + random()) / 2

    def opened(self, wire: Wire, subprotocol: str | None) -> None:
        depot = self.depot
        self.wire, self._dialling = wire, None
        self._connections += 1
        depot.connected += 1
        depot.tally.events.update(("attempts", "connections"))
        path = urlsplit(depot.order.address(self.station)).path
        selected = subprotocol and depot.mask(subprotocol)
        depot.judge.opened(self.station, Handshake(path, (SUBPROTOCOL,), selected), self._lines + 1)
        self.on_open()
        self.pump()

    def lost(self, cause: str, closure: Closure) -> None:
        self.depot.tally.error(CONNECT, cause)
        self._part(closure, "the connection ended")
        self.dial(self._next_try())

    def hang_up(self, politely: bool) -> None:
        """Our own doing, so nothing counts as an error."""
        if self._dialling:
            self._dialling.cancel()
            self._dialling = None
        self.depot.outgoing.flush()
        if self.wire:
            self.wire.close(politely)
            self._part(Closure(), None)

    def _part(self, closure: Closure, blame: str | None) -> None:
        self.wire = None
        self.depot.connected -= 1
        self.depot.judge.closed(self.station, closure, "cs", max(self._lines, 1))
        flying, self.flying = self.flying, None
        given_up = [letter for letter in self.letters if not letter.durable]
        self.letters = [letter for letter in self.letters if letter.durable]
        if flying and blame:
            self.depot.tally.error(self._row(flying), blame)
        if flying and flying.durable and flying.sends < MAX_SENDS:
            self.letters.insert(0, flying)
        elif flying:
            given_up.append(flying)
        for letter in given_up:
            if letter.then:
                letter.then(None)

    def post(self, letter: Letter) -> None:
        if letter.durable or (self.wire and self.accepted):
            self.letters.append(letter)
            self.pump()
        elif letter.then:
            letter.then(None)

    def pump(self) -> None:
        if self.flying or self.answering or not self.wire:
            return
        if not self.letters:
            letter = self.when_idle()
        elif self.accepted or self.letters[0].action == "BootNotification":
            letter = self.letters.pop(0)
        else:
            return
        if letter is None:
            return
        depot, now = self.depot, perf_counter()
        self.flying, self.last_sent, self._id = letter, now, str(next(depot.ids))
        letter.sends += 1
        if letter.due is None or letter.due > now:
            letter.due = now
        depot.tally.sent[self._row(letter)] += 1
        if self._watchdog is None:
            self._watchdog = depot.loop.call_later(depot.order.timeout, self._watch)
        self.write([CALL, self._id, letter.action, letter.body()], now, letter.provoked)

    def write(self, elements: list[Any], now: float, provoked: bool = False) -> None:
        """Our own frames pass the judge too, since it must know what each answer is an answer to."""
        wire, depot = self.wire, self.depot
        if wire:
            self._lines += 1
            data = orjson.dumps(elements)
            text = data.decode()
            shown = depot.mask(text)
            frame = Frame(
                depot.epoch + now, "cp", self.station, shown, self._lines, self._connections, provoked
            )
            frame.parsed = (text, elements)
            self.talk.see(frame)
            depot.outgoing.add(wire, data)

    def received(self, text: str, binary: bool) -> bool:
        now, depot, letter = perf_counter(), self.depot, self.flying
        self._lines += 1
        frame = Frame(
            depot.epoch + now,
            "cs",
            self.station,
            depot.mask(text),
            self._lines,
            self._connections,
            False,
            binary,
        )
        message = self.talk.see(frame)
        if message is None:
            return False
        if message.kind == CALL:
            self.on_call(message)
            return False
        if letter is None or message.id != self._id:
            return False
        if message.call is None and message.kind != ERROR and letter.action in ACTIONS:
            # After an unreadable frame, the judge no longer awaits this answer.
            message.valid = schemas.validator(letter.action, True).is_valid(message.payload)
        message.action, self._failures = letter.action, 0
        depot.tally.answered += 1
        if message.valid or letter.provoked or (message.kind == ERROR and letter.may_be_refused):
            self._settle(letter, message, now, None)
        elif message.kind == ERROR:
            self._settle(letter, message, now, f"CALLERROR {printable(message.code[:40])}")
        else:
            self._settle(letter, message, now, "the answer breaks its schema")
        return True

    def _watch(self) -> None:
        """One timer serves many calls. A timer for each would cost as much as judging them."""
        self._watchdog, timeout = None, self.depot.order.timeout
        if self.flying is None:
            return
        left = self.last_sent + timeout - perf_counter()
        if left > 0:
            self._watchdog = self.depot.loop.call_later(left + 0.001, self._watch)
        else:
            self._settle(self.flying, None, perf_counter(), f"no answer within {timeout:g} s")

    def _row(self, letter: Letter) -> str:
        closing = self.depot.closing and (letter.due or perf_counter()) >= self.depot.closing
        return CLOSING if closing else letter.action

    def _settle(self, letter: Letter, answer: Message | None, now: float, error: str | None) -> None:
        tally, row = self.depot.tally, self._row(letter)
        tally.latencies[row][bucket(now - (letter.due or now))] += 1
        if error:
            tally.error(row, error)
        if answer:
            self.on_answer(answer)
        # While `flying` is set, what `then` posts takes its turn in the queue.
        if letter.then:
            letter.then(answer)
        self.flying = None
        self.pump()

    def write_off(self) -> None:
        """The run is over. Leaving these calls out would hide the slowest."""
        now, tally = perf_counter(), self.depot.tally
        for letter in [self.flying, *self.letters] if self.accepted else [self.flying]:
            if letter:
                tally.error(self._row(letter), NOT_ANSWERED if letter.sends else NOT_SENT)
                if letter.due is not None:
                    tally.latencies[self._row(letter)][bucket(max(now - letter.due, 0))] += 1

    def on_open(self) -> None:
        raise NotImplementedError

    def on_call(self, call: Message) -> None:
        raise NotImplementedError

    def on_answer(self, answer: Message) -> None:
        raise NotImplementedError

    def when_idle(self) -> Letter | None:
        raise NotImplementedError
