"""What a central system may do, though few do. None of it may fail a case."""

from datetime import datetime, timedelta, timezone
from http import HTTPStatus
from itertools import count
from typing import Any

from websockets.asyncio.server import ServerConnection
from websockets.http11 import Request

from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.simulators.central_system.faults.tools import (
    Central,
    after,
    answering,
    both,
    pending_first,
    recoding,
    sending,
    writing,
)
from chargeproof.simulators.central_system.server import credentials
from chargeproof.simulators.faults import Catalogue, replace

CATALOGUE = Catalogue[Central]()
define = CATALOGUE.define


@define("cs-terse", examples=2)
def terse(central: Central) -> None:
    """Empty payloads are null, a stop gets no idTagInfo, ids count down from 0, and there is no interval."""
    ids = count(0, -1)
    central.backend.heartbeat_interval = 0
    both(
        writing(
            lambda write, frame: write([*frame[:-1], None] if frame[0] != 4 and not frame[-1] else frame)
        ),
        answering("StopTransaction", lambda *_: {}),
        answering("StartTransaction", lambda answer, _: answer | {"transactionId": next(ids)}),
    )(central)


@define("cs-own-spelling", examples=2)
def own_spelling(central: Central) -> None:
    """Times have an offset and a fraction, tags and keys are in lower case, and errors are ProtocolError."""

    def respell(payload: Payload, _: Message | None = None) -> Payload:
        for name in {"currentTime", "expiryDate", "retrieveDate"} & set(payload):
            moment = datetime.fromisoformat(payload[name]).astimezone(
                timezone(timedelta(hours=-3, minutes=-30))
            )
            payload[name] = moment.isoformat(timespec="microseconds")
        payload.update(
            {name: payload[name].lower() for name in ("idTag", "key") if isinstance(payload.get(name), str)}
        )
        return payload

    both(
        answering("BootNotification Heartbeat", respell),
        sending("RemoteStartTransaction ReserveNow ChangeConfiguration UpdateFirmware", respell),
        sending("GetConfiguration", lambda request: request.setdefault("key", [])),
        recoding("ProtocolError"),
    )(central)


@define("cs-inquisitive", examples=2, profile="ocpp16")
def inquisitive(central: Central) -> None:
    """The first boot is Pending, and its own calls cross the charger's after every boot and start."""
    interval = ("ChangeConfiguration", {"key": "MeterValueSampleInterval", "value": "15"})
    both(
        pending_first,
        after("BootNotification", ("GetConfiguration", {}), interval, ("GetLocalListVersion", {})),
        after("StartTransaction", ("TriggerMessage", {"requestedMessage": "MeterValues"})),
    )(central)


@define("cs-own-choices", examples=2, profile="ocpp16")
def own_choices(central: Central) -> None:
    """It picks its own ids, list versions and upload folders, and rejects a foreign DataTransfer."""
    numbers = count(5000)
    both(
        sending("ReserveNow", lambda request: request.update(reservationId=next(numbers))),
        sending("SendLocalList", lambda request: request.update(listVersion=next(numbers))),
        sending(
            "GetLog SignedUpdateFirmware", lambda request: request.update(requestId=next(numbers), retries=2)
        ),
        sending(
            "SetChargingProfile",
            lambda request: request["csChargingProfiles"].update(chargingProfileId=next(numbers)),
        ),
        sending("GetDiagnostics", lambda request: request.update(location="ftp://files.invalid/own/")),
        answering("DataTransfer", lambda *_: {"status": "Rejected"}),
    )(central)


@define("cs-strict-door", examples=2)
def strict_door(central: Central) -> None:
    """An unknown subprotocol gets HTTP 400, and a hex password counts only as the bytes that it spells."""

    def admit(usual: Any, connection: ServerConnection, request: Request) -> Any:
        if "ocpp1.6" not in request.headers.get("Sec-WebSocket-Protocol", ""):
            return connection.respond(HTTPStatus.BAD_REQUEST, "ocpp1.6 only\n")
        return usual(connection, request)

    replace(central, "admit", admit)
    replace(
        central,
        "knows",
        lambda knows, station, request: (
            knows(station, request) and len(credentials(request) or b"") <= len(station) + 21
        ),
    )
