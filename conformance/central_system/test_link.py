"""The link below the frames, and requests that a central system cannot serve."""

from collections.abc import Iterator
from contextlib import contextmanager

from chargeproof.bench.cases import case
from chargeproof.bench.central_system.station import Station, stamp
from chargeproof.bench.central_system.wire import NOT_OFFERED
from chargeproof.bench.expect import Failed, advise, advisory, check, require
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16.frames import SUBPROTOCOL, Payload
from chargeproof.simulators.clock import now
from chargeproof.simulators.ocpp.dial import NoConnection

BOGUS = "ocpp0.1"


@contextmanager
def naming(cause: str) -> Iterator[None]:
    """So that a failure below the frames is never a bare time-out."""
    try:
        yield
    except Failed as failure:
        found = failure.mismatch
        raise Failed(found.expected, f"{cause}: {found.received}", found.line) from None


@case("cs.link.subprotocol", covers=["OCPPJ.3.1"], octt=["TC_088_CSMS"])
async def test_subprotocol_is_negotiated(station: Station) -> None:
    """An unknown subprotocol alone is turned away. Offered beside ocpp1.6, it is passed over."""
    wire = station.wire
    try:
        link = await wire.open([BOGUS])
    except NoConnection as error:
        check(NOT_OFFERED not in str(error), "no subprotocol is selected", str(error))
    else:
        check(link.socket.subprotocol is None, "no subprotocol is selected", f"{BOGUS} was")
        closed = await wire.changes.until(lambda: not link.alive, wire.timeout)
        check(closed, "the link is closed at once", f"it is still open after {wire.timeout:g} s")

    selected = (await station.connect(offer=[BOGUS, SUBPROTOCOL])).socket.subprotocol

    require(selected == SUBPROTOCOL, f"{SUBPROTOCOL} is selected", show(selected))


@case("cs.link.reconnect", covers=["OCPPJ.3.1"])
async def test_station_may_return(station: Station) -> None:
    """After an orderly close, and after a broken link, the station is served without a new boot."""
    for abruptly in (False, True):
        await station.wire.close(abruptly=abruptly)

        await station.connect()
        await station.still_served()


@case("cs.link.ping", covers=["OCPPJ.3.1"])
async def test_ping_is_answered(station: Station) -> None:
    """A WebSocket ping gets its pong (RFC 6455, 5.5.2)."""
    link, timeout = station.link, station.settings.timeout

    require(await link.ping(timeout), f"a pong within {timeout:g} s", "the ping was not answered")


@case("cs.link.idle", covers=["OCPPJ.3.1", "OCPP.4.6"])
async def test_silence_is_borne(station: Station) -> None:
    """The link outlasts a silence without pings of one heartbeat interval, or of longest_silence if less."""
    settings, wire = station.settings, station.wire
    longest = settings.longest_silence or (600 if settings.simulate else 2 * settings.timeout)
    seconds = min(station.interval + settings.timeout / 6, longest)
    await station.still_served()
    began, interval = now(), f"the heartbeat interval is {station.interval} s"
    station.bench.tell(f"Staying silent for {seconds:.0f} s; {interval}.")

    with station.without_heartbeats():
        dropped = await wire.changes.until(lambda: not wire.alive, seconds)

    advise(not dropped, "the link stays open", f"dropped after {now() - began:.0f} s of silence; {interval}")


@case("cs.link.fragments", covers=["OCPPJ.3.1"])
async def test_fragmented_message_is_understood(station: Station) -> None:
    """A call that arrives in several WebSocket fragments is answered (RFC 6455, 5.4)."""
    with station.link.fragmenting(3), naming("for a message in three fragments"):
        await station.still_served()


@case("cs.link.large-message", covers=["OCPPJ.3.1"])
async def test_large_message_is_understood(station: Station) -> None:
    """Readings of some 70 kB, as after a day offline, are confirmed. OCPP sets no size, so it only warns."""
    value = {"value": str(station.register), "measurand": "Energy.Active.Import.Register", "unit": "Wh"}
    samples = [{"timestamp": stamp(-120 * n), "sampledValue": [value]} for n in range(520, 0, -1)]

    with advisory(), naming("for a message of 70 kB"):
        await station.send("MeterValues", connectorId=1, meterValue=samples)


@case("cs.link.compression", covers=["OCPPJ.3.1"])
async def test_compression_lasts(station: Station) -> None:
    """A station that offers compression is served for several exchanges, whether or not it is taken up."""
    with naming("after an offer of compression"):
        await station.restart(compression="deflate")
        await station.still_served()


@case("cs.call.unknown-action", covers=["OCPPJ.4.2"])
async def test_unknown_action_gets_an_error(station: Station) -> None:
    """A call with an action that does not exist gets a CALLERROR, and the station is served as before."""
    answer = await station.wire.call("NoSuchAction", {}, provoked=True)

    check(answer.message.code, "a CALLERROR", show(answer.payload), answer.line)
    await station.still_served()


@case("cs.call.invalid-payload", covers=["OCPPJ.4.2"])
async def test_invalid_payload_is_answered(station: Station) -> None:
    """Calls that break their schema are answered, best with a CALLERROR, and the station is served on."""
    broken: dict[str, tuple[str, Payload]] = {
        "without a required field": ("Authorize", {}),
        "with a wrong type": ("MeterValues", {"connectorId": "one", "meterValue": 1}),
        "with an unknown value": (
            "StatusNotification",
            {"connectorId": 1, "errorCode": "NoError", "status": "?"},
        ),
        "with too long a tag": ("Authorize", {"idTag": "X" * 21}),
    }

    for what, (action, payload) in broken.items():
        answer = await station.wire.call(action, payload, provoked=True)
        advise(answer.message.code, f"a CALLERROR for {action} {what}", show(answer.payload), answer.line)

    await station.still_served()


@case("cs.call.unreadable", covers=["OCPPJ.4.1"], order=1)
async def test_unreadable_frames_do_no_harm(station: Station) -> None:
    """After text that is not JSON, an unknown message type or an answer to nothing, the station is served.

    It may have to connect again.
    """
    for text in ('[2,"cut', '[7,"unknown-type",{}]', '[3,"never-asked",{}]'):
        await station.link.send_raw(text, provoked=True)

        with naming(f"after the frame {text}"):
            if not await station.stays_connected():
                await station.restart()
            await station.still_served()
