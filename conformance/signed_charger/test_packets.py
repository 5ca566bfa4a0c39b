"""What a charger's meter signs, and when."""

from itertools import pairwise

from chargeproof.bench.cases import case
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.site import Site
from chargeproof.bench.expect import Failed, advise, applies_if, check, require
from chargeproof.bench.signed.charger import CHANGE_TARIFF, Meter
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.text import show
from chargeproof.protocols.signed.packet import same_user


@case("signed.begin-and-end", covers=["SIG.5"])
async def test_charge_has_a_packet_at_each_end(meter: Meter) -> None:
    """A charge has a signed reading at its start and at its end."""
    done = await meter.plain_charge()

    check(any(packet.has("begin") for packet in done.packets), "a signed begin", "none", done.stop.line)
    check(any(packet.has("end") for packet in done.packets), "a signed end", "none", done.stop.line)


@case("signed.binding", covers=["SIG.1"])
async def test_packet_binds_reading_user_and_station(meter: Meter) -> None:
    """Each packet holds a reading, the user who charged, and the station or its meter."""
    done = await meter.signed_charge()

    for packet in done.packets:
        user = done.charge.tag
        require(same_user(packet.user, user), f"the user {show(user)}", show(packet.user), packet.number)
        require(packet.station or packet.meter, "a station or meter id", "neither", packet.number)
        require(packet.readings, "an energy reading", "none", packet.number)


@case("signed.integrity", covers=["SIG.2"])
async def test_packets_arrive_as_they_were_signed(meter: Meter) -> None:
    """Each packet verifies as it arrives, so that any later change would show."""
    for packet in (await meter.signed_charge()).packets:
        cause = meter.refusal(packet)
        require(not cause, "a signature that verifies", cause, packet.number)


@case("signed.details", covers=["SIG.3"])
async def test_status_and_time_are_sound(meter: Meter) -> None:
    """In an ordinary charge the meter flags no fault, and its clock is set."""
    for packet in (await meter.signed_charge()).packets:
        require(not packet.faults, "a good status", "; ".join(packet.faults), packet.number)
        advise(packet.clock_set, "a clock that is set", "the meter marks its time as unusable", packet.number)


@case("signed.algorithm", covers=["SIG.4"])
async def test_signatures_are_ecdsa_over_sha_256(meter: Meter) -> None:
    """Signatures are ECDSA over SHA-256 on a curve of 192 bits or more, each with a nonce of its own."""
    packets = (await meter.signed_charge()).packets

    for packet in packets:
        cause = meter.refusal(packet)
        require(not cause, f"ECDSA over SHA-256 on {packet.curve}", cause, packet.number)
    nonces = {packet.signature[0] for packet in packets}
    require(
        len(nonces) == len(packets),
        "another r in each signature",
        "one r twice, which reveals the key",
        packets[-1].number,
    )


@case("signed.registered-key", covers=["SIG.9"])
async def test_meter_signs_with_its_registered_key(meter: Meter) -> None:
    """The packets verify under the key that an independent register holds for the meter."""
    if not (meter.register.meters or meter.register.any_meter):
        raise CouldNotTest("It needs key_register or meter_key in the bench file.")

    for packet in (await meter.signed_charge()).packets:
        require(
            meter.register.of_meter(packet.meter), "a registered meter", show(packet.meter), packet.number
        )
        cause = meter.refusal(packet)
        require(not cause, "a signature by the registered key", cause, packet.number)


@case("signed.countersignature", covers=["SIG.8"])
async def test_countersignature_is_passed_on(meter: Meter) -> None:
    """Each packet arrives with the vehicle's countersignature, and every layer verifies."""
    applies_if(meter.settings.countersign, "The bench file does not say that the vehicle countersigns.")

    for packet in (await meter.signed_charge()).packets:
        require(packet.layers, "a countersignature", "none", packet.number)
        cause = meter.refusal(packet)
        require(not cause, "layers that verify", cause, packet.number)
        if packet.proof != "trusted":
            raise CouldNotTest("It needs the keys of the meter and the vehicle in key_register.")


@case("signed.intervals", covers=["SIG.5"])
async def test_periodic_readings_are_signed_on_request(charger: Charger, meter: Meter) -> None:
    """With SampledDataSignUpdatedReadings, periodic readings are signed too."""
    await charger.keys.set(SampledDataSignUpdatedReadings=True)
    interval = await charger.sample_quickly()
    charge = await meter.start()

    await charger.collect(2, interval, after=charge.start)

    done = await meter.stop(charge)
    between = [packet for packet in done.packets if not packet.has("end") and packet.number != done.stop.line]
    require(len(between) >= 2, "2 signed periodic readings", str(len(between)), done.stop.line)


@case("signed.tariff-change", covers=["SIG.6"])
async def test_tariff_change_is_signed(charger: Charger, site: Site, meter: Meter) -> None:
    """A change of tariff during a charge has one packet, or two, at which the energy can be split."""
    charge = await meter.start()

    await site.do(CHANGE_TARIFF, tariff="night")
    await charger.hold(meter.settings.quiet)

    done = await meter.stop(charge)
    applies_if(all(packet.format == "OCMF" for packet in done.packets), "Only OCMF can mark a tariff change.")
    marks = [r for packet in done.packets for r in packet.readings if r.kind == "tariff"]
    require(marks, "a signed reading with TX = T", "none", done.stop.line)


@case("signed.seconds-index", covers=["SIG.7"], order=1)
async def test_seconds_index_outlasts_a_restart(charger: Charger, meter: Meter) -> None:
    """The seconds index rises within a charge, and from one charge to the next across a restart."""
    async with charger.bench.undo.scope():
        first = await meter.signed_charge()
    applies_if(first.packets[0].seconds_index is not None, "The meter's format has no seconds index.")

    await charger.reset()

    second = await meter.signed_charge(anew=True)
    for earlier, later in pairwise(
        [first.packets[0], first.packets[-1], second.packets[0], second.packets[-1]]
    ):
        if earlier is not later and (later.seconds_index or 0) <= (earlier.seconds_index or 0):
            raise Failed(f"an index above {earlier.seconds_index}", str(later.seconds_index), later.number)
