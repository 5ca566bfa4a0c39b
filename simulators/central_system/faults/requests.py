"""Faults in what the central system sends for its operator."""

from collections.abc import Callable
from typing import Any

from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.simulators.central_system.faults.tools import Central, Send, sending
from chargeproof.simulators.faults import Apply, Catalogue, replace

CATALOGUE = Catalogue[Central]()
add, define = CATALOGUE.add, CATALOGUE.define


def _setting(actions: str, **fields: Any) -> Apply[Central]:
    return sending(actions, lambda request: request.update(fields))


def _profile(edit: Callable[[Payload], object]) -> Apply[Central]:
    return sending(
        "SetChargingProfile RemoteStartTransaction",
        lambda request: edit(request.get("csChargingProfiles") or request.get("chargingProfile") or {}),
    )


add(
    "cs-connectors-from-zero",
    "It counts connectors from 0.",
    "cs.remote-start.cable-first cs.unlock.idle cs.availability.change cs.reservation.used "
    "cs.profile.composite remote-start.connector",
    _setting(
        "RemoteStartTransaction UnlockConnector ChangeAvailability ReserveNow GetCompositeSchedule",
        connectorId=0,
    ),
)
add(
    "cs-swaps-resets",
    "It mixes up Hard and Soft.",
    "cs.reset.hard cs.reset.soft",
    sending("Reset", lambda reset: reset.update(type="Soft" if reset["type"] == "Hard" else "Hard")),
)
add(
    "cs-stops-another",
    "A remote stop names the wrong transaction.",
    "cs.remote-stop.accepted",
    _setting("RemoteStopTransaction", transactionId=7),
)
add(
    "cs-reads-own-keys",
    "It always asks for the same keys.",
    "cs.configuration.read-all cs.configuration.read-one",
    _setting("GetConfiguration", key=["HeartbeatInterval", "SupportedFeatureProfiles"]),
)
add(
    "cs-value-as-number",
    "A key's value goes out as a number.",
    "cs.configuration.write",
    _setting("ChangeConfiguration", value=60),
)
add(
    "cs-list-without-status",
    "List entries have no idTagInfo.",
    "cs.list.full cs.list.differential local-list.bad-update",
    sending(
        "SendLocalList", lambda update: [entry.pop("idTagInfo") for entry in update["localAuthorizationList"]]
    ),
)
add(
    "cs-list-version-stuck",
    "Every list has version 1.",
    "cs.list.differential",
    _setting("SendLocalList", listVersion=1),
)
add(
    "cs-other-firmware",
    "An update names another image.",
    "cs.firmware.installed",
    _setting("UpdateFirmware", location="https://files.invalid/old.bin"),
)
add(
    "cs-fixed-expiry",
    "A reservation has the wrong expiry.",
    "cs.reservation.lapses",
    _setting("ReserveNow", expiryDate="2099-01-01T00:00:00Z"),
)
add(
    "cs-reserves-first",
    "Every reservation is for connector 1.",
    "cs.reservation.whole-station",
    _setting("ReserveNow", connectorId=1),
)
add(
    "cs-cancels-another",
    "A cancellation has the wrong id.",
    "cs.reservation.cancelled",
    _setting("CancelReservation", reservationId=0),
)
add(
    "cs-profile-on-zero",
    "Every profile goes to connector 0.",
    "cs.profile.transaction profile.place",
    _setting("SetChargingProfile", connectorId=0),
)
add(
    "cs-stray-recurrency",
    "Every profile has a recurrencyKind.",
    "cs.profile.default profile.form",
    _profile(lambda profile: profile.update(recurrencyKind="Daily")),
)
add(
    "cs-no-validity",
    "A profile loses its validTo.",
    "cs.profile.default",
    _profile(lambda profile: profile.pop("validTo", None)),
)
add(
    "cs-profile-unnamed",
    "A TxProfile names no transaction.",
    "cs.profile.transaction profile.transaction-id",
    _profile(lambda profile: profile.pop("transactionId", None)),
)
add(
    "cs-profile-id-zero",
    "Every profile names transaction 0.",
    "cs.profile.remote-start cs.profile.transaction profile.remote-start-form",
    _profile(lambda profile: profile.update(transactionId=0)),
)
add(
    "cs-clears-everything",
    "ClearChargingProfile loses its filters.",
    "cs.profile.clear",
    sending("ClearChargingProfile", dict.clear),
)


@define("cs-dead-buttons", "cs.cache.clear cs.data-transfer.send")
def dead_buttons(central: Central) -> None:
    """The operator's commands seem to work, but nothing is sent."""

    async def nothing(*_: object) -> None:
        pass

    replace(central, "send", nothing)


@define(
    "cs-hangs-up-on-refusal",
    "cs.remote-start.rejected cs.remote-stop.rejected cs.unlock.fixed-cable cs.unlock.failed "
    "cs.unlock.unknown-connector cs.configuration.unknown-key cs.configuration.bad-value cs.trigger.rejected "
    "cs.list.version-unsupported cs.list.version-empty cs.list.not-supported cs.list.failed "
    "cs.reservation.faulted cs.reservation.occupied cs.reservation.unavailable cs.reservation.rejected "
    "cs.reservation.cancel-rejected",
)
def hangs_up_on_refusal(central: Central) -> None:
    """An answer that is not a success breaks the link."""

    async def send(usual: Send, station: str, action: str, payload: Payload) -> Message:
        answer = await usual(station, action, payload)
        if (
            answer.payload.get("status", "Accepted") not in ("Accepted", "Unlocked")
            or answer.payload.get("listVersion", 1) < 1
        ):
            central.link_to(station).cut()
        return answer

    replace(central, "send", send)
