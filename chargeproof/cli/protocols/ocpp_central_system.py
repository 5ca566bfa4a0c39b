"""`sim central-system`."""

import asyncio
from pathlib import Path
from typing import Annotated

import typer

from chargeproof.cli.common import serve_until_stopped, sim


@sim.command("central-system")
def sim_central_system(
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
) -> None:
    """A central system that accepts any charger and prints the frames."""
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.central_system.backend import Backend
    from chargeproof.simulators.central_system.narrator import Narrator
    from chargeproof.simulators.central_system.server import CentralSystem
    from chargeproof.simulators.network import parse_address, server_tls

    terminal, address = Terminal(), parse_address(listen)
    tls = server_tls(certificate, key) if certificate else None

    async def simulate() -> None:
        central = CentralSystem(Backend(strict=True), Narrator(terminal.say, password), password=password)
        async with central.serving(address, tls) as bound:
            terminal.say(f"Listening on {'wss' if tls else 'ws'}://{bound}/STATION-ID")
            await asyncio.Event().wait()

    serve_until_stopped(simulate())
