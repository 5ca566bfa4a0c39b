"""`follow --scenario`: plays it, writes the files, and judges them like anyone's."""

from contextlib import closing
from pathlib import Path
from typing import Any, cast

from chargeproof.bench.follow.faults import CATALOGUE
from chargeproof.bench.follow.files import KEYS, LOG, TIES, write_evidence
from chargeproof.bench.follow.site import Site
from chargeproof.bench.journal import Journal
from chargeproof.bench.scenario.play import ScenarioSettings
from chargeproof.bench.settings import reveal
from chargeproof.inputs.follow.check import follow_files, read_ties
from chargeproof.inputs.signed import read_register
from chargeproof.model.errors import BadInput, CouldNotTest
from chargeproof.model.finding import Findings
from chargeproof.model.gate import decide
from chargeproof.model.profile import load_profile
from chargeproof.model.result import Input, Result
from chargeproof.model.secrets import Masker
from chargeproof.model.text import printable, unknown_choice
from chargeproof.model.times import format_time
from chargeproof.protocols.follow.settings import Tolerances
from chargeproof.reports.output import prepare_folder, write_reports
from chargeproof.reports.seal import digest
from chargeproof.simulators.clock import now, runner
from chargeproof.simulators.network import check_url, client_tls
from chargeproof.simulators.scenarios.played_charger import PlayedCharger
from chargeproof.simulators.scenarios.role import Stage
from chargeproof.simulators.scenarios.scenario import Scenario
from chargeproof.simulators.scenarios.steps import Player, Unmet


async def _no_action(name: str, arguments: dict[str, Any]) -> None:
    raise CouldNotTest(f"Nobody is there to do {name}.")


async def _play(
    scenario: Scenario, settings: ScenarioSettings, journal: Journal
) -> tuple[list[Path], list[str]]:
    """The files, and the steps that were not met. The central system is for `scenario` to judge."""
    stage = Stage(
        address=settings.url,
        cues=scenario.steps + scenario.cleanup,
        scale=settings.time_scale or (scenario.header.time_scale if settings.url else 1),
        timeout=settings.timeout,
        password=reveal(settings.password),
        tls=client_tls(settings.ca) if settings.ca else None,
        faults=[],
        journal=journal,
        findings=Findings(load_profile("ocpp16")),
        say=journal.note,
        act=_no_action,
    )
    problems = []
    async with scenario.role.enter(stage, scenario.setup) as actor:
        site = Site(cast(PlayedCharger, actor).charger, stage.scale, virtual=not settings.url)
        CATALOGUE.apply(settings.faults, site)
        async with site.running():
            seed = scenario.header.seed if settings.seed is None else settings.seed
            player = Player(actor, scenario.file, (seed, scenario.header.locale, stage.scale, 1), now())
            for cues in (scenario.steps, scenario.cleanup):
                try:
                    if cues is scenario.steps:
                        await actor.ready()
                    await player.play(cues)
                    await actor.settle()
                except Unmet as unmet:
                    place = f"{scenario.file}, line {unmet.step_line}" if unmet.step_line else scenario.file
                    problems.append(
                        f"{place} was not met. Expected: {unmet.expected}. Received: {unmet.received}."
                    )
            await site.finish()
            return write_evidence(site, journal.path.parent), problems


def follow_scenario(
    scenario: Scenario, settings: ScenarioSettings, tolerances: Tolerances, out: Path
) -> Result:
    if scenario.role.name != "charger":
        raise BadInput(f"{scenario.file} has the role {scenario.role.name}. Only a charger can be followed.")
    if wrong := [name for name in settings.faults if name not in CATALOGUE.entries]:
        raise BadInput(unknown_choice("fault", wrong[0], CATALOGUE.entries))
    if settings.url:
        check_url(settings.url, "ws", "wss")
    prepare_folder(out)
    started, mask = now(), Masker([reveal(settings.password) or ""])
    try:
        with closing(Journal(out / LOG, mask)) as journal, runner(virtual=not settings.url) as loop:
            files, problems = loop.run(_play(scenario, settings, journal))
    except OSError as error:
        raise CouldNotTest(f"The evidence could not be written to {out}: {error.strerror}.") from None
    ties = read_ties(out / TIES).model_copy(update={"tolerances": tolerances})
    result = follow_files(files, ties, read_register(out / KEYS))
    result.inputs += [Input(file=str(out / name), records=0, detail="settings") for name in (TIES, KEYS)]
    for item in result.inputs:
        item.sha256 = digest(Path(item.file))
    result.problems += [printable(mask(problem)) for problem in (*problems, journal.problem) if problem]
    result.started, result.finished, result.simulated = format_time(started), format_time(now()), True
    result.unit |= {"Scenario": scenario.file} | (
        {"Planted": ", ".join(settings.faults)} if settings.faults else {}
    )
    write_reports(decide(result, {}), out)
    return result
