"""Runs a user's file, a scenario or a log, as a suite of one case."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from chargeproof.bench.actions import Action
from chargeproof.bench.bench import Suite
from chargeproof.bench.cases import Case
from chargeproof.bench.charger import actions as charger_actions
from chargeproof.bench.paperwork import Paperwork
from chargeproof.bench.plan import Plan
from chargeproof.bench.run import Run
from chargeproof.bench.settings import Settings
from chargeproof.model.errors import BadInput
from chargeproof.model.profile import Profile
from chargeproof.model.result import Result
from chargeproof.model.text import unknown_choice
from chargeproof.reports.output import prepare_folder
from chargeproof.reports.terminal import Terminal

_ACTIONS = {
    action.name: action
    for value in vars(charger_actions).values()
    for action in (value if isinstance(value, tuple) else (value,))
    if isinstance(action, Action)
}


def charger_action(name: str) -> Action:
    return _ACTIONS[name]


async def _body(rig: Any) -> None:
    await rig.play()


class SinglePlan(Plan):
    """Its case calls `play` on the fixture `rig`, and covers the profile's own requirements."""

    def __init__(
        self, suite: Suite[Any], settings: Settings, command: Sequence[str], profile: Profile
    ) -> None:
        if settings.faults and not settings.simulate:
            raise BadInput("Only the simulator can show a fault. Add --simulate.")
        if wrong := [fault for fault in settings.faults if fault not in suite.faults.entries]:
            raise BadInput(
                unknown_choice("fault of the other side", wrong[0], suite.faults.entries or ["none"])
            )
        self.suite, self.settings, self.command, self.profile = suite, settings, command, profile
        case_id, order = suite.name.replace("-", ".", 1), (False, 0, "", 0)
        case = Case(case_id, suite.name, suite.title, tuple(profile.own), (), None, None, order, _body)
        self.cases = self.selected = [case]
        self.paperwork = Paperwork(settings.waivers, settings.inspection, settings.stage)
        self.earlier, self.retest = None, False


def distinct(names: Sequence[str]) -> list[str]:
    """Files of one name in two folders must not share a transcript."""
    found: list[str] = []
    for name in names:
        while name in found:
            name += f"-{len(found) + 1}"
        found.append(name)
    return found


def chosen(kind: str, names: Sequence[str], only: Sequence[str]) -> list[str]:
    ids = {f"{kind}.{name}": name for name in names}
    if wrong := [wanted for wanted in only if wanted not in ids]:
        raise BadInput(unknown_choice("case", wrong[0], ids))
    return [ids[wanted] for wanted in dict.fromkeys(only or ids)]


def run_plans(
    title: str, plans: Sequence[Plan], out: Path, terminal: Terminal, inputs: Sequence[Path] = ()
) -> Result:
    prepare_folder(out, inputs)
    run = Run({plan.suite.name: plan for plan in plans}.__getitem__, out, terminal, title)
    with run.catching_signals():
        for plan in plans:
            run.run(plan.selected[0])
        return run.finish()
