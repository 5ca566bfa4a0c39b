"""Faults and variants of the signing charger."""

import hashlib
from collections.abc import Callable
from functools import cache
from typing import Any

import orjson

from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.simulators.charger.faults import tools
from chargeproof.simulators.charger.outbox import Letter
from chargeproof.simulators.faults import Catalogue, fix, replace
from chargeproof.simulators.signed.charger import SigningUnit, oca_key
from chargeproof.simulators.signed.meter import PrivateKey

CATALOGUE = Catalogue[SigningUnit]()
add, define = CATALOGUE.add, CATALOGUE.define
Bend = Callable[[SigningUnit], None]


def _meters(method: str, change: Callable[..., Any], part: str = "") -> Bend:
    def bend(unit: SigningUnit) -> None:
        for meter in unit.meters.values():
            replace(getattr(meter, part) if part else meter, method, change)

    return bend


def _signs(**fields: object) -> Bend:
    return _meters("seal", lambda seal, payload: seal(payload | fields))


def _encodes(change: Callable[[Callable[[str, str], str], str, str], str]) -> Bend:
    return lambda unit: replace(unit, "encode", change)


def _stops(change: Callable[[Payload], object]) -> Bend:
    """Changes a StopTransaction that has its signed readings."""

    def post(original: Callable[[Letter], Letter], letter: Letter) -> Letter:
        original(letter)
        if letter.action == "StopTransaction":
            change(letter.payload)
        return letter

    return lambda unit: replace(unit.charger.outbox, "post", post)


def _keys(**values: str | None) -> Bend:
    return lambda unit: tools.configured(False, **values)(unit.charger)


add(
    "signed-no-begin",
    "Leaves the signed begin out.",
    "signed.begin-and-end signed-value.placement",
    _stops(lambda stop: stop["transactionData"].pop(-2)),
)
add(
    "signed-nothing",
    "Says that it signs, and does not.",
    "signed.begin-and-end",
    _stops(lambda stop: stop.pop("transactionData")),
)
add("signed-no-user", "Signs no user.", "signed.binding", _signs(IS=False, ID=""))
add(
    "signed-other-user",
    "Signs the previous driver's id.",
    "signed.binding signed-value.user",
    _signs(ID="04FFEEDD"),
)
add(
    "signed-stop-inflated",
    "Reports 500 Wh more than it signed.",
    "signed.binding signed-value.energy",
    _stops(lambda stop: stop.update(meterStop=stop["meterStop"] + 500)),
)
add(
    "signed-then-edited",
    "Writes each record again with blanks after signing.",
    "signed.integrity signed-value.signature",
    _encodes(lambda encode, record, key: encode(record.replace('","', '", "'), key)),
)
add(
    "signed-truncated",
    "Cuts each record short.",
    "signed.integrity signed-value.malformed",
    _encodes(lambda encode, record, key: encode(record[:255], key)),
)
add(
    "signed-secret-format",
    "Sends a format of its own.",
    "signed.integrity signed-value.unverified",
    _encodes(lambda encode, record, key: hashlib.sha512(record.encode()).hexdigest()),
)
add(
    "signed-wrong-method",
    "Names another curve beside the record.",
    "signed.integrity signed-value.members",
    _encodes(lambda encode, *given: encode(*given).replace('Method":""', 'Method":"ECDSA-secp384r1-SHA256"')),
)
add(
    "signed-meter-error",
    "Signs readings with an error status.",
    "signed.details signed-value.session",
    lambda unit: setattr(unit.meters[1], "state", "E"),
)
add(
    "signed-clock-behind",
    "The meter's clock is an hour behind.",
    "signed.details signed-value.time",
    _meters("sign", lambda sign, mark, moment, *rest: sign(mark, moment - 3600, *rest)),
)
add(
    "signed-sha1",
    "Signs a SHA-1 digest, and calls it SHA-256.",
    "signed.algorithm",
    _meters("sign", lambda sign, text: sign(text, hashfunc=hashlib.sha1), "key"),
)
add(
    "signed-fixed-nonce",
    "Signs with one nonce, which gives its private key away.",
    "signed.algorithm",
    _meters("sign", lambda sign, text: sign(text, k=2**100 + 7), "key"),
)
add(
    "signed-index-stuck",
    "The seconds index stands still.",
    "signed.seconds-index signed-value.seconds-index",
    _meters("next_index", lambda *_: 1000),
)
add(
    "signed-tariff-unmarked",
    "Signs nothing when the tariff changes.",
    "signed.tariff-change",
    lambda unit: fix(unit, "mark_tariff"),
)


