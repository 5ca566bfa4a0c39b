"""Reads the frames of one station in order, and hands each to the checks that want it."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import cache
from typing import Any

from chargeproof.model.evidence import Frame
from chargeproof.model.finding import Excerpt, Findings
from chargeproof.model.requirement import Rule, shall, should
from chargeproof.model.text import shorten, show
from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16 import schemas
from chargeproof.protocols.ocpp16.actions import ACTIONS
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import CALL, ERROR, MAX_DEPTH, Message, Unreadable, is_garbled, parse
from chargeproof.protocols.ocpp16.pairing import ID_FORM, Pairing
from chargeproof.protocols.ocpp16.station import Station

FRAME_JSON = shall("frame.json", "OCPPJ.4.1", "A frame is a text message of valid UTF-8 JSON")
FRAME_LIMIT = shall(
    "frame.limit", "OCPPJ.4.1", f"A frame stays within 1 MiB and {MAX_DEPTH} levels of nesting"
)
FRAME_GARBLED = should("frame.garbled", "OCPPJ.4.1", "A frame that was logged whole is JSON")
FRAME_TYPE = shall("frame.type", "OCPPJ.4.1", "The message type is 2, 3 or 4")
FRAME_SHAPE = shall("frame.shape", "OCPPJ.4.2", "A frame has the elements of its message type")
ACTION_KNOWN = shall("action.unknown", "OCPPJ.4.2", "A call names an OCPP 1.6 action, in its exact spelling")
ACTION_DIRECTION = shall("action.direction", "OCPPJ.4.2", "A call comes from the party that may send it")
SCHEMA = shall("payload.schema", "OCPPJ.4.2", "A payload fits the schema of its action")

_BY_CAUSE = {
    "limit": FRAME_LIMIT,
    "json": FRAME_JSON,
    "type": FRAME_TYPE,
    "id": ID_FORM,
    "shape": FRAME_SHAPE,
}
CONTEXT_FRAMES = 4
EXCERPT_LENGTH = 1200

Hooks = dict[str, list[tuple[int, Callable[..., None]]]]


@cache
def _hooks(checks: tuple[Any, ...], skipped: frozenset[str]) -> Hooks:
    """For each hook, the checks that have it. Shared, so that a station costs little memory."""
    hooks: Hooks = {}
    for index, check in enumerate(checks):
        for name in dir(check):
            method = getattr(check, name)
            if name.startswith(("on_", "after_")) and method is not getattr(Check, name, None):
                hooks.setdefault(name, []).append((index, method))
    return {name: found for name, found in hooks.items() if name not in skipped}


_NAMES = {action: (f"on_{action}", f"after_{action}") for action in ACTIONS}


class Conversation:
    def __init__(
        self,
        name: str,
        findings: Findings,
        checks: Sequence[type[Check]],
        *,
        file: str,
        options: dict[str, Any],
        parties: tuple[str, ...],
        excused: frozenset[Rule],
        remembered_ids: int,
        skipped_hooks: frozenset[str] = frozenset(),
    ) -> None:
        self.name, self.findings, self.file, self.options = name, findings, file, options
        self.parties, self.excused = parties, excused
        self.station = Station()
        self.pairing = Pairing(self, remembered_ids)
        self.recent: deque[Frame] = deque(maxlen=CONTEXT_FRAMES)
        self.connection: int | str | None = None
        self.link_used = False
        self.held: list[Callable[[], None]] | None = []
        """Reports that wait for proof that the evidence shows the central system's side. None after it."""
        self._hooks = _hooks(tuple[Any, ...](checks), skipped_hooks)
        self.checks = [check(self) for check in checks]

    def see(self, frame: Frame) -> Message | None:
        """The message in the frame, if it can be read."""
        if frame.connection != self.connection:
            if self.link_used:
                self.new_link(seen_opening=False)
            self.connection = frame.connection
        self.link_used = True
        self.recent.append(frame)
        if self.held is not None and frame.sender == "cs":
            held, self.held = self.held, None
            for report in held:
                report()
        if frame.cut:
            self._doubt(frame)
            self._missed(frame, None)
            return None
        try:
            message = parse(frame)
        except Unreadable as error:
            self.report(_BY_CAUSE[error.cause], str(error), frame)
            self._missed(frame, error.message_id if error.kind != CALL else None)
            return None
        if frame.binary:
            self.report(FRAME_JSON, "the frame came as a binary message, not as text", frame, kind="binary")
        if message.kind == CALL:
            self._call(message)
        else:
            self._answer(message)
        return message

    def new_link(self, seen_opening: bool) -> None:
        self.connection, self.link_used = None, False
        self.pairing.new_link(seen_opening)
        self.tell("on_new_link")

    def tell(self, hook: str, *arguments: object) -> None:
        checks = self.checks
        for index, method in self._hooks.get(hook, ()):
            method(checks[index], *arguments)

    def _doubt(self, frame: Frame) -> None:
        if is_garbled(frame.text):
            self.findings.report(
                FRAME_GARBLED,
                "broken JSON, from its sender or from whoever copied the log",
                file=self.file,
                line=frame.line,
                station=self.name,
                context=lambda: self._context(frame),
            )

    def _missed(self, frame: Frame, answered_id: str | None) -> None:
        self.pairing.unreadable(frame, answered_id)
        if not frame.provoked:
            self.tell("on_gap")

    def _call(self, call: Message) -> None:
        self.pairing.call(call)
        action = ACTIONS.get(call.action)
        if action is None:
            name = shorten(call.action, 60)
            self.report(ACTION_KNOWN, f"there is no action {show(name)}", call.frame, kind=name)
        elif call.frame.sender not in action.senders:
            self.report(
                ACTION_DIRECTION, f"{call.action} is not this party's to send", call.frame, kind=call.action
            )
        else:
            self._validate(call, False)
        # These loops are `tell` spelt out, which is quicker. Every frame comes through here.
        hooks, checks = self._hooks, self.checks
        for index, method in hooks.get("on_call", ()):
            method(checks[index], call)
        if call.usable:
            for index, method in hooks.get(_NAMES[call.action][0], ()):
                method(checks[index], call)

    def _answer(self, answer: Message) -> None:
        call = answer.call = self.pairing.answer(answer)
        if answer.kind == ERROR:
            self.tell("on_error", answer)
        if call is None:
            return
        answer.action = call.action
        if answer.kind != ERROR and call.action in ACTIONS:
            self._validate(answer, True)
        hooks, checks = self._hooks, self.checks
        for index, method in hooks.get("on_answer", ()):
            method(checks[index], call, answer)
        if call.usable and answer.usable:
            for index, method in hooks.get(_NAMES[call.action][1], ()):
                method(checks[index], call, answer)

    def _validate(self, message: Message, answer: bool) -> None:
        action, frame = message.action, message.frame
        if schemas.validator(action, answer).is_valid(message.payload):
            message.valid = message.usable = True
            if frame.sender in self.parties:
                self.findings.witnessed.add(ACTIONS[action].requirement)
                if answer:
                    self.findings.judged.update((FRAME_JSON, SCHEMA))
                else:
                    self.findings.judged.add(SCHEMA)
            return
        found = schemas.problems(action, message.payload, answer)
        for problem in found:
            also = (ACTIONS[action].requirement,)
            self.report(SCHEMA, problem.text, frame, kind=f"{action}.{problem.kind}", also=also)
        payload = schemas.salvage(action, message.payload, found, answer)
        if payload is not None:
            message.payload, message.usable = payload, True
        elif not frame.provoked:
            self.tell("on_gap")

    def passed(self, rule: Rule, frame: Frame) -> None:
        if frame.sender in self.parties:
            self.findings.judged.add(rule)

    def report(
        self,
        rule: Rule,
        problem: str,
        frame: Frame,
        *,
        party: str | None = None,
        kind: str = "",
        also: tuple[str, ...] = (),
    ) -> None:
        party = party or frame.sender
        if party not in self.parties or rule in self.excused or (frame.provoked and party == frame.sender):
            return
        self.findings.report(
            rule,
            problem,
            file=self.file,
            line=frame.line,
            party=party,
            station=self.name,
            kind=kind,
            also=also,
            context=lambda: self._context(frame),
        )

    def _context(self, frame: Frame) -> list[Excerpt]:
        frames = list(self.recent) if any(seen is frame for seen in self.recent) else [frame, *self.recent]
        return [excerpt(shown) for shown in frames if shown.text]


def excerpt(frame: Frame) -> Excerpt:
    time = "" if frame.ts is None else format_time(frame.ts)
    return Excerpt(line=frame.line, sender=frame.sender, time=time, text=shorten(frame.text, EXCERPT_LENGTH))
