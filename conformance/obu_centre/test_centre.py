"""A centre keeps reports and hands out commands."""

from datetime import timedelta

from chargeproof.bench.cases import case
from chargeproof.bench.expect import applies_if, require
from chargeproof.bench.obu.centre import CentreRig


@case("obu.centre.fields", covers=["OBU.store"])
async def test_every_field_is_kept(centre: CentreRig) -> None:
    """The centre gives back every field of a report."""
    report = centre.reports(1)[0]
    times = {"plugged_at": report.time - timedelta(hours=2), "unplugged_at": report.time - timedelta(hours=1)}
    report = report.model_copy(update=times | {"alarms": ["panic"], "trigger": "alarm", "event": "panic"})

    await centre.send(report)

    await centre.holds(report)


@case("obu.centre.repeat", covers=["OBU.store"])
async def test_a_repeat_is_kept_once(centre: CentreRig) -> None:
    """A report that comes again, as after a lost receipt, is received and kept once."""
    first, second = centre.reports(2)
    await centre.send(first)

    await centre.send(first, second)

    await centre.holds(first, second)


@case("obu.centre.restart", covers=["OBU.store"])
async def test_a_reused_number_is_no_repeat(centre: CentreRig) -> None:
    """A later report with an earlier one's number, as after a restart, is kept."""
    first, second = centre.reports(2)
    second = second.model_copy(update={"sequence": first.sequence})

    await centre.send(first, second)

    await centre.holds(first, second)


@case("obu.centre.late", covers=["OBU.store"])
async def test_buffered_reports_take_their_place(centre: CentreRig) -> None:
    """Reports that come late are listed in the order of their times."""
    *buffered, latest = centre.reports(5)
    await centre.send(latest)

    await centre.send(*buffered)

    await centre.holds(*buffered, latest)


@case("obu.centre.invalid", covers=["OBU.store"])
async def test_a_bad_report_is_refused_alone(centre: CentreRig) -> None:
    """A report with a latitude of 91 is refused, and the others of its upload are kept."""
    first, bad, last = centre.reports(3)

    receipt = await centre.upload(
        first.vehicle, first.to_json(), bad.to_json() | {"latitude": 91}, last.to_json()
    )

    require(
        list(receipt.refused) == [1], "the report at index 1 refused", f"refused: {list(receipt.refused)}"
    )
    await centre.holds(first, last)


@case("obu.centre.vehicles", covers=["OBU.store"])
async def test_vehicles_are_kept_apart(centre: CentreRig) -> None:
    """Two vehicles with the same times and numbers each have their own reports."""
    one, other = centre.reports(2), centre.reports(2)

    await centre.send(*one)
    await centre.send(*other)

    await centre.holds(*one)
    await centre.holds(*other)


@case("obu.centre.drive", covers=["OBU.store"])
async def test_a_long_backlog_is_kept(centre: CentreRig) -> None:
    """An upload of 200 reports, as after a time without coverage, is kept whole."""
    reports = centre.reports(200, every=5)

    await centre.send(*reports)

    await centre.holds(*reports)


@case("obu.centre.commands", covers=["OBU.commands"])
async def test_a_command_is_offered_until_it_is_answered(centre: CentreRig) -> None:
    """A command goes to its own unit, in every receipt until the unit gives its result."""
    vehicle, other = centre.reports(1)[0].vehicle, centre.reports(1)[0].vehicle
    command = {"type": "program", "seconds": 15, "metres": 250}
    key = (await centre.ask(f"/vehicles/{vehicle}/commands", command, dict[str, str])).get("id", "")

    for name, results, expected in (
        (other, {}, {}),
        (vehicle, {}, {key: command}),
        (vehicle, {}, {key: command}),
        (vehicle, {key: "done"}, {}),
    ):
        offered = (await centre.upload(name, **results)).commands
        require(offered == expected, f"the commands {expected}", str(offered))


@case("obu.centre.token", covers=["OBU.store"])
async def test_a_wrong_token_is_turned_away(centre: CentreRig) -> None:
    """Where the centre has a token, a wrong one neither stores nor reads reports."""
    applies_if(centre.token, "The bench file gives no token.")
    report = centre.reports(1)[0]
    upload = {"vehicle": report.vehicle, "reports": [report.to_json()]}

    for path, body in (("/reports", upload), (f"/vehicles/{report.vehicle}/reports", None)):
        status = (await centre.http(path, body, "not-the-token")).status
        require(status in (401, 403), "HTTP 401 or 403", f"HTTP {status}")
