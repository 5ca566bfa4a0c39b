"""Alfen's one-line format."""

import base64
import struct
from datetime import UTC, datetime

from chargeproof.model.text import show
from chargeproof.protocols.signed.edl import user_id, watt_hours
from chargeproof.protocols.signed.keys import Malformed, key_from, read_signature
from chargeproof.protocols.signed.packet import Kind, Packet, Reading

_DATA = struct.Struct("<10s6s10sIII6sBbq20sII")
_KINDS: dict[str, Kind] = {"0": "begin", "1": "end", "2": "between"}
_COMMANDS: dict[int, Kind] = {27: "between", 28: "end", 29: "begin"}
_ERRORS = {1: "EEPROM", 2: "flash", 16: "fatal adapter", 30: "adapter memory", 31: "meter link"}


def _base32(text: str, what: str, size: int) -> bytes:
    try:
        data = base64.b32decode("".join(text.split()))
    except ValueError:
        raise Malformed(f"Alfen's {what} is not base32") from None
    if len(data) != size:
        raise Malformed(f"Alfen's {what} has {len(data)} bytes, not {size}")
    return data


def read_alfen(record: str) -> Packet:
    parts = record.removesuffix(";").split(";")
    if len(parts) != 6:
        raise Malformed(f"an Alfen record has 6 fields, not {len(parts)}")
    if parts[1] not in _KINDS or parts[2] != "3":
        raise Malformed(f"Alfen's type and version are {show(parts[1:3], 60)}, not 0 to 2 and 3")
    kind, data = _KINDS[parts[1]], _base32(parts[4], "data", _DATA.size)
    adapter, firmware, meter, status, index, time, obis, unit, scaler, value, uid, session, page = (
        _DATA.unpack(data)
    )
    faults = [f"status bit {bit} is set: {name} error" for bit, name in _ERRORS.items() if status >> bit & 1]
    # The type is not signed, but newer meters repeat it in the status.
    commands = [name for bit, name in _COMMANDS.items() if status >> bit & 1]
    if commands and kind not in commands:
        faults.append(f"the record is labelled {kind}, but the meter signed it as {commands[0]}")
    register = "{:x}-{:x}:{:x}.{:x}.{:x}".format(*obis)
    return Packet(
        format="Alfen",
        curve="secp192r1",
        message=data,
        signature=read_signature(_base32(parts[5], "signature", 48), "secp192r1"),
        meter=meter.hex().upper(),
        user=user_id(uid),
        readings=[
            Reading(kind, datetime.fromtimestamp(time, UTC), watt_hours(unit, scaler, value), register)
        ],
        page=page,
        station=adapter.hex().upper(),
        seconds_index=index,
        clock_set=not status & 1,
        faults=faults,
        constants={"session id": session, "firmware": firmware.hex(), "register": register, "scaler": scaler},
        carried_keys=[key_from(_base32(parts[3], "key", 25))],
    )
