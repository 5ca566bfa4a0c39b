"""Generated input. Whatever an example changes is put back before the next."""

from collections.abc import Awaitable, Callable
from typing import Any

from hypothesis import strategies as st

from chargeproof.bench.cases import case
from chargeproof.bench.charger.conversation import BUSY
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.site import Charge, Site
from chargeproof.bench.expect import Warned, preparing, require
from chargeproof.bench.ocpp.generated import Strategy, calls, holds_for_all, refuse_in_service, text
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16.frames import Payload

STEPS = ("disable", "enable", "start", "stop", "reconnect")
# Each sequence may ask a person to connect a vehicle, so there are fewer of them.
EXAMPLES_FOR_A_SEQUENCE = 5


async def _search(
    charger: Charger, strategy: Strategy[Any], trial: Callable[[Any], Awaitable[None]], examples: int
) -> None:
    refuse_in_service(charger.bench)

    async def from_a_clean_start(example: Any) -> None:
        await charger.bench.undo.run()
        charger.wire.begin_case()
        with preparing("find the charger at work"):
            await charger.keys.read("NumberOfConnectors")
        await trial(example)

    await holds_for_all(strategy, from_a_clean_start, seed=charger.settings.seed, examples=examples)


@case("generated.messages", covers=["OCPPJ.4.2"], order=1)
async def test_generated_messages(charger: Charger) -> None:
    """Valid requests with generated content get valid answers. A CALLERROR warns."""
    # A made-up name could be a real key or a real vendor, so each is marked as ours.
    made_up = text(40).map("Cp.Test.{}".format)
    kinds = [
        calls("GetConfiguration", key=st.lists(made_up, min_size=1, max_size=1)).filter(lambda call: call[1]),
        calls("ChangeConfiguration", key=made_up),
        calls("DataTransfer", vendorId=made_up),
    ]
    if charger.declares("SmartCharging"):
        connector, duration = st.just(charger.connector), st.integers(1, 86_400)
        kinds.append(
            calls("GetCompositeSchedule", connectorId=connector, duration=duration, chargingRateUnit=None)
        )

    async def trial(batch: list[tuple[str, Payload]]) -> None:
        for action, payload in batch:
            answer = await charger.attempt(action, **payload)
            if answer.message.code:
                raise Warned(f"{action} gets a CALLRESULT", answer["status"], answer.line)
            require(answer.message.valid, f"{answer.name} fits its schema", show(answer.payload), answer.line)

    batches = st.lists(st.one_of(kinds), min_size=1, max_size=4)
    await _search(charger, batches, trial, charger.settings.examples)


@case("generated.sequences", covers=["OCPP.4.9"], order=1)
async def test_generated_sequences(charger: Charger, site: Site) -> None:
    """In any order of charges, stops, orders out of service and lost links, the status follows."""

    async def trial(steps: list[str]) -> None:
        charge: Charge | None = None
        disabled = False
        for step in steps:
            if step == "start" and not (charge or disabled):
                charge = await site.start_charging()
            elif step == "stop" and charge:
                await charger.command("RemoteStopTransaction", transactionId=charge.id)
                await charger.expect("StopTransaction", transactionId=charge.id)
                await site.disconnect()
                charge = None
            elif step == "disable" and not disabled:
                (await charger.make_inoperative()).require(status="Scheduled" if charge else "Accepted")
                disabled = True
            elif step == "enable" and disabled and not charge:
                await charger.command("ChangeAvailability", connectorId=charger.connector, type="Operative")
                disabled = False
            elif step == "reconnect":
                async with charger.offline():
                    pass
                await charger.hold(charger.settings.quiet)
            await charger.reaches(*(BUSY if charge else ["Unavailable" if disabled else "Available"]))

    with preparing("begin on a free connector"):
        await charger.reaches("Available")
    examples = -(-charger.settings.examples // EXAMPLES_FOR_A_SEQUENCE)
    await _search(charger, st.lists(st.sampled_from(STEPS), min_size=2, max_size=6), trial, examples)
