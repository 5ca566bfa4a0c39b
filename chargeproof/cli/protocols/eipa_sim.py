"""`sim eipa-register` and `sim eipa-operator`."""

import asyncio
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chargeproof.cli.common import Faults, serve_until_stopped, sim, split

if TYPE_CHECKING:
    from chargeproof.simulators.eipa.register import Account

Code = Annotated[str, typer.Option("--operator", metavar="CODE", help="The operator's code.")]
Username = Annotated[str, typer.Option(help="The operator's account in the register.")]
Password = Annotated[
    str | None,
    typer.Option(envvar="CHARGEPROOF_PASSWORD", help="Its password. By default, simulated-password."),
]
Routes = Annotated[Path | None, typer.Option(metavar="FILE", help="The routes that differ from ours.")]


def _account(code: str, username: str, password: str | None) -> "Account":
    from chargeproof.simulators.eipa.register import ACCOUNTS, Account, check_operator_code

    return Account(check_operator_code(code), username, password or ACCOUNTS[0].password)


@sim.command("eipa-register")
def sim_register(
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to serve.")] = "127.0.0.1:9070",
    operator: Code = "PL-SIM",
    username: Username = "operator",
    password: Password = None,
    token_seconds: Annotated[int, typer.Option(min=1, help="How long a token lasts.")] = 3600,
    routes: Routes = None,
    fault: Faults = None,
) -> None:
    """An EIPA register with two accounts, which prints the calls."""
    from chargeproof.inputs.eipa.routes import load_routes
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.eipa.faults import REGISTER
    from chargeproof.simulators.eipa.register import ACCOUNTS, Register
    from chargeproof.simulators.eipa.server import application
    from chargeproof.simulators.network import parse_address, serve_http

    register = Register([_account(operator, username, password), ACCOUNTS[1]], token_seconds)
    REGISTER.apply(split(fault), register)
    terminal, address = Terminal(), parse_address(listen)
    app = application(register, load_routes(routes), lambda sender, text: terminal.say(f"{sender}: {text}"))

    async def simulate() -> None:
        async with serve_http(app, address) as bound:
            terminal.say(f"Listening on http://{bound}")
            await asyncio.Event().wait()

    serve_until_stopped(simulate())


@sim.command("eipa-operator")
def sim_operator(
    url: Annotated[str, typer.Option(help="The register.")] = "http://127.0.0.1:9070",
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where to serve the HTTP action interface.")
    ] = "127.0.0.1:0",
    chargers: Annotated[int, typer.Option(min=1, max=200, help="How many chargers it runs.")] = 3,
    operator: Code = "PL-SIM",
    username: Username = "operator",
    password: Password = None,
    routes: Routes = None,
    fault: Faults = None,
) -> None:
    """An operator that reports its simulated chargers to an EIPA register."""
    from chargeproof.inputs.eipa.routes import load_routes
    from chargeproof.model.secrets import Masker
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.controls import action_interface
    from chargeproof.simulators.eipa.faults import OPERATOR
    from chargeproof.simulators.eipa.operator import SimulatedOperator, running_chargers
    from chargeproof.simulators.network import check_url, parse_address, serve_http

    check_url(url, "http", "https")
    account, table = _account(operator, username, password), load_routes(routes)
    terminal, mask, address = Terminal(), Masker([account.password]), parse_address(listen)

    async def simulate() -> None:
        async with running_chargers(chargers) as fleet:
            simulator = SimulatedOperator(url, fleet, account, routes=table)
            OPERATOR.apply(split(fault), simulator)
            simulator.on_log = lambda text: terminal.say(mask(text))
            async with (
                serve_http(action_interface(simulator.controls()), address) as bound,
                simulator.running(),
            ):
                terminal.say(f"Actions at http://{bound}")
                await asyncio.Event().wait()

    serve_until_stopped(simulate())
