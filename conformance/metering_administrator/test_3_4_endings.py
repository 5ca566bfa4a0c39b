"""Procedures 3 and 4: a permission ends, everyone is told, and the data stops."""

import asyncio

from chargeproof.bench.cases import case
from chargeproof.bench.expect import check, preparing, require
from chargeproof.bench.metering.facility import Facility, answered, is_recent, outcome
from chargeproof.protocols.metering import objects as o
from chargeproof.simulators.clock import now


@case("metering.end.termination", covers=["MD.3.end", "MD.2.permission"])
async def test_termination_stops_the_data(facility: Facility) -> None:
    """Steps 3.3, 3.5 and 3.6: after object J, the party gets no more data."""
    permission = await facility.grant()

    await facility.terminate(permission)

    await facility.require_stop(permission, "after the termination")


@case("metering.end.termination-told", covers=["MD.3.end"])
async def test_customer_hears_of_a_termination(facility: Facility) -> None:
    """Step 3.4: the customer gets object J."""
    permission = await facility.grant()

    await facility.terminate(permission)

    await facility.require_told(facility.customer, o.Termination, permission)


@case("metering.end.revocation", covers=["MD.4.end", "MD.2.permission"])
async def test_revocation_stops_the_data(facility: Facility) -> None:
    """Steps 4.6, 4.9 and 4.10: after a revocation, the party gets no more data, not even of the past."""
    permission = await facility.grant()

    await facility.revoke(permission)

    await facility.require_stop(permission, "after the revocation")


@case("metering.end.revocation-told", covers=["MD.4.end"])
async def test_both_hear_of_a_revocation(facility: Facility) -> None:
    """Steps 4.11 and 4.13: the party and the customer get object L."""
    permission = await facility.grant()

    await facility.revoke(permission)

    await facility.require_told(facility.party, o.Revocation, permission)
    await facility.require_told(facility.customer, o.Revocation, permission)


@case("metering.end.stranger", covers=["MD.3.end", "MD.4.end"])
async def test_only_its_two_sides_end_a_permission(facility: Facility) -> None:
    """Steps 3.3 and 4.6: another customer cannot revoke a permission, nor another party terminate it."""
    permission = await facility.grant()
    with preparing("log in as the second customer and the second party"):
        for account in (facility.other_customer, facility.other_party):
            await answered(facility.api.notices(account), "their notices")

    await outcome(facility.api.revoke(facility.other_customer, permission.id))
    await outcome(
        facility.api.terminate(
            facility.other_party, o.Termination(permission=permission.id, terminated=o.at(now()))
        )
    )

    listed = await facility.listed(permission)
    require(
        not (listed and listed.ended) and await facility.shared(permission),
        "the permission stays active",
        "it ended",
    )


@case("metering.end.expiry", covers=["MD.2.permission"])
async def test_expiry_stops_the_data(facility: Facility) -> None:
    """Article 2(9), object H: after its maximum lifetime, a permission gives no more data."""
    permission = await facility.grant(lifetime=facility.settings.lifetime)

    await asyncio.sleep(facility.settings.lifetime + 1)

    await facility.require_stop(permission, "after expiry")


@case("metering.end.list", covers=["MD.4.list"])
async def test_list_shows_active_and_ended(facility: Facility) -> None:
    """Step 4.5: object K shows an active permission as such, and each ended one with its reason and time."""
    began, active, revoked, terminated = (
        now(),
        await facility.grant(),
        await facility.grant(),
        await facility.grant(),
    )
    expired = await facility.grant(lifetime=facility.settings.lifetime)
    with preparing("end permissions"):
        await facility.revoke(revoked)
        await facility.terminate(terminated)

    await asyncio.sleep(facility.settings.lifetime + 1 + facility.settings.grace)

    for permission, reason in (
        (active, None),
        (revoked, "revoked"),
        (terminated, "terminated"),
        (expired, "expired"),
    ):
        listed = await facility.listed(permission)
        got = (listed.end_reason, is_recent(listed.ended, began)) if listed else None
        shown = f"reason {listed.end_reason}, end {listed.ended}" if listed else "it is not in the list"
        check(got == (reason, bool(reason)), f"{permission.id} listed as {reason or 'active'}", shown)


@case("metering.end.move", covers=["MD.4.move", "MD.2.permission"], opt_in="move")
async def test_move_ends_every_permission(facility: Facility) -> None:
    """Steps 4.7 to 4.11, article 6: a move ends all permissions of the point, and the party is told."""
    permissions = [await facility.grant(), await facility.grant()]

    await facility.move_out()

    for permission in permissions:
        await facility.require_stop(permission, "after the move")
        await facility.require_told(facility.party, o.Revocation, permission)
