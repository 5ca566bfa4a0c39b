"""Makes a suite of one case out of each scenario, and runs them."""

from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import Field

from chargeproof.bench import expect
from chargeproof.bench.actions import SimulatorDriver
from chargeproof.bench.bench import Bench, Rig, Suite
from chargeproof.bench.obu.unit import ALARM, DRIVE, PARK, PLUG_IN
from chargeproof.bench.scenario.profile import profile_with
from chargeproof.bench.scenario.single import SinglePlan, charger_action, chosen, distinct, run_plans
from chargeproof.bench.settings import File, HostAndPort, Secret, Settings, reveal
from chargeproof.model.errors import BadInput, CouldNotTest
from chargeproof.model.result import Result
from chargeproof.model.text import show
from chargeproof.reports.terminal import Terminal
from chargeproof.simulators.clock import now
from chargeproof.simulators.network import check_url, client_tls
from chargeproof.simulators.scenarios.role import Stage
from chargeproof.simulators.scenarios.scenario import Scenario
from chargeproof.simulators.scenarios.steps import Player, Step, Unmet

_UNIT_ACTIONS = {action.name: action for action in (DRIVE, PARK, PLUG_IN, ALARM)}


class ScenarioSettings(Settings):
    url: str | None = None
    listen: HostAndPort | None = None
    password: Secret | None = None
    token: Secret | None = None
    ca: File | None = None
    seed: int | None = None
    time_scale: float | None = Field(None, ge=0.001, le=1e6)


class ScenarioRig(Rig[ScenarioSettings]):
    def __init__(self, scenario: Scenario, bench: Bench[ScenarioSettings]) -> None:
        super().__init__(bench)
        settings, self.scenario, self.party = bench.settings, scenario, scenario.role.peer
        self.stage = Stage(
            address=getattr(settings, scenario.role.flag),
            cues=scenario.steps + scenario.cleanup,
            # Virtual time needs no hurry.
            scale=settings.time_scale or (1 if settings.simulate else scenario.header.time_scale),
            timeout=settings.timeout,
            password=reveal(settings.token if "http" in scenario.role.schemes else settings.password),
            tls=client_tls(settings.ca) if settings.ca else None,
            faults=settings.faults,
            journal=bench.journal,
            findings=bench.findings,
            say=bench.terminal.say,
            act=self._act,
        )
        self.seed = scenario.header.seed if settings.seed is None else settings.seed
        self._on_stage = AsyncExitStack()

    async def start(self, stack: AsyncExitStack) -> None:
        await stack.enter_async_context(self._on_stage)
        self.actor = await self._on_stage.enter_async_context(
            self.scenario.role.enter(self.stage, self.scenario.setup)
        )
        if self.stage.controls:
            self.bench.driver = SimulatorDriver(self.stage.controls)

    def fixtures(self) -> Mapping[str, object]:
        return {"rig": self}

    async def _act(self, name: str, arguments: dict[str, Any]) -> None:
        action = _UNIT_ACTIONS[name] if self.party == "unit" else charger_action(name)
        await self.bench.driver.perform(action, arguments, None)

    def _announce(self, line: int, step: Step) -> None:
        given = step.model_dump(by_alias=True, exclude_unset=True)
        tell = self.bench.journal.note if self.settings.simulate else self.bench.tell
        tell(
            f"Line {line}: {step.word} {self.bench.mask(show(given, 100_000))[:160] if given else ''}".strip()
        )

    async def play(self) -> None:
        scenario, actor = self.scenario, self.actor
        names = (self.seed, scenario.header.locale, self.stage.scale, 1)
        player = Player(actor, scenario.file, names, now(), self._announce)
        async with self._on_stage:
            try:
                await actor.ready()
                await player.play(scenario.steps)
                await actor.settle()
            except Unmet as unmet:
                raise expect.Failed(
                    self._expected(unmet), unmet.received, unmet.line or self.bench.journal.lines
                ) from None
            finally:
                for cue in scenario.cleanup:
                    try:
                        await player.play([cue])
                    except Unmet as unmet:
                        expect.check(False, self._expected(unmet), unmet.received, unmet.line)
                    except (BadInput, CouldNotTest) as error:
                        # It must neither hide a failure nor keep the other steps from cleaning up.
                        self.bench.announce(f"The cleanup at line {cue.line} was not done. {error}")

    def _expected(self, unmet: Unmet) -> str:
        return unmet.expected + (
            f" ({self.scenario.file}, line {unmet.step_line})" if unmet.step_line else ""
        )

    def finish(self, result: Result) -> None:
        result.unit, result.plots = self.stage.unit, self.stage.plots
        result.unit |= {"Seed": str(self.seed), "Time scale": f"{self.stage.scale:g}"}


class ScenarioPlan(SinglePlan):
    def __init__(self, scenario: Scenario, settings: ScenarioSettings, command: Sequence[str]) -> None:
        role, title = scenario.role, scenario.header.title or scenario.name
        if not (settings.simulate or getattr(settings, role.flag)):
            raise BadInput(f"{scenario.file} has the role {role.name}. Give --{role.flag}, or --simulate.")
        if settings.url and role.flag == "url":
            check_url(settings.url, *role.schemes)
        rig = partial(ScenarioRig, scenario)
        suite = Suite(f"scenario-{scenario.name}", title, ScenarioSettings, rig, (), role.peer_faults)
        profile = profile_with(scenario.header.profile or role.profiles[0], "SCENARIO")
        super().__init__(suite, settings, command, profile)


def play_scenarios(
    scenarios: Sequence[Scenario],
    settings: ScenarioSettings,
    command: Sequence[str],
    out: Path,
    terminal: Terminal,
) -> Result:
    if settings.simulate and (settings.url or settings.listen):
        raise BadInput("--simulate takes the place of --url and --listen.")
    if settings.ca:
        client_tls(settings.ca)
    named = dict(zip(distinct([scenario.name for scenario in scenarios]), scenarios, strict=True))
    plans = [
        ScenarioPlan(replace(named[name], name=name), settings, command)
        for name in chosen("scenario", list(named), settings.only)
    ]
    return run_plans("Scenarios", plans, out, terminal)
