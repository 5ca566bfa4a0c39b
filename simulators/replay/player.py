"""One station of a log, as either side plays it: its calls, its answers and its evidence."""

import asyncio
from contextlib import suppress
from dataclasses import replace
from uuid import uuid4, uuid5

from chargeproof.model.errors import CouldNotTest
from chargeproof.model.evidence import Closure, Handshake
from chargeproof.model.secrets import MASK
from chargeproof.model.text import shorten
from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16.actions import ACTIONS
from chargeproof.protocols.ocpp16.frames import CALL, ERROR, Message, Payload, parse
from chargeproof.protocols.ocpp16.pairing import ANSWERED
from chargeproof.simulators.clock import now
from chargeproof.simulators.ocpp.link import Link, LinkLost, Refuse
from chargeproof.simulators.replay.answers import RecordedAnswers
from chargeproof.simulators.replay.beginnings import with_starts
from chargeproof.simulators.replay.differences import Difference, between_answers, outcome
from chargeproof.simulators.replay.mapping import carried, named_transactions, values_in
from chargeproof.simulators.replay.recording import Exchange
from chargeproof.simulators.replay.stage import Stage
from chargeproof.simulators.waiting import Changes

MAX_TRANSCRIPT_BYTES = 2**30
MAX_SILENCES = 3
# A wrong call may rightly be ignored, and the log says that it was.
IGNORED_SECONDS = 2


