"""What chargers may do, though few do."""

import asyncio
from dataclasses import replace
from datetime import datetime, timedelta, timezone

from chargeproof.bench.cases import case
from chargeproof.bench.central_system.operator import Operator
from chargeproof.bench.central_system.station import Charge, Station
from chargeproof.bench.expect import advise, advisory
from chargeproof.simulators.clock import now


@case("cs.odd.null-payload", covers=["OCPPJ.4.2"])
async def test_null_payload(station: Station) -> None:
    """A Heartbeat with null for its empty payload is confirmed."""
    # OCPP-J allows null, but the schema does not, so a refusal only warns.
    with advisory():
        answer = await station.wire.call("Heartbeat", None, provoked=True)
        advise(
            answer.get("currentTime"),
            "Heartbeat with null is confirmed",
            str(answer.get("status")),
            answer.line,
        )


@case("cs.odd.times", covers=["OCPP.4.9"])
async def test_times_in_every_form(station: Station) -> None:
    """A time with an offset, one with a fraction, and a status without a time are confirmed."""
    moment = datetime.fromtimestamp(now(), timezone(timedelta(hours=5, minutes=30)))

    for written in (moment.isoformat(timespec="seconds"), moment.isoformat(timespec="milliseconds"), None):
        await station.status("Available", timestamp=written)


@case("cs.odd.tag-case", covers=["OCPP.4.1"])
async def test_tag_in_another_case(station: Station) -> None:
    """An accepted tag is also accepted with its letters in the other case."""
    tag = station.tags.valid
    await station.authorize(tag)

    await station.authorize(replace(tag, value=tag.value.swapcase(), promised=True))


@case("cs.odd.statuses", covers=["OCPP.4.9", "OCPP.4.10"])
async def test_statuses_in_an_unusual_order(station: Station) -> None:
    """Charging ahead of the start, a repeated status with a warning, and a bare stop are confirmed."""
    await station.status("Charging")
    charge = await station.start()

    await station.status("Charging", errorCode="HighTemperature", vendorErrorCode="T1")
    await station.status("Finishing")
    await station.stop(charge, None)


@case("cs.odd.readings", covers=["OCPP.4.7"])
async def test_readings_in_every_form(station: Station) -> None:
    """Readings outside a transaction are confirmed: bare, in kWh, by phase, and in either Celsius."""
    await station.meter(None)
    await station.meter(None, {"value": f"{station.register / 1000:.3f}", "unit": "kWh"})
    await station.meter(
        None, *({"value": "230.1", "measurand": "Voltage", "phase": f"L{n}-N"} for n in "123")
    )

    for unit in ("Celcius", "Celsius"):
        with advisory():
            await station.meter(None, {"value": "41", "measurand": "Temperature", "unit": unit})


@case("cs.odd.no-transaction-id", covers=["OCPP.3.7", "OCPP.4.10"])
async def test_stop_without_a_known_id(station: Station) -> None:
    """A reading and a stop with transactionId -1, from a charger that never got an id, are confirmed."""
    lost = Charge(-1, 1)

    await station.meter(lost)
    await station.stop(lost)


@case("cs.odd.repeated-stop", covers=["OCPP.3.7", "OCPP.4.10"])
async def test_stop_sent_twice(station: Station) -> None:
    """A stop that is sent again, as after a lost answer, is confirmed again."""
    charge = await station.start()
    first = await station.stop(charge)
    assert first.message.call

    await station.connect()

    with advisory():
        await station.send("StopTransaction", **first.message.call.payload)


@case("cs.odd.crossing-calls", covers=["OCPPJ.4.1"])
async def test_calls_cross(station: Station, operator: Operator) -> None:
    """A heartbeat is answered while the central system's own request is still open."""
    wire = station.wire
    wire.held = []
    request = asyncio.ensure_future(operator.sends("ClearCache", "Accepted"))
    request.add_done_callback(lambda _: wire.changes.notify())

    try:
        await wire.changes.until(lambda: wire.held or request.done())
        if wire.held:
            await station.still_served()
        await wire.release()
        await request
    finally:
        request.cancel()
        await wire.release()
