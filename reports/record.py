"""The acceptance record: one HTML file with no script and no outside reference."""

import base64
from collections import Counter
from contextlib import suppress
from functools import cache
from pathlib import Path

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup

from chargeproof.model.finding import Finding
from chargeproof.model.gate import blockers, waived
from chargeproof.model.result import Result
from chargeproof.model.text import printable
from chargeproof.reports import plots
from chargeproof.reports.transcript import Row, case_rows, stretch
from chargeproof.reports.translation import translator
from chargeproof.reports.wording import OUTCOMES, place

SHOWN_FINDINGS = 500


def _as_text(value: object) -> object:
    return printable(value) if isinstance(value, str) and not isinstance(value, Markup) else value


@cache
def _templates() -> Environment:
    environment = Environment(
        loader=PackageLoader("chargeproof.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        finalize=_as_text,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals.update(plots=plots, place=place, OUTCOMES=OUTCOMES)
    return environment


def _before_the_cases(result: Result, name: str, folder: Path) -> list[Row]:
    last = min((case.first_line for case in result.cases if case.transcript == name), default=0) - 1
    notes = result.notes if len(result.transcripts) == 1 else []
    return stretch(folder / Path(name).name, 1, last, notes) if result.cases else []


def _data_uri(path: Path) -> str:
    with suppress(OSError):
        kind = "png" if path.suffix == ".png" else "jpeg"
        return f"data:image/{kind};base64,{base64.b64encode(path.read_bytes()).decode()}"
    return ""


def render_record(result: Result, folder: Path) -> str:
    """`folder` holds the result's transcripts."""
    openings = {name: _before_the_cases(result, name, folder) for name in result.transcripts}
    cases = [(case, case_rows(case, folder)) for case in result.cases]
    stretches = [*openings.items(), *((case.transcript, rows) for case, rows in cases)]
    anchors = {(name, row.line) for name, rows in stretches for row in rows if row.line}
    findings = list(enumerate(result.findings[:SHOWN_FINDINGS], 1))

    def anchor(file: str, line: int | None) -> str:
        return (
            f"t{result.transcripts.index(file)}-{line}"
            if (file, line) in anchors and file in result.transcripts
            else ""
        )

    def findings_of(requirement: str) -> list[tuple[int, Finding]]:
        return [(number, finding) for number, finding in findings if requirement in finding.requirements]

    return (
        _templates()
        .get_template("record.html")
        .render(
            result=result,
            t=translator(result.language),
            blockers=blockers(result),
            waived=waived(result),
            counts=lambda rows: Counter(row.outcome for row in rows),
            photograph=lambda name: _data_uri(folder / Path(name).name),
            attempts=[(case, case_rows(case, folder)) for case in result.attempts],
            requirements={row.id: row for row in result.requirements},
            findings=findings,
            findings_of=findings_of,
            cases=cases,
            by_id={case.id: case for case in result.cases},
            openings=openings,
            anchor=anchor,
        )
    )
