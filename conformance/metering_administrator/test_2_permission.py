"""Procedure 2: a permission is granted, and an eligible party reads under it and nowhere else."""

from chargeproof.bench.cases import case
from chargeproof.bench.expect import Failed, applies_if, check, preparing, require
from chargeproof.bench.metering.facility import Facility, answered, eventually, is_recent, outcome, refused
from chargeproof.model.text import show
from chargeproof.protocols.metering import objects as o
from chargeproof.simulators.clock import now


@case("metering.grant.established", covers=["MD.2.grant"])
async def test_permission_is_stored_as_granted(facility: Facility) -> None:
    """Steps 2.8 to 2.14: object I has its own id, its creation time and the terms that were accepted."""
    proposal, began = facility.proposal(), now()

    first, second = [await answered(facility.accept(proposal), "object I") for _ in range(2)]

    check(first.id != second.id, "an id for each permission", f"{show(first.id)} twice")
    check(is_recent(first.created, began), "the present as creation time", o.spelt(first.created))
    terms = first.terms
    wanted = {"customer": facility.customer.name, "party": proposal.party, "request": facility.request()}
    for name, value in wanted.items():
        check(getattr(terms, name) == value, f"the {name} {value}", str(getattr(terms, name)))
    check(terms.expires <= proposal.expires, f"an end by {o.spelt(proposal.expires)}", o.spelt(terms.expires))
    check(terms.purpose == proposal.purpose, f"the purpose {show(proposal.purpose)}", show(terms.purpose))


@case("metering.grant.told", covers=["MD.2.grant"])
async def test_grant_is_made_known(facility: Facility) -> None:
    """Steps 2.14 and 2.15: the customer and the party are told of the permission."""
    permission = await facility.grant()

    await facility.require_told(facility.customer, o.Permission, permission)
    await facility.require_told(facility.party, o.Permission, permission)


@case("metering.grant.invalid", covers=["MD.2.grant"])
async def test_invalid_permission_gets_a_reason(facility: Facility) -> None:
    """Steps 2.9 to 2.12: a permission for a period that runs backwards is refused, with a reason."""
    await facility.grant()
    backwards = facility.proposal(facility.request(start=facility.end, end=facility.start))

    await refused(facility.accept(backwards), "a period that runs backwards")


@case("metering.grant.other-point", covers=["MD.2.grant", "MD.2.permission"])
async def test_customer_cannot_grant_another_point(facility: Facility) -> None:
    """Steps 2.7 to 2.12: a customer cannot give a permission for another customer's point."""
    await facility.grant()
    foreign = facility.proposal(facility.request(facility.other_point))

    await refused(facility.accept(foreign), "a permission for another customer's point")


@case("metering.share.history", covers=["MD.2.data", "MD.series"])
async def test_party_reads_existing_data(facility: Facility) -> None:
    """Steps 2.17 and 2.19: the party gets object F, with the right customer and the customer's own values."""
    with preparing("get a permission and the customer's own data"):
        permission, own = (
            await answered(facility.accept(facility.proposal()), "object I"),
            await facility.own(),
        )

    shared = await eventually(lambda: facility.shared(permission), facility.settings.grace)

    if not shared:
        raise Failed("data under an active permission", "none")
    facility.judge(shared.data, facility.request())
    check(
        shared.customer == facility.customer.name,
        f"the customer {facility.customer.name}",
        show(shared.customer),
    )
    expected, got = own.energy_wh(), shared.data.energy_wh()
    check(abs((got or 0) - (expected or 0)) <= 1, f"the {expected} Wh that the customer sees", f"{got} Wh")


