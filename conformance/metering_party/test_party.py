"""What an eligible party owes in procedures 2 to 4."""

from chargeproof.bench.cases import case
from chargeproof.bench.expect import advise, check
from chargeproof.bench.metering.facility import is_recent
from chargeproof.bench.metering.party import END_SERVICE, Desk, asks_under
from chargeproof.protocols.metering import objects as o
from chargeproof.simulators.clock import now
from chargeproof.simulators.metering.server import Exchange


@case("metering.party.request", covers=["MD.2.party"])
async def test_party_specifies_its_need(desk: Desk) -> None:
    """Step 2.3: object G is valid, and states a purpose, which only data that is not personal can do
    without.
    """
    proposal = (await desk.proposal()).proposal

    advise(proposal.purpose, "a purpose", "none")


@case("metering.party.scope", covers=["MD.2.party"])
async def test_party_keeps_to_its_permission(desk: Desk) -> None:
    """Steps 2.17 to 2.19: the party asks only for what its permission covers."""
    permission = await desk.in_use()

    def refusals() -> list[Exchange]:
        return [one for one in desk.seen if asks_under(one, permission) and one.status != 200]

    for exchange in (await desk.changes.until(refusals, desk.settings.quiet))[:1]:
        # It is the administrator who must refuse. The regulation does not forbid asking.
        advise(False, "requests inside the permission", f"one that got {exchange.answer}", exchange.line)


@case("metering.party.termination", covers=["MD.3.party"])
async def test_party_notifies_a_termination(desk: Desk) -> None:
    """Steps 3.1 to 3.3: a party that ends its service sends object J at once, and stops asking."""
    permission, began = await desk.in_use(), now()

    def is_notice(exchange: Exchange) -> bool:
        return isinstance(exchange.body, o.Termination) and exchange.body.permission == permission.id

    notice = await desk.cause(END_SERVICE, is_notice, "object J", permission=permission.id)

    time = getattr(notice.body, "terminated", None)
    check(is_recent(time, began), "the present as termination time", str(time), notice.line)
    await desk.require_silence(permission, notice)


@case("metering.party.revocation", covers=["MD.4.party"])
async def test_party_stops_after_a_revocation(desk: Desk) -> None:
    """Steps 4.11 and 4.12: once told that the customer has revoked, the party stops asking."""
    permission = await desk.in_use()

    desk.revoke(permission)

    await desk.require_silence(permission, await desk.told(permission))


@case("metering.party.move", covers=["MD.4.party"])
async def test_party_stops_after_a_move(desk: Desk) -> None:
    """Steps 4.7, 4.11 and 4.12: once told that a move has ended its permission, the party stops asking."""
    permission = await desk.in_use()

    desk.move()

    await desk.require_silence(permission, await desk.told(permission))
