"""Judges files of metering data, and holds the data against any permissions among them."""

from pathlib import Path

from chargeproof.inputs.metering.files import read_file
from chargeproof.model.errors import BadInput
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile
from chargeproof.model.result import Input, Result, Table
from chargeproof.model.text import printable, shorten
from chargeproof.model.verdict import conclude
from chargeproof.protocols.metering.contents import Statement, Transfer
from chargeproof.protocols.metering.objects import Reading, spelt
from chargeproof.protocols.metering.permissions import judge_transfers

MAX_TABLE_ROWS = 200


def _amount(value: float | None) -> str:
    return "" if value is None else f"{value:.3f}".rstrip("0").rstrip(".")


def _series_row(transfer: Transfer) -> list[str]:
    series = transfer.series
    flows = {interval.direction for interval in series.intervals}
    return [
        transfer.source.file,
        shorten(printable(series.point or ""), 60),
        *(spelt(time) if time else "" for time in (series.start, series.end)),
        str(len(series.intervals)),
        _amount(series.energy_wh("consumption")) if "consumption" in flows else "",
        _amount(series.energy_wh("production")) if "production" in flows else "",
    ]


def _reading_row(path: Path, reading: Reading) -> list[str]:
    values = (reading.import_w, reading.export_w, reading.import_wh, reading.export_wh)
    return [str(path), spelt(reading.time) if reading.time else "", *map(_amount, values)]


def check_metering(files: list[Path]) -> Result:
    findings, result = Findings(load_profile("metering")), Result(title="Metering data")
    transfers: list[Transfer] = []
    statements: list[Statement] = []
    readings: list[list[str]] = []
    for path in files:
        try:
            contents = read_file(path, findings)
        except BadInput as error:
            result.problems.append(str(error))
            result.inputs.append(Input(file=str(path), records=0, detail="not read"))
            continue
        result.inputs.append(
            Input(file=str(path), records=contents.records, detail=", ".join(contents.formats))
        )
        transfers += contents.transfers
        statements += contents.statements
        readings += [_reading_row(path, reading) for reading in contents.readings[-1:]]
    if statements:
        judge_transfers(transfers, statements)
    for title, columns, rows in (
        (
            "Series",
            "File,Point,Start,End,Intervals,Consumed Wh,Produced Wh",
            list(map(_series_row, transfers)),
        ),
        ("Last reading of each file", "File,Time,Import W,Export W,Import Wh,Export Wh", readings),
    ):
        if rows:
            remark = f"The first {MAX_TABLE_ROWS} of {len(rows):,}." if len(rows) > MAX_TABLE_ROWS else ""
            result.tables.append(
                Table(title=title, columns=columns.split(","), rows=rows[:MAX_TABLE_ROWS], remark=remark)
            )
    return conclude(result, findings)
