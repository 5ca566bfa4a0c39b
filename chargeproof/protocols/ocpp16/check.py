"""The base of every group of rules."""

from collections.abc import Callable
from typing import TYPE_CHECKING

from chargeproof.model.requirement import Rule
from chargeproof.protocols.ocpp16.frames import Message
from chargeproof.protocols.ocpp16.meter import Sample
from chargeproof.protocols.ocpp16.station import Transaction

if TYPE_CHECKING:
    from chargeproof.protocols.ocpp16.conversation import Conversation

MAX_HELD = 16


class Check:
    """Follows one station. Beside the hooks below, a subclass may have, for any action:

    - `on_Reset(call)`, for a call whose fields can be read;
    - `after_Reset(call, result)`, for its CALLRESULT.
    """

    only_with: str | None = None
    """A requirement that the profile must have for this check to run."""

    def __init__(self, talk: "Conversation") -> None:
        self.talk = talk
        self.station = talk.station
        self.prepare()

    def prepare(self) -> None:
        """Sets up the check's own state."""

    def require(
        self, rule: Rule, holds: object, at: Message, problem: str | Callable[[], str], kind: str = ""
    ) -> bool:
        """Notes that the rule was exercised, and blames the sender of `at` unless it holds."""
        if holds:
            self.talk.passed(rule, at.frame)
        else:
            self.talk.report(rule, problem if isinstance(problem, str) else problem(), at.frame, kind=kind)
        return bool(holds)

    def require_both_sides(self, rule: Rule, holds: object, at: Message, problem: str) -> None:
        """As `require`, for what a frame of the central system could excuse: a log may leave those out."""
        held = self.talk.held
        if holds or held is None:
            self.require(rule, holds, at, problem)
        elif len(held) < MAX_HELD:
            held.append(lambda: self.talk.report(rule, problem, at.frame))

    def on_call(self, call: Message) -> None:
        """Any call, before its action's own hook."""

    def on_answer(self, call: Message, answer: Message) -> None:
        """Any CALLRESULT or CALLERROR that pairs with a call."""

    def on_error(self, error: Message) -> None:
        """Any CALLERROR, paired or not."""

    def on_samples(self, call: Message, samples: list[Sample], transaction: Transaction | None) -> None:
        """The readings in a MeterValues or a StopTransaction."""

    def on_started(self, transaction: Transaction) -> None: ...

    def on_joined(self, transaction: Transaction) -> None:
        """Readings name a transaction whose start was not seen."""

    def on_stopped(self, transaction: Transaction, stop: Message) -> None: ...

    def on_new_link(self) -> None:
        """The link was lost or opened anew."""

    def on_gap(self) -> None:
        """A frame could not be read, so anything may have been missed."""

    def on_end(self) -> None:
        """There is no more evidence."""
