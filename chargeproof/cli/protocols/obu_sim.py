"""`sim obu-unit` and `sim obu-centre`."""

import asyncio
from contextlib import ExitStack
from itertools import chain, count
from pathlib import Path
from typing import Annotated

import typer

from chargeproof.cli.common import DEFAULT_OUT, Faults, Out, serve_until_stopped, sim, split
from chargeproof.cli.protocols.scenario import ScenarioFile, Token, play_as
from chargeproof.model.errors import BadInput, CouldNotTest


@sim.command("obu-unit")
def sim_unit(
    context: typer.Context,
    url: Annotated[str, typer.Option(help="The centre.")] = "http://127.0.0.1:8090",
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Serve the action interface here.")
    ] = "127.0.0.1:0",
    vehicle: Annotated[str, typer.Option(help="The vehicle's id.")] = "101",
    trip: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Replay this CSV, xlsx or GPX trip.")
    ] = None,
    fast: Annotated[bool, typer.Option("--fast", help="Send one trip or tour at once, then end.")] = False,
    parked: Annotated[bool, typer.Option("--parked", help="Stand until an action says otherwise.")] = False,
    seed: Annotated[int, typer.Option(help="Chooses the generated tours.")] = 0,
    every: Annotated[int, typer.Option(min=1, max=86_400, help="Seconds between reports.")] = 30,
    battery: Annotated[float, typer.Option(min=1, max=1000, help="The battery's kWh.")] = 40,
    token: Token = None,
    fault: Faults = None,
    scenario: ScenarioFile = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """An on-board unit that tours Valladolid or replays a trip."""
    from chargeproof.inputs.obu.trips import Trip, read_trip
    from chargeproof.protocols.obu.wire import Program
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.clock import now
    from chargeproof.simulators.controls import action_interface
    from chargeproof.simulators.network import check_url, parse_address, serve_http
    from chargeproof.simulators.obu.faults import UNIT
    from chargeproof.simulators.obu.routes import tour
    from chargeproof.simulators.obu.unit import Unit, controls
    from chargeproof.simulators.obu.vehicle import Vehicle

    if scenario:
        play_as(context, scenario, out, url=url, token=token)
    if not 1 <= len(vehicle) <= 64:
        raise BadInput("A vehicle's id has 1 to 64 characters.")
    terminal, address, recorded = Terminal(), parse_address(listen), read_trip(trip) if trip else None
    unit = Unit(check_url(url, "http", "https"), vehicle, Vehicle(battery), token)
    unit.program, unit.on_log = Program(seconds=every), terminal.say
    UNIT.apply(split(fault), unit)

    async def at_once() -> None:
        samples = [] if recorded else list(tour(seed))
        async with unit.running(live=False):
            start = unit.vehicle.odometer_km
            await unit.replay(recorded or Trip(int(now()) - len(samples), samples))
            if not await unit.flushed(60) or unit.refused:
                raise CouldNotTest(f"The centre did not take {len(unit.buffer) + unit.refused} reports.")
            terminal.say(f"The centre has all {unit.vehicle.odometer_km - start:.2f} km.")

    async def live() -> None:
        if not parked:
            unit.follow(recorded.samples if recorded else chain.from_iterable(map(tour, count(seed))))
        async with serve_http(action_interface(controls(unit)), address) as bound, unit.running():
            terminal.say(f"Actions at http://{bound}")
            await asyncio.Event().wait()

    serve_until_stopped(at_once() if fast else live())


@sim.command("obu-centre")
def sim_centre(
    context: typer.Context,
    listen: Annotated[str, typer.Option(metavar="HOST:PORT", help="Where units report.")] = "127.0.0.1:8090",
    record: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Add each report to this JSON Lines file.")
    ] = None,
    token: Token = None,
    fault: Faults = None,
    scenario: ScenarioFile = None,
    out: Out = DEFAULT_OUT,
) -> None:
    """A centre that takes any unit's reports, and passes commands on."""
    import orjson

    from chargeproof.protocols.obu.wire import Report
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.network import parse_address, serve_http
    from chargeproof.simulators.obu.centre import Centre
    from chargeproof.simulators.obu.faults import CENTRE

    if scenario:
        play_as(context, scenario, out, listen=listen, token=token)
    terminal, address, centre = Terminal(), parse_address(listen), Centre(token)
    CENTRE.apply(split(fault), centre)

    def show(report: Report) -> None:
        if file:
            file.write(orjson.dumps(report.to_json(), option=orjson.OPT_APPEND_NEWLINE))
        terminal.say(
            f"{report.vehicle} {report.time} {report.place} {report.odometer_km} km ({report.trigger})"
        )

    async def simulate() -> None:
        async with serve_http(centre.application(), address) as bound:
            terminal.say(f"Listening on http://{bound}")
            await asyncio.Event().wait()

    with ExitStack() as stack:
        try:
            file = stack.enter_context(record.open("ab", buffering=0)) if record else None
        except OSError as error:
            raise BadInput(f"{record}: {error.strerror}.") from None
        centre.on_report = show
        serve_until_stopped(simulate())
