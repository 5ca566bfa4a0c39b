"""Key registers, invoices and notes, as CSV, xlsx or JSON."""

import json
import os.path
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import TypeVar

from chargeproof.inputs.tables import parse_table
from chargeproof.inputs.text import decode, read_bytes
from chargeproof.model.errors import BadInput
from chargeproof.model.text import show
from chargeproof.protocols.signed.invoice import NEEDED, PROMISED, Line, Note, Row, read_time
from chargeproof.protocols.signed.keys import Keys, Malformed
from chargeproof.protocols.signed.ocmf import exact_number

MAX_BYTES = 32 * 2**20
MAX_KEY_BYTES = 2**20
_TIMES = ("start", "end", "time")
_NUMBERS = ("kwh", "start_kwh", "end_kwh", "price", "amount")
T = TypeVar("T")
Rows = list[tuple[int, Row]]


def _column(name: str) -> str:
    return "_".join(name.lower().split())


def _json_rows(text: str, name: str) -> Rows:
    try:
        data = json.loads(text, parse_float=str, parse_int=str)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{name} is not JSON: {error}.") from None
    if isinstance(data, dict) and isinstance(data.get("lines"), list):
        data = data["lines"] + ([{"user": "total", "amount": data["total"]}] if "total" in data else [])
    if not isinstance(data, list) or not all(isinstance(row, dict) for row in data):
        raise BadInput(f'{name} is neither a list of objects, nor an object with one in "lines".')

    def cell(value: object) -> str:
        return (
            " ".join(map(str, value))
            if isinstance(value, list)
            else ""
            if value is None
            else str(value).strip()
        )

    return [(number, {_column(k): cell(v) for k, v in row.items()}) for number, row in enumerate(data, 1)]


def _sheet_rows(data: bytes, name: str, needed: Sequence[str], optional: Sequence[str]) -> Rows:
    """Numbers and times are spelt as in JSON."""
    rows: Rows = []
    for sheet in parse_table(data, name, dict.fromkeys((*needed, *optional), ()), needed):
        for row in sheet.rows:
            cells = {key: cell for key, cell in row.cells.items() if cell}
            try:
                cells |= {key: str(sheet.number(row, key)) for key in _NUMBERS if key in cells}
                cells |= {key: str(sheet.moment(row, key)) for key in _TIMES if key in cells}
            except BadInput as error:
                raise BadInput(f"{sheet.name}, line {row.line}: {error}.") from None
            rows.append((row.line, cells))
    return rows


def _each(
    data: bytes, name: str, read: Callable[[int, Row], T], needed: Sequence[str], optional: Sequence[str] = ()
) -> list[T]:
    as_json = data[:200].lstrip(b"\xef\xbb\xbf\xfe\xff\0 \t\r\n").startswith((b"[", b"{"))
    rows = (
        _json_rows(decode(data, name).content, name) if as_json else _sheet_rows(data, name, needed, optional)
    )
    found = []
    for number, row in rows:
        try:
            found.append(read(number, row))
        except Malformed as error:
            raise BadInput(f"{name}, {'entry' if as_json else 'line'} {number}: {error}.") from None
    return found


def parse_register(data: bytes, name: str, keys: Keys) -> Keys:
    def add(number: int, row: Row) -> None:
        meter, signer = row.get("meter", ""), row.get("signer", "")
        if bool(meter) == bool(signer):
            raise Malformed("name either a meter or a signer")
        keys.add(row.get("key", ""), meter=meter, signer=signer)

    if not _each(data, name, add, ["key"], ["meter", "signer"]):
        raise BadInput(f"{name} holds no keys.")
    return keys


def read_register(path: Path | str) -> Keys:
    return parse_register(read_bytes(Path(path), MAX_BYTES), str(path), Keys())


def gather_keys(given: Iterable[str], register: Path | None) -> Keys:
    """Each of `given` is a key, or a file that holds one as text or as DER."""
    keys = read_register(register) if register else Keys()
    for text in given:
        is_file = os.path.isfile(text)
        data = read_bytes(Path(text), MAX_KEY_BYTES) if is_file else b""
        content = (
            text
            if not is_file
            else data.hex()
            if data[:5:2] == b"\x30\x30\x06"
            else decode(data, text).content
        )
        try:
            keys.add(content)
        except Malformed as error:
            place = (
                text
                if is_file
                else "--key"
                if "PRIVATE" in text
                else f"{show(text, 40)} is no file, and as a key"
            )
            raise BadInput(f"{place}: {error}.") from None
    return keys


def parse_invoice(data: bytes, name: str) -> tuple[list[Line], Decimal | None]:
    """Its lines, and its total if it has one."""

    def read(number: int, row: Row) -> Line | Decimal:
        is_total = not row.get("start") and "total" in (cell.lower() for cell in row.values())
        return exact_number(row.get("amount", ""), "the total") if is_total else Line(number, row)

    found = _each(data, name, read, NEEDED, PROMISED)
    totals = [item for item in found if isinstance(item, Decimal)]
    if len(totals) > 1:
        raise BadInput(f"{name} has more than one total.")
    return [item for item in found if isinstance(item, Line)], next(iter(totals), None)


def read_notes(path: Path) -> list[Note]:
    def read(number: int, row: Row) -> Note:
        if not row.get("station"):
            raise Malformed("there is no station")
        return Note(read_time(row.get("time", ""), "time"), row["station"])

    return _each(read_bytes(path, MAX_BYTES), str(path), read, ["time", "station"])


def parse_prices(given: Iterable[str]) -> dict[str, Decimal]:
    pairs = [text.rpartition("=") for text in given]
    if not all(tariff for tariff, _, _ in pairs):
        raise BadInput("Write a price as TARIFF=PRICE, such as day=0.39.")
    return {tariff: exact_number(price, f"The price of {show(tariff, 60)}") for tariff, _, price in pairs}
