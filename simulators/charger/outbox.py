"""What the charger has yet to send. Transaction messages outlast outages and restarts (OCPP 1.6, 3.7)."""

import asyncio
from collections.abc import Callable
from dataclasses import dataclass, field

from chargeproof.protocols.ocpp16 import schemas
from chargeproof.protocols.ocpp16.frames import RESULT, Payload
from chargeproof.simulators.charger.configuration import Configuration
from chargeproof.simulators.clock import now
from chargeproof.simulators.ocpp.link import Link
from chargeproof.simulators.waiting import Changes

ANSWER_SECONDS = 30
MAX_QUEUED = 10_000


@dataclass(eq=False)
class Letter:
    action: str
    payload: Payload
    durable: bool = False
    triggered: bool = False
    transaction_id: Callable[[], int] | None = None
    """Asked at the moment of sending, since a transaction that began offline has no id before."""
    on_answer: Callable[[Payload], None] | None = None
    attempts: int = 0
    not_before: float = 0
    answer: Payload | None = None
    settled: asyncio.Event = field(default_factory=asyncio.Event)

    async def answered(self) -> Payload | None:
        """None if it was refused or could not be delivered."""
        await self.settled.wait()
        return self.answer


class Outbox:
    def __init__(self, configuration: Configuration, changes: Changes) -> None:
        self.configuration, self.changes = configuration, changes
        self.letters: list[Letter] = []
        self.open = False
        """There is a link, so that a message which is not queued has a chance."""
        self.accepted = False
        self.last_sent = 0.0

    def post(self, letter: Letter) -> Letter:
        full = len(self.letters) >= MAX_QUEUED and letter.action == "MeterValues"
        if not full and (letter.durable or (self.open and (self.accepted or letter.triggered))):
            self.letters.append(letter)
            self.changes.notify()
        else:
            letter.settled.set()
        return letter

    def drop_volatile(self) -> None:
        self.open = False
        for letter in [letter for letter in self.letters if not letter.durable]:
            self.settle(letter)

    def settle(self, letter: Letter) -> None:
        if letter in self.letters:
            self.letters.remove(letter)
        letter.settled.set()
        self.changes.notify()

    def next_letter(self) -> Letter | None:
        """The oldest that may go. A transaction message waits for the one ahead of it."""
        blocked = False
        for letter in self.letters:
            if letter.durable and (blocked or letter.not_before > now()):
                blocked = True
            elif self.accepted or letter.triggered:
                return letter
        return None

    async def deliver(self, link: Link) -> None:
        while True:
            retry_at = min((x.not_before for x in self.letters if x.not_before > now()), default=None)
            if letter := await self.changes.until(self.next_letter, retry_at and retry_at - now() + 0.01):
                await self._send(link, letter)

    async def _send(self, link: Link, letter: Letter) -> None:
        payload = letter.payload | (
            {"transactionId": letter.transaction_id()} if letter.transaction_id else {}
        )
        self.last_sent = now()
        try:
            answer = await link.call(letter.action, payload, ANSWER_SECONDS)
        except TimeoutError:
            answer = None
        if (
            answer
            and answer.kind == RESULT
            and schemas.validator(letter.action, True).is_valid(answer.payload)
        ):
            letter.answer = answer.payload
            if letter.on_answer:
                letter.on_answer(answer.payload)
            self.settle(letter)
            return
        letter.attempts += 1
        if letter.durable and self.may_retry(letter):
            letter.not_before = now() + self.retry_delay(letter)
        else:
            self.settle(letter)

    def may_retry(self, letter: Letter) -> bool:
        return letter.attempts < self.configuration.number("TransactionMessageAttempts")

    def retry_delay(self, letter: Letter) -> float:
        return letter.attempts * self.configuration.number("TransactionMessageRetryInterval")
