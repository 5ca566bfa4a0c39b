"""`check signed`, `sim signing-charger` and `sim billing-centre`."""

import asyncio
from pathlib import Path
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
from chargeproof.inputs.paths import real
from chargeproof.model.errors import BadInput

Register = Annotated[Path | None, typer.Option(metavar="FILE", help="A key register, as CSV or JSON.")]
Prices = Annotated[list[str] | None, typer.Option(metavar="TARIFF=PRICE", help="An agreed price per kWh.")]
Listen = Annotated[str, typer.Option(metavar="HOST:PORT", help="Where to serve HTTP.")]


@check.command("signed")
def check_signed(
    paths: Paths,
    key: Annotated[
        list[str] | None,
        typer.Option("--key", metavar="KEY", help="A trusted key as hex, base64 or PEM, or its file."),
    ] = None,
    register: Register = None,
    invoice: Annotated[
        list[Path] | None, typer.Option(metavar="FILE", help="An invoice to hold against the packets.")
    ] = None,
    price: Prices = None,
    notes: Annotated[
        Path | None, typer.Option(metavar="FILE", help="The customer's own times and stations.")
    ] = None,
    profile: OnlyProfile = "signed",
    out: Out = DEFAULT_OUT,
    as_json: AsJson = False,
) -> None:
    """Verify signed meter readings, and the invoices that rest on them."""
    from chargeproof.inputs.signed.check import check_signed
    from chargeproof.inputs.signed.tables import gather_keys, parse_prices, read_notes

    require_profile(profile, "signed")
    if (price or notes) and not invoice:
        raise BadInput("--price and --notes are held against an invoice. Give --invoice.")
    keys, prices, noted = (
        gather_keys(key or (), register),
        parse_prices(price or ()),
        read_notes(notes) if notes else None,
    )
    # These may lie in the same folder as the packets.
    others = {real(path) for path in (register, notes, *(invoice or ())) if path}
    run_check(
        paths,
        out,
        as_json,
        lambda files: check_signed(
            [f for f in files if real(f) not in others], keys, invoice or (), prices, noted
        ),
    )


@sim.command("signing-charger")
def sim_signing_charger(
    url: Annotated[
        str, typer.Option(help="The central system, ending in the station id.")
    ] = "ws://127.0.0.1:9000/SIM-0001",
    listen: Listen = "127.0.0.1:0",
    curve: Annotated[str, typer.Option(help="Any of OCMF's seven curves.")] = "secp192r1",
    countersign: Annotated[
        bool, typer.Option("--countersign", help="The vehicle verifies and countersigns.")
    ] = False,
    fault: Faults = None,
) -> None:
    """A bus charger with a signing meter. It prints its key register."""
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.charger.station import SimulatedCharger
    from chargeproof.simulators.controls import action_interface
    from chargeproof.simulators.network import check_url, parse_address, serve_http
    from chargeproof.simulators.signed.charger import SigningUnit
    from chargeproof.simulators.signed.charger_faults import CATALOGUE

    terminal, address = Terminal(), parse_address(listen)
    check_url(url, "ws", "wss")

    async def simulate() -> None:
        unit = SigningUnit(SimulatedCharger(url), curve, countersign)
        CATALOGUE.apply(split(fault), unit)
        for line in unit.register.splitlines():
            terminal.say(line)
        unit.charger.on_log = terminal.say
        async with serve_http(action_interface(unit.controls()), address) as bound, unit.charger.running():
            terminal.say(f"Actions at http://{bound}")
            await asyncio.Event().wait()

    serve_until_stopped(simulate())


@sim.command("billing-centre")
def sim_billing_centre(
    listen: Listen = "127.0.0.1:9300", register: Register = None, price: Prices = None, fault: Faults = None
) -> None:
    """A billing centre that verifies packets and writes invoices."""
    from chargeproof.inputs.signed.tables import gather_keys, parse_prices
    from chargeproof.reports.terminal import Terminal
    from chargeproof.simulators.network import parse_address, serve_http
    from chargeproof.simulators.signed.billing import BillingCentre
    from chargeproof.simulators.signed.billing_faults import CATALOGUE

    centre, address = (
        BillingCentre(gather_keys((), register), parse_prices(price or ())),
        parse_address(listen),
    )
    CATALOGUE.apply(split(fault), centre)

    async def simulate() -> None:
        async with serve_http(centre.application(), address) as bound:
            Terminal().say(f"Listening on http://{bound}")
            await asyncio.Event().wait()

    serve_until_stopped(simulate())