class StationPlayer:
    def __init__(self, stage: Stage, track: list[Exchange], name: str) -> None:
        self.stage, self.name, self.remarks = stage, name, stage.recording.remarks
        self.track = with_starts(track, self.remarks)
        self.answers = RecordedAnswers(e for e in track if e.frame.sender == stage.peer)
        self.transactions: dict[int, int] = {}
        """From the log's ids to those of this run."""
        self.changes = Changes()
        self.link: Link | None = None
        self.connection = self.line = self.silences = 0
        self.heard: Message | None = None
        """The peer's latest call, as the transcript has it."""
        self._ids, self._improvised = uuid4(), set[str]()
        self._awaited, self._answering_wrongly = "", False
        self._answer: Message | None = None

    async def perform(self) -> None:
        raise NotImplementedError

    def improvise(self, call: Message) -> Payload | None:
        raise NotImplementedError

    async def play(self) -> None:
        try:
            await self.perform()
        except CouldNotTest as error:
            self.problem(f"the replay ended here. {error}")

    def problem(self, text: str) -> None:
        place = f"{self.stage.recording.path}, line {self.line or self.track[0].frame.line}"
        self.stage.problems.append(f"{place} ({shorten(self.name, 60)}): {text}")

    def opened(self, link: Link, handshake: Handshake) -> None:
        self.link, self.connection = link, self.stage.connections + 1
        self.stage.connections += 1
        link.handler, link.tap = self.answer, self.tap
        self.stage.journal.note(f"Connection {self.connection} opened for {self.name}")
        self.stage.judge.opened(self.name, handshake, self.stage.journal.lines + 1)
        self.changes.notify()

    def closed(self, closure: Closure) -> None:
        self.stage.judge.closed(self.name, closure, self.stage.peer, max(self.stage.journal.lines, 1))
        self.changes.notify()

    def tap(self, sender: str, text: str, *, provoked: bool, binary: bool) -> None:
        stage, wrong_answer, self._answering_wrongly = self.stage, self._answering_wrongly, False
        stage.written += len(text) + 100
        if stage.written > MAX_TRANSCRIPT_BYTES:
            return
        frame = stage.journal.record(
            sender,
            self.name,
            text,
            connection=self.connection,
            provoked=provoked or wrong_answer,
            binary=binary,
        )
        # Nobody knows what the peer makes of a wrong frame, so the rules must not count on either reading.
        message = stage.judge.see(replace(frame, cut=True) if wrong_answer else frame)
        if frame.provoked and not (message and message.usable):
            stage.judge.conversation(self.name).tell("on_gap")
        if message and sender == stage.peer:
            if message.kind == CALL:
                self.heard = message
            elif message.id == self._awaited and not self._answer:
                # The judge's copy lacks the fields that break the schema.
                self._answer = parse(frame)
        self.changes.notify()

    def answer(self, call: Message) -> Payload | None:
        exchange = self.answers.take(call)
        if exchange is None or exchange.answer is None or _is_masked(exchange.result):
            if call.action in ACTIONS and call.action not in self._improvised:
                self._improvised.add(call.action)
                self.stage.journal.note(f"First {call.action} that the log has no answer to")
            return self.improvise(call)
        self._answering_wrongly = exchange.wrong_answer
        if exchange.answer.kind == ERROR:
            raise Refuse(exchange.answer.code, exchange.answer.description)
        payload: Payload = carried(exchange.result, self.since(exchange), {})
        if "currentTime" in payload and not exchange.wrong_answer:
            payload["currentTime"] = format_time(now())
        return payload

    def since(self, exchange: Exchange) -> int:
        """The shift that keeps each time as far from its frame as it was."""
        return int(now() - exchange.at) if exchange.at else 0

    async def pace(self, exchange: Exchange, began: float, first: float) -> None:
        self.line = exchange.frame.line
        await asyncio.sleep(began + (exchange.at - first) / self.stage.scale - now())
        if self.stage.written > MAX_TRANSCRIPT_BYTES:
            raise CouldNotTest("The transcript has reached its limit of 1 GiB.")

    def withholds(self, exchange: Exchange) -> bool:
        if masked := _is_masked(exchange.payload):
            self.remarks.add(
                f"{shorten(exchange.action, 60)} was not sent: it has a masked secret", self.line
            )
        return masked

    async def send(self, link: Link, exchange: Exchange, shift: int) -> Message | None:
        """Makes the call, and compares its answer."""
        call, stage = exchange.call, self.stage
        if call is None:
            with suppress(LinkLost):
                await link.send_raw(exchange.frame.text, provoked=True)
                # If it makes the peer hang up, that must not cost the next call.
                await link.ping(min(stage.timeout, IGNORED_SECONDS))
            return None
        strange = any(self.transactions.get(number, 0) <= 0 for number in named_transactions(call.payload))
        wrong = exchange.wrong or strange
        # An id that the log repeats is repeated here too, and one that is too long stays so.
        self._awaited, self._answer = str(uuid5(self._ids, call.id)).ljust(len(call.id), "0"), None
        patience = min(stage.timeout, IGNORED_SECONDS) if wrong and not exchange.answer else stage.timeout
        payload, line = carried(call.payload, shift, self.transactions), stage.journal.lines + 1
        stage.calls += 1
        try:
            await link.call(call.action, payload, patience, provoked=wrong, message_id=self._awaited)
        except (TimeoutError, LinkLost) as error:
            self._unanswered(exchange, line, wrong, lost=isinstance(error, LinkLost))
            return None
        self.silences, live = 0, self._answer
        if live and exchange.answer:
            found = between_answers(shorten(call.action, 60), exchange.answer, live)
            stage.differ(self.name, found, exchange.answer.frame, live.frame)
        elif not exchange.invented:
            self.remarks.add("the log has no answer to this call, so none was compared", self.line)
        return live

    def _unanswered(self, exchange: Exchange, line: int, wrong: bool, lost: bool) -> None:
        stage, action = self.stage, shorten(exchange.action, 60)
        cause = "no answer before the connection ended" if lost else f"no answer within {stage.timeout:g} s"
        if exchange.answer:
            stage.differ(
                self.name, [Difference(action, outcome(exchange.answer), cause)], exchange.answer.frame, None
            )
        talk = stage.judge.conversation(self.name)
        if wrong or talk.station.registration == "Rejected" or (lost and action == "Reset"):
            return
        if lost:
            self.problem(f"{action} got {cause}.")
        else:
            stage.findings.report(
                ANSWERED,
                f"{action} got {cause}",
                file=stage.journal.path.name,
                line=line,
                party=stage.peer,
                station=self.name,
                where=f"sent from {stage.recording.path}, line {self.line}",
                kind=action,
            )
        self.count_silence()

    def count_silence(self) -> None:
        self.silences += 1
        if self.silences >= MAX_SILENCES:
            raise CouldNotTest(f"The peer was silent {MAX_SILENCES} times in a row.")


def _is_masked(payload: Payload) -> bool:
    """Sending it would set a password of three stars."""
    addresses = (*values_in(payload, "location"), *values_in(payload, "remoteLocation"))
    return payload.get("value") == MASK or any(f":{MASK}@" in str(address) for address in addresses)
