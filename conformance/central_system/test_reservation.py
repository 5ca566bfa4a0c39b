"""Reservations. The central system may choose their ids."""

from functools import partial
from typing import Any

from chargeproof.bench.cases import case
from chargeproof.bench.central_system.operator import Operator
from chargeproof.bench.central_system.station import Station, stamp
from chargeproof.bench.expect import require
from chargeproof.bench.ocpp.seen import Seen
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.text import show

reserve_case = partial(case, covers=["OCPP.5.13"], feature="Reservation")
cancel_case = partial(case, covers=["OCPP.5.1"], feature="Reservation")


async def _reserve(station: Station, operator: Operator, reply: str, **fields: Any) -> Seen:
    """The expiry is the central system's choice, unless the case gives one."""
    usual = {"connectorId": 1, "idTag": station.tags.valid.value, "expiryDate": stamp(900)}
    free = {"reservationId", "expiryDate"} - set(fields)
    number = station.bench.journal.lines
    return await operator.sends("ReserveNow", reply, free, reservationId=number, **usual | fields)


async def _use(station: Station, reservation: Seen) -> None:
    await station.stop(await station.charge(reservationId=reservation["reservationId"]))


@reserve_case("cs.reservation.used", octt=["TC_046_CSMS"])
async def test_reservation_is_used(station: Station, operator: Operator) -> None:
    """A reservation names connector and tag, and the start that uses it is accepted."""
    reservation = await _reserve(station, operator, "Accepted")
    await station.status("Reserved")

    await _use(station, reservation)


@reserve_case("cs.reservation.lapses", octt=["TC_047_CSMS"])
async def test_reservation_lapses(station: Station, operator: Operator) -> None:
    """A reservation has the expiry that was asked for, and Reserved and then Available are confirmed."""
    await _reserve(station, operator, "Accepted", expiryDate=stamp(300))

    await station.statuses("Reserved", "Available")


@reserve_case("cs.reservation.faulted", octt=["TC_048_1_CSMS"])
async def test_answer_faulted(station: Station, operator: Operator) -> None:
    """A station that answers a reservation with Faulted is served as before."""
    await _reserve(station, operator, "Faulted")

    await station.still_served()


@reserve_case("cs.reservation.occupied", octt=["TC_048_2_CSMS"])
async def test_answer_occupied(station: Station, operator: Operator) -> None:
    """A station that answers a reservation with Occupied is served as before."""
    await _reserve(station, operator, "Occupied")

    await station.status("Preparing")


@reserve_case("cs.reservation.unavailable", octt=["TC_048_3_CSMS"])
async def test_answer_unavailable(station: Station, operator: Operator) -> None:
    """A station that was made inoperative, and answers a reservation with Unavailable, is served on."""
    await operator.sends("ChangeAvailability", "Accepted", connectorId=1, type="Inoperative")

    # The status comes second, since a central system need not reserve what it knows to be unavailable.
    await _reserve(station, operator, "Unavailable")
    await station.status("Unavailable")

    await operator.sends("ChangeAvailability", "Accepted", connectorId=1, type="Operative")


@reserve_case("cs.reservation.rejected", octt=["TC_048_4_CSMS"])
async def test_answer_rejected(station: Station, operator: Operator) -> None:
    """A station that rejects a reservation is served as before."""
    await _reserve(station, operator, "Rejected")

    await station.still_served()


@reserve_case("cs.reservation.whole-station", octt=["TC_049_CSMS"])
async def test_any_connector(station: Station, operator: Operator) -> None:
    """A reservation of no particular connector goes to connector 0."""
    reservation = await _reserve(station, operator, "Accepted", connectorId=0)

    await _use(station, reservation)


@cancel_case("cs.reservation.cancelled", octt=["TC_051_CSMS"])
async def test_cancel(station: Station, operator: Operator) -> None:
    """A cancellation has the id of its reservation."""
    reservation = await _reserve(station, operator, "Accepted")
    await station.status("Reserved")

    await operator.sends("CancelReservation", "Accepted", reservationId=reservation["reservationId"])

    await station.status("Available")


@cancel_case("cs.reservation.cancel-rejected", octt=["TC_052_CSMS"])
async def test_cancel_is_rejected(station: Station, operator: Operator) -> None:
    """A station that does not know the id in a cancellation, and rejects it, is served as before."""
    reservation = await _reserve(station, operator, "Accepted")
    await station.status("Reserved")
    other = reservation["reservationId"] + 1

    await operator.sends("CancelReservation", "Rejected", ["reservationId"], reservationId=other)

    await station.still_served()


@reserve_case("cs.reservation.parent", octt=["TC_053_CSMS"])
async def test_reservation_for_a_group(station: Station, operator: Operator) -> None:
    """A reservation carries the parent tag, and another tag of that group gets the same parent."""
    sibling, parent = station.tags.sibling, (await station.authorize())["idTagInfo"].get("parentIdTag")
    if not sibling.promised:
        raise CouldNotTest(
            "It needs two tags with one parent. Set id_tag and sibling_id_tag in the bench file."
        )
    require(parent, "id_tag has a parentIdTag", "none")
    reservation = await _reserve(station, operator, "Accepted", parentIdTag=parent)
    await station.status("Reserved")

    given = (await station.authorize(sibling))["idTagInfo"].get("parentIdTag", "")

    require(given.lower() == parent.lower(), f"parentIdTag = {show(parent)}", show(given))
    await station.start(sibling, reservationId=reservation["reservationId"])
