"""Pairs answers with their calls, and judges the ids on the way."""

import re
from typing import TYPE_CHECKING

from chargeproof.model.evidence import Frame
from chargeproof.model.requirement import shall, should
from chargeproof.model.text import shorten, show
from chargeproof.protocols.ocpp16.frames import ERROR, MAX_ID_LENGTH, OTHER_SIDE, Message

if TYPE_CHECKING:
    from chargeproof.protocols.ocpp16.conversation import Conversation

ID_FORM = shall("id.form", "OCPPJ.4.1", "A message id is a string of at most 36 characters")
ID_REUSED = shall("id.reused", "OCPPJ.4.1", "A sender gives each new call an id of its own")
ID_REUSED_LATER = should(
    "id.reused-after-reconnect", "OCPPJ.4.1", "Ids stay unique across connections, as the 2025 errata ask"
)
ONE_AT_A_TIME = should(
    "call.one-at-a-time", "OCPPJ.4.1", "A sender waits for its answer before its next call"
)
ANSWERED = shall("call.unanswered", "OCPPJ.4.1", "Every call is answered")
ANSWER_PAIRS = shall("answer.unpaired", "OCPPJ.4.1", "An answer repeats the id of an open call")

ANSWER_SECONDS = 120
# OCPP leaves the timeout to the sender. A next call sooner than this did not follow one.
SHORTEST_TIMEOUT = 5
MAX_OPEN_CALLS = 32
# These are sent again when their answer gets lost on the way, which the other end's log cannot show.
_QUEUED = ("MeterValues", "StartTransaction", "StopTransaction")
_CALL_START = re.compile(r"\s*\[\s*2\s*,")


class Side:
    """The calls that one party has made."""

    __slots__ = ("calls", "doubted", "given_up", "ids", "link", "older_ids", "open", "overtaken", "unread")

    def __init__(self) -> None:
        self.open: dict[str, Message] = {}
        self.overtaken: dict[str, Message] = {}
        # id -> (link, hash of the text), in two generations so that memory stays bounded.
        self.ids: dict[str, tuple[int, int]] = {}
        self.older_ids: dict[str, tuple[int, int]] = {}
        self.link = 0
        self.calls = 0
        self.unread = 0
        """Frames of this party that could not be read, each of which may still be answered."""
        self.given_up: tuple[str, ...] = ()
        """Ids of calls that are no longer awaited, but may yet be answered."""
        self.doubted: tuple[Message, ...] = ()
        """Calls that a broken frame seemed to answer. A true answer is still paired with them."""


