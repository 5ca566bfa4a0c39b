"""Reads CSV and xlsx tables as people save them."""

import csv
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from datetime import date, datetime, time
from decimal import Decimal
from itertools import islice
from pathlib import Path

from chargeproof.inputs.text import decode, read_bytes
from chargeproof.model.errors import BadInput
from chargeproof.model.text import printable, shorten, show

MAX_BYTES = 64 * 2**20
"""Of a file, and of all that an xlsx unpacks to."""
MAX_ROWS = 500_000
MAX_COLUMNS = 100
MAX_TITLE_ROWS = 30

Columns = Mapping[str, Iterable[str]]
"""Each key, with the other headings that it may have."""
_Lines = Iterator[tuple[int, Sequence[str]]]

_UNIT = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
# A cell of a row of units under the headings.
_ONLY_A_UNIT = re.compile(r"[(\[]?(|-|%|°C?|k?Wh?|k?m|km/h|m/s|mph|s|deg)[)\]]?", re.I)
_NUMBER = {
    point: re.compile(
        rf"[+-]?(\d*|[1-9]\d{{0,2}}([{group}' ]\d{{3}})+)([{point}]\d*)?([eE][+-]?\d\d?)?", re.A
    )
    for point, group in (".,", ",.")
}
_CLOCK = r"(?P<clock>\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?) ?(?:(?P<half>[ap])\.? ?m\.?)?"
_DAY = r"(?P<a>\d{1,4})(?P<mark>[-/.:])(?P<b>\d\d?)(?P=mark)(?P<c>\d{4}|\d\d?)"
_OFFSET = r" ?(?P<offset>Z|UTC|[+-]\d\d(?::?\d\d)?)?"
# With colons in both halves, the time comes first: "hh:mm:ss / dd:mm:yy".
_MOMENTS = [
    re.compile(form, re.I | re.A)
    for form in (rf"{_CLOCK}[ /,]+{_DAY}", rf"{_DAY}(?:[ /,T]+{_CLOCK}{_OFFSET})?")
]


