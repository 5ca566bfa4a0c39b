"""`scenario`."""

from pathlib import Path
from typing import Annotated, Any, NoReturn

import typer

from chargeproof.cli.common import DEFAULT_OUT, AsJson, Faults, Out, app, show_and_exit, split
from chargeproof.model.errors import BadInput

Password = Annotated[str | None, typer.Option(envvar="CHARGEPROOF_PASSWORD", help="For Basic auth.")]
Token = Annotated[str | None, typer.Option(envvar="CHARGEPROOF_TOKEN", help="The centre's bearer token.")]
ScenarioFile = Annotated[
    str | None, typer.Option(metavar="FILE", help="Play it and end, as `chargeproof scenario` does.")
]
Authority = Annotated[Path | None, typer.Option(metavar="FILE", help="The authority to trust for wss.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="In place of the file's seed.")]
TimeScale = Annotated[float | None, typer.Option(metavar="FACTOR", help="In place of the file's time scale.")]
Timeout = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="The wait for a connection or an answer.")
]


def as_flags(options: dict[str, Any]) -> list[str]:
    """The options as they are typed, for the command that runs a case again."""
    return [
        f"--{name.replace('_', '-')}" + ("" if one is True else f"={one}")
        for name, value in options.items()
        for one in (value if isinstance(value, list) else [value])
        if one is not None and one is not False
    ]


def play_as(context: typer.Context, file: str, out: Path, **given: Any) -> NoReturn:
    """`sim ROLE --scenario`. `given` has the options of that command which a scenario can use."""
    from chargeproof.bench.scenario.play import ScenarioSettings, play_scenarios
    from chargeproof.bench.settings import load
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.scenarios.scenario import load_scenario

    for name in sorted(context.params.keys() - {"scenario", "out", *given}):
        if (source := context.get_parameter_source(name)) and source.name == "COMMANDLINE":
            raise BadInput(f"--{name} does not go with --scenario. See `setup` in the file.")
    read, role = load_scenario(file), context.info_name
    if read.role.name != role:
        raise read.document.refusal(f"The role is {read.role.name}, not {role}.", ("role",))
    shown = {name: value for name, value in given.items() if name not in ("password", "token")}
    command = ["chargeproof", "scenario", file, *as_flags(shown)]
    show_and_exit(play_scenarios([read], load(ScenarioSettings, given), command, out, Terminal()), out, False)


@app.command()
def scenario(
    files: Annotated[
        list[str] | None,
        typer.Argument(metavar="[FILE_OR_LIBRARY_NAME]...", help="Without any, the library is listed."),
    ] = None,
    url: Annotated[
        str | None, typer.Option("--url", metavar="URL", help="Where the other side listens.")
    ] = None,
    listen: Annotated[str | None, typer.Option(metavar="HOST:PORT", help="Where it connects to.")] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Play against a built-in simulator.")] = False,
    check: Annotated[bool, typer.Option("--check", help="Only look for mistakes in the files.")] = False,
    schema: Annotated[bool, typer.Option("--schema", help="Print the JSON Schema for editors.")] = False,
    only: Annotated[list[str] | None, typer.Option(metavar="ID,...", help="Such as scenario.outage.")] = None,
    actions: Annotated[
        str | None, typer.Option(metavar="prompt|none|URL", help="Who acts on a charger or a vehicle.")
    ] = None,
    timeout: Timeout = None,
    seed: Seed = None,
    time_scale: TimeScale = None,
    password: Password = None,
    token: Token = None,
    ca: Authority = None,
    fault: Faults = None,
    out: Out = DEFAULT_OUT,
    as_json: AsJson = False,
) -> None:
    """Play scenario files against an implementation."""
    from chargeproof.bench.scenario.play import ScenarioSettings, play_scenarios
    from chargeproof.bench.settings import load
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.scenarios.scenario import library, load_scenario
    from chargeproof.simulators.scenarios.schema import editor_schema

    if schema:
        typer.echo(editor_schema(), nl=False)
        return
    terminal, scenarios = Terminal(to_stderr=as_json), [load_scenario(name) for name in files or library()]
    if check or not files:
        for read in scenarios:
            terminal.say(f"{read.file:<15} {read.role.name:<15} {read.header.title}")
        # A run of nothing is never a pass.
        raise typer.Exit(2 if not check and (url or listen or simulate) else 0)
    flags = {"url": url, "listen": listen, "actions": actions, "timeout": timeout, "seed": seed, "ca": ca}
    given: dict[str, Any] = {k: v for k, v in (flags | {"time_scale": time_scale}).items() if v is not None}
    command = [
        "chargeproof",
        "scenario",
        *files,
        *as_flags(given | {"fault": split(fault), "simulate": simulate}),
    ]
    given |= {"simulate": simulate, "faults": split(fault), "only": split(only), "password": password}
    given["token"] = token
    result = play_scenarios(scenarios, load(ScenarioSettings, given), command, out, terminal)
    show_and_exit(result, out, as_json)
