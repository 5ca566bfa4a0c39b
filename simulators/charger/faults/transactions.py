"""Faults in authorization, transactions, status and availability."""

from collections.abc import Callable

from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.simulators.charger.faults.tools import (
    Bend,
    all_of,
    handles,
    misreports,
    never_sends,
    omits,
    on_power_up,
    only_says,
    sets,
    stubs,
)
from chargeproof.simulators.charger.outbox import Letter
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.faults import Catalogue, replace

CATALOGUE: Catalogue[SimulatedCharger] = Catalogue()
add = CATALOGUE.add


def _wrong_reason(right: str) -> Bend:
    return sets("StopTransaction", {"reason": "Other"}, reason=right)


def _make_operative(charger: SimulatedCharger) -> None:
    for part in (charger, *charger.connectors.values()):
        part.operative = True  # type: ignore[attr-defined]


add(
    "never-charging",
    "Never reports Charging.",
    "start.vehicle-first start.tag-first remote-start.vehicle-first remote-start.vehicle-later offline.start",
    never_sends("StatusNotification", status="Charging"),
)
add(
    "waits-for-ever",
    "Stays Preparing when no vehicle comes.",
    "start.no-vehicle remote-start.no-vehicle",
    stubs("connectors", "connection_timeout", 10**6),
)
add(
    "ignores-refusal",
    "Charges a tag that Authorize refused.",
    "start.refused remote-start.refused transaction.refused-tag",
    stubs("authorization", "permits", True),
)
add(
    "charges-while-faulted",
    "Starts a transaction during a fault.",
    "start.faulted",
    stubs("connectors", "can_start", True),
)
add(
    "charges-unlocked",
    "Charges although its lock did not close.",
    "start.lock-failure",
    stubs("connectors", "locks", True),
)
add(
    "no-stop-message",
    "Never sends StopTransaction.",
    "stop.local offline.stop offline.whole-charge power.loss",
    never_sends("StopTransaction"),
)
add(
    "any-card-stops",
    "Lets any card end a transaction.",
    "stop.other-card",
    stubs("connectors", "same_group", True),
)
add(
    "no-card-groups",
    "Ignores parentIdTag when a card is shown to stop.",
    "stop.same-group",
    stubs("connectors", "same_group", False),
)
add(
    "unplug-reason",
    "Gives Other for EVDisconnected.",
    "stop.unplugged stop.unplugged-unlocks",
    _wrong_reason("EVDisconnected"),
)
add(
    "unplug-always-stops",
    "Ignores StopTransactionOnEVSideDisconnect.",
    "stop.unplugged-suspends",
    stubs("connectors", "stops_on_unplugging", True),
)
add(
    "remote-reason",
    "Gives Other for Remote.",
    "remote-stop.running remote-stop.reason",
    _wrong_reason("Remote"),
)
add("reset-reason", "Gives Other for SoftReset.", "reset.soft-while-charging", _wrong_reason("SoftReset"))
add(
    "power-loss-reason",
    "Gives Other for PowerLoss.",
    "power.loss-with-backup",
    _wrong_reason("PowerLoss"),
    hardware="bus",
)
add(
    "unlock-reason",
    "Gives Other for UnlockCommand.",
    "unlock.charging-socket",
    _wrong_reason("UnlockCommand"),
)
add(
    "accepts-any-remote-start",
    "Says Accepted to a remote start that it cannot serve.",
    "remote-start.busy remote-start.connector-zero profile.remote-start-purpose",
    misreports("RemoteStartTransaction", "Rejected", "Accepted"),
)
add(
    "accepts-any-remote-stop",
    "Says Accepted to a remote stop of an unknown transaction.",
    "remote-stop.wrong-id",
    misreports("RemoteStopTransaction", "Rejected", "Accepted"),
)
add(
    "unlock-fails",
    "Never manages to unlock.",
    "unlock.idle-socket",
    only_says("UnlockConnector", "UnlockFailed"),
)
add(
    "unlocks-anything",
    "Says Unlocked, whatever the connector and its lock.",
    "unlock.jammed unlock.unknown-connector",
    only_says("UnlockConnector", "Unlocked"),
)
add(
    "unlocks-a-fixed-cable",
    "Says Unlocked, though its cable is fixed.",
    "unlock.idle-fixed unlock.charging-fixed",
    only_says("UnlockConnector", "Unlocked"),
    hardware="basic",
    cable="fixed",
)
add(
    "availability-ignored",
    "Accepts ChangeAvailability and does nothing.",
    "availability.connector",
    only_says("ChangeAvailability", "Accepted"),
)
add(
    "never-scheduled",
    "Says Accepted where it should say Scheduled.",
    "availability.scheduled",
    misreports("ChangeAvailability", "Scheduled", "Accepted"),
)
add(
    "forgets-availability",
    "Is Operative after every restart.",
    "reset.hard reset.soft power.unavailability-survives availability.lost-on-reboot",
    on_power_up(_make_operative),
)
add(
    "no-retry",
    "Gives up a transaction message at the first error.",
    "offline.retry",
    stubs("outbox", "may_retry", False),
)
add(
    "no-offline-start",
    "Starts nothing while offline.",
    "offline.start local-list.offline-start",
    stubs("authorization", "offline_verdict"),
)
add(
    "anyone-offline",
    "Lets every tag charge while offline.",
    "local-list.offline-removed",
    stubs("authorization", "offline_verdict", {"status": "Accepted"}),
)
add(
    "ignores-deauthorization",
    "Charges on when StartTransaction is answered Invalid.",
    "offline.start-refused-stops offline.start-refused-suspends",
    stubs("connectors", "deauthorize"),
)
add(
    "no-local-knowledge",
    "Uses neither its cache nor its list.",
    "cache.local-start cache.remote-start local-list.local-start local-list.remote-start",
    stubs("authorization", "known_locally"),
)
add(
    "cache-not-cleared",
    "Accepts ClearCache and does nothing.",
    "cache.cleared-local-start cache.cleared-remote-start",
    only_says("ClearCache", "Accepted"),
)
add(
    "list-version-unsupported",
    "Always reports list version -1.",
    "local-list.version local-list.empty",
    only_says("GetLocalListVersion", {"listVersion": -1}),
)
add(
    "list-version-stuck",
    "Always reports list version 1.",
    "local-list.update local-list.version-mismatch",
    only_says("GetLocalListVersion", {"listVersion": 1}),
)
add(
    "pretends-to-have-a-list",
    "Takes a list and gives a version without the feature.",
    "local-list.unsupported-version local-list.unsupported-update",
    all_of(only_says("GetLocalListVersion", {"listVersion": 3}), only_says("SendLocalList", "Accepted")),
    hardware="basic",
)
add(
    "takes-stale-lists",
    "Applies a Differential update that is older than its list.",
    "local-list.stale-update local-list.stale-accepted",
    stubs("authorization", "is_stale", False),
)
add(
    "list-never-fails",
    "Says Accepted for a list that it could not store.",
    "local-list.cannot-store",
    misreports("SendLocalList", "Failed", "Accepted"),
)
add(
    "reservation-id-missing",
    "Leaves reservationId out of StartTransaction.",
    "reservation.local-start reservation.remote-start reservation.group-local-start "
    "reservation.group-remote-start reservation.station reservation.id-missing",
    omits("StartTransaction", "reservationId"),
)
add(
    "reservation-for-anyone",
    "Lets any tag use a reservation.",
    "reservation.stranger",
    stubs("reservations", "is_for", True),
)
add(
    "reservation-never-expires",
    "Keeps a reservation past its expiryDate.",
    "reservation.expires",
    stubs("reservations", "seconds_left", 10**6),
)
add(
    "reserves-anything",
    "Accepts every reservation.",
    "reservation.faulted reservation.occupied reservation.unavailable reservation.station-faulted "
    "reservation.station-occupied reservation.station-unavailable",
    only_says("ReserveNow", "Accepted"),
)
add(
    "pretends-to-reserve",
    "Accepts reservations without the feature.",
    "reservation.unsupported reservation.station-unsupported",
    only_says("ReserveNow", "Accepted"),
    hardware="basic",
)
add(
    "cancel-ignored",
    "Accepts every CancelReservation and does nothing.",
    "reservation.cancel reservation.cancel-unknown",
    only_says("CancelReservation", "Accepted"),
)


@CATALOGUE.define("operative-after-restart", "availability.connector")
def _operative_after_restart(charger: SimulatedCharger) -> None:
    """Accepts Operative, and obeys it only at its next restart."""
    waiting: list[Callable[[], Payload]] = []

    def put_off(sound: Callable[[Payload], Payload], request: Payload) -> Payload:
        if request["type"] != "Operative":
            return sound(request)
        waiting.append(lambda: charger.commands.ChangeAvailability(request))
        return {"status": "Accepted"}

    handles("ChangeAvailability", put_off)(charger)
    on_power_up(lambda _: [waiting.pop(0)() for _ in list(waiting)])(charger)


@CATALOGUE.define("loses-offline-readings", "offline.readings")
def _loses_readings(charger: SimulatedCharger) -> None:
    """Queues no MeterValues while offline."""

    def post(original: Callable[[Letter], Letter], letter: Letter) -> Letter:
        letter.durable &= letter.action != "MeterValues"
        return original(letter)

    replace(charger.outbox, "post", post)
