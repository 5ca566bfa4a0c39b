"""Recognises a file by its content and reads it."""

from pathlib import Path
from typing import Any

import orjson

from chargeproof.inputs.text import read_text
from chargeproof.model.errors import BadInput
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile
from chargeproof.protocols.metering import datadis, p1
from chargeproof.protocols.metering.cim import read_cim
from chargeproof.protocols.metering.cim_permissions import read_status
from chargeproof.protocols.metering.contents import Contents
from chargeproof.protocols.metering.objects import MeterSeries
from chargeproof.protocols.metering.own import read_own
from chargeproof.protocols.metering.rules import FORM, Source
from chargeproof.protocols.metering.tree import from_json, from_xml

MAX_BYTES = 64 * 2**20
_UNKNOWN = "it is not a CIM document, a Datadis answer, a P1 telegram or chargeproof's JSON"


def _json_items(text: str) -> list[Any]:
    try:
        value = orjson.loads(text)
    except orjson.JSONDecodeError as error:
        try:
            return [orjson.loads(line) for line in text.split("\n") if line.strip()]
        except orjson.JSONDecodeError:
            raise BadInput(f"line {error.lineno} is not valid JSON: {error.msg}") from None
    return value if isinstance(value, list) else [value]


def _read_item(item: dict[str, Any], source: Source, contents: Contents) -> bool:
    if "permissionId" in item and "status" in item:
        contents.count("permission status message")
        read_status(from_json(item), source, contents)
    elif "ownerDocument" in item or "validityDateStart" in item:
        contents.count("Datadis authorisation")
        datadis.read_authorisation(from_json(item), source, contents)
    else:
        return read_own(item, source, contents) or read_cim(from_json(item), source, contents)
    return True


def _read_json(text: str, source: Source, contents: Contents) -> None:
    items = _json_items(text)
    if not items:
        raise BadInput("it is an empty list")
    if all(isinstance(item, dict) for item in items) and any("consumptionKWh" in item for item in items):
        datadis.read_consumption(items, source, contents)
        return
    strangers = [
        index
        for index, item in enumerate(items)
        if not (isinstance(item, dict) and _read_item(item, source.at(where=f"[{index}]"), contents))
    ]
    for index in strangers if contents.formats else ():
        source.at(where=f"[{index}]").report(FORM, f"Item {index + 1} is in no known format.", "item")


def read_file(path: Path, findings: Findings) -> Contents:
    """Reports what is wrong inside the file. Raises BadInput if it cannot be read at all."""
    text = read_text(path, MAX_BYTES).content
    source, contents, start = Source(findings, str(path)), Contents(), text.lstrip()[:1]
    try:
        if start == "<":
            read_cim(from_xml(text.lstrip()), source, contents)
        elif p1.HEADER.search(text.replace("\r", "\n")):
            p1.read_telegrams(text, source, contents)
        elif start in ("[", "{"):
            _read_json(text, source, contents)
        if not contents.formats:
            raise BadInput(_UNKNOWN if start else "it is empty")
    except BadInput as error:
        raise BadInput(f"{path}: {error}.") from None
    return contents


def read_series(path: Path) -> list[MeterSeries]:
    """The series in a file of any encoding, for those who want the values and not the verdict."""
    return [transfer.series for transfer in read_file(path, Findings(load_profile("metering"))).transfers]
