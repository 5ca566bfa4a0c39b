"""Reservations."""

from itertools import count
from typing import Any

from chargeproof.bench.cases import case
from chargeproof.bench.charger import actions
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.site import Site
from chargeproof.bench.expect import (
    applies_if,
    preparing,
)
from chargeproof.bench.ocpp.seen import NOT_SUPPORTED, Seen
from chargeproof.model.times import format_time

FEATURE = "Reservation"
RESERVE = ["OCPP.5.13"]
GROUP = "TEST-GROUP"
_ids = count(74_001)


async def _reserve(
    charger: Charger, tag: str, connector: int | None = None, seconds: float = 1800, **extra: Any
) -> tuple[int, Seen]:
    reservation = next(_ids)

    async def cancel() -> None:
        await charger.attempt("CancelReservation", reservationId=reservation)
        await charger.wire.changes.until(lambda: charger.status() != "Reserved", charger.settings.quiet)

    charger.bench.undo.push(
        f"the reservation {reservation}",
        cancel,
        {"call": "CancelReservation", "payload": {"reservationId": reservation}},
    )
    number, expiry = (
        charger.connector if connector is None else connector,
        format_time(charger.time() + seconds),
    )
    answer = await charger.attempt(
        "ReserveNow", connectorId=number, expiryDate=expiry, idTag=tag, reservationId=reservation, **extra
    )
    return reservation, answer


async def _reserved(charger: Charger, tag: str, seconds: float = 1800, **extra: Any) -> int:
    reservation, answer = await _reserve(charger, tag, seconds=seconds, **extra)
    answer.require(status="Accepted")
    await charger.reaches("Reserved")
    return reservation


def _needs_connector_zero(charger: Charger) -> None:
    applies_if(
        charger.keys.flag("ReserveConnectorZeroSupported"), "The charger does not reserve connector 0."
    )


@case("reservation.local-start", covers=RESERVE, octt=["TC_046_1_CS"], feature=FEATURE)
async def test_holder_starts_at_the_charger(charger: Charger, site: Site) -> None:
    """A connector is Reserved, and its holder's StartTransaction names the reservation."""
    tag = await site.learn_tag()
    reservation = await _reserved(charger, tag)

    await site.arrive()

    (await site.started()).start.require(idTag=tag, reservationId=reservation)


@case("reservation.remote-start", covers=RESERVE, octt=["TC_046_2_CS"], feature=FEATURE)
async def test_holder_is_started_remotely(charger: Charger, site: Site) -> None:
    """A remote start for the holder uses the reservation."""
    await site.needs_card_reader()
    reservation = await _reserved(charger, site.tag)
    await site.connect()

    (await site.start_remotely()).require(status="Accepted")

    (await site.started()).start.require(idTag=site.tag, reservationId=reservation)


@case("reservation.stranger", covers=RESERVE, feature=FEATURE)
async def test_stranger_cannot_charge(charger: Charger, site: Site) -> None:
    """A tag that does not hold the reservation starts nothing."""
    await site.learn_tag()
    await _reserved(charger, "TEST-HOLDER")

    await site.arrive()

    await charger.expect_no("StartTransaction", within=charger.settings.timeout / 2)


@case("reservation.group-local-start", covers=RESERVE, octt=["TC_053_1_CS"], feature=FEATURE)
async def test_group_member_starts_at_the_charger(charger: Charger, site: Site) -> None:
    """A tag with the reservation's parentIdTag may use it."""
    await site.learn_tag()
    await charger.keys.set(LocalPreAuthorize=False)
    charger.judge_tag(None, status="Accepted", parentIdTag=GROUP)
    reservation = await _reserved(charger, "TEST-HOLDER", parentIdTag=GROUP)

    await site.arrive()

    (await site.started()).start.require(reservationId=reservation)


@case("reservation.group-remote-start", covers=RESERVE, octt=["TC_053_2_CS"], feature=FEATURE)
async def test_group_member_is_started_remotely(charger: Charger, site: Site) -> None:
    """A remote start for a tag with the reservation's parentIdTag uses it."""
    await site.needs_card_reader()
    await charger.keys.set(LocalPreAuthorize=False, AuthorizeRemoteTxRequests=True)
    charger.judge_tag(None, status="Accepted", parentIdTag=GROUP)
    reservation = await _reserved(charger, "TEST-HOLDER", parentIdTag=GROUP)
    await site.connect()

    (await site.start_remotely()).require(status="Accepted")

    (await site.started()).start.require(reservationId=reservation)


@case("reservation.expires", covers=RESERVE, octt=["TC_047_CS"], feature=FEATURE)
async def test_reservation_lapses(charger: Charger, site: Site) -> None:
    """At its expiryDate a reservation ends, and the connector is Available."""
    await charger.trigger("Heartbeat")
    seconds = 2 * charger.settings.clock_tolerance

    await _reserved(charger, site.tag, seconds)

    await charger.reaches("Available", within=seconds + charger.settings.timeout)


@case("reservation.faulted", covers=RESERVE, octt=["TC_048_1_CS"], feature=FEATURE)
async def test_faulted_connector_is_not_reserved(charger: Charger, site: Site) -> None:
    """A Faulted connector answers Faulted."""
    await site.raise_alarm(actions.FAULT)
    with preparing("have the connector Faulted"):
        await charger.reaches("Faulted")

    (await _reserve(charger, site.tag))[1].require(status="Faulted")


