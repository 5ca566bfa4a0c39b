"""The link to the central system under test. All that passes is recorded and judged."""

import asyncio
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import Any
from urllib.parse import urlsplit

from websockets.asyncio.client import ClientConnection

from chargeproof.bench.bench import Bench
from chargeproof.bench.central_system.access import Access
from chargeproof.bench.central_system.replies import Replies
from chargeproof.bench.central_system.settings import CentralSettings
from chargeproof.bench.expect import Failed
from chargeproof.bench.ocpp.seen import Seen
from chargeproof.model.evidence import Frame, Handshake
from chargeproof.model.requirement import Rule, shall
from chargeproof.protocols.ocpp16 import schemas
from chargeproof.protocols.ocpp16.actions import ACTIONS
from chargeproof.protocols.ocpp16.frames import CALL, RESULT, SUBPROTOCOL, Message, Payload
from chargeproof.protocols.ocpp16.judge import Judge
from chargeproof.simulators.central_system.server import password_spellings
from chargeproof.simulators.clock import now
from chargeproof.simulators.ocpp.dial import NoConnection, dial, station_in
from chargeproof.simulators.ocpp.link import Link, LinkLost, Refuse
from chargeproof.simulators.waiting import Changes, Tasks

MAX_UNASKED_FRAMES, MAX_UNASKED_BYTES = 5000, 32 * 2**20
FLOOD = shall(
    "cs.flood", "OCPPJ.4.1", f"One case gets at most {MAX_UNASKED_FRAMES:,} unasked frames, and 32 MiB"
)
# How websockets says that the server chose what was not offered.
NOT_OFFERED = "unsupported subprotocol: "


