"""The market information, and procedure 1: customers read their own data."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from chargeproof.bench.cases import case
from chargeproof.bench.expect import applies_if, check, preparing, require
from chargeproof.bench.metering.facility import Facility, answered, refused
from chargeproof.model.text import show
from chargeproof.protocols.metering import objects as o
from chargeproof.simulators.clock import now
from chargeproof.simulators.metering.api import Account


@case("metering.market", covers=["MD.market"])
async def test_market_information_is_complete(facility: Facility) -> None:
    """Article 4, table I: each row has an entry with all its attributes."""
    market = await answered(facility.api.market(), "table I")

    for row, attributes in o.TABLE_I.items():
        check(
            market.get(row) or (row == "I7" and not facility.settings.near_real_time),
            f"an entry for {row}",
            "none",
        )
        for entry in market.get(row, []):
            lacking = [name for name in attributes if not entry.get(name, "").strip()]
            check(not lacking, f"every attribute of {row}", f"no {', '.join(lacking)}")


@case("metering.own.credentials", covers=["MD.1.identity"])
async def test_bad_credentials_get_a_reason(facility: Facility) -> None:
    """Steps 1.2 to 1.4: a wrong secret is refused, with a meaningful reason."""
    mistaken = Account(facility.customer.name, "not-the-right-one")

    await refused(facility.api.read_own(mistaken, facility.request()), "a wrong secret")


@case("metering.own.points", covers=["MD.1.data"])
async def test_customer_finds_their_points(facility: Facility) -> None:
    """Step 1.5: customers learn their own metering points, and not those of others."""
    points = [one.point for one in await answered(facility.api.points(facility.customer), "object A")]

    require(facility.point in points, f"the point {facility.point}", show(points))
    require(facility.other_point not in points, f"not the point {facility.other_point}", show(points))


@case("metering.own.history", covers=["MD.1.data", "MD.series"])
async def test_customer_reads_their_history(facility: Facility) -> None:
    """Steps 1.6 to 1.12: the answer is a complete object E for what was asked."""
    facility.judge(await facility.own(), facility.request())


@case("metering.own.clock-change", covers=["MD.series"])
async def test_short_and_long_days_are_whole(facility: Facility) -> None:
    """Step 1.12: the last day of 23 hours and the last of 25 have no gap and no overlap."""
    applies_if(facility.settings.time_zone, "The bench file names no time zone.")
    today = datetime.fromtimestamp(now(), ZoneInfo(facility.settings.time_zone)).replace(
        hour=0, minute=0, second=0, microsecond=0
    )
    days = [(today - timedelta(back), today - timedelta(back - 1)) for back in range(3, 375)]
    changes = [(start, end) for start, end in days if start.utcoffset() != end.utcoffset()][:2]
    applies_if(changes, "The clocks do not change in that zone.")

    for start, end in changes:
        request = facility.request(start=start.astimezone(UTC), end=end.astimezone(UTC))
        with preparing(f"read {start:%Y-%m-%d}"):
            series = await facility.own(request)
        facility.judge(series, request)


@case("metering.own.invalid", covers=["MD.1.request"])
async def test_bad_request_gets_a_reason(facility: Facility) -> None:
    """Steps 1.7 to 1.10: a period that ends before it starts is refused, with a meaningful reason."""
    with preparing("read data"):
        await facility.own()
    backwards = facility.request(start=facility.end, end=facility.start)

    await refused(facility.api.read_own(facility.customer, backwards), "a period that runs backwards")


@case("metering.own.other-point", covers=["MD.1.data"])
async def test_another_customers_point_is_closed(facility: Facility) -> None:
    """Steps 1.5 and 1.9: a customer gets no data of another customer's point."""
    with preparing("have both customers read their own data"):
        await facility.own()
        await facility.own(facility.request(facility.other_point), facility.other_customer)

    await facility.require_own_withheld(facility.other_point, "of another customer's point")
