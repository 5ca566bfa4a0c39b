"""`sim central-system`."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from chargeproof.cli.common import DEFAULT_OUT, Faults, Out, serve_until_stopped, sim, split
from chargeproof.cli.protocols.scenario import ScenarioFile, play_as
from chargeproof.model.errors import BadInput
from chargeproof.model.text import show


@sim.command("central-system")
def sim_central_system(
    context: typer.Context,
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where chargers connect.")
    ] = "127.0.0.1:9000",
    password: Annotated[
        str | None, typer.Option(envvar="CHARGEPROOF_PASSWORD", help="Demand Basic auth.")
    ] = None,
    certificate: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Serve wss with this PEM chain.")
    ] = None,
    key: Annotated[Path | None, typer.Option(metavar="FILE", help="Its private key.")] = None,
    actions: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where to serve the HTTP action interface.")
    ] = "127.0.0.1:0",
    tag: Annotated[
        list[str] | None,
        typer.Option(
            metavar="TAG[=STATUS[/PARENT]]", help="A tag to know. With any, all others are Invalid."
        ),
    ] = None,
    fault: Faults = None,
    scenario: ScenarioFile = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """A central system that accepts any charger and prints the frames."""
    from chargeproof.protocols.ocpp16.schemas import problems
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.central_system.controls import controls
    from chargeproof.simulators.central_system.faults.catalogue import CATALOGUE
    from chargeproof.simulators.central_system.managed import ManagedCentralSystem
    from chargeproof.simulators.central_system.narrator import Narrator
    from chargeproof.simulators.central_system.registry import Registry
    from chargeproof.simulators.controls import action_interface
    from chargeproof.simulators.network import parse_address, serve_http, server_tls

    if scenario:
        play_as(context, scenario, out, listen=listen, password=password)
    terminal, address, operated_at = Terminal(), parse_address(listen), parse_address(actions)
    tls = server_tls(certificate, key) if certificate else None
    registry = Registry()
    for entry in split(tag):
        name, _, verdict = entry.partition("=")
        status, _, parent = verdict.partition("/")
        registry.enrol(name, status or "Accepted", parent)
        if found := problems("Authorize", {"idTagInfo": registry.tags[name.lower()]}, answer=True):
            raise BadInput(f"--tag {show(entry, 60)}: {found[0].text}.")

    async def simulate() -> None:
        central = ManagedCentralSystem(registry, Narrator(terminal.say, password), password=password)
        CATALOGUE.apply(split(fault), central)
        async with (
            central.serving(address, tls) as bound,
            serve_http(action_interface(controls(central)), operated_at) as operated,
        ):
            terminal.say(f"Listening on {'wss' if tls else 'ws'}://{bound}/STATION-ID")
            terminal.say(f"Actions at http://{operated}")
            await asyncio.Event().wait()

    serve_until_stopped(simulate())
