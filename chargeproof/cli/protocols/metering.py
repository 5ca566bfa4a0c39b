"""`check metering`, and the three `sim metering-*` roles."""

import asyncio
from contextlib import AsyncExitStack
from typing import Annotated

import typer

from chargeproof.cli.common import (
    DEFAULT_OUT,
    AsJson,
    Faults,
    OnlyProfile,
    Out,
    Paths,
    check,
    require_profile,
    run_check,
    serve_until_stopped,
    sim,
    split,
)

Url = Annotated[str, typer.Option(help="The administrator.")]
Actions = Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to serve the HTTP action interface.")]
Name = Annotated[str, typer.Option(help="The account.")]
Secret = Annotated[
    str | None, typer.Option(envvar="CHARGEPROOF_PASSWORD", help="Its secret. By default, NAME-secret.")
]
ADMINISTRATOR = "127.0.0.1:8162"


@check.command("metering")
def check_metering(
    paths: Paths, profile: OnlyProfile = "metering", out: Out = DEFAULT_OUT, as_json: AsJson = False
) -> None:
    """Judge metering data (CIM, Datadis, P1, JSON), and hold it against any permissions among the files."""
    from chargeproof.inputs.metering.check import check_metering as judge

    require_profile(profile, "metering")
    run_check(paths, out, as_json, judge)


@sim.command("metering-administrator")
def sim_administrator(
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to serve the API.")] = ADMINISTRATOR,
    actions: Actions = "127.0.0.1:0",
    resolution: Annotated[
        int, typer.Option(metavar="SECONDS", min=1, max=86_400, help="The length of an interval.")
    ] = 900,
    charger: Annotated[
        str | None,
        typer.Option(
            metavar="URL", help="Also meter a simulated charger that connects to this central system."
        ),
    ] = None,
    fault: Faults = None,
) -> None:
    """A test facility for access to metering data, in all the administrator's roles."""
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.charger import site
    from chargeproof.simulators.charger.station import SimulatedCharger
    from chargeproof.simulators.controls import action_interface
    from chargeproof.simulators.metering import faults, world
    from chargeproof.simulators.metering.administrator import Administrator
    from chargeproof.simulators.metering.meters import ChargerMeter
    from chargeproof.simulators.metering.server import application
    from chargeproof.simulators.network import check_url, parse_address, serve_http

    terminal, administrator = Terminal(), world.populate(Administrator(resolution))
    faults.ADMINISTRATOR.apply(split(fault), administrator)
    served = application(
        administrator, lambda seen: terminal.say(f"{seen.status} {seen.operation} {seen.who}")
    )

    async def simulate() -> None:
        controls = dict(world.controls(administrator))
        async with AsyncExitStack() as stack:
            if charger:
                station = SimulatedCharger(check_url(charger, "ws", "wss"))
                administrator.connect(world.CHARGER_POINT, ChargerMeter(station), world.CUSTOMER.name)
                controls |= site.controls(station)
                await stack.enter_async_context(station.running())
            for title, what, where in (
                ("Actions", action_interface(controls), actions),
                ("API", served, listen),
            ):
                bound = await stack.enter_async_context(serve_http(what, parse_address(where)))
                terminal.say(f"{title} at http://{bound}")
            await asyncio.Event().wait()

    serve_until_stopped(simulate())


def _run_client(
    is_party: bool, url: str, listen: str, name: str, secret: str | None, shown: list[str]
) -> None:
    from chargeproof.model.errors import BadInput
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.controls import action_interface
    from chargeproof.simulators.metering import faults
    from chargeproof.simulators.metering.api import Account
    from chargeproof.simulators.metering.clients import Customer, Party
    from chargeproof.simulators.metering.http import connect
    from chargeproof.simulators.metering.rest import RestAdapter
    from chargeproof.simulators.network import check_url, parse_address, serve_http

    terminal, account = Terminal(), Account(name, secret or f"{name}-secret")
    if not 0 < len(name) <= 200 or len(account.secret) > 1000:
        raise BadInput("A name has 1 to 200 characters, and a secret at most 1,000.")

    async def simulate() -> None:
        async with connect(check_url(url, "http", "https"), 30) as http:
            client: Party | Customer = (Party if is_party else Customer)(
                RestAdapter(http), account, terminal.say
            )
            if isinstance(client, Party):
                faults.PARTY.apply(shown, client)
            async with serve_http(action_interface(client.controls()), parse_address(listen)) as bound:
                terminal.say(f"Actions at http://{bound}")
                await client.repeat(client.round)

    serve_until_stopped(simulate())


@sim.command("metering-party")
def sim_party(
    url: Url = f"http://{ADMINISTRATOR}",
    listen: Actions = "127.0.0.1:0",
    name: Name = "party-1",
    secret: Secret = None,
    fault: Faults = None,
) -> None:
    """An eligible party that collects data under its permissions."""
    _run_client(True, url, listen, name, secret, split(fault))


@sim.command("metering-customer")
def sim_customer(
    url: Url = f"http://{ADMINISTRATOR}",
    listen: Actions = "127.0.0.1:0",
    name: Name = "customer-1",
    secret: Secret = None,
) -> None:
    """A final customer who accepts every request for a permission."""
    _run_client(False, url, listen, name, secret, [])
