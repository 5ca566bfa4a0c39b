"""What a step is, the steps that every role has, and the player that goes through them."""

import asyncio
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import count
from random import Random
from typing import Any, ClassVar, Generic, Protocol, Self, TypeVar

from pydantic import BaseModel, ConfigDict, Field, model_validator

from chargeproof.model.errors import BadInput
from chargeproof.model.text import unknown_choice
from chargeproof.model.times import format_time
from chargeproof.simulators.clock import now
from chargeproof.simulators.scenarios.document import Mistake, build
from chargeproof.simulators.scenarios.values import Duration, Span, fake, fill, seconds


class Unmet(Exception):
    """The other side did not do what a step expects."""

    def __init__(self, expected: str, received: str, line: int | None = None) -> None:
        super().__init__(f"expected {expected}; received {received}")
        self.expected, self.received, self.line = expected, received, line
        self.step_line: int | None = None
        """In the scenario file, whereas `line` is in the transcript."""


class Actor(Protocol):
    """The simulator of a role, as its steps see it."""

    async def ready(self) -> None:
        """Before the first step. This and `settle` may raise Unmet."""

    def begin(self, late: float) -> None:
        """A step is about to act, that many seconds after it was due."""

    def variable(self, name: str) -> object: ...

    async def settle(self) -> None:
        """After the last step."""


A = TypeVar("A", bound=Actor)


class Keys(BaseModel):
    model_config = ConfigDict(
        extra="forbid", frozen=True, coerce_numbers_to_str=True, use_attribute_docstrings=True
    )


class Step(Keys):
    """Its fields are its keys in the file. Their docstrings, and its own, show in the editor."""

    word: ClassVar[str]
    short: ClassVar[str | None] = None
    """The key that a bare value stands for."""
    acts: ClassVar[bool] = True
    files: ClassVar[tuple[str, ...]] = ()
    """The keys that name a file, relative to the scenario."""

    def check(self, setup: Any) -> None:
        """Raises a Mistake if the step does not fit the role's setup."""

    async def play(self, player: "Player[Any]") -> None:
        raise NotImplementedError


class Wait(Step):
    """Lets time pass."""

    word, short, acts = "wait", "time", False
    time: Span
    """Such as 90s, or 5m..10m for a time that the seed picks."""

    async def play(self, player: "Player[Any]") -> None:
        await player.sleep_until(now() + Random(player.next_seed()).uniform(*self.time) / player.scale)


class At(Step):
    """Waits until this long after the run began. That is the same moment for a whole fleet."""

    word, short, acts = "at", "time", False
    time: Duration

    async def play(self, player: "Player[Any]") -> None:
        await player.sleep_until(max(now(), player.began + self.time / player.scale))


class Let(Step):
    """Gives names to values, for use as ${name}."""

    model_config = ConfigDict(extra="allow")
    word, acts = "let", False

    async def play(self, player: "Player[Any]") -> None:
        player.values |= self.model_extra or {}


class Repeat(Step):
    """Plays its steps again and again. ${round} counts from 1."""

    word, acts = "repeat", False
    times: int | None = Field(None, ge=1, le=10**6)
    lasting: Duration | None = Field(None, alias="for", gt=0)
    """No round begins after this long."""
    every: Duration = 0
    """Rounds are due this far apart, however long each takes."""

    @model_validator(mode="after")
    def _ends(self) -> Self:
        if self.times is None and self.lasting is None:
            raise Mistake("A repeat needs `times` or `for`.")
        return self

    async def play_rounds(self, player: "Player[Any]", cues: Sequence["Cue"]) -> None:
        began, outer = now(), player.values.get("round")
        for done in range(self.times) if self.times else count():
            due = began + done * self.every / player.scale if self.every else now()
            if self.lasting and due >= began + self.lasting / player.scale - 1e-4:
                break
            # Virtual time moves only while everything waits.
            await player.sleep_until(due if self.every or self.times else due + 0.001)
            player.values["round"] = done + 1
            await player.play(cues)
        player.values["round"] = outer


COMMON_STEPS: tuple[type[Step], ...] = (Wait, At, Let, Repeat)


@dataclass(frozen=True, slots=True)
class Cue:
    """A step where it stands in a file."""

    line: int
    step: Step
    """With sample values, if it has placeholders."""
    template: dict[str, Any] | None
    inner: tuple["Cue", ...] = ()


def walk(cues: Sequence[Cue]) -> Iterator[Cue]:
    for cue in cues:
        yield cue
        yield from walk(cue.inner)


class Names:
    """What placeholders stand for. It keeps no random state, so that a fleet's players stay small."""

    def __init__(self, seed: int, locale: str, scale: float, number: int = 1) -> None:
        self.seed, self.locale, self.scale, self.number = seed, locale, scale, number
        self.values: dict[str, Any] = {"number": number}
        self._draws = 0

    def next_seed(self) -> str:
        self._draws += 1
        return f"{self.seed}/{self.number}/{self._draws}"

    def look_up(self, name: str) -> Any:
        if name.startswith("fake."):
            return fake(name, self.locale, self.next_seed())
        if name == "now" or name.startswith(("now+", "now-")):
            shift = seconds(name[4:]) / self.scale if name[3:] else 0
            return format_time(now() + (-shift if name[3:4] == "-" else shift))
        return self.values[name] if name in self.values else self.other(name)

    def other(self, name: str) -> Any:
        raise Mistake(unknown_choice("name", name, [*self.values, "now", "fake.NAME"]))


class Player(Names, Generic[A]):
    def __init__(
        self,
        actor: A,
        file: str,
        names: tuple[int, str, float, int],
        began: float,
        announce: Callable[[int, Step], None] | None = None,
    ) -> None:
        super().__init__(*names)
        self.actor, self.file, self.began, self.announce = actor, file, began, announce
        self._late = 0.0

    def other(self, name: str) -> Any:
        return self.actor.variable(name)

    async def sleep_until(self, moment: float) -> None:
        await asyncio.sleep(moment - now())
        self._late = max(0, now() - moment)

    async def play(self, cues: Sequence[Cue]) -> None:
        for cue in cues:
            try:
                step = build(type(cue.step), fill(cue.template, self.look_up)) if cue.template else cue.step
                if isinstance(step, Repeat):
                    await step.play_rounds(self, cue.inner)
                    continue
                if step.acts:
                    self.actor.begin(self._late)
                    self._late = 0
                    if self.announce:
                        self.announce(cue.line, step)
                await step.play(self)
            except Unmet as unmet:
                unmet.step_line = unmet.step_line or cue.line
                raise
            except Mistake as mistake:
                raise BadInput(f"{self.file}, line {cue.line}: {mistake}") from None
