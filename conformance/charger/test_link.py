"""The link below the frames, and requests that a charger cannot serve."""

from chargeproof.bench.cases import case
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.expect import (
    advise,
    require,
)
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16.frames import Payload


async def _still_works(charger: Charger) -> None:
    await charger.call("GetConfiguration", key=["NumberOfConnectors"])


@case("link.reconnect", covers=["OCPPJ.3.1"])
async def test_charger_returns_after_an_orderly_close(charger: Charger) -> None:
    """When the central system closes the link and refuses for a while, the charger keeps trying until it is
    back.
    """
    async with charger.offline():
        pass

    await _still_works(charger)


@case("link.reconnect-after-cut", covers=["OCPPJ.3.1"])
async def test_charger_returns_after_a_broken_link(charger: Charger) -> None:
    """When the connection breaks without a close frame, the charger connects again."""
    link = await charger.link()
    charger.spare_other_charges()

    link.cut()

    await charger.reconnects()
    await charger.sees("BootNotification", within=charger.settings.quiet)
    await _still_works(charger)


@case("link.ping", covers=["OCPPJ.3.1"])
async def test_ping_is_answered(charger: Charger) -> None:
    """A WebSocket ping gets its pong (RFC 6455, 5.5.2)."""
    link = await charger.link()

    answered = await link.ping(charger.settings.timeout)

    require(answered, f"a pong within {charger.settings.timeout:g} s", "none")


@case("link.fragments", covers=["OCPPJ.3.1"])
async def test_fragmented_message_is_understood(charger: Charger) -> None:
    """A call that arrives in several WebSocket fragments is answered (RFC 6455, 5.4)."""
    link = await charger.link()

    with link.fragmenting(3):
        await _still_works(charger)


@case("call.unknown-action", covers=["OCPPJ.4.2"])
async def test_unknown_action_gets_an_error(charger: Charger) -> None:
    """A call with an action that does not exist gets a CALLERROR, and the charger works on."""
    answer = await charger.attempt_raw("NoSuchAction", {})

    require(answer.message.code, "a CALLERROR", show(answer.payload), answer.line)
    await _still_works(charger)


@case("call.invalid-payload", covers=["OCPPJ.4.2"])
async def test_invalid_payload_is_not_accepted(charger: Charger) -> None:
    """Calls that lack a field, or have one of the wrong type, are not accepted, and the charger works on."""
    broken: list[tuple[str, Payload]] = [
        ("DataTransfer", {}),
        ("RemoteStopTransaction", {"transactionId": "none"}),
    ]

    for action, payload in broken:
        answer = await charger.attempt_raw(action, payload)
        require(not answer.has(status="Accepted"), f"a broken {action} is refused", "Accepted", answer.line)
        advise(answer.message.code, f"a CALLERROR for a broken {action}", show(answer.payload), answer.line)

    await _still_works(charger)


@case("call.unreadable", covers=["OCPPJ.4.1"])
async def test_unreadable_frames_do_no_harm(charger: Charger) -> None:
    """After text that is not JSON, a message of an unknown type and an answer to nothing, the charger works
    on.
    """
    link = await charger.link()

    for text in ('[2,"cut', '[7,"unknown-type",{}]', '[3,"never-asked",{}]'):
        await link.send_raw(text, provoked=True)

    await charger.hold(charger.settings.quiet)
    await charger.reconnects()
    await _still_works(charger)
