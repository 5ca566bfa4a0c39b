"""`sim remourban-service` and `sim remourban-sender`."""

import asyncio
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from chargeproof.cli.common import Faults, serve_until_stopped, sim, split
from chargeproof.model.errors import BadInput, CouldNotTest

Form = StrEnum("Form", ["elements", "string"])
Namespace = Annotated[str, typer.Option(help="The service's XML namespace.")]
Parameter = Annotated[str, typer.Option(help="The name of the operations' parameter.")]
Password = Annotated[str, typer.Option(envvar="CHARGEPROOF_PASSWORD", help="The owner's claveAcceso.")]


@sim.command("remourban-service")
def sim_service(
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where senders call.")] = "127.0.0.1:8080",
    user: Annotated[str, typer.Option(help="The first owner's IDUsuario.")] = "hotel",
    password: Password = "hotel-password",
    point: Annotated[list[str] | None, typer.Option(help="Its points. By default 1 and 2.")] = None,
    vehicle: Annotated[list[str] | None, typer.Option(help="Known vehicles. By default 101 to 103.")] = None,
    namespace: Namespace = "http://tempuri.org/",
    parameter: Parameter = "xml",
    form: Annotated[
        Form, typer.Option(help="The form that the WSDL declares. Both are taken.")
    ] = Form.elements,
    fault: Faults = None,
) -> None:
    """REMOURBAN's charge-record service, with its test twin."""
    from chargeproof.protocols.remourban.soap import Dialect
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.network import parse_address, serve_http
    from chargeproof.simulators.remourban.faults import SERVICE
    from chargeproof.simulators.remourban.service import LIVE, OWNERS, TEST, VEHICLES, Owner, Service

    terminal, address = Terminal(), parse_address(listen)
    owners = (Owner(user, password, tuple(split(point)) or OWNERS[0].points), OWNERS[1])
    dialect = Dialect(namespace, parameter, form="string" if form == "string" else "elements")
    service = Service(owners, tuple(split(vehicle)) or VEHICLES, dialect)
    SERVICE.apply(split(fault), service)
    service.on_log = terminal.say

    async def simulate() -> None:
        async with serve_http(service.application(), address) as bound:
            terminal.say(f"Listening on http://{bound}{LIVE}")
            terminal.say(f"The test twin is at http://{bound}{TEST}")
            await asyncio.Event().wait()

    serve_until_stopped(simulate())


@sim.command("remourban-sender")
def sim_sender(
    files: Annotated[
        list[Path] | None, typer.Argument(help="Charge records to send, as `check` reads them.")
    ] = None,
    url: Annotated[
        str, typer.Option(help="The service.")
    ] = "http://127.0.0.1:8080/remourban/RecogidaRecargasPrueba.asmx",
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Serve the action interface here.")
    ] = "127.0.0.1:0",
    outbox: Annotated[Path, typer.Option(metavar="FILE", help="Where records are kept.")] = Path(
        "outbox.sqlite"
    ),
    user: Annotated[str, typer.Option(help="The owner's IDUsuario.")] = "hotel",
    password: Password = "hotel-password",
    charges: Annotated[int, typer.Option(min=0, max=1000, help="Invent so many charges at the start.")] = 0,
    point: Annotated[str, typer.Option(help="The point of invented charges.")] = "1",
    vehicle: Annotated[str, typer.Option(help="Their vehicle.")] = "101",
    once: Annotated[bool, typer.Option("--once", help="End when every record has its answer.")] = False,
    namespace: Namespace = "http://tempuri.org/",
    parameter: Parameter = "xml",
    form: Annotated[Form, typer.Option(help="The form of the parameter.")] = Form.elements,
    soap12: Annotated[bool, typer.Option("--soap12", help="Speak SOAP 1.2.")] = False,
    fault: Faults = None,
) -> None:
    """A sender of charge records, which keeps each until it is confirmed."""
    from chargeproof.inputs.paths import expand
    from chargeproof.inputs.remourban.check import judge_files
    from chargeproof.protocols.remourban.soap import Dialect
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.controls import action_interface, operate
    from chargeproof.simulators.network import check_url, parse_address, serve_http
    from chargeproof.simulators.remourban.client import Account
    from chargeproof.simulators.remourban.faults import SENDER
    from chargeproof.simulators.remourban.sender import Sender, controls

    terminal, address = Terminal(), parse_address(listen)
    result, found = judge_files(expand(files or []))
    if files and (result.verdict != "pass" or not found):
        raise BadInput(
            "The files do not hold sound charges with times of day. See `chargeproof check remourban`."
        )
    dialect = Dialect(
        namespace,
        parameter,
        "envio",
        "string" if form == "string" else "elements",
        "1.2" if soap12 else "1.1",
    )
    sender = Sender(check_url(url, "http", "https"), Account(user, password), outbox, dialect)
    SENDER.apply(split(fault), sender)
    sender.on_log, actions = terminal.say, controls(sender, point, vehicle)

    async def simulate() -> None:
        for charge in found:
            sender.submit(charge)
        for _ in range(charges):
            await operate(actions, "charge", {})
        async with serve_http(action_interface(actions), address) as bound, sender.running():
            terminal.say(f"Actions at http://{bound}")
            await (sender.flushed() if once else asyncio.Event().wait())
            if refused := sender.outbox.refused():
                raise CouldNotTest(f"The service refused {refused} records. They stay in {outbox}.")

    serve_until_stopped(simulate())