class Pairing:
    def __init__(self, talk: "Conversation", remembered_ids: int) -> None:
        self.talk = talk
        self.remembered_ids = remembered_ids
        self.sides = {"cp": Side(), "cs": Side()}
        self.saw_link_open = False

    def new_link(self, seen_opening: bool) -> None:
        self.saw_link_open = seen_opening
        for side in self.sides.values():
            side.link += 1
            side.open.clear()
            side.unread, side.doubted = 0, ()
            side.overtaken.clear()
            side.calls = 0

    def unreadable(self, frame: Frame, message_id: str | None) -> None:
        """It may have been a call, or the answer to an open one."""
        self.sides[frame.sender].unread += 1
        other = self.sides[OTHER_SIDE[frame.sender]]
        if other.open.pop(message_id or "", None) is None and not _CALL_START.match(frame.text):
            self._forget_all(other)

    def _forget_all(self, side: Side) -> None:
        side.doubted = (*side.doubted, *side.open.values())[-MAX_OPEN_CALLS:]
        for call in list(side.open.values()):
            self._forget(side, call)

    def call(self, call: Message) -> None:
        frame = call.frame
        if call.action == "BootNotification" and frame.connection is None:
            # Without a record of connections, a boot is the best sign of a new one.
            self.new_link(seen_opening=False)
        side = self.sides[frame.sender]
        side.calls += 1
        if len(call.id) > MAX_ID_LENGTH:
            self.talk.report(ID_FORM, f"the id has {len(call.id)} characters: {show(call.id, 60)}", frame)
        self._remember_id(side, call)
        if side.open:
            self._call_while_waiting(side, call)
        side.open[call.id] = call
        if self.sides[OTHER_SIDE[frame.sender]].open:
            self._expire(frame)

    def _remember_id(self, side: Side, call: Message) -> None:
        digest = hash(call.frame.text)
        earlier = side.ids.get(call.id) or side.older_ids.get(call.id)
        # A retry may keep its id.
        if earlier and earlier[1] != digest:
            rule = ID_REUSED if earlier[0] == side.link else ID_REUSED_LATER
            self.talk.report(
                rule, f"{shorten(call.action, 60)} has the used id {show(call.id, 60)}", call.frame
            )
        if len(side.ids) >= self.remembered_ids:
            side.older_ids, side.ids = side.ids, {}
        side.ids[call.id] = (side.link, digest)

    def _call_while_waiting(self, side: Side, call: Message) -> None:
        for waiting in list(side.open.values()):
            sent, now = waiting.frame.ts, call.frame.ts
            if sent is None or now is None:
                # Without times, a second call may have followed a timeout. A third is no accident.
                if len(side.open) > 1:
                    side.overtaken.setdefault(waiting.id, call)
            elif now - sent < SHORTEST_TIMEOUT:
                side.overtaken.setdefault(waiting.id, call)
            elif (waiting.action, waiting.payload) == (call.action, call.payload):
                # A repeat suggests a lost link, which a log need not show.
                self._forget(side, waiting)
        if len(side.open) >= MAX_OPEN_CALLS:
            self._forget(side, next(iter(side.open.values())))

    def _forget(self, side: Side, call: Message) -> None:
        side.open.pop(call.id, None)
        side.overtaken.pop(call.id, None)
        side.given_up = (*side.given_up[-MAX_OPEN_CALLS:], call.id)

    def _expire(self, proof_of_life: Frame) -> None:
        """The sender of this frame is there, so the calls that it has left open too long are its fault."""
        side = self.sides[OTHER_SIDE[proof_of_life.sender]]
        for call in list(side.open.values()):
            sent, now = call.frame.ts, proof_of_life.ts
            if sent is None or now is None or now - sent < ANSWER_SECONDS:
                continue
            self._forget(side, call)
            refused = self.talk.station.registration == "Rejected" and call.frame.sender == "cs"
            if not (refused or call.frame.provoked):
                name = shorten(call.action, 60)
                problem = f"{name} had no answer after {now - sent:.0f} s, though the link was in use"
                self.talk.report(ANSWERED, problem, call.frame, party=proof_of_life.sender, kind=name)

    def answer(self, answer: Message) -> Message | None:
        frame = answer.frame
        side = self.sides[OTHER_SIDE[frame.sender]]
        call = side.open.pop(answer.id, None)
        if side.doubted:
            call = call or next((one for one in reversed(side.doubted) if one.id == answer.id), None)
            side.doubted = tuple(one for one in side.doubted if one.id != answer.id)
        if side.open:
            self._expire(frame)
        if call is None:
            self._unpaired(side, answer)
            return None
        if answer.kind != ERROR and call.action not in _QUEUED and call.id in side.ids:
            side.ids[call.id] = (side.link, 0)
        if side.overtaken and (second := side.overtaken.pop(call.id, None)) and not frame.provoked:
            problem = f"{shorten(second.action, 60)} was sent while {shorten(call.action, 60)} was still open"
            self.talk.report(ONE_AT_A_TIME, problem, second.frame)
        return call

    def _unpaired(self, side: Side, answer: Message) -> None:
        if side.unread and answer.id not in side.given_up:
            side.unread -= 1
            return
        known = side.ids.get(answer.id) or side.older_ids.get(answer.id)
        late = answer.id in side.given_up or (known and known[0] != side.link)
        # Its call may be older than the log, even if a second one has timed out or been answered since.
        before_the_log = not self.saw_link_open and (
            not side.calls or (side.calls == 1 and not (side.open or known))
        )
        if late or before_the_log:
            return
        what = "CALLERROR" if answer.kind == ERROR else "CALLRESULT"
        cause = "was answered already" if known else "belongs to no call"
        self.talk.report(
            ANSWER_PAIRS, f"{what} has the id {show(answer.id, 60)}, which {cause}", answer.frame
        )
        if not known:
            # It was surely meant for the open call; one finding is enough.
            self._forget_all(side)
