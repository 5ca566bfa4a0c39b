"""The base of both OCPP actors: it records and judges the frames of one station."""

from chargeproof.model.evidence import Closure, Handshake
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16.curves import Curves
from chargeproof.protocols.ocpp16.frames import CALL, Message, Payload
from chargeproof.protocols.ocpp16.judge import Judge
from chargeproof.protocols.ocpp16.rules import boot, status
from chargeproof.simulators.central_system.server import Observer
from chargeproof.simulators.ocpp.link import Link, LinkLost
from chargeproof.simulators.scenarios.ocpp import Inbox, subjects
from chargeproof.simulators.scenarios.role import Stage
from chargeproof.simulators.scenarios.steps import Unmet
from chargeproof.simulators.waiting import Changes

MAX_TRANSCRIPT_BYTES = 2**30
KEPT_MESSAGES = 1000


class Recorded(Observer):
    def __init__(self, stage: Stage, peer: str, changes: Changes) -> None:
        self.stage, self.peer, self.changes, self.timeout = stage, peer, changes, stage.timeout
        self.inbox = Inbox(subjects(stage.cues), KEPT_MESSAGES)
        self.judge = Judge(
            stage.findings,
            stage.journal.path.name,
            parties=(peer,),
            # A scenario may restart a charger and change its status far more often than life does.
            excused=(boot.LOOP, status.FLOOD),
            extra_checks=(Curves,),
        )
        self.station = ""
        self.connections = 0
        self._transaction: object = None
        self._answer: Message | None = None
        self._bytes = 0
        self._called: set[str] = set()
        self._authorization: Message | None = None
        self.inbox.unasked = self._unasked

    def _unasked(self, action: str) -> Unmet | None:
        if action in self._called:
            return None
        expected, cause = f"{action} is sent and answered", self._authorization
        if cause is None:
            return Unmet(expected, "it was never sent")
        return Unmet(
            expected, f"it was never sent, after Authorize got {show(cause.payload)}", cause.frame.line
        )

    @property
    def link(self) -> Link | None:
        raise NotImplementedError

    def opened(self, station: str, handshake: Handshake) -> None:
        self.station, self.connections = station, self.connections + 1
        self.stage.journal.note(f"Connection {self.connections} opened")
        self.judge.opened(station, handshake, self.stage.journal.lines + 1)
        self.changes.notify()

    def closed(self, station: str, closure: Closure) -> None:
        self.judge.closed(station, closure, self.peer, max(self.stage.journal.lines, 1))
        self.changes.notify()

    def frame(self, station: str, sender: str, text: str, *, provoked: bool, binary: bool) -> None:
        self._bytes += len(text) + 100
        if self._bytes > MAX_TRANSCRIPT_BYTES:
            return
        frame = self.stage.journal.record(
            sender, station, text, connection=self.connections, provoked=provoked, binary=binary
        )
        message = self.judge.see(frame)
        if message and message.action == "StartTransaction" and message.kind != CALL:
            self._transaction = message.payload.get("transactionId")
        if message and sender == self.peer:
            self.inbox.add(message)
            if message.call:
                self._answer = message
                self._authorization = message if message.action == "Authorize" else self._authorization
        elif message and message.kind == CALL:
            self._called.add(message.action)
        self.changes.notify()

    def begin(self, late: float) -> None:
        self.inbox.messages.clear()
        self._called, self._authorization = set(), None

    def variable(self, name: str) -> object:
        if name == "transaction" and self._transaction is None:
            raise Unmet("a transaction has begun", "none has")
        return self._transaction if name == "transaction" else self.station

    async def connected(self) -> Link:
        link = await self.changes.until(lambda: self.link, self.timeout)
        if link is None:
            raise Unmet("the charger is connected", f"no connection within {self.timeout:g} s")
        return link

    async def call(self, action: str, payload: Payload, provoked: bool) -> Message | None:
        link = await self.connected()
        try:
            answer = await link.call(action, payload, self.timeout, provoked=provoked)
        except TimeoutError:
            return None
        except LinkLost:
            raise Unmet(f"{action} is answered", "the connection ended") from None
        # The judge's copy is masked, and has its line.
        return self._answer if self._answer and self._answer.id == answer.id else answer

    async def settle(self) -> None:
        if self._bytes > MAX_TRANSCRIPT_BYTES:
            raise Unmet("a transcript of at most 1 GiB", "more, and the rest was not judged")

    def finish(self) -> None:
        self.judge.finish()
        for talk in self.judge.conversations.values():
            self.stage.unit["Station"] = talk.name
            curves = next(check for check in talk.checks if isinstance(check, Curves))
            self.stage.plots += [curve.plot() for curve in curves.fullest(2)]
