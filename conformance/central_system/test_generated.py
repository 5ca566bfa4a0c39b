"""Generated input. OCPP has a central system confirm even what it finds implausible."""

from collections.abc import Awaitable, Callable
from typing import Any

from hypothesis import strategies as st

from chargeproof.bench.cases import case
from chargeproof.bench.central_system.station import Charge, Station
from chargeproof.bench.expect import Warned, preparing, require
from chargeproof.bench.ocpp.generated import Strategy, calls, holds_for_all, refuse_in_service
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16.frames import Payload

STEPS = ("start", "meter", "stop", "status", "reconnect", "reboot")
# Without a format, a value is a decimal number. A made-up transactionId could be somebody's real one.
READINGS: dict[str, Strategy[Any] | None] = {
    "value": st.integers(0, 10**8).map(lambda tenths: f"{tenths / 10}"),
    "format": None,
    "transactionId": None,
}


async def _search(station: Station, strategy: Strategy[Any], trial: Callable[[Any], Awaitable[None]]) -> None:
    settings = station.settings
    refuse_in_service(station.bench)

    async def from_a_clean_start(example: Any) -> None:
        await station.tidy()
        await station.ready()
        with preparing("find the central system at work"):
            await station.still_served()
        await trial(example)

    await holds_for_all(strategy, from_a_clean_start, seed=settings.seed, examples=settings.examples)


@case("cs.generated.messages", covers=["OCPPJ.4.2"], order=1)
async def test_generated_messages(station: Station) -> None:
    """Valid requests with generated content get valid answers. A CALLERROR warns."""
    connector = st.integers(1, station.settings.connectors)
    kinds = [calls("Authorize"), calls("DataTransfer"), calls("StatusNotification", connectorId=connector)]
    kinds.append(calls("MeterValues", connectorId=connector, **READINGS))

    async def trial(batch: list[tuple[str, Payload]]) -> None:
        for action, payload in batch:
            station.disturb(payload.get("connectorId", 1))
            answer = await station.wire.call(action, payload)
            if answer.message.code:
                raise Warned(f"{action} is confirmed", answer["status"], answer.line)
            require(answer.message.valid, f"{answer.name} fits its schema", show(answer.payload), answer.line)

    await _search(station, st.lists(st.one_of(kinds), min_size=1, max_size=4), trial)


@case("cs.generated.sequences", covers=["OCPP.3.7"], order=1)
async def test_generated_sequences(station: Station) -> None:
    """In any order of starts, readings, stops, statuses, lost links and boots, every request is confirmed."""

    async def trial(steps: list[str]) -> None:
        charge: Charge | None = None
        for step in steps:
            if step == "start" and not charge:
                charge, _ = await station.report_start(idTag=station.tags.valid.value)
            elif step == "stop" and charge:
                await station.stop(charge)
                charge = None
            elif step == "meter":
                await station.meter(charge)
            elif step == "status":
                await station.status("Charging" if charge else "Available")
            elif step in ("reconnect", "reboot"):
                await (station.connect() if step == "reconnect" else station.restart())
        if charge:
            await station.stop(charge)

    await _search(station, st.lists(st.sampled_from(STEPS), min_size=1, max_size=10), trial)