def fold(heading: str) -> str:
    """A heading without case, accents, punctuation or a unit in brackets."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKD", _UNIT.sub("", heading)).casefold()))


@dataclass(frozen=True, slots=True)
class Row:
    line: int
    """As an editor or a spreadsheet numbers it."""
    cells: dict[str, str]

    def __getitem__(self, key: str) -> str:
        return self.cells.get(key, "")


@dataclass
class Sheet:
    """`number` and `moment` give None for an empty cell, and raise BadInput for one that they cannot read."""

    name: str
    """The file, and the sheet too if several hold the table."""
    headings: dict[str, str]
    rows: list[Row]
    delimiter: str = ""
    _points: dict[str, str] = field(default_factory=dict)
    _month_first: bool | None = None

    def unit(self, key: str) -> str:
        """What the heading has in brackets, in lower case."""
        return found[1].strip().lower() if (found := _UNIT.search(self.headings.get(key, ""))) else ""

    def number(self, row: Row, key: str) -> Decimal | None:
        if not (text := row[key].replace("\u2212", "-").replace("\u2019", "'")):
            return None
        readings = _readings(text)
        if len(set(readings.values())) > 1:
            if point := self._point(key):
                return readings[point]
            raise BadInput(f"{show(text)} could have a decimal or a thousands comma; write it with a point")
        if not readings:
            raise BadInput(f"{show(text, 60)} is not a number")
        return next(iter(readings.values()))

    def _point(self, key: str) -> str:
        """Only the rest of its column can tell what 1.234 or 1,234 means."""
        if key not in self._points:
            clear = {"".join(found) for row in self.rows if len(found := _readings(row[key])) == 1}
            marks = clear or {mark for row in self.rows for mark in ".," if mark in row[key]}
            doubtful = len(marks) > 1 or (not clear and marks == {","} and self.delimiter == ",")
            self._points[key] = "" if doubtful else marks.pop()
        return self._points[key]

    def moment(self, row: Row, *keys: str) -> date | None:
        """A datetime, or a date if there is no time. Several keys join a date and a time column.

        The day comes before the month, unless the table has dates that only work the other way, and no
        others.
        """
        if not (
            text := " ".join(row[key].removesuffix("T00:00:00" * (len(keys) > 1)) for key in keys).strip()
        ):
            return None
        if self._month_first is None:
            cells = (cell for one in self.rows for cell in one.cells.values())
            pairs = {
                found.groups() for cell in cells if (found := re.match(r"(\d\d?)[-/.](\d\d?)[-/.]\d\d", cell))
            }
            self._month_first = all(int(a) <= 12 for a, _ in pairs) and any(int(b) > 12 for _, b in pairs)
        for form in _MOMENTS:
            if match := form.fullmatch(text):
                with suppress(ValueError):
                    return _moment(match.groupdict(), self._month_first)
        raise BadInput(f"{show(text, 60)} is not a date and time such as 25/03/2018 14:30:00")


def _readings(text: str) -> dict[str, Decimal]:
    """The value under each decimal mark that fits."""
    return {
        point: Decimal(re.sub(rf"[^\deE+{point}-]", "", text).replace(",", "."))
        for point, form in _NUMBER.items()
        if len(text) <= 40 and (match := form.fullmatch(text)) and (match[1] or (match[3] or "")[1:])
    }


def _moment(parts: dict[str, str], month_first: bool) -> date:
    a, b, c = (int(parts[name]) for name in "abc")
    year = c if len(parts["c"]) == 4 else 2000 + c
    day = date(a, b, c) if len(parts["a"]) == 4 else date(year, a, b) if month_first else date(year, b, a)
    if not parts["clock"]:
        return day
    hour, _, rest = parts["clock"].partition(":")
    hours = int(hour) % 12 + 12 * (parts["half"].lower() == "p") if parts["half"] else int(hour)
    offset = (parts.get("offset") or "").upper().replace("UTC", "Z")
    return datetime.combine(day, time.fromisoformat(f"{hours:02}:{rest}{offset}"))


def read_table(path: Path, columns: Columns, required: Iterable[str] | None = None) -> list[Sheet]:
    """One sheet for a CSV file; for a workbook, each that has the `required` keys (by default, all)."""
    return parse_table(read_bytes(path, MAX_BYTES), str(path), columns, required)


def parse_table(
    data: bytes, name: str, columns: Columns, required: Iterable[str] | None = None
) -> list[Sheet]:
    header = _Header(columns, list(columns if required is None else required))
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise BadInput(f"{name} is an old or encrypted Excel file. Save it as xlsx or CSV.")
    sheets = _workbook(data, name, header) if data.startswith(b"PK\x03\x04") else _csv(data, name, header)
    if not sheets:
        raise BadInput(
            f"{name}: none of the first {MAX_TITLE_ROWS} rows has the headings of this table. "
            f"Missing: {', '.join(header.missing)}."
        )
    if len(sheets) == 1:
        sheets[0].name = name
    return sheets


class _Header:
    def __init__(self, columns: Columns, required: list[str]) -> None:
        self.keys = {fold(heading): key for key, others in columns.items() for heading in (key, *others)}
        self.required = self.missing = required

    def sheet(self, name: str, lines: _Lines, delimiter: str = "") -> Sheet | None:
        for line, heading in islice(lines, MAX_TITLE_ROWS):
            keys = [self.keys.get(fold(cell[:200])) for cell in heading[:MAX_COLUMNS]]
            missing = [key for key in self.required if key not in keys]
            self.missing = min(self.missing, missing, key=len)
            if any(keys) and not missing:
                if twice := [key for key in keys if key and keys.count(key) > 1]:
                    raise BadInput(f"{name}, line {line}: two columns could be {twice[0]}. Rename one.")
                places = {key: index for index, key in enumerate(keys) if key}
                headings = {key: _clean(heading[index]) for key, index in places.items()}
                rows = [row for row in _rows(name, lines, places, len(heading)) if row.cells != headings]
                if rows and all(_ONLY_A_UNIT.fullmatch(cell) for cell in rows[0].cells.values()):
                    for key, cell in rows.pop(0).cells.items():
                        headings[key] += f" ({unit})" if (unit := cell.strip("-()[] ")) else ""
                return Sheet(name, headings, rows, delimiter)
        return None


def _rows(name: str, lines: _Lines, places: dict[str, int], width: int) -> Iterator[Row]:
    for line, cells in lines:
        found = {key: _clean(cells[index]) for key, index in places.items() if index < len(cells)}
        if any(cell.strip() for cell in cells[width:]):
            raise BadInput(f"{name}, line {line} has more cells than headings. Is a comma not in quotes?")
        if any(found.values()):
            if line > MAX_ROWS:
                raise BadInput(f"{name} has more than the limit of {MAX_ROWS:,} rows.")
            yield Row(line, found)


def _clean(cell: str) -> str:
    return cell.replace("\xa0", " ").replace("\u202f", " ").strip().strip("\ufeff\u200b\x1a\0")


def _csv(data: bytes, name: str, header: _Header) -> list[Sheet]:
    text = decode(data, name).content

    def lines(delimiter: str) -> _Lines:
        reader, line = (
            csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True),
            1,
        )
        try:
            for cells in reader:
                yield line, cells
                line = reader.line_num + 1
        except csv.Error as error:
            raise BadInput(f"{name}, line {line}: {error}. Is a quote left open?") from None

    return next(([sheet] for mark in ",;\t|" if (sheet := header.sheet(name, lines(mark), mark))), [])


def _workbook(data: bytes, name: str, header: _Header) -> list[Sheet]:
    import openpyxl

    def lines(rows: Callable[..., Iterable[Sequence[object]]]) -> _Lines:
        for line, cells in enumerate(islice(rows(max_col=MAX_COLUMNS, values_only=True), 2**20), 1):
            yield line, [_text(cell) for cell in cells] if cells.count(None) < len(cells) else ()

    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive, warnings.catch_warnings(action="ignore"):
            # zipfile never unpacks more than a member declares.
            if sum(member.file_size for member in archive.infolist()) > MAX_BYTES:
                raise BadInput(f"{name} unpacks to more than the limit of {MAX_BYTES // 2**20} MiB.")
            if any(b"<!DOCTYPE" in archive.read(part).replace(b"\0", b"") for part in archive.namelist()):
                raise BadInput(f"{name} holds a DOCTYPE, which no spreadsheet writes.")
            with closing(openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)) as book:
                sheets = []
                for page in book.worksheets:
                    # Some writers declare a wrong size, which would cut the table short.
                    page.reset_dimensions()
                    sheets.append(header.sheet(f"{name} [{printable(page.title)}]", lines(page.iter_rows)))
                return [sheet for sheet in sheets if sheet]
    except BadInput:
        raise
    except Exception as error:
        # openpyxl lets through whatever its zip and XML layers raise.
        raise BadInput(
            f"{name} is not a readable xlsx file: {shorten(printable(str(error)), 100)}."
        ) from None


def _text(cell: object) -> str:
    if isinstance(cell, date | time):
        return cell.isoformat()
    if isinstance(cell, float):
        text = f"{cell:.15g}"
        # A real number is never ambiguous, so 1.234 must not look as if it might have a thousands point.
        return text + "0" * (len(text.partition(".")[2]) == 3 and "e" not in text)
    return "" if cell is None else str(cell)