@case("reservation.occupied", covers=RESERVE, octt=["TC_048_2_CS"], feature=FEATURE)
async def test_busy_connector_is_not_reserved(charger: Charger, site: Site) -> None:
    """A connector in use answers Occupied."""
    await site.start_charging()

    (await _reserve(charger, site.other_tag))[1].require(status="Occupied")


@case("reservation.unavailable", covers=RESERVE, octt=["TC_048_3_CS"], feature=FEATURE)
async def test_inoperative_connector_is_not_reserved(charger: Charger, site: Site) -> None:
    """An Inoperative connector answers Unavailable."""
    with preparing("make the connector Inoperative"):
        await charger.make_inoperative()
        await charger.reaches("Unavailable")

    (await _reserve(charger, site.tag))[1].require(status="Unavailable")


@case("reservation.unsupported", covers=RESERVE, octt=["TC_048_4_CS"])
async def test_charger_without_reservations_refuses(charger: Charger, site: Site) -> None:
    """A charger that does not declare Reservation refuses one."""
    applies_if(not charger.declares(FEATURE), "The charger has reservations.")
    applies_if(
        FEATURE not in charger.options.get("excluded_features", ()), "The profile leaves out Reservation."
    )

    (await _reserve(charger, site.tag))[1].require(
        status=("Rejected", NOT_SUPPORTED, "CALLERROR NotImplemented")
    )


@case("reservation.station", covers=RESERVE, octt=["TC_049_CS"], feature=FEATURE)
async def test_station_reservation_is_used(charger: Charger, site: Site) -> None:
    """A reservation of connector 0 is used by its holder on any connector."""
    _needs_connector_zero(charger)
    reservation, answer = await _reserve(charger, await site.learn_tag(), connector=0)
    answer.require(status="Accepted")

    await site.arrive()

    (await site.started()).start.require(reservationId=reservation)


@case("reservation.station-faulted", covers=RESERVE, octt=["TC_050_1_CS"], feature=FEATURE)
async def test_faulted_station_is_not_reserved(charger: Charger, site: Site) -> None:
    """A Faulted station answers Faulted for connector 0."""
    _needs_connector_zero(charger)
    await site.raise_alarm(actions.FAULT)
    with preparing("have the station Faulted"):
        await charger.reaches("Faulted", connector=0)

    (await _reserve(charger, site.tag, connector=0))[1].require(status="Faulted")


@case("reservation.station-occupied", covers=RESERVE, octt=["TC_050_2_CS"], feature=FEATURE)
async def test_full_station_is_not_reserved(charger: Charger, site: Site) -> None:
    """With one connector charging and the others reserved, connector 0 answers Occupied."""
    _needs_connector_zero(charger)
    await site.start_charging()
    with preparing("reserve the other connectors"):
        for number in set(charger.connectors) - {charger.connector}:
            (await _reserve(charger, f"TEST-{number}", connector=number))[1].require(status="Accepted")

    (await _reserve(charger, site.other_tag, connector=0))[1].require(status="Occupied")


@case("reservation.station-unavailable", covers=RESERVE, octt=["TC_050_3_CS"], feature=FEATURE)
async def test_inoperative_station_is_not_reserved(charger: Charger, site: Site) -> None:
    """An Inoperative station answers Unavailable for connector 0."""
    _needs_connector_zero(charger)
    with preparing("make the station Inoperative"):
        await charger.make_inoperative(0)
        await charger.reaches("Unavailable")

    (await _reserve(charger, site.tag, connector=0))[1].require(status="Unavailable")


@case("reservation.station-unsupported", covers=RESERVE, octt=["TC_050_4_CS"])
async def test_station_reservation_is_refused_unless_supported(charger: Charger, site: Site) -> None:
    """Without ReserveConnectorZeroSupported, a reservation of connector 0 is refused."""
    applies_if(not charger.keys.flag("ReserveConnectorZeroSupported"), "The charger reserves connector 0.")
    applies_if(
        FEATURE not in charger.options.get("excluded_features", ()), "The profile leaves out Reservation."
    )

    _, answer = await _reserve(charger, site.tag, connector=0)

    answer.require(
        status="Rejected"
        if charger.declares(FEATURE)
        else ("Rejected", NOT_SUPPORTED, "CALLERROR NotImplemented")
    )


@case("reservation.cancel", covers=["OCPP.5.1"], octt=["TC_051_CS"], feature=FEATURE)
async def test_reservation_is_cancelled(charger: Charger, site: Site) -> None:
    """A cancelled reservation frees the connector, and the next start does not name it."""
    with preparing("reserve the connector"):
        reservation = await _reserved(charger, await site.learn_tag())

    await charger.command("CancelReservation", reservationId=reservation)

    await charger.reaches("Available")
    (await site.start_charging(flowing=False)).start.require(reservationId=None)


@case("reservation.cancel-unknown", covers=["OCPP.5.1"], octt=["TC_052_CS"], feature=FEATURE)
async def test_unknown_reservation_is_not_cancelled(charger: Charger, site: Site) -> None:
    """Cancelling another id is Rejected, and the reservation stays."""
    with preparing("reserve the connector"):
        reservation = await _reserved(charger, site.tag)

    (await charger.call("CancelReservation", reservationId=reservation + 500)).require(status="Rejected")

    await charger.expect_no("StatusNotification", connectorId=charger.connector, status="Available")
