"""The steps that both OCPP roles have, and the inbox that their expectations look into."""

import asyncio
from collections.abc import Callable, Sequence
from typing import Any, ClassVar, Protocol, Self

from pydantic import Field, model_validator

from chargeproof.model.text import show, unknown_choice
from chargeproof.protocols.ocpp16 import schemas
from chargeproof.protocols.ocpp16.actions import ACTIONS
from chargeproof.protocols.ocpp16.frames import CALL, ERROR, OTHER_SIDE, Message, Payload
from chargeproof.simulators.scenarios.document import Mistake
from chargeproof.simulators.scenarios.patterns import check_pattern, fits
from chargeproof.simulators.scenarios.steps import Actor, Cue, Player, Step, Unmet, walk
from chargeproof.simulators.scenarios.values import Duration

VARIABLES = {"station": "SIM-0001", "transaction": 1}
Subject = tuple[bool, str]
"""Whether a message is a call, and its action."""


class Inbox:
    """The other side's latest messages, of the kinds that some step expects."""

    __slots__ = ("_arrival", "limit", "messages", "subjects", "unasked")

    def __init__(self, subjects: frozenset[Subject], limit: int) -> None:
        self.subjects, self.limit = subjects, limit
        self.messages: list[Message] = []
        self.unasked: Callable[[str], Unmet | None] | None = None
        """Explains that an action got no answer because it was never sent."""
        self._arrival: asyncio.Future[None] | None = None

    def add(self, message: Message) -> None:
        if (message.kind == CALL, message.action) in self.subjects:
            self.messages = [*self.messages[1 - self.limit :], message]
            if self._arrival and not self._arrival.done():
                self._arrival.set_result(None)

    async def take(self, wanted: Callable[[Message], bool], seconds: float) -> Message | None:
        try:
            async with asyncio.timeout(seconds):
                while (found := next(filter(wanted, self.messages), None)) is None:
                    self._arrival = asyncio.Future()
                    await self._arrival
        except TimeoutError:
            return None
        self.messages.remove(found)
        return found


class Party(Actor, Protocol):
    inbox: Inbox
    timeout: float

    async def call(self, action: str, payload: Payload, provoked: bool) -> Message | None: ...

    def lose_link(self) -> None: ...

    async def restore_link(self) -> None: ...


def check_action(action: str, sender: str, key: str) -> None:
    known = [name for name, described in ACTIONS.items() if sender in described.senders]
    if action not in known:
        party = "a charger" if sender == "cp" else "a central system"
        raise Mistake(unknown_choice(f"call from {party} named", action, known), key)


def check_payload(action: str, payload: Payload, key: str, answer: bool = False) -> None:
    if found := schemas.problems(action, payload, answer):
        raise Mistake(
            f"{found[0].text}. If that is meant, add `wrong_on_purpose: true`.", key, *found[0].path
        )


def _judge_answer(
    action: str, answer: Message | None, wanted: Payload, error: str | None, waited: float
) -> None:
    form = f"CALLERROR {error}" if error else "a CALLRESULT" + (f" with {show(wanted)}" if wanted else "")
    expected = f"{action} is answered by {form}"
    if answer is None:
        raise Unmet(expected, f"no answer within {waited:g} s")
    if answer.kind == ERROR:
        if error not in (answer.code, "any"):
            raise Unmet(expected, f"CALLERROR {show([answer.code, answer.description])}", answer.frame.line)
    elif error or not fits(answer.payload, wanted):
        raise Unmet(expected, show(answer.payload, 400), answer.frame.line)


class Send(Step):
    """Makes a call, and waits for its answer."""

    word, short = "send", "action"
    side: ClassVar[str]
    action: str
    payload: Payload = Field(default_factory=dict)
    expect: Payload = Field(default_factory=dict)
    """Fields of the answer."""
    error: str | None = None
    """The code of the CALLERROR that must come, or `any`."""
    wrong_on_purpose: bool = False

    def check(self, setup: Any) -> None:
        if not self.wrong_on_purpose:
            check_action(self.action, self.side, "action")
            check_payload(self.action, self.payload, "payload")
        if self.expect and self.error:
            raise Mistake("An answer has fields or is an error, not both.", "error")
        if self.action in ACTIONS:
            check_pattern(self.expect, schemas.schema(self.action, True), "expect")

    async def play(self, player: Player[Party]) -> None:
        answer = await player.actor.call(self.action, self.payload, self.wrong_on_purpose)
        _judge_answer(self.action, answer, self.expect, self.error, player.actor.timeout)


class Expect(Step):
    """Waits for a message from the other side. All since the last step that acted count, each once."""

    word, short, acts = "expect", "call", False
    side: ClassVar[str]
    call: str = ""
    """A call of this action that fits. Others are passed over."""
    answer: str = ""
    """The next answer to this action, which must fit."""
    fields: Payload = Field(default_factory=dict, alias="with")
    within: Duration | None = None
    """Not scaled. By default, --timeout."""
    never: bool = False
    """No such call may come in that time."""

    @model_validator(mode="after")
    def _one_subject(self) -> Self:
        if bool(self.call) == bool(self.answer) or (self.never and self.answer):
            raise Mistake("Name either a `call` or an `answer`. Only a call can have `never`.")
        return self

    @property
    def subject(self) -> Subject:
        return bool(self.call), self.call or self.answer

    def check(self, setup: Any) -> None:
        is_call, action = self.subject
        check_action(action, OTHER_SIDE[self.side] if is_call else self.side, "call" if is_call else "answer")
        check_pattern(self.fields, schemas.schema(action, not is_call), "with")

    def _is_about(self, message: Message) -> bool:
        return (message.kind == CALL, message.action) == self.subject

    async def play(self, player: Player[Party]) -> None:
        inbox, seconds = player.actor.inbox, player.actor.timeout if self.within is None else self.within
        if self.answer:
            answer = await inbox.take(self._is_about, seconds)
            if answer is None and inbox.unasked and (unmet := inbox.unasked(self.answer)):
                raise unmet
            _judge_answer(self.answer, answer, self.fields, None, seconds)
            return
        found = await inbox.take(
            lambda call: self._is_about(call) and fits(call.payload, self.fields), seconds
        )
        if bool(found) == self.never:
            fields = f" with {show(self.fields)}" if self.fields else ""
            expected = f"{'no ' if self.never else ''}{self.call}{fields} within {seconds:g} s"
            if nearest := found or next(filter(self._is_about, reversed(inbox.messages)), None):
                raise Unmet(expected, show(nearest.payload, 400), nearest.frame.line)
            raise Unmet(expected, f"no {self.call}")


def subjects(cues: Sequence[Cue]) -> frozenset[Subject]:
    """An action that is a placeholder could be any."""
    expectations = [(cue.step, cue.template or {}) for cue in walk(cues) if isinstance(cue.step, Expect)]
    if any("${" in str(template.get(key)) for _, template in expectations for key in ("call", "answer")):
        return frozenset((is_call, action) for is_call in (True, False) for action in ACTIONS)
    return frozenset(step.subject for step, _ in expectations)


class LoseLink(Step):
    """Cuts the connection without a word, and keeps it down."""

    word = "lose-link"

    async def play(self, player: Player[Party]) -> None:
        player.actor.lose_link()


class RestoreLink(Step):
    """Ends the outage. The connection must come back."""

    word = "restore-link"

    async def play(self, player: Player[Party]) -> None:
        await player.actor.restore_link()
