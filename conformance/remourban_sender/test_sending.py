"""What a sender sends, and what it does when no confirmation comes."""

from chargeproof.bench.cases import case
from chargeproof.bench.expect import advise
from chargeproof.bench.remourban.sender import SenderRig
from chargeproof.protocols.remourban import rules


@case("remourban.sender.schema", covers=["REM.schema", "REM.soap", "REM.credentials"])
async def test_calls_follow_the_schema(sender: SenderRig) -> None:
    """Calls are SOAP, follow the schema and carry the credentials."""
    sender.judge(rules.SOAP, rules.WELL_FORMED, rules.ENCODING, rules.CREDENTIALS)
    sender.judge(rules.SCHEMA, rules.BARE_DATE, rules.ONE_RECORD)


@case("remourban.sender.values", covers=["REM.identifiers", "REM.times", "REM.energy"])
async def test_records_earn_code_0(sender: SenderRig) -> None:
    """Identifiers, times and energy give the service no cause to refuse."""
    await sender.any_record()

    sender.judge(rules.IDENTIFIERS, rules.TIMES, rules.ENERGY)


@case("remourban.sender.window", covers=["REM.window"])
async def test_records_come_within_a_day(sender: SenderRig) -> None:
    """Records come within 24 hours of their sampling."""
    await sender.any_record()

    sender.judge(rules.WINDOW)


@case("remourban.sender.lost", covers=["REM.resend"])
async def test_lost_confirmation(sender: SenderRig) -> None:
    """When the connection breaks before the confirmation, the record comes again."""
    await sender.comes_again(await sender.strike("lost"))


@case("remourban.sender.late", covers=["REM.resend"])
async def test_late_confirmation(sender: SenderRig) -> None:
    """When the confirmation is late, the sender either waits for it or sends the record again."""
    delivery = await sender.strike("late")

    if not delivery.confirmed:
        await sender.comes_again(delivery)


@case("remourban.sender.error", covers=["REM.resend"])
async def test_http_error(sender: SenderRig) -> None:
    """After HTTP 503 the record comes again."""
    await sender.comes_again(await sender.strike("error"))


@case("remourban.sender.curve", covers=["REM.curve", "REM.charge", "REM.energy"])
async def test_the_curve_is_whole(sender: SenderRig) -> None:
    """A charge has a sample every 10 minutes, one start, end and total, and energy that rises to the
    total.
    """
    await sender.whole_charge()

    sender.judge(rules.CURVE, rules.SAME_CHARGE, rules.RISING, rules.FINAL)


@case("remourban.sender.confirmed", covers=["REM.resend"])
async def test_a_confirmed_record_rests(sender: SenderRig) -> None:
    """A confirmed record does not come again. A repeat does no harm, so this is only advised."""
    for delivery in (await sender.repeats())[:1]:
        advise(False, "no repeat of a confirmed record", f"{delivery.needless} repeats", delivery.entry.line)
