"""EDL40 and Isabellenhuette's variant. Each form is turned into the signed block, and read only from that."""

import struct
from datetime import datetime, timedelta
from decimal import Decimal
from typing import Any
from xml.etree.ElementTree import Element

from chargeproof.model.text import show
from chargeproof.protocols.signed.keys import Malformed, read_key, unpack
from chargeproof.protocols.signed.packet import Kind, Packet, Reading
from chargeproof.protocols.signed.sml import Entry, Listing, local_time, read_listing

_EDL = struct.Struct("<10sIBII6sBbq2s128sIqqHI2s123x")
_ISA = struct.Struct("<10sIB6sBbq2s66s128sI20sB6sBbq6sI42x")
_READING, _TOTAL, _CONTRACT, _ISA_START = "0100011100ff", "0100010800ff", "8182815401ff", "010001080080"
_OPTIONAL = ("010001110064", "0100011100c8", "00af6c6c72ff", "00af647572ff", "00af707263ff")
_ISA_KINDS: dict[str, Kind] = {"8180816200ff": "begin", "8180816201ff": "between", "8180816202ff": "end"}
_STATUS_BITS = {17: 0, 31: 3, 16: 4, 11: 5, 9: 6, 8: 7}
_CURVES = {50: "secp192r1", 66: "secp256r1"}
_EPOCH = datetime(1970, 1, 1)  # noqa: DTZ001  # The signed times are local.
_WH = 30


def watt_hours(unit: int, scaler: int, value: int) -> Decimal:
    if unit != _WH:
        raise Malformed(f"the unit is {unit}, not {_WH} (Wh)")
    return Decimal(value).scaleb(scaler)


def user_id(contract: bytes) -> str:
    """Text if it is text, and else hex. Some EMH meters put 01 or 02 before the text of one charge."""
    contract = contract.rstrip(b"\0")
    text = (contract[1:] if contract[:1] in (b"\1", b"\2") and len(contract) > 7 else contract).decode(
        "latin-1"
    )
    return text if text.isascii() and text.isprintable() else contract.hex().upper()


def _block(layout: struct.Struct, *fields: Any) -> bytes:
    try:
        block = layout.pack(*fields)
    except struct.error as error:
        raise Malformed(f"a field does not fit the signed block: {error}") from None
    # struct cuts long bytes silently, which would leave their end unsigned.
    if any(type(a) is bytes and len(a) > len(b) for a, b in zip(fields, layout.unpack(block), strict=True)):
        raise Malformed("a field is longer than its place in the signed block")
    return block


def _packet(
    form: str, block: bytes, seal: bytes, contract: bytes, page: int, logbook: bytes, readings: list[Reading]
) -> Packet:
    if len(seal) not in _CURVES:
        raise Malformed(f"the signature has {len(seal)} bytes, not 50 or 66")
    size = len(seal) // 2 - 1
    return Packet(
        format=form,
        curve=_CURVES[len(seal)],
        message=block,
        signature=(int.from_bytes(seal[:size]), int.from_bytes(seal[size:-2])),
        meter=block[:10].hex().upper(),
        user=user_id(contract),
        readings=readings,
        page=page,
        clock_set=readings[0].time.year > 2000,
        constants={"logbook entry": logbook.hex()},
    )


def _from_edl(form: str, block: bytes, seal: bytes) -> Packet:
    if len(block) != _EDL.size:
        raise Malformed(f"the signed block has {len(block)} bytes, not {_EDL.size}")
    _, time, _, index, page, _, unit, scaler, value, logbook, contract, _, _, compensated, *_ = _EDL.unpack(
        block
    )
    values = {"1-0:1.17.0": value} | ({"1-0:98.8.0": compensated} if compensated else {})
    moment = _EPOCH + timedelta(seconds=time)
    readings = [Reading("unmarked", moment, watt_hours(unit, scaler, v), name) for name, v in values.items()]
    packet = _packet(form, block, seal, contract, page, logbook, readings)
    packet.seconds_index = index
    return packet


def _entry(listing: Listing, obis: str) -> Entry:
    if obis not in listing.entries:
        raise Malformed(f"the SML list has no entry {obis}")
    return listing.entries[obis]


def _status(entry: Entry, gathered: bool = False) -> int:
    word = entry.status or 0
    if type(word) is not int:
        raise Malformed("an SML status is not a number")
    return sum((word >> bit & 1) << place for bit, place in _STATUS_BITS.items()) if gathered else word & 0xFF


def _measure(entry: Entry) -> tuple[Any, ...]:
    return entry.obis, entry.unit, entry.scaler or 0, entry.value


