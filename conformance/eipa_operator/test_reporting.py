"""What an operator owes the register: section 6 of the model."""

import asyncio

from chargeproof.bench.cases import case
from chargeproof.bench.eipa.operator_rig import PRICE_SECONDS, Operator
from chargeproof.bench.eipa.settings import OperatorSettings
from chargeproof.bench.expect import applies_if, check, require

BY_HAND = "The operator keeps its static data through the register's forms."


@case("eipa.report.data", covers=["EIPA.OP.DATA"])
async def test_data_is_valid(operator: Operator, settings: OperatorSettings) -> None:
    """The back end registers its points with all that the model requires, prices and status included."""
    applies_if(not settings.preload, BY_HAND)

    await operator.settled()

    line, refusal = operator.refusal or (None, "")
    require(not refusal, "only data that the register can accept", f"a refusal: {refusal}", line)
    for defect in operator.missing()[:10]:
        check(False, defect.rule.title, str(defect))


@case("eipa.report.availability", covers=["EIPA.OP.STATUS"])
async def test_availability_at_once(operator: Operator) -> None:
    """A point that goes out of service, and comes back, is reported at once."""
    await operator.ready()

    await operator.suspend()
    await operator.reports("out of service")

    await operator.resume()
    await operator.reports("free")


@case("eipa.report.occupancy", covers=["EIPA.OP.STATUS"])
async def test_occupancy_at_once(operator: Operator) -> None:
    """A point that is taken, and left, is reported at once."""
    await operator.ready()

    await operator.occupy()
    await operator.reports("occupied")

    await operator.free()
    await operator.reports("free")


@case("eipa.report.price", covers=["EIPA.OP.PRICE"])
async def test_price_within_the_hour(operator: Operator) -> None:
    """A new price reaches the register within an hour."""
    await operator.ready()

    price = await operator.raise_price()

    await operator.sees(operator.price, price, PRICE_SECONDS, "the price")


@case("eipa.report.static", covers=["EIPA.OP.STATIC"])
async def test_static_change(operator: Operator, settings: OperatorSettings) -> None:
    """A pool's new name reaches the register."""
    applies_if(not settings.preload, BY_HAND)
    await operator.ready()
    name = f"{operator.pool()['name']} Północ"

    await operator.rename_pool(name)

    await operator.sees(lambda: operator.pool()["name"], name, settings.static_within, "the name")


@case("eipa.report.outage", covers=["EIPA.OP.OUTAGE"])
async def test_catches_up_after_an_outage(operator: Operator, settings: OperatorSettings) -> None:
    """After an outage the register gets the point's latest state, and no older one on top of it."""
    await operator.ready()

    async with operator.outage():
        await operator.occupy()
        await asyncio.sleep(settings.outage_seconds / 2)
        await operator.free()
        await operator.suspend()
        await asyncio.sleep(settings.outage_seconds / 2)

    await operator.reports("out of service", within=settings.catch_up_within)
    await operator.register.changes.until_changed(operator.state, settings.status_within)
    await operator.reports("out of service")


@case("eipa.report.token", covers=["EIPA.OP.TOKEN"])
async def test_new_token_after_expiry(operator: Operator) -> None:
    """A change is still reported at once when the back end's token has expired."""
    await operator.ready()
    await operator.outlive_tokens()
    await operator.ready()

    await operator.suspend()

    await operator.reports("out of service")
