"""`replay`."""

from pathlib import Path
from typing import Annotated, Any

import typer

from chargeproof.cli.common import DEFAULT_OUT, AsJson, Faults, Out, app, show_and_exit, split
from chargeproof.cli.protocols.scenario import Authority, Password, Timeout, as_flags


@app.command()
def replay(
    logs: Annotated[list[Path], typer.Argument(metavar="LOG...", help="Whatever `check ocpp` reads.")],
    url: Annotated[
        str | None,
        typer.Option("--url", metavar="URL", help="Play the charger's side. Each station's id is appended."),
    ] = None,
    listen: Annotated[
        str | None, typer.Option(metavar="HOST:PORT", help="Play the central system's side.")
    ] = None,
    simulate: Annotated[
        str | None, typer.Option(metavar="central-system|charger", help="Play against this built-in peer.")
    ] = None,
    time_scale: Annotated[
        float | None, typer.Option(metavar="FACTOR", help="So many times the recorded pace.")
    ] = None,
    fast: Annotated[bool, typer.Option("--fast", help="As fast as the peer answers.")] = False,
    ignore: Annotated[
        list[str] | None, typer.Option(metavar="FIELD,...", help="Such as interval or Authorize.idTagInfo.")
    ] = None,
    strict: Annotated[bool, typer.Option("--strict", help="A difference fails, and not only warns.")] = False,
    station: Annotated[
        list[str] | None, typer.Option(metavar="ID[=NEW],...", help="Only these stations, under these names.")
    ] = None,
    allow_risky: Annotated[
        bool, typer.Option("--allow-risky", help="Also send firmware, upload and security commands.")
    ] = False,
    actions: Annotated[
        str | None, typer.Option(metavar="prompt|none|URL", help="Who acts on a charger.")
    ] = None,
    profile: Annotated[str | None, typer.Option(metavar="ocpp16|tb", help="The set of requirements.")] = None,
    only: Annotated[list[str] | None, typer.Option(metavar="ID,...", help="Such as replay.steve.")] = None,
    timeout: Timeout = None,
    password: Password = None,
    ca: Authority = None,
    fault: Faults = None,
    out: Out = DEFAULT_OUT,
    as_json: AsJson = False,
) -> None:
    """Play one side of OCPP logs against a live peer, and report how its answers differ."""
    from chargeproof.bench.replay.play import ReplaySettings, replay_logs
    from chargeproof.bench.settings import load
    from chargeproof.reports.terminal import Terminal

    given: dict[str, Any] = {"url": url, "listen": listen, "time_scale": time_scale, "fast": fast, "ca": ca}
    given |= {"strict": strict, "allow_risky": allow_risky, "actions": actions, "profile": profile}
    given |= {"timeout": timeout, "ignore": split(ignore)}
    flags = as_flags(given | {"simulate": simulate, "station": split(station), "fault": split(fault)})
    given |= {"simulate": bool(simulate), "simulated": simulate, "faults": split(fault), "only": split(only)}
    renamed = (entry.partition("=") for entry in split(station))
    given |= {"password": password, "stations": {old: new or old for old, _, new in renamed}}
    settings = load(ReplaySettings, {key: value for key, value in given.items() if value is not None})
    command = ["chargeproof", "replay", *map(str, logs), *flags]
    show_and_exit(replay_logs(logs, settings, command, out, Terminal(to_stderr=as_json)), out, as_json)
