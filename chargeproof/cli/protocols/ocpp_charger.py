"""`sim charger`."""

import asyncio
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Annotated, NoReturn

import typer

from chargeproof.cli.common import DEFAULT_OUT, Faults, Out, serve_until_stopped, show_and_exit, sim, split
from chargeproof.model.errors import BadInput
from chargeproof.model.text import unknown_choice


@sim.command("charger")
def sim_charger(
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
    scenario: Annotated[
        str | None, typer.Option(metavar="FILE", help="Play it and end, as `chargeproof scenario` does.")
    ] = None,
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
        if hardware or fault:
            raise BadInput("A scenario names its hardware and its faults itself, under `setup`.")
        _play(scenario, url, password, ca, out)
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


def _play(file: str, url: str, password: str | None, ca: Path | None, out: Path) -> NoReturn:
    from chargeproof.bench.scenario.play import ScenarioSettings, play_scenarios
    from chargeproof.bench.settings import load
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.scenarios.scenario import load_scenario

    scenario = load_scenario(file)
    if scenario.role.name != "charger":
        raise scenario.document.refusal(f"The role is {scenario.role.name}, not charger.", ("role",))
    settings = load(ScenarioSettings, {"url": url, "password": password, "ca": ca})
    command = ["chargeproof", "scenario", file, f"--url={url}"]
    show_and_exit(play_scenarios([scenario], settings, command, out, Terminal()), out, as_json=False)
