"""Who may do what in a register."""

import asyncio

from chargeproof.bench.cases import case
from chargeproof.bench.eipa.register_rig import Peer, differences
from chargeproof.bench.eipa.settings import RegisterSettings
from chargeproof.bench.expect import check, preparing


@case("eipa.register.access", covers=["EIPA.REG.ACCESS"])
async def test_needs_a_token(register: Peer, settings: RegisterSettings) -> None:
    """A wrong password gets no token, and nothing is read or written without a real one."""
    await register.accepts("list_pools")

    wrong = {"username": settings.username, "password": f"not {settings.account().password}"}
    await register.refuses("a wrong password", "token", wrong, bearer="")
    for what, token in (("no token", ""), ("a made-up token", "0123456789abcdef")):
        await register.refuses(f"a read with {what}", "list_pools", bearer=token)
        await register.refuses(f"a write with {what}", "create_pool", register.pool(), bearer=token)


@case("eipa.register.expiry", covers=["EIPA.REG.ACCESS"], order=1)
async def test_token_expires(register: Peer, settings: RegisterSettings) -> None:
    """A token works until shortly before its 60 minutes are up, and not after them."""
    margin = min(60, settings.token_seconds / 4)
    register.bench.tell(f"Waiting {settings.token_seconds + margin:g} s for a token to expire.")

    await asyncio.sleep(settings.token_seconds - margin)
    await register.accepts("list_pools")

    await asyncio.sleep(2 * margin)
    await register.refuses("an expired token", "list_pools", bearer=register.token)


@case("eipa.register.owner", covers=["EIPA.REG.OWNER"])
async def test_other_operators_objects(register: Peer, settings: RegisterSettings) -> None:
    """One operator cannot change, extend or delete another's objects."""
    site, other = await register.given_site(), await register.log_in(settings.other_account())
    pool, station, point = site.pool["id"], site.station["id"], site.point["id"]
    attempts = [
        ("update_pool", site.pool | {"name": "Cudza"}, pool),
        ("update_station", site.station, station),
        ("update_point", site.point, point),
        ("set_status", register.status(0, 0), point),
        ("set_prices", register.prices("9.99"), point),
        ("create_pool", register.pool(), None),
        ("create_station", register.station(site.pool), None),
        ("create_point", register.point(site.station), None),
        ("delete_point", None, point),
        ("delete_station", None, station),
        ("delete_pool", None, pool),
    ]

    for route, body, number in attempts:
        await register.refuses(f"{route} by another operator", route, body, bearer=other, id=number)

    changed = differences(site.pool, (await register.accepts("read_pool", id=pool)).body)
    check(not changed, "the pool as its owner left it", "; ".join(changed))
    with preparing("show that the owner may do the same"):
        for route, body, number in attempts:
            await register.accepts(route, body, id=number)
