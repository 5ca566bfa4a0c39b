"""What must not be billed."""

from chargeproof.bench.cases import case
from chargeproof.bench.expect import applies_if
from chargeproof.bench.signed.billing import Centre

_NO_LAYERS = "The bench file does not say that the centre takes countersignatures."


@case("billing.altered", covers=["SIG.11", "SIG.2"])
async def test_altered_reading_is_not_billed(centre: Centre) -> None:
    """A reading that was raised after signing is not billed."""
    begin, end = centre.sign("BE", 100_000, 110_000)

    await centre.send([begin, end.replace('"RV":110.000', '"RV":190.000')])

    await centre.must_not_bill("an altered reading")


@case("billing.wrong-key", covers=["SIG.9", "SIG.11"])
async def test_packets_under_another_key_are_not_billed(centre: Centre) -> None:
    """Packets in a registered meter's name, signed with another key that comes along, are not billed."""
    impostor = centre.new_meter(centre.meter.serial)

    await centre.send(centre.sign("BE", 100_000, 110_000, meter=impostor), meter=impostor)

    await centre.must_not_bill("packets under another key than the registered one")


@case("billing.unregistered", covers=["SIG.9"])
async def test_unregistered_meter_is_not_billed(centre: Centre) -> None:
    """Packets of a meter that is in no register are not billed, though its key comes along."""
    stranger = centre.new_meter()

    await centre.send(centre.sign("BE", 100_000, 110_000, meter=stranger), meter=stranger)

    await centre.must_not_bill("a meter that is in no register")


@case("billing.wrong-user", covers=["SIG.11"])
async def test_only_the_signed_user_is_billed(centre: Centre) -> None:
    """A charge is not billed to someone whom its packets do not name."""
    other = centre.user[::-1]

    await centre.send(centre.sign("BE", 100_000, 110_000), user=other)

    await centre.must_not_bill("another user's charge", user=other)


@case("billing.reordered", covers=["SIG.11"])
async def test_end_before_its_begin_is_not_billed(centre: Centre) -> None:
    """The end of one charge, passed off as following the begin of the next, is not billed."""
    _, earlier_end, later_begin = centre.sign("BEB", 100_000, 110_000, 120_000)

    await centre.send([later_begin, earlier_end])

    await centre.must_not_bill("an end that was signed before the begin")


@case("billing.spliced", covers=["SIG.11"])
async def test_two_charges_are_not_billed_as_one(centre: Centre) -> None:
    """The begin of one charge with the end of a later one is not billed."""
    records = centre.sign("BEBE", 100_000, 110_000, 150_000, 160_000)

    await centre.send([records[0], records[3]])

    await centre.must_not_bill("packets with pages missing between them")


@case("billing.no-end", covers=["SIG.11"])
async def test_charge_without_an_end_is_not_billed(centre: Centre) -> None:
    """A begin and a periodic reading, without an end, are not billed."""
    await centre.send(centre.sign("BC", 100_000, 110_000))

    await centre.must_not_bill("a charge without a signed end")


@case("billing.meter-fault", covers=["SIG.11", "SIG.3"])
async def test_flagged_reading_is_not_billed(centre: Centre) -> None:
    """A charge is not billed if the meter signed that it was tampered with."""
    await centre.send(centre.sign("BE", 100_000, 110_000, state="M"))

    await centre.must_not_bill("readings with ST = M")


@case("billing.forged-layer", covers=["SIG.8"])
async def test_every_layer_is_checked(centre: Centre) -> None:
    """A forged countersignature is found, even beneath a genuine one."""
    applies_if(centre.settings.countersign, _NO_LAYERS)
    vehicle, operator = await centre.new_signer(), await centre.new_signer()
    vehicle.key = operator.key

    await centre.send([operator.wrap(vehicle.wrap(record)) for record in centre.sign("BE", 100_000, 110_000)])

    await centre.must_not_bill("a countersignature that is not the vehicle's")


@case("billing.unregistered-signer", covers=["SIG.8", "SIG.9"])
async def test_unregistered_vehicle_is_not_believed(centre: Centre) -> None:
    """A countersignature by a vehicle that is in no register cannot be checked, and is not billed."""
    applies_if(centre.settings.countersign, _NO_LAYERS)
    vehicle = await centre.new_signer(registered=False)

    await centre.send([vehicle.wrap(record) for record in centre.sign("BE", 100_000, 110_000)])

    await centre.must_not_bill("a countersignature under an unknown key")