@case("metering.share.future", covers=["MD.2.data"])
async def test_party_gets_data_measured_later(facility: Facility) -> None:
    """Step 2.18: an interval that ends after the grant becomes available under it."""
    span, wait = facility.settings.span, facility.settings.publication
    start, end = (o.at((time // span) * span) for time in (now() - span, now() + wait + 2 * span))
    with preparing("get a permission that reaches into the future"):
        permission = await answered(
            facility.accept(facility.proposal(facility.request(start=start, end=end))), "object I"
        )
    granted = o.at(now())

    async def has_new_data() -> bool:
        shared = await facility.shared(permission)
        return any(one.end > granted for one in shared.data.intervals) if shared else False

    require(
        await eventually(has_new_data, wait), "an interval that ended after the grant", f"none in {wait:g} s"
    )


@case("metering.share.no-permission", covers=["MD.2.permission"])
async def test_no_data_without_a_permission(facility: Facility) -> None:
    """Step 2.19, article 5(1)(d): a party with no permission, or one that does not exist, gets nothing."""
    await facility.grant()
    with preparing("log in as the second party"):
        await answered(facility.api.notices(facility.other_party), "its notices")

    for named in (None, "00000000-0000-4000-8000-000000000000"):
        facility.require_none(
            await facility.shared(named, party=facility.other_party), "without a permission"
        )


@case("metering.share.unaccepted", covers=["MD.2.permission"])
async def test_no_data_before_the_customer_accepts(facility: Facility) -> None:
    """Steps 2.3 and 2.8, article 5(1)(d): asking for a permission is not having one."""
    with preparing("ask for a permission for data that exists"):
        await facility.own()
        reference = await answered(facility.api.propose(facility.party, facility.proposal()), "a reference")

    facility.require_none(await facility.shared(reference), "before the customer accepts")


@case("metering.share.other-party", covers=["MD.2.permission"])
async def test_permission_serves_only_its_party(facility: Facility) -> None:
    """Step 2.19, article 5(1)(d): one party gets nothing under the permission of another."""
    permission = await facility.grant()
    with preparing("log in as the second party"):
        await answered(facility.api.notices(facility.other_party), "its notices")

    facility.require_none(await facility.shared(permission, party=facility.other_party), "for another party")


@case("metering.share.other-point", covers=["MD.2.permission"])
async def test_permission_opens_only_its_point(facility: Facility) -> None:
    """Step 2.19, article 5(1)(d): a permission gives nothing of another customer's point."""
    permission, foreign = await facility.grant(), facility.request(facility.other_point)
    with preparing("see that the other point has data"):
        await facility.own(foreign, facility.other_customer)

    facility.require_inside(await facility.shared(permission, foreign), facility.request())


@case("metering.share.period", covers=["MD.2.permission"])
async def test_permission_opens_only_its_period(facility: Facility) -> None:
    """Step 2.17, article 5(1)(d): nothing comes from before or after the period, even in a request that
    straddles it.
    """
    permission, start, end, span = await facility.grant(), facility.start, facility.end, facility.span
    with preparing("see that there is data on both sides of the period"):
        await facility.own(facility.request(start=start - span, end=start))
        await facility.own(facility.request(start=end, end=end + span))

    for since, until in ((start - span, start), (end, end + span), (start - span, end), (start, end + span)):
        shared = await facility.shared(permission, facility.request(start=since, end=until))
        facility.require_inside(shared, facility.request())


async def _require_closed(facility: Facility, beyond: o.DataRequest, *more: o.DataRequest) -> None:
    permission = await facility.grant()
    own = await outcome(facility.api.read_own(facility.customer, beyond))

    for request in (beyond, *more):
        facility.require_inside(await facility.shared(permission, request), facility.request())
    applies_if(isinstance(own, o.MeterSeries) and own.intervals, "The point has no such data to withhold.")


@case("metering.share.direction", covers=["MD.2.permission"])
async def test_permission_opens_only_its_direction(facility: Facility) -> None:
    """Step 2.19, article 5(1)(d): a permission for consumption gives no production."""
    await _require_closed(
        facility, facility.request(direction="production"), facility.request(direction="both")
    )


@case("metering.share.product", covers=["MD.2.permission"])
async def test_permission_opens_only_its_product(facility: Facility) -> None:
    """Step 2.19, article 5(1)(d): a permission for active energy gives no reactive energy."""
    await _require_closed(facility, facility.request(product=o.REACTIVE_ENERGY))
