"""What a suite is made of, and what its rig can use during a run."""

import sys
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, Generic

from chargeproof.bench import actions
from chargeproof.bench.actions import Action, Driver, Effect
from chargeproof.bench.cases import Case
from chargeproof.bench.journal import Journal
from chargeproof.bench.settings import S
from chargeproof.bench.undo import Recipe, Undo
from chargeproof.model.finding import Findings
from chargeproof.model.profile import Profile
from chargeproof.model.requirement import Rule
from chargeproof.model.result import Result
from chargeproof.model.secrets import Masker
from chargeproof.reports.terminal import Terminal
from chargeproof.simulators.faults import Catalogue


class Bench(Generic[S]):
    def __init__(
        self,
        suite: "Suite[S]",
        settings: S,
        profile: Profile,
        out: Path,
        terminal: Terminal,
        resumed: bool = False,
    ) -> None:
        self.suite, self.settings, self.profile, self.out, self.terminal = (
            suite,
            settings,
            profile,
            out,
            terminal,
        )
        self.mask = Masker(settings.secrets())
        self.findings = Findings(profile)
        self.journal = Journal(out / f"transcript-{suite.name}.jsonl", self.mask, resumed)
        self.undo = Undo()
        self.driver = self._driver()
        """A rig that starts a simulator puts a SimulatorDriver here."""

    def _driver(self) -> Driver:
        settings = self.settings
        if settings.actions_command and settings.actions is None:
            return actions.CommandDriver(settings.actions_command, settings.person_timeout)
        chosen = settings.actions or ("prompt" if sys.stdin and sys.stdin.isatty() else "none")
        if chosen == "prompt":
            return actions.PromptDriver(self.terminal.ask, settings.person_timeout)
        return actions.NoDriver() if chosen == "none" else actions.HttpDriver(chosen, settings.person_timeout)

    async def act(self, action: Action, effect: Effect | None = None, **arguments: Any) -> None:
        """Has the action done, or raises CouldNotTest."""
        details = "".join(f", {name} {value}" for name, value in arguments.items())
        self.journal.note(f"Action: {action.name}{details}")
        await self.driver.perform(action, arguments, effect)

    def tell(self, text: str) -> None:
        """Says it in the terminal, and notes it in the record."""
        self.journal.note(text)
        self.terminal.say(self.mask(text))

    def announce(self, change: str) -> None:
        """Call it before a change that cannot be put back."""
        if change not in self.undo.lasting:
            self.undo.lasting.append(change)
            self.undo.on_change()
            self.tell(f"This cannot be put back. {change}")


class Rig(ABC, Generic[S]):
    """Everything that stands around the implementation under test for the length of a run."""

    party: str | None = None
    """Whom a failed case blames."""

    def __init__(self, bench: Bench[S]) -> None:
        self.bench, self.settings = bench, bench.settings

    @abstractmethod
    async def start(self, stack: AsyncExitStack) -> None:
        """Opens servers and makes contact, or raises CouldNotTest. With `simulate`, also starts the
        simulator.
        """

    @abstractmethod
    def fixtures(self) -> Mapping[str, object]:
        """What cases ask for by their parameters' names."""

    async def before(self, case: Case) -> None:
        """May raise CouldNotTest or NotApplicable."""

    def unit(self) -> dict[str, str]:
        """The implementation's identity as it stands now. `Serial number` and `Firmware` guard a resumed
        run.
        """
        return {}

    async def recover(self, recipes: Mapping[str, Recipe | None]) -> None:
        """Puts back what a run that crashed had changed, and has the implementation say who it is."""
        self.bench.undo.lasting += [f"{what}: the run crashed" for what in recipes]

    def finish(self, result: Result) -> None:
        """Lets the rules conclude, and adds the unit's identity, tables and plots."""


@dataclass(frozen=True)
class Suite(Generic[S]):
    name: str
    title: str
    settings: type[S]
    rig: Callable[[Bench[S]], Rig[S]]
    profiles: tuple[str, ...]
    """The first is the default."""
    faults: Catalogue[Any]
    rules: Callable[[], Sequence[Rule]] = tuple
    opt_ins: Mapping[str, str] = field(default_factory=dict)
    """What each word of `allow` lets a run do."""
    simulations: Sequence[Mapping[str, Any]] = ({},)
    """Settings for the simulator that together reach every case. The demo uses the first."""

    def simulation(self, index: int = 0, **changes: Any) -> dict[str, Any]:
        return {"simulate": True, "allow": list(self.opt_ins), **self.simulations[index], **changes}
