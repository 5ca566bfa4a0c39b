"""CSV for spreadsheets, in which no cell can run as a formula."""

import csv
from collections.abc import Iterable, Sequence
from pathlib import Path

from chargeproof.model.errors import BadInput
from chargeproof.model.text import printable

FINDINGS_CSV = "findings.csv"


def cell(value: object) -> object:
    """Numbers stay numbers. Text becomes one line, with an apostrophe before whatever starts a formula."""
    if value is None or isinstance(value, int | float):
        return value
    text = printable(str(value))
    # Where the list separator is a semicolon, as in Poland, a spreadsheet starts a new cell after each.
    parts = text.split(";")
    return ";".join(
        f"'{part}" if part.lstrip(' "').startswith(("=", "+", "-", "@")) else part for part in parts
    )


def write_csv(path: Path, columns: Sequence[str], rows: Iterable[Iterable[object]]) -> None:
    try:
        # Without the byte-order mark, Excel reads the file in the local code page.
        with path.open("w", encoding="utf-8-sig", newline="") as file:
            writer = csv.writer(file)
            writer.writerow(map(cell, columns))
            writer.writerows(map(cell, row) for row in rows)
    except OSError as error:
        raise BadInput(f"Cannot write {path}: {error.strerror}.") from None
