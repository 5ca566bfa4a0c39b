"""`sim charger`."""

import asyncio
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Annotated

import typer

from chargeproof.cli.common import DEFAULT_OUT, Faults, Out, serve_until_stopped, sim, split
from chargeproof.cli.protocols.scenario import ScenarioFile, play_as
from chargeproof.model.errors import BadInput
from chargeproof.model.text import unknown_choice


@sim.command("charger")
def sim_charger(
    context: typer.Context,
    url: Annotated[
        str, typer.Option(help="The central system, ending in the station id.")
    ] = "ws://127.0.0.1:9000/SIM-0001",
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where to serve the HTTP action interface.")
    ] = "127.0.0.1:0",
    hardware: Annotated[
        str | None, typer.Option(metavar="bus|socket|basic", help="The kind of charger. By default, bus.")
    ] = None,
    password: Annotated[
        str | None, typer.Option(envvar="CHARGEPROOF_PASSWORD", help="For Basic auth.")
    ] = None,
    ca: Annotated[Path | None, typer.Option(metavar="FILE", help="The authority to trust for wss.")] = None,
    fault: Faults = None,
    scenario: ScenarioFile = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """A charger that connects to a central system."""
    from chargeproof.model.secrets import Masker
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.charger.faults.catalogue import CATALOGUE
    from chargeproof.simulators.charger.hardware import HARDWARE
    from chargeproof.simulators.charger.site import controls
    from chargeproof.simulators.charger.station import SimulatedCharger
    from chargeproof.simulators.controls import action_interface
    from chargeproof.simulators.network import check_url, client_tls, parse_address, serve_http

    if scenario:
        play_as(context, scenario, out, url=url, password=password, ca=ca)
    hardware = hardware or "bus"
    if hardware not in HARDWARE:
        raise BadInput(unknown_choice("hardware", hardware, HARDWARE))
    check_url(url, "ws", "wss")
    terminal, mask, address = Terminal(), Masker([password or ""]), parse_address(listen)
    tls = client_tls(ca) if url.startswith("wss") else None

    async def simulate() -> None:
        charger = SimulatedCharger(url, HARDWARE[hardware], password=password, tls=tls)
        CATALOGUE.apply(split(fault), charger)
        charger.on_log = lambda text: terminal.say(mask(text))
        async with AsyncExitStack() as stack:
            bound = await stack.enter_async_context(serve_http(action_interface(controls(charger)), address))
            terminal.say(f"Actions at http://{bound}")
            await stack.enter_async_context(charger.running())
            await asyncio.Event().wait()

    serve_until_stopped(simulate())
