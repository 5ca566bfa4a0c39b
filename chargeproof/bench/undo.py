"""Puts back what a case changed, latest first."""

from collections.abc import AsyncIterator, Awaitable, Callable, Iterable
from contextlib import asynccontextmanager
from typing import Any

from chargeproof.bench.expect import Failed, NotApplicable
from chargeproof.model.errors import CouldNotTest
from chargeproof.simulators.clock import now

Step = Callable[[], Awaitable[object]]
Recipe = dict[str, Any]
"""A step as data, from which a rig can still do it after a crash."""
# A step that keeps failing rests so many times as long as it took, or it would hold up every case.
REST_FACTOR = 10


class Undo:
    def __init__(self) -> None:
        self._steps: dict[str, Step] = {}
        self._causes: dict[str, str] = {}
        self._resting_until: dict[str, float] = {}
        self.recipes: dict[str, Recipe | None] = {}
        self.on_change: Callable[[], None] = lambda: None
        self.lasting: list[str] = []
        """Changes that cannot be put back."""

    def push(self, what: str, step: Step, recipe: Recipe | None = None) -> None:
        """Call it before the change. The first step for one thing stands, since it knows the original
        state.
        """
        self._steps.setdefault(what, step)
        self.recipes.setdefault(what, recipe)
        self._forget_failures(what)
        self.on_change()

    def discard(self, what: str) -> None:
        self._steps.pop(what, None)
        self.recipes.pop(what, None)
        self._forget_failures(what)
        self.on_change()

    def _forget_failures(self, what: str) -> None:
        self._causes.pop(what, None)
        self._resting_until.pop(what, None)

    def pending(self) -> bool:
        return bool(self._steps)

    def case_has_changed_something(self) -> bool:
        """What an earlier case could not put back does not count."""
        return bool(self._steps.keys() - self._causes.keys())

    def holds(self, what: str) -> bool:
        return what in self._steps

    @asynccontextmanager
    async def scope(self) -> AsyncIterator[None]:
        """Puts back what the block changed, before the case goes on."""
        earlier = set(self._steps)
        yield
        await self.run(leaving=earlier)

    async def run(self, leaving: Iterable[str] = (), last_chance: bool = False) -> None:
        """A step that fails stays, to be tried again after a later case."""
        resting = (what for what, end in self._resting_until.items() if now() < end and not last_chance)
        tried = {*leaving, *resting}
        while what := next((name for name in reversed(self._steps) if name not in tried), None):
            tried.add(what)
            step, began = self._steps[what], now()
            try:
                await step()
            except (Failed, CouldNotTest, NotApplicable) as error:
                if what in self._causes:
                    self._resting_until[what] = now() + REST_FACTOR * (now() - began)
                self._steps[what], self._causes[what] = step, str(error)
            else:
                self.discard(what)

    def abandon(self, cause: str = "interrupted") -> None:
        self.lasting = self.not_restored(cause)
        self._steps.clear()

    def not_restored(self, cause: str = "interrupted") -> list[str]:
        return [f"{what}: {self._causes.get(what, cause)}" for what in self._steps] + self.lasting
