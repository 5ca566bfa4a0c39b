"""A register refuses what the model does not allow."""

from chargeproof.bench.cases import case
from chargeproof.bench.eipa.register_rig import Peer
from chargeproof.protocols.eipa.formats import Record

INVALID: list[tuple[str, str, Record]] = [
    ("pool", "a code that is too short", {"code": "PL-S77-P123"}),
    ("pool", "another operator's prefix", {"code": "PL-0Q0-P12345ABC"}),
    ("pool", "no name", {"name": ""}),
    ("pool", "a latitude of 152", {"latitude": 152.2}),
    ("pool", "a postal code of letters", {"postal_code": "ABC"}),
    ("pool", "no hours", {"operating_hours": []}),
    ("station", "an unknown type", {"type": "X"}),
    ("station", "no payment method", {"payment_methods": []}),
    ("station", "a payment method outside table 2", {"payment_methods": [999]}),
    ("point", "no charging mode", {"charging_solutions": []}),
    ("point", "an unknown charging mode", {"charging_solutions": [{"mode": 99, "power": 22}]}),
    ("point", "no connector", {"connectors": []}),
]


@case("eipa.register.invalid-static", covers=["EIPA.REG.REFUSE"])
async def test_invalid_static_data(register: Peer) -> None:
    """A pool, station or point with one defect is refused, and so is broken JSON."""
    site = await register.given_site()

    for kind, what, defect in INVALID:
        sound = {
            "pool": register.pool(),
            "station": register.station(site.pool),
            "point": register.point(site.station),
        }
        await register.refuses(f"a {kind} with {what}", f"create_{kind}", sound[kind] | defect)
    await register.refuses("broken JSON", "create_pool", b'{"code": ')


@case("eipa.register.invalid-dynamic", covers=["EIPA.REG.REFUSE"])
async def test_invalid_dynamic_data(register: Peer) -> None:
    """A status or a price with one defect is refused."""
    site = await register.given_site()

    for what, route, body in (
        ("an availability of 2", "set_status", register.status(availability=2)),
        ("an occupancy of 2", "set_status", register.status(status=2)),
        ("a time that is not ISO 8601", "set_status", register.status() | {"ts": "23.03.2018 17:12"}),
        ("a price that is no number", "set_prices", register.prices("tanio")),
        ("a price for an unknown unit", "set_prices", register.prices(unit="furlong")),
    ):
        await register.refuses(what, route, body, id=site.point["id"])


@case("eipa.register.repeated-code", covers=["EIPA.REG.REFUSE"])
async def test_repeated_code(register: Peer) -> None:
    """A second pool or point with the same code is refused."""
    site = await register.given_site()

    await register.refuses(
        "a pool's code again", "create_pool", register.pool() | {"code": site.pool["code"]}
    )
    point = register.point(site.station) | {"code": site.point["code"]}
    await register.refuses("a point's code again", "create_point", point)
