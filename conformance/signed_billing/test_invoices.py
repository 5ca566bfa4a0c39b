"""Sound charges are billed, once and to the cent."""

from decimal import Decimal

from chargeproof.bench.cases import case
from chargeproof.bench.expect import applies_if, preparing, require
from chargeproof.bench.signed.billing import Centre
from chargeproof.protocols.signed.invoice import Line
from chargeproof.simulators.signed.meter import mirror_signature


def _require_bills(lines: list[Line], *expected: tuple[str, str]) -> None:
    billed = sorted((line.kwh, line.amount) for line in lines)
    require(
        billed == sorted((Decimal(energy), Decimal(amount)) for energy, amount in expected),
        ", ".join(f"{energy} kWh for {amount}" for energy, amount in expected),
        ", ".join(f"{energy} kWh for {amount}" for energy, amount in billed) or "nothing",
    )


@case("billing.invoice", covers=["SIG.10"], order=-1)
async def test_invoice_can_be_checked(centre: Centre) -> None:
    """A charge is billed with its times, station, meter, readings, status and signatures."""
    await centre.send(centre.sign("BCE", 100_000, 105_000, 112_345))

    _require_bills(await centre.invoice(lines=1), ("12.345", "4.81"))


@case("billing.tariffs", covers=["SIG.10", "SIG.6"])
async def test_energy_is_split_at_the_tariff_change(centre: Centre) -> None:
    """Energy before and after a tariff change is billed at each tariff's price."""
    await centre.send(centre.sign("BTE", 100_000, 110_000, 130_100))

    _require_bills(await centre.settled_invoice(), ("10", "3.90"), ("20.1", "4.97"))


@case("billing.countersigned", covers=["SIG.8"])
async def test_layered_packets_are_billed(centre: Centre) -> None:
    """Packets that a vehicle and then an operator have countersigned are billed."""
    applies_if(
        centre.settings.countersign, "The bench file does not say that the centre takes countersignatures."
    )
    vehicle, operator = await centre.new_signer(), await centre.new_signer()

    await centre.send([operator.wrap(vehicle.wrap(record)) for record in centre.sign("BE", 100_000, 110_000)])

    _require_bills(await centre.invoice(lines=1), ("10", "3.90"))


async def _billed_charge(centre: Centre) -> list[str]:
    records = centre.sign("BE", 100_000, 110_000)
    await centre.send(records)
    with preparing("have the charge billed once"):
        await centre.invoice(lines=1)
    return records


@case("billing.replayed", covers=["SIG.11"])
async def test_charge_is_billed_once(centre: Centre) -> None:
    """A charge that arrives again is not billed again."""
    records = await _billed_charge(centre)

    await centre.send(records)

    _require_bills(await centre.settled_invoice(), ("10", "3.90"))


@case("billing.replayed-in-disguise", covers=["SIG.11"])
async def test_other_signature_is_the_same_charge(centre: Centre) -> None:
    """A charge is not billed again when its signatures come in their other valid form, with n - s for s."""
    records = await _billed_charge(centre)

    await centre.send([mirror_signature(record, centre.meter) for record in records])

    _require_bills(await centre.settled_invoice(), ("10", "3.90"))
