"""Key registers, invoices and notes, as CSV or JSON."""

import csv
import io
import json
import os.path
import re
from collections.abc import Callable, Iterable, Sequence
from decimal import Decimal
from pathlib import Path
from typing import TypeVar

from chargeproof.inputs.text import decode, read_bytes, read_text
from chargeproof.model.errors import BadInput
from chargeproof.model.text import show
from chargeproof.protocols.signed.invoice import NEEDED, Line, Note, Row, read_time
from chargeproof.protocols.signed.keys import Keys, Malformed
from chargeproof.protocols.signed.ocmf import exact_number

MAX_BYTES = 32 * 2**20
MAX_KEY_BYTES = 2**20
TITLE_ROWS = 20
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


def _csv_rows(text: str, name: str, needed: Sequence[str]) -> Rows:
    for delimiter in ",;\t|":
        reader, header, rows = (
            csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True),
            [],
            [],
        )
        try:
            for cells in reader:
                columns = [_column(cell) for cell in cells]
                if set(needed) <= set(columns):
                    header = columns
                elif not header and reader.line_num > TITLE_ROWS:
                    break
                elif header and any(columns[len(header) :]):
                    raise BadInput(f"{name}, line {reader.line_num}: there are more cells than columns.")
                elif header and any(columns):
                    row = dict(zip(header, map(str.strip, cells), strict=False))
                    rows.append((reader.line_num, row if delimiter == "," else _with_points(row)))
        except csv.Error as error:
            raise BadInput(f"{name}, line {reader.line_num}: {error}.") from None
        if header:
            return list(rows)
    raise BadInput(f"{name} has no header row with the columns {', '.join(needed)}.")


def _with_points(row: dict[str, str]) -> dict[str, str]:
    return row | {n: row[n].replace(",", ".") for n in _NUMBERS if re.fullmatch(r"-?\d+,\d+", row.get(n, ""))}


def _each(text: str, name: str, needed: Sequence[str], read: Callable[[int, Row], T]) -> list[T]:
    as_json = text.lstrip().startswith(("[", "{"))
    found = []
    for number, row in _json_rows(text, name) if as_json else _csv_rows(text, name, needed):
        try:
            found.append(read(number, row))
        except Malformed as error:
            raise BadInput(f"{name}, {'entry' if as_json else 'line'} {number}: {error}.") from None
    return found


def parse_register(text: str, name: str, keys: Keys) -> Keys:
    def add(number: int, row: Row) -> None:
        meter, signer = row.get("meter", ""), row.get("signer", "")
        if bool(meter) == bool(signer):
            raise Malformed("name either a meter or a signer")
        keys.add(row.get("key", ""), meter=meter, signer=signer)

    if not _each(text, name, ["key"], add):
        raise BadInput(f"{name} holds no keys.")
    return keys


def read_register(path: Path | str) -> Keys:
    return parse_register(read_text(Path(path), MAX_BYTES).content, str(path), Keys())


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


def parse_invoice(text: str, name: str) -> tuple[list[Line], Decimal | None]:
    """Its lines, and its total if it has one."""

    def read(number: int, row: Row) -> Line | Decimal:
        is_total = not row.get("start") and "total" in (cell.lower() for cell in row.values())
        return exact_number(row.get("amount", ""), "the total") if is_total else Line(number, row)

    found = _each(text, name, NEEDED, read)
    totals = [item for item in found if isinstance(item, Decimal)]
    if len(totals) > 1:
        raise BadInput(f"{name} has more than one total.")
    return [item for item in found if isinstance(item, Line)], next(iter(totals), None)


def read_notes(path: Path) -> list[Note]:
    def read(number: int, row: Row) -> Note:
        if not row.get("station"):
            raise Malformed("there is no station")
        return Note(read_time(row.get("time", ""), "time"), row["station"])

    return _each(read_text(path, MAX_BYTES).content, str(path), ["time", "station"], read)


def parse_prices(given: Iterable[str]) -> dict[str, Decimal]:
    pairs = [text.rpartition("=") for text in given]
    if not all(tariff for tariff, _, _ in pairs):
        raise BadInput("Write a price as TARIFF=PRICE, such as day=0.39.")
    return {tariff: exact_number(price, f"The price of {show(tariff, 60)}") for tariff, _, price in pairs}