@define("signed-no-intervals", "signed.intervals")
def _no_intervals(unit: SigningUnit) -> None:
    """Takes SampledDataSignUpdatedReadings, and ignores it."""
    replace(unit.configuration, "flag", lambda flag, name: "SignUpdated" not in name and flag(name))


@define("signed-index-restarts", "signed.seconds-index")
def _index_restarts(unit: SigningUnit) -> None:
    """The seconds index counts from the last restart."""
    booted = [0.0]
    tools.on_power_up(lambda charger: booted.append(charger.time()))(unit.charger)
    _meters("next_index", lambda _, moment: int(moment - booted[-1]))(unit)


@define("signed-old-packets", "signed.seconds-index signed-value.replayed")
def _old_packets(unit: SigningUnit) -> None:
    """Sends the first charge's packets with every later one."""
    replace(unit, "reading", cache(lambda reading, *given: reading(*given)))


@define("signed-unregistered-key", "signed.registered-key")
def _unregistered_key(unit: SigningUnit) -> None:
    """Signs with a key of its own, and shows that one everywhere."""
    for number, meter in unit.meters.items():
        meter.key = PrivateKey(meter.key.curve)
        unit.configuration.values[f"MeterPublicKey{number}"] = oca_key(meter)


@define("signed-layer-dropped", "signed.countersignature", countersign=True)
def _layer_dropped(unit: SigningUnit) -> None:
    """Passes the records on without the vehicle's countersignature."""
    unit.vehicle = None


@define("signed-layer-forged", "signed.countersignature", countersign=True)
def _layer_forged(unit: SigningUnit) -> None:
    """Countersigns in the vehicle's name, with a key of its own."""
    if unit.vehicle:
        unit.vehicle.key = PrivateKey()


add("signed-as-hex", "Sends each record as hex.", "", _encodes(lambda _, record, key: record.encode().hex()))
add("signed-as-text", "Sends each record bare.", "", _encodes(lambda _, record, key: record))
add(
    "signed-has-to-be",
    "Calls the data signedMeterValue.",
    "",
    _encodes(lambda encode, *given: encode(*given).replace("signedMeterData", "signedMeterValue")),
)
add(
    "signed-begin-early",
    "Also sends the begin straight after the start.",
    "",
    _keys(SampledDataSignStartedReadings="true"),
)
add("signed-off-at-first", "Signs only once it is told to.", "", _keys(SampledDataSignReadings="false"))
add(
    "signed-key-once",
    "Gives its key only with the end.",
    "",
    _keys(PublicKeyWithSignedMeterValue="OncePerTransaction", MeterPublicKey1=None),
)


@define("signed-key-by-data-transfer")
def _key_by_data_transfer(unit: SigningUnit) -> None:
    """Gives its key only in a DataTransfer after each boot."""
    meters = [
        {"connectorId": n, "type": "SIGNATURE", "publicKey": m.key.public} for n, m in unit.meters.items()
    ]
    message = {"vendorId": "generalConfiguration", "messageId": "setMeterConfiguration"}
    message["data"] = orjson.dumps({"meters": meters}).decode()
    _keys(PublicKeyWithSignedMeterValue="Never", MeterPublicKey1=None)(unit)
    tools.after("", "on_accepted", lambda charger: charger.outbox.post(Letter("DataTransfer", message)))(
        unit.charger
    )


@define("signed-tariff-in-two")
def _tariff_in_two(unit: SigningUnit) -> None:
    """Signs the end of the old tariff, and then the start of the new."""
    replace(unit, "change_tariff", lambda change, tariff: (change(unit.tariff), change(tariff)))
