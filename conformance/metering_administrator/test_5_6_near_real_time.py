"""Procedures 5 and 6: the near-real-time flow is activated and read."""

from chargeproof.bench.cases import case
from chargeproof.bench.expect import applies_if, check, preparing, require
from chargeproof.bench.metering.facility import Facility, answered, eventually, is_recent, refused
from chargeproof.protocols.metering import objects as o
from chargeproof.simulators.clock import now


@case("metering.flow.activation", covers=["MD.5"], feature="near-real-time")
async def test_activation_gives_all_that_is_needed(facility: Facility) -> None:
    """Steps 5.2 and 5.3: object N names the interface, and its credentials and cipher open the data."""
    await facility.reading(await facility.activate())


@case("metering.flow.other-meter", covers=["MD.5"], feature="near-real-time")
async def test_another_customers_meter_stays_closed(facility: Facility) -> None:
    """Step 5.2: a customer cannot activate the flow of another customer's meter."""
    with preparing("activate the customer's own flow"):
        await facility.activate()
    foreign = o.ActivationRequest(meter=facility.other_point)

    await refused(facility.api.activate(facility.customer, foreign), "another's meter", with_reason=False)


@case("metering.flow.credentials", covers=["MD.5"], feature="near-real-time")
async def test_flow_needs_its_credentials(facility: Facility) -> None:
    """Step 6.1: where object N has credentials, the flow is refused to others."""
    with preparing("read the flow"):
        activation = await facility.activate()
        await answered(facility.api.read_raw(activation), "object O")
    applies_if(activation.credentials, "The interface takes no credentials.")
    mistaken = activation.model_copy(update={"credentials": "not-the-right-ones"})

    await refused(facility.api.read_raw(mistaken), "wrong credentials", with_reason=False)


@case("metering.flow.read", covers=["MD.6"], feature="near-real-time")
async def test_raw_data_yields_current_readings(facility: Facility) -> None:
    """Steps 6.2 and 6.3: raw data yields object P, which is current, moves on, and never counts backwards."""
    with preparing("activate the flow"):
        activation = await facility.activate()
    period, first = facility.settings.flow_period, await facility.reading(activation)
    applies_if(first.time, "The meter gives no time.")
    require(is_recent(first.time, now() - period), "a reading of the present", str(first.time))

    async def newer() -> o.Reading | None:
        reading = await facility.reading(activation)
        return reading if reading.time and first.time and reading.time > first.time else None

    later = await eventually(newer, period)
    require(later, "a newer reading", f"none in {period:g} s")
    for register in ("import_wh", "export_wh"):
        before, after = (getattr(reading, register) or 0 for reading in (first, later))
        check(after >= before, f"{register} of at least {before}", str(after))