def read_sml(frame: bytes) -> Packet:
    listing = read_listing(frame)
    if _ISA_START in listing.entries:
        return _read_isa(listing)
    seal, entries = listing.signature, listing.entries
    reading, contract = entries.get(_READING) or _entry(listing, _TOTAL), _entry(listing, _CONTRACT)
    *extras, price = (entries[obis].value or 0 if obis in entries else 0 for obis in _OPTIONAL)
    match _entry(listing, "810060080001").value, price:
        case [1, [1, index]], int() if 0 <= price < 2**16:
            head = listing.server, local_time(reading.time), _status(reading, len(seal) == 66), index
        case _:
            raise Malformed("the SML list has no readable seconds index or price")
    page = _entry(listing, "8180817101ff").value
    user = contract.value or b"", local_time(contract.time)
    block = _block(_EDL, *head, page, *_measure(reading), seal[-2:], *user, *extras, price.to_bytes(2))
    return _from_edl("SML EDL40", block, seal)


def _read_isa(listing: Listing) -> Packet:
    first, last, seal = _entry(listing, _ISA_START), _entry(listing, _TOTAL), listing.signature
    contract, esth, page = (_entry(listing, o).value for o in (_CONTRACT, "8180816101ff", "8180c7f040ff"))
    current = listing.server, local_time(last.time), _status(last), *_measure(last), seal[-2:]
    start = local_time(first.time), esth, _status(first), *_measure(first)
    block = _block(_ISA, *current, last.signature or b"", contract or b"", *start, listing.name, page)
    kind = _ISA_KINDS.get(listing.name.hex())
    if kind is None:
        raise Malformed(f"the list name {listing.name.hex()} is not a begin, an update or an end")
    entries: list[tuple[Kind, Entry]] = [("begin", first), (kind, last)]
    readings = [
        Reading(
            mark, _EPOCH + timedelta(seconds=local_time(e.time)), watt_hours(*_measure(e)[1:]), "1-0:1.8.0"
        )
        for mark, e in entries[: 1 if kind == "begin" else 2]
    ]
    return _packet("SML ISA", block, seal, contract or b"", page, seal[-2:], readings)


def child_text(element: Element, name: str, required: bool = True) -> str:
    text = element.findtext(f"{{*}}{name}", "").strip()
    if required and not text:
        raise Malformed(f"the element {name} is missing or empty")
    return text


def read_signature_only(root: Element) -> Packet:
    block, seal = (unpack(child_text(root, n), n) for n in ("encodedMeterValue", "meterValueSignature"))
    packet = _from_edl("EDL40 signature-only", block, seal)
    if key := child_text(root, "publicKey", required=False):
        packet.carried_keys.append(read_key(key))
    return packet


def _whole(element: Element, name: str) -> int:
    text = child_text(element, name)
    if not text.removeprefix("-").isdecimal() or len(text) > 20:
        raise Malformed(f"{name} is {show(text, 60)}, not a whole number")
    return int(text)


def _wall_clock(text: str) -> int:
    try:
        return int((datetime.fromisoformat(text).replace(tzinfo=None) - _EPOCH).total_seconds())
    except ValueError:
        raise Malformed(f"{show(text, 60)} is not a time") from None


def read_mennekes(process: Element) -> list[Packet]:
    server, contract = (unpack(child_text(process, name), name) for name in ("ServerId", "CustomerIdent"))
    key, packets = child_text(process, "PublicKey", required=False), []
    for name, context in (("MeasurementStart", "Transaction.Begin"), ("MeasurementEnd", "Transaction.End")):
        part = process.find(f"{{*}}{name}")
        if part is None:
            raise Malformed(f"a ChargingProcess has no {name}")
        seal = unpack(child_text(part, "Signature"), "Signature")
        if len(seal) == 48:
            seal += _block(struct.Struct(">H"), _whole(part, "EventCounter"))
        identified = child_text(part, "TimestampCustomerIdent", False) or child_text(
            process, "TimestampCustomerIdent"
        )
        status, index, page, scaler, value = (
            _whole(part, field) for field in ("MeterStatus", "SecondIndex", "Pagination", "Scaler", "Value")
        )
        head = server, _wall_clock(child_text(part, "Timestamp")), status & 0xFF, index, page
        measure = bytes.fromhex(_READING), _WH, scaler, value
        block = _block(_EDL, *head, *measure, seal[-2:], contract, _wall_clock(identified), 0, 0, 0, 0, b"")
        packet = _from_edl("EDL40 Mennekes", block, seal)
        packet.label(context)
        packet.carried_keys = [read_key(key)] if key else []
        packets.append(packet)
    return packets
