"""Judges recorded reports."""

from collections.abc import Iterable, Iterator
from pathlib import Path

from chargeproof.inputs.obu.exports import COLUMNS, reports_in
from chargeproof.inputs.tables import MAX_BYTES, parse_table
from chargeproof.inputs.text import decode, marked_encoding, read_bytes
from chargeproof.model.errors import BadInput
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile
from chargeproof.model.result import Input, Result
from chargeproof.model.verdict import conclude
from chargeproof.protocols.obu import rules
from chargeproof.protocols.obu.usage import track_plots, usage_tables
from chargeproof.protocols.obu.wire import ANNEX_FIELDS, Report, read_report


def read_reports(path: Path, findings: Findings) -> Iterator[tuple[str, int, Report | str]]:
    data, name = read_bytes(path, MAX_BYTES), str(path)
    if data[:400].decode(marked_encoding(data) or "latin-1", errors="ignore").lstrip().startswith("{"):
        for line, text in enumerate(decode(data, name).content.split("\n"), 1):
            try:
                if text.strip():
                    yield name, line, read_report(text.encode())
            except ValueError as error:
                yield name, line, str(error)
        return
    for sheet in parse_table(data, name, COLUMNS, ["time"]):
        yield from ((sheet.name, row.line, report) for row, report in reports_in(sheet, path.stem))
        present = {*sheet.headings, "latitude", "longitude"}
        if missing := [key for key in ANNEX_FIELDS if key not in present]:
            findings.report(rules.COLUMNS, f"It has no column for {', '.join(missing)}.", file=sheet.name)


def judge_exports(files: Iterable[Path]) -> tuple[Result, dict[str, list[Report]]]:
    """Each file is judged by itself. The tracks join all files, by vehicle and in order of time."""
    findings, result = Findings(load_profile("obu")), Result(title="On-board unit data")
    tracks: dict[str, list[Report]] = {}
    for path in files:
        judges: dict[tuple[str, str], rules.Judge] = {}
        records = 0
        try:
            for name, line, report in read_reports(path, findings):
                records += 1
                if isinstance(report, str):
                    findings.report(
                        rules.FIELDS, f"{report}.", file=name, line=line, kind=report.partition(":")[0]
                    )
                    continue
                if (name, report.vehicle) not in judges:
                    judges[name, report.vehicle] = rules.Judge(findings, name)
                judges[name, report.vehicle].see(report, line)
                tracks.setdefault(report.vehicle, []).append(report)
            if not records:
                raise BadInput(f"{path} holds no reports.")
        except BadInput as error:
            result.problems.append(str(error))
        result.inputs.append(Input(file=str(path), records=records))
    for track in tracks.values():
        track.sort(key=lambda report: report.time)
    result.tables, result.plots = usage_tables(tracks), track_plots(tracks)
    return conclude(result, findings), tracks
