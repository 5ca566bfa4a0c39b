"""Periodic and clock-aligned meter values."""

from itertools import pairwise

from chargeproof.bench.cases import case
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.site import Site
from chargeproof.bench.expect import (
    Failed,
    advise,
    require,
)
from chargeproof.bench.ocpp.seen import BAD_PROPERTY, Seen
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16.keys import same_value
from chargeproof.protocols.ocpp16.meter import ENERGY, Sample


def _holds_all(charger: Charger, key: str, readings: list[tuple[Seen, Sample]]) -> None:
    given = tuple(name.lower() for _, sample in readings for name in sample.measurands())
    # A state of charge is the vehicle's to give.
    missing = [
        name
        for name in charger.keys.items(key)
        if name.lower() != "soc" and not name.lower().startswith(given)
    ]
    require(not missing, f"each measurand of {key}", f"no {', '.join(missing)}", readings[-1][0].line)


@case("meter.periodic", covers=["OCPP.4.7", "OCPP.3.16"], octt=["TC_070_CS"])
async def test_periodic_readings_follow_the_configuration(charger: Charger, site: Site) -> None:
    """During a charge, readings are one interval apart, name the transaction and hold each configured
    measurand.
    """
    interval = await charger.sample_quickly()
    charge = await site.start_charging()

    readings = await charger.collect(4, interval, after=charge.start)

    for (_, earlier), (seen, later) in pairwise(readings[1:]):
        gap = (later.ts or 0) - (earlier.ts or 0)
        require(
            abs(gap - interval) <= 1.5 + interval / 10,
            f"readings {interval} s apart",
            f"{gap:.1f} s apart",
            seen.line,
        )
    advise(
        readings[-1][0].has(transactionId=charge.id),
        f"transactionId = {charge.id}",
        "none",
        readings[-1][0].line,
    )
    _holds_all(charger, "MeterValuesSampledData", readings)


@case("meter.switched-off", covers=["OCPP.3.16"])
async def test_interval_of_zero_stops_the_readings(charger: Charger, site: Site) -> None:
    """With MeterValueSampleInterval 0, a charge has no periodic readings."""
    interval = await charger.sample_quickly()
    await charger.keys.set(MeterValueSampleInterval=0)

    charge = await site.start_charging()

    await charger.wire.changes.until(lambda: charger.samples(after=charge.start), 3 * interval)
    for seen, _ in charger.samples(after=charge.start):
        raise Failed("no periodic readings", "one came", seen.line)


@case("meter.aligned", covers=["OCPP.4.7", "OCPP.3.16"], octt=["TC_071_CS"])
async def test_aligned_readings_lie_on_the_clock(charger: Charger, site: Site) -> None:
    """Clock-aligned readings fall on multiples of their interval, and hold each configured measurand."""
    await charger.keys.set(
        MeterValuesAlignedData=",".join(charger.keys.items("MeterValuesAlignedData")) or ENERGY
    )
    interval = await charger.keys.shorten("ClockAlignedDataInterval", least=6)
    charge = await site.start_charging()

    readings = await charger.collect(2, interval, "Sample.Clock", after=charge.start)

    for seen, sample in readings:
        off = min((sample.ts or 0) % interval, -(sample.ts or 0) % interval)
        require(off < 2, f"a timestamp on a multiple of {interval} s", f"one {off:.1f} s from it", seen.line)
    _holds_all(charger, "MeterValuesAlignedData", readings)


@case("meter.unknown-measurand", covers=["OCPP.3.16"])
async def test_list_with_an_unknown_measurand_is_rejected(charger: Charger) -> None:
    """A list with a measurand that the charger lacks is Rejected whole, and the old list stays."""
    before = charger.keys.get("MeterValuesSampledData") or ""

    status = await charger.keys.change("MeterValuesSampledData", f"{ENERGY},No.Such.Measurand", provoked=True)

    require(status in ("Rejected", BAD_PROPERTY), "Rejected", status)
    await charger.keys.read("MeterValuesSampledData")
    after = charger.keys.get("MeterValuesSampledData") or ""
    require(same_value(before, after), f"the old list {show(before)}", show(after))


@case("meter.long-charge", covers=["OCPP.4.7", "OCPP.3.16"])
async def test_readings_last_through_a_longer_charge(charger: Charger, site: Site) -> None:
    """Readings go on for two timeouts, which lets the rules weigh energy against power and meterStop."""
    interval = await charger.sample_quickly()
    charge = await site.start_charging()

    await charger.hold(2 * charger.settings.timeout)

    charger.stimulate()
    await charger.collect(1, interval)
    await charger.command("RemoteStopTransaction", transactionId=charge.id)
    await charger.expect("StopTransaction", transactionId=charge.id)
