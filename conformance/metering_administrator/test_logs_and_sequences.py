"""The two logs, and random sequences of everything that can happen to a permission."""

from functools import partial

from chargeproof.bench.actions import NoDriver, PromptDriver
from chargeproof.bench.cases import case
from chargeproof.bench.expect import check, preparing
from chargeproof.bench.metering.facility import Facility, answered, is_recent
from chargeproof.bench.metering.machine import explore
from chargeproof.model.text import show
from chargeproof.protocols.metering import objects as o
from chargeproof.simulators.clock import now


@case("metering.log.access", covers=["MD.access-log"])
async def test_every_access_is_logged(facility: Facility) -> None:
    """Articles 2(11), 5(1)(c) and 7(2): the customer sees who read what, when, and under which permission."""
    log, began = partial(facility.api.access_log, facility.customer), now()
    own = facility.customer.name
    before = sum(entry.accessor == own for entry in await answered(log(), "the access log"))
    permission = await facility.grant()
    with preparing("read the customer's own data"):
        await facility.own()

    async def own_reads() -> list[o.Access]:
        return sorted(
            (entry for entry in await log() if entry.accessor == own), key=lambda entry: entry.time
        )[before:]

    by_party = await facility.find(
        log, lambda entry: entry.permission == permission.id, "an entry for the party's read"
    )
    by_customer = await facility.find(own_reads, bool, "an entry for the customer's read")
    check(
        by_party.accessor == facility.party.name, f"the party {facility.party.name}", show(by_party.accessor)
    )
    for entry in (by_party, by_customer):
        check(entry.request == facility.request(), "the data that was read", entry.request.model_dump_json())
        check(is_recent(entry.time, began), "the time of the access", o.spelt(entry.time))


@case("metering.log.permissions", covers=["MD.grant-log"])
async def test_every_change_of_permission_is_logged(facility: Facility) -> None:
    """Articles 2(14) and 8(1)(e): grants, revocations and terminations are logged with time and party."""
    log, began = partial(facility.api.permission_log, facility.customer), now()
    revoked, terminated = await facility.grant(), await facility.grant()
    with preparing("end the permissions"):
        await facility.revoke(revoked)
        await facility.terminate(terminated)

    async def logged(permission: o.Permission, event: str) -> None:
        what = f"an entry that {permission.id} was {event}"
        entry = await facility.find(
            log, lambda one: (one.permission, one.event) == (permission.id, event), what
        )
        check(entry.party == facility.party.name, f"the party in {what}", show(entry.party))
        check(is_recent(entry.time, began), f"the time in {what}", o.spelt(entry.time))

    await logged(revoked, "granted")
    await logged(revoked, "revoked")
    await logged(terminated, "terminated")


@case("metering.sequences", covers=["MD.2.permission", "MD.access-log"], order=1)
async def test_no_sequence_of_steps_leaks(facility: Facility) -> None:
    """Article 5(1)(c) and (d): in any order of events, no data flows without an active permission or
    unlogged.
    """
    allowed = {"move", "all"} & set(facility.settings.allow)
    moves = bool(allowed) and not isinstance(facility.bench.driver, NoDriver | PromptDriver)
    if not moves:
        facility.bench.tell("The sequences hold no moves. Those need --allow move and an action adapter.")

    await explore(facility, moves)