class Wire:
    access: Access

    def __init__(self, bench: Bench[CentralSettings]) -> None:
        self.bench, self.timeout = bench, bench.settings.timeout
        self.changes, self.tasks, self.replies = Changes(), Tasks(), Replies(bench.settings)
        self.judge = Judge(bench.findings, bench.journal.path.name, parties=("cs",))
        self.link: Link | None = None
        self.script: Callable[[Seen], Payload | None] | None = None
        """Sees each call first, and may answer it."""
        self.held: list[list[Any]] | None = None
        """While it is a list, answers go there."""
        self.connections = self.silences = 0
        self.last_sent = 0.0
        self.flooded = False
        self._ending = ""
        self._latest: Message | None = None
        self._answers: dict[str, Message | None] = {}
        self._frames = self._bytes = 0

    @property
    def station(self) -> str:
        return station_in(self.access.url)

    @property
    def alive(self) -> bool:
        return bool(self.link and self.link.alive)

    def begin_case(self) -> None:
        self.script, self._frames, self._bytes = None, 0, 0

    def report(self, rule: Rule, problem: str) -> None:
        place = Frame(None, "cs", self.station, "", max(self.bench.journal.lines, 1))
        self.judge.conversation(self.station).report(rule, problem, place)

    async def knock(
        self, access: Access, offer: Sequence[str] = (SUBPROTOCOL,), **options: Any
    ) -> ClientConnection:
        """Raises NoConnection. A hex password is tried as text, then as the bytes that it spells."""
        secret = access.password if access.profile < 3 else None
        spellings: list[bytes | None] = [*password_spellings(secret)] if secret else [None]
        while True:
            try:
                return await dial(
                    access.url,
                    password=spellings.pop(0),
                    tls=access.tls(),
                    subprotocols=offer,
                    timeout=self.timeout,
                    **options,
                )
            except NoConnection as error:
                self.bench.journal.note(f"No connection, offering {', '.join(offer)}: {error}")
                if not spellings or error.status not in (401, 403, 404):
                    raise

    async def open(self, offer: Sequence[str] = (SUBPROTOCOL,), **options: Any) -> Link:
        """In place of any earlier link. Raises NoConnection."""
        await self.close()
        try:
            socket = await self.knock(self.access, offer, **options)
        except NoConnection as error:
            if NOT_OFFERED in str(error):
                self._opened(offer, str(error).partition(NOT_OFFERED)[2])
            raise
        self._opened(offer, socket.subprotocol)
        link = self.link = Link(socket, "cp", self._answer, self._record)
        self.tasks.spawn(self._attend(link))
        return link

    def _opened(self, offer: Sequence[str], selected: str | None) -> None:
        self.connections, self.silences, self._ending = self.connections + 1, 0, ""
        self.bench.journal.note(
            f"Connection {self.connections} opened, with subprotocol {selected or 'none'}"
        )
        opening = Handshake(urlsplit(self.access.url).path, tuple(offer), selected)
        self.judge.opened(self.station, opening, self.bench.journal.lines + 1)

    async def _attend(self, link: Link) -> None:
        closure = await link.run()
        if link is self.link:
            self._ending = (
                f" (code {link.socket.close_code}) {link.socket.close_reason or closure.reason}".rstrip()
            )
            self.bench.journal.note(f"Connection {self.connections} ended{self._ending}")
            self.judge.closed(self.station, closure, "cs", max(self.bench.journal.lines, 1))
        self.changes.notify()

    async def close(self, *, abruptly: bool = False) -> None:
        link, self.link = self.link, None
        if link:
            link.tap = None
            if abruptly:
                link.cut()
            await link.close()

    def _record(self, sender: str, text: str, *, provoked: bool, binary: bool) -> None:
        if self.flooded:
            return
        frame = self.bench.journal.record(
            sender, self.station, text, connection=self.connections, provoked=provoked, binary=binary
        )
        message = self._latest = self.judge.see(frame)
        if sender == "cp":
            self.last_sent = now()
        elif message and message.kind != CALL and self._answers.get(message.id, True) is None:
            self._answers[message.id] = message
        else:
            self._frames, self._bytes = self._frames + 1, self._bytes + len(text)
            if self._frames > MAX_UNASKED_FRAMES or self._bytes > MAX_UNASKED_BYTES:
                self.report(FLOOD, f"{self._frames:,} frames, {self._bytes:,} bytes")
                self.flooded = True
                if self.link:
                    self.link.cut()
        self.changes.notify()

    def _answer(self, call: Message) -> Payload | None:
        if self.flooded or not self.alive or self._latest is None:
            return None
        if call.action not in ACTIONS:
            raise Refuse("NotImplemented", "Unknown action")
        if "cs" not in ACTIONS[call.action].senders:
            raise Refuse("NotSupported", "A charger does not take this action")
        found = schemas.problems(call.action, call.payload)
        # The rules read the masked text, but a case needs what was really sent.
        seen = Seen(replace(self._latest, payload=call.payload, usable=not found))
        scripted = self.script(seen) if self.script else None
        if found:
            raise Refuse(found[0].error_code, found[0].text)
        answer = self.replies.to(call.action, call.payload) if scripted is None else scripted
        if self.held is None:
            return answer
        self.held.append([RESULT, call.id, answer])
        return None

    async def release(self) -> None:
        """Sends the answers that were held back."""
        held, self.held = self.held or [], None
        with suppress(LinkLost):
            for answer in held:
                if self.link:
                    await self.link.send(answer)

    async def call(self, action: str, payload: Any, *, provoked: bool = False) -> Seen:
        """The CALLRESULT or CALLERROR."""
        link, expected = self.link, f"an answer to {action}"
        if link is None:
            raise Failed(expected, "no connection")
        message_id = link.new_id()
        self._answers[message_id] = None
        try:
            await link.call(action, payload, self.timeout, provoked=provoked, message_id=message_id)
        except TimeoutError:
            self.silences += 1
            raise Failed(expected, f"none within {self.timeout:g} s, though the link stayed open") from None
        except LinkLost:
            await self.changes.until(lambda: self._ending, 1)
            raise Failed(expected, f"the central system ended the connection{self._ending}") from None
        finally:
            answer = self._answers.pop(message_id)
        if answer is None:
            raise Failed(expected, "one that the transcript could not pair with it")
        self.silences = 0
        return Seen(answer)

    async def shut(self) -> None:
        with suppress(TimeoutError):
            async with asyncio.timeout(5):
                await self.close()
        await self.tasks.cancel()
