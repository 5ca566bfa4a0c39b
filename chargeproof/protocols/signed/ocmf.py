"""The Open Charge Metering Format."""

import json
from datetime import datetime
from decimal import Decimal
from typing import Any

from chargeproof.model.text import show
from chargeproof.protocols.signed.keys import CURVES, Malformed, read_key, read_signature, unpack
from chargeproof.protocols.signed.packet import Kind, Packet, Reading

SECONDS_INDEX = "XS"
"""The vendor key in which our own meter signs its seconds index."""
OUR_GATEWAY = "chargeproof"

ALGORITHMS = {
    f"ECDSA-{spelling}-SHA256": name
    for name in CURVES
    for spelling in (name, name.replace("brainpool", "brainpoolP"))
}
_ENDS: dict[str, Kind] = dict.fromkeys("ELRAP", "end")
_KINDS: dict[str, Kind] = {
    "B": "begin",
    "T": "tariff",
    "C": "between",
    "S": "between",
    "X": "between",
    **_ENDS,
}
_SCALES = {"Wh": 0, "kWh": 3}
_BAD_LEVELS = ("MISMATCH", "INVALID", "OUTDATED", "UNKNOWN")
_STATES = {
    "N": "absent",
    "T": "timed out",
    "D": "disconnected",
    "R": "removed",
    "M": "tampered with",
    "X": "swapped",
    "I": "incompatible",
    "O": "out of range",
    "S": "giving a substitute value",
    "F": "unreadable",
}
# Numbers stay text, because their digits carry meaning.
_decode = json.JSONDecoder(parse_float=str).decode


def json_object(text: str, what: str) -> dict[str, Any]:
    try:
        found = _decode(text)
    except (ValueError, RecursionError) as error:
        raise Malformed(f"{what} is not JSON: {error}") from None
    if not isinstance(found, dict):
        raise Malformed(f"{what} is not a JSON object")
    return found


def _text(fields: dict[str, Any], key: str) -> str:
    value = fields.get(key, "")
    if type(value) is str:
        return value
    if value is None or type(value) is int:
        return "" if value is None else str(value)
    raise Malformed(f"{key} is {show(value, 60)}, not text")


def read_ocmf(record: str) -> Packet:
    sections = record.split("|")
    if len(sections) not in (3, 4):
        raise Malformed(f"an OCMF record has 3 sections between bars, not {len(sections)}")
    payload, seal = json_object(sections[1], "the payload"), json_object(sections[2], "the signature section")
    curve = ALGORITHMS.get(_text(seal, "SA") or "ECDSA-secp256r1-SHA256")
    if curve is None:
        raise Malformed(f"SA is {show(seal['SA'], 60)}, which is not an OCMF algorithm")
    page, gateway, level = _text(payload, "PG"), _text(payload, "GS"), payload.get("IL", payload.get("IS"))
    if not (page[:1].isalpha() and page[1:].isdecimal() and len(page) <= 20):
        raise Malformed(f"PG is {show(page, 60)}, not a letter and a counter")
    index = payload.get(SECONDS_INDEX) if payload.get("GI") == OUR_GATEWAY else None
    packet = Packet(
        format="OCMF",
        curve=curve,
        message=sections[1].encode(),
        signature=read_signature(unpack(_text(seal, "SD"), "SD"), curve),
        meter=_text(payload, "MS") or gateway,
        user="" if payload.get("IS") is False else _text(payload, "ID"),
        readings=[],
        page=int(page[1:]),
        station=_text(payload, "CI") or gateway,
        seconds_index=index if type(index) is int else None,
        tariff=_text(payload, "TT"),
        fiscal=page[0] == "F",
        faults=[f"the user's identification is {level}"] if level in _BAD_LEVELS else [],
        constants={"gateway serial": gateway},
        carried_keys=[read_key(sections[3])] if len(sections) == 4 and sections[3].strip() else [],
    )
    entries = payload.get("RD")
    if not entries or type(entries) is not list:
        raise Malformed("RD holds no readings")
    fields: dict[str, Any] = {}
    for entry in entries:
        if type(entry) is not dict:
            raise Malformed(f"RD holds {show(entry, 60)}, which is not a reading")
        fields |= entry
        _add_reading(packet, fields)
    return packet


def _add_reading(packet: Packet, fields: dict[str, Any]) -> None:
    stamp, _, clock = _text(fields, "TM").partition(" ")
    mark, state, flags = _text(fields, "TX"), _text(fields, "ST"), _text(fields, "EF")
    try:
        time = datetime.fromisoformat(stamp)
    except ValueError:
        raise Malformed(f"TM is {show(fields.get('TM'), 60)}, which is not a time") from None
    if mark and mark not in _KINDS:
        raise Malformed(f"TX is {show(mark, 60)}, which OCMF does not define")
    if not state:
        raise Malformed("a reading has no ST")
    if clock == "U" or "t" in flags:
        packet.clock_set = False
    if state != "G":
        packet.faults.append(f"ST is {show(state, 20)}: the meter is {_STATES.get(state, 'in error')}")
    if "E" in flags:
        packet.faults.append("EF marks the energy as unusable")
    if mark == "X":
        packet.faults.append('TX is "X": a fault during the charge')
    if "EI" in fields and packet.constants.setdefault("error index", fields["EI"]) != fields["EI"]:
        packet.faults.append("the error index EI changed")
    scale = _SCALES.get(_text(fields, "RU"))
    if "RV" not in fields and not packet.faults:
        raise Malformed("a reading has no RV")
    if scale is not None and "RV" in fields:
        wh = exact_number(_text(fields, "RV"), "RV").scaleb(scale)
        packet.readings.append(Reading(_KINDS.get(mark, "between"), time, wh, _text(fields, "RI")))


def exact_number(text: str, what: str) -> Decimal:
    try:
        number = Decimal(text)
    except ArithmeticError:
        number = Decimal("NaN")
    if not number.is_finite() or "_" in text or len(text) > 40 or not -20 < number.adjusted() < 15:
        raise Malformed(f"{what} is {show(text, 60)}, which is not a number of at most 15 whole digits")
    return number
