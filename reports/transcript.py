"""Reads a run's own transcript back, to show it beside the case that it belongs to."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import NamedTuple

import orjson

from chargeproof.model.result import CaseResult, Note
from chargeproof.model.text import printable, shorten

LINES_PER_CASE = 1000
LINE_LENGTH = 6000


class Row(NamedTuple):
    line: int | None
    """None for a note."""
    time: str
    sender: str
    text: str


def read_rows(path: Path, first: int, last: int) -> Iterator[Row]:
    with suppress(OSError), path.open("rb") as file:
        for number, raw in enumerate(islice(file, max(first - 1, 0), max(last, 0)), first):
            with suppress(ValueError, KeyError, TypeError):
                record = orjson.loads(raw)
                sender = record["from"] + (", wrong on purpose" if record.get("provoked") else "")
                yield Row(number, (record["ts"] or "")[11:23], sender, shorten(record["frame"], LINE_LENGTH))


def stretch(path: Path, first: int, last: int, notes: list[Note]) -> list[Row]:
    """The frames from one line to another, with each note after the frame that it followed."""
    shown = min(last, first + LINES_PER_CASE - 1)
    rows = [(row.line or 0, 0, row) for row in read_rows(path, first, shown)]
    rows += [(note.after_line, 1, Row(None, note.time[11:23], "", note.text)) for note in notes]
    if shown < last:
        rows.append(
            (shown, 2, Row(None, "", "", f"Lines {shown + 1:,} to {last:,} are only in {path.name}."))
        )
    return [row for *_, row in sorted(rows, key=lambda entry: entry[:2])]


def case_rows(case: CaseResult, folder: Path) -> list[Row]:
    return stretch(folder / Path(case.transcript).name, case.first_line, case.last_line, case.notes)


def case_log(case: CaseResult, folder: Path) -> str:
    rows = (f"{row.line or '':>6} {row.time} {row.sender:<3} {row.text}" for row in case_rows(case, folder))
    return "\n".join(map(printable, (f"{case.id}: {case.title}", *rows)))
