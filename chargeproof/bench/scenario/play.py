"""Makes a suite of one case out of each scenario, and runs them."""

from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from pydantic import Field

from chargeproof.bench import expect
from chargeproof.bench.actions import Action, SimulatorDriver
from chargeproof.bench.bench import Bench, Rig, Suite
from chargeproof.bench.cases import Case
from chargeproof.bench.charger import actions as charger_actions
from chargeproof.bench.paperwork import Paperwork
from chargeproof.bench.run import Run
from chargeproof.bench.scenario.profile import profile_with
from chargeproof.bench.session import Plan
from chargeproof.bench.settings import File, HostAndPort, Secret, Settings, reveal
from chargeproof.model.errors import BadInput
from chargeproof.model.result import Result
from chargeproof.model.text import show, unknown_choice
from chargeproof.reports.output import prepare_folder
from chargeproof.reports.terminal import Terminal
from chargeproof.simulators.clock import now
from chargeproof.simulators.network import check_url, client_tls
from chargeproof.simulators.scenarios.role import Stage
from chargeproof.simulators.scenarios.scenario import Scenario
from chargeproof.simulators.scenarios.steps import Player, Step, Unmet

_ACTIONS = {
    action.name: action
    for value in vars(charger_actions).values()
    for action in (value if isinstance(value, tuple) else (value,))
    if isinstance(action, Action)
}


class ScenarioSettings(Settings):
    url: str | None = None
    listen: HostAndPort | None = None
    password: Secret | None = None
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
            password=reveal(settings.password),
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
        await self.bench.driver.perform(_ACTIONS.get(name, Action(name, f"Do {name}.")), arguments, None)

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

    def _expected(self, unmet: Unmet) -> str:
        return unmet.expected + (
            f" ({self.scenario.file}, line {unmet.step_line})" if unmet.step_line else ""
        )

    def finish(self, result: Result) -> None:
        result.unit, result.plots = self.stage.unit, self.stage.plots
        result.unit |= {"Seed": str(self.seed), "Time scale": f"{self.stage.scale:g}"}


async def _body(rig: ScenarioRig) -> None:
    await rig.play()


class ScenarioPlan(Plan):
    def __init__(self, scenario: Scenario, settings: ScenarioSettings, command: Sequence[str]) -> None:
        role, name = scenario.role, f"scenario-{scenario.name}"
        if not (settings.simulate or getattr(settings, role.flag)):
            raise BadInput(f"{scenario.file} has the role {role.name}. Give --{role.flag}, or --simulate.")
        if wrong := [fault for fault in settings.faults if fault not in role.peer_faults.entries]:
            raise BadInput(
                unknown_choice("fault of the other side", wrong[0], role.peer_faults.entries or ["none"])
            )
        title = scenario.header.title or scenario.name
        self.suite = Suite(
            name, title, ScenarioSettings, partial(ScenarioRig, scenario), (), role.peer_faults
        )
        self.settings, self.command = settings, command
        self.profile = profile_with(scenario.header.profile or role.profiles[0], "SCENARIO")
        case = Case(
            f"scenario.{scenario.name}", name, title, ("SCENARIO",), (), None, None, (False, 0, "", 0), _body
        )
        self.cases = self.selected = [case]
        self.paperwork = Paperwork(settings.waivers, settings.inspection, settings.stage)
        self.earlier, self.retest = None, False


def play_scenarios(
    scenarios: Sequence[Scenario],
    settings: ScenarioSettings,
    command: Sequence[str],
    out: Path,
    terminal: Terminal,
) -> Result:
    if settings.simulate and (settings.url or settings.listen):
        raise BadInput("--simulate takes the place of --url and --listen.")
    if settings.faults and not settings.simulate:
        raise BadInput("Only the simulator can show a fault. Add --simulate.")
    if settings.url:
        on_ocpp = any(scenario.role.name == "charger" for scenario in scenarios)
        check_url(settings.url, *(("ws", "wss") if on_ocpp else ("http", "https")))
    if settings.ca:
        client_tls(settings.ca)
    named: dict[str, Scenario] = {}
    for scenario in scenarios:
        name = (
            scenario.name if f"scenario.{scenario.name}" not in named else f"{scenario.name}-{len(named) + 1}"
        )
        named[f"scenario.{name}"] = replace(scenario, name=name)
    if wrong := [wanted for wanted in settings.only if wanted not in named]:
        raise BadInput(unknown_choice("case", wrong[0], named))
    chosen = [ScenarioPlan(named[key], settings, command) for key in dict.fromkeys(settings.only or named)]
    plans = {plan.suite.name: plan for plan in chosen}
    prepare_folder(out)
    run = Run(plans.__getitem__, out, terminal, "Scenarios")
    with run.catching_signals():
        for plan in chosen:
            run.run(plan.selected[0])
        return run.finish()
