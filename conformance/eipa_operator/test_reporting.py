"""What an operator owes the register: section 6 of the model."""

from chargeproof.bench.cases import case
from chargeproof.bench.eipa.operator_rig import Operator
from chargeproof.bench.eipa.settings import OperatorSettings
from chargeproof.bench.expect import applies_if, check, require


@case("eipa.report.data", covers=["EIPA.REPORT.DATA"])
async def test_data_is_valid(operator: Operator) -> None:
    """The back end registers its points with all that the model requires, prices and status included."""
    await operator.settled()

    for line, text in operator.refusals[:1]:
        require(False, "only data that the register can accept", f"a refusal: {text}", line)
    require(operator.register.records["point"], "at least one point", "none")
    for defect in operator.missing()[:10]:
        check(False, defect.rule.title, str(defect))


@case("eipa.report.availability", covers=["EIPA.REPORT.STATUS"])
async def test_availability_at_once(operator: Operator) -> None:
    """A point that goes out of service, and comes back, is reported at once."""
    await operator.ready()

    await operator.suspend()
    await operator.reports("out of service")

    await operator.resume()
    await operator.reports("free")


@case("eipa.report.occupancy", covers=["EIPA.REPORT.STATUS"])
async def test_occupancy_at_once(operator: Operator) -> None:
    """A point that is taken, and left, is reported at once."""
    await operator.ready()

    await operator.occupy()
    await operator.reports("occupied")

    await operator.free()
    await operator.reports("free")


@case("eipa.report.price", covers=["EIPA.REPORT.PRICE"])
async def test_price_within_the_hour(operator: Operator) -> None:
    """A new price reaches the register within an hour."""
    await operator.ready()

    price = await operator.raise_price()

    await operator.sees(operator.price, price, 3600, "the price")


@case("eipa.report.static", covers=["EIPA.REPORT.STATIC"])
async def test_static_change(operator: Operator, settings: OperatorSettings) -> None:
    """A pool's new name reaches the register."""
    applies_if(not settings.preload, "The operator keeps its static data through the register's forms.")
    await operator.ready()
    name = f"{operator.pool()['name']} Północ"

    await operator.rename_pool(name)

    await operator.sees(lambda: operator.pool()["name"], name, settings.static_within, "the name")


@case("eipa.report.outage", covers=["EIPA.REPORT.OUTAGE"])
async def test_catches_up_after_an_outage(operator: Operator, settings: OperatorSettings) -> None:
    """After an outage the register gets the point's latest state, and no older one on top of it."""
    await operator.ready()

    async with operator.outage():
        await operator.occupy()
        await operator.free()
        await operator.suspend()

    await operator.reports("out of service", within=settings.catch_up_within)
    await operator.register.changes.until_changed(operator.state, settings.status_within)
    await operator.reports("out of service")


@case("eipa.report.token", covers=["EIPA.REPORT.TOKEN"])
async def test_new_token_after_expiry(operator: Operator) -> None:
    """A change is still reported at once when the back end's token has expired."""
    await operator.ready()
    await operator.outlive_tokens()
    await operator.ready()

    await operator.suspend()

    await operator.reports("out of service")
