"""`follow`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chargeproof.cli.common import DEFAULT_OUT, AsJson, Out, app, run_check, show_and_exit, split
from chargeproof.cli.protocols.scenario import Authority, Password, Seed, TimeScale
from chargeproof.cli.protocols.signed import Register
from chargeproof.inputs.paths import real
from chargeproof.model.errors import BadInput

if TYPE_CHECKING:
    from chargeproof.model.result import Result

SHOWN_ASSUMPTIONS = 12


def _told(result: "Result", as_json: bool) -> "Result":
    """A verdict may rest on a guess, so the terminal shows those too."""
    from chargeproof.protocols.follow.record import ASSUMED
    from chargeproof.reports.terminal import Terminal

    lines = [f"Assumed: {row[0]}" for table in result.tables if table.title == ASSUMED for row in table.rows]
    if len(lines) > SHOWN_ASSUMPTIONS:
        lines[SHOWN_ASSUMPTIONS:] = [f"The record has all {len(lines):,} assumptions."]
    for line in (*lines, f"Charges: {result.unit['Charges']}."):
        Terminal(to_stderr=as_json).say(line)
    return result


@app.command()
def follow(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[PATH]...", help="Files or folders from two interfaces or more."),
    ] = None,
    ties: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Tolerances, and which names belong together.")
    ] = None,
    key: Annotated[
        list[str] | None, typer.Option("--key", metavar="KEY", help="A meter's trusted key, or its file.")
    ] = None,
    register: Register = None,
    scenario: Annotated[
        str | None,
        typer.Option(metavar="FILE_OR_NAME", help="Play this with all six simulators, in place of files."),
    ] = None,
    fault: Annotated[
        list[str] | None,
        typer.Option("--fault", metavar="NAME", help="A mismatch to plant, such as ocpp-energy."),
    ] = None,
    url: Annotated[
        str | None, typer.Option("--url", metavar="URL", help="A real central system for the scenario.")
    ] = None,
    seed: Seed = None,
    time_scale: TimeScale = None,
    password: Password = None,
    ca: Authority = None,
    out: Out = DEFAULT_OUT,
    as_json: AsJson = False,
) -> None:
    """Follow charges through vehicle, OCPP, signed packets, REMOURBAN, EIPA and the metered series."""
    from chargeproof.inputs.follow.check import follow_files, read_ties
    from chargeproof.inputs.signed.tables import gather_keys

    if bool(paths) == bool(scenario):
        raise BadInput("Give either files or --scenario.")
    stated = read_ties(ties)
    if scenario:
        from chargeproof.bench.follow.play import follow_scenario
        from chargeproof.bench.scenario.play import ScenarioSettings
        from chargeproof.bench.settings import load
        from chargeproof.simulators.scenarios.scenario import load_scenario

        if key or register or stated.model_fields_set - {"tolerances"}:
            raise BadInput("A scenario makes its own keys and ties. Only [tolerances] can be given.")
        flags = {"url": url, "seed": seed, "time_scale": time_scale, "password": password, "ca": ca}
        settings = load(
            ScenarioSettings, {k: v for k, v in flags.items() if v is not None} | {"faults": split(fault)}
        )
        result = follow_scenario(load_scenario(scenario), settings, stated.tolerances, out)
        show_and_exit(_told(result, as_json), out, as_json)
    if fault or url or ca or seed is not None or time_scale is not None:
        raise BadInput("--fault, --url, --ca, --seed and --time-scale need --scenario.")
    keys = gather_keys(key or (), register)
    # These may lie in the same folder as the evidence.
    others = {real(path) for path in (ties, register) if path}

    def judge(files: list[Path]) -> "Result":
        evidence = [file for file in files if real(file) not in others]
        return _told(follow_files(evidence, stated, keys, named=paths), as_json)

    run_check(paths or [], out, as_json, judge)
