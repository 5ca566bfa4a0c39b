"""Tells the formats apart by their content, and opens what they travel in."""

import re
from typing import Any
from xml.etree import ElementTree

from chargeproof.model.text import show
from chargeproof.protocols.signed import edl, sml
from chargeproof.protocols.signed.alfen import read_alfen
from chargeproof.protocols.signed.keys import Malformed, read_key, read_signature, unpack
from chargeproof.protocols.signed.ocmf import json_object, read_ocmf
from chargeproof.protocols.signed.packet import Layer, Packet
from chargeproof.protocols.signed.pcdf import read_pcdf

MAX_WRAPPINGS = 12
MAX_RECORD_LENGTH = 2**18
_PADDING = " \t\r\n\x02\x03\x1a\ufeff"
# A record may be folded over lines, so only a line that opens like one starts the next.
_NEXT_RECORD = re.compile(
    r"[\r\n][ \t\x02]{0,80}"
    r'(?=OCMF\||CSIG\||AP;|128\.8\.0|GxsbGwEB|T0NNRn|\{"[a-z]|(?i:(?:1b ?){4}01|4f434d467c))'
)


class UnknownFormat(Malformed):
    """It may be sound, in a format that we do not read."""


def read_packets(text: str) -> list[Packet]:
    """Every packet in a document or a list of records. Raises Malformed."""
    text = text.strip(_PADDING)
    records = (
        [text]
        if text.startswith("<")
        else _NEXT_RECORD.split(text)
        if "\n" in text or "\r" in text
        else [text]
    )
    packets: list[Packet] = []
    for record in records:
        try:
            packets += read_value(record)
        except Malformed as error:
            raise (Malformed(f"record {len(packets) + 1}: {error}") if len(records) > 1 else error) from None
    for number, packet in enumerate(packets, 1):
        packet.number = number
    return packets


def read_value(text: str, depth: int = 0) -> list[Packet]:
    """One record or document, bare or in any of its wrappings."""
    text = text.strip(_PADDING)
    if not text:
        raise Malformed("there is no signed data")
    if depth > MAX_WRAPPINGS:
        raise Malformed(f"the data is wrapped more than {MAX_WRAPPINGS} times")
    try:
        if text[0] == "<":
            return _read_xml(text, depth)
        if len(text) > MAX_RECORD_LENGTH:
            raise Malformed(f"a record has more than {MAX_RECORD_LENGTH:,} characters")
        if text.startswith("OCMF|"):
            return [read_ocmf(text)]
        if text.startswith("AP;"):
            return [read_alfen(text)]
        if text.startswith("128.8.0"):
            return [read_pcdf(text)]
        if text.startswith("CSIG|"):
            return _read_countersigned(text, depth)
        return (
            _read_oca(json_object(text, "the value"), depth) if text[0] == "{" else _read_packed(text, depth)
        )
    except UnicodeEncodeError:
        raise Malformed("the data holds half of a surrogate pair") from None


def _read_packed(text: str, depth: int) -> list[Packet]:
    unknown = UnknownFormat(f"{show(text[:30])} does not begin OCMF, SML, Alfen, PCDF or XML")
    try:
        data = unpack(text, "the data")
        inner = "" if data.startswith(sml.START) else data.decode()
    except ValueError:
        raise unknown from None
    try:
        return [edl.read_sml(data)] if data.startswith(sml.START) else read_value(inner, depth + 1)
    except UnknownFormat:
        raise unknown from None


def _read_oca(members: dict[str, Any], depth: int) -> list[Packet]:
    data, key = (
        members.get("signedMeterData", members.get("signedMeterValue")),
        members.get("publicKey") or "",
    )
    if data is None:
        raise UnknownFormat("the JSON object has no signedMeterData")
    if not isinstance(data, str) or not isinstance(key, str):
        raise Malformed("signedMeterData or publicKey is not text")
    return _with_key(read_value(data, depth + 1), key)


def _with_key(packets: list[Packet], key: str) -> list[Packet]:
    for packet in packets if key else ():
        packet.carried_keys.append(read_key(key))
    return packets


def _read_countersigned(text: str, depth: int) -> list[Packet]:
    """CSIG|signer|key|signature|record. The signature covers `signer|record`."""
    parts = text.split("|", 4)
    if len(parts) != 5:
        raise Malformed(f"a countersigned record has 5 sections, not {len(parts)}")
    _, signer, key_text, seal, inner = parts
    key = read_key(key_text)
    if key.curve is None:
        raise Malformed("the key of a countersignature does not name its curve")
    signature = read_signature(unpack(seal, "the countersignature"), key.curve)
    layer, packets = Layer(signer, key, f"{signer}|{inner}".encode(), signature), read_value(inner, depth + 1)
    for packet in packets:
        packet.layers.append(layer)
    return packets


def _read_xml(text: str, depth: int) -> list[Packet]:
    # Without a document type there are no entities, and nothing to fetch.
    if "<!DOCTYPE" in text:
        raise Malformed("XML with a DOCTYPE is not read")
    try:
        root = ElementTree.fromstring(text)
    except ElementTree.ParseError as error:
        raise Malformed(f"the XML is not well-formed: {error}") from None
    name, packets = root.tag.rpartition("}")[2], []
    if name == "signedMeterValue":
        return [edl.read_signature_only(root)]
    if name not in ("values", "Billing", "ChargingProcess"):
        raise UnknownFormat(
            f"the XML root is {show(name, 60)}, not values, signedMeterValue, Billing or ChargingProcess"
        )
    member = "value" if name == "values" else "ChargingProcess"
    for number, element in enumerate([root] if name == member else root.iterfind(f".//{{*}}{member}"), 1):
        try:
            found = _read_contained(element, depth) if name == "values" else edl.read_mennekes(element)
        except Malformed as error:
            raise Malformed(f"{member} {number}: {error}") from None
        for packet in found:
            packet.session = (
                (element.get("transactionId") or packet.session)
                if name == "values"
                else f"{found[0].meter} {found[0].page}"
            )
        packets += found
    if not packets:
        raise Malformed(f"the XML holds no {member}")
    return packets


def _read_contained(value: ElementTree.Element, depth: int) -> list[Packet]:
    data = value.find("{*}signedData")
    if data is None and value.find("{*}encodedData") is not None:
        raise Malformed("it holds encodedData (SAFESealing), which is not supported")
    if data is not None and len(data) and not (data.text or "").strip():
        packets = [edl.read_signature_only(data[0])]
    else:
        packets = read_value(edl.child_text(value, "signedData"), depth + 1)
    for packet in packets:
        packet.label(value.get("context", ""))
    return _with_key(packets, edl.child_text(value, "publicKey", required=False))
