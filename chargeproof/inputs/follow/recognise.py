"""Tells from a file's content which interfaces it may be from."""

import re
from pathlib import Path

from chargeproof.inputs.ocpp.source import open_text
from chargeproof.inputs.paths import STANDARD_INPUT
from chargeproof.model.errors import BadInput
from chargeproof.protocols.signed import sml

# The first that fits decides. A log comes first, since its frames may quote any of the others.
_MARKS = {
    "ocpp": r"""\[\s*[234]\s*,\s*(?:\\*"|&quot;)|_webSocketMessages|\A\s*\{\s*"log"\s*:""",
    "remourban": r"\A\s*<.*(?:datosRecarga|IDRecarga|IDRe[s]?puesta)",
    "signed": r"(?:\A\s*|[\r\n\x02])(?:OCMF\||CSIG\||AP;|128\.8\.0)"
    r"|\A\s*[<{].*(?:signedMeter(?:Data|Value)|signedData|ChargingProcess)",
    "metering": r"(?:\A|[\r\n])/[A-Za-z]{3}\d"
    r'|\A\s*[<{[].*(?:MarketDocument|"(?:consumptionKWh|intervals|import_wh|permissionId|ownerDocument)"\s*:)',
    "obu": r'\A\s*\{[^\n]*"vehicle"\s*:',
    "eipa": r'"point_id"\s*:|\A\s*\{\s*"(?:data|generated)"\s*:|"charging_mode"\s*:',
}
_TABLES = ("remourban", "obu")


def candidates(path: Path) -> tuple[str, ...]:
    """One interface if the start of the file shows it, and otherwise those whose readers can tell."""
    if path == STANDARD_INPUT:
        raise BadInput("follow reads files, and not standard input.")
    try:
        with path.open("rb") as file:
            magic = file.read(8)
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}.") from None
    if magic.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        return _TABLES
    if magic.startswith(sml.START):
        return ("signed",)
    with open_text(path) as (head, _):
        marked = next((name for name, mark in _MARKS.items() if re.search(mark, head, re.DOTALL)), None)
    tables = () if head.lstrip().startswith(("<", "{", "[")) else _TABLES
    return (marked,) if marked else (*tables, "signed", "metering", "ocpp")
