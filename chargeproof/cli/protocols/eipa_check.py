"""`check eipa`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from chargeproof.cli.common import (
    DEFAULT_OUT,
    AsJson,
    OnlyProfile,
    Out,
    Paths,
    check,
    require_profile,
    run_check,
)

if TYPE_CHECKING:
    from chargeproof.model.result import Result


@check.command("eipa")
def check_eipa(
    paths: Paths,
    operator: Annotated[
        str | None,
        typer.Option(metavar="CODE", help="Judge only this operator's records: its code, id or name."),
    ] = None,
    profile: OnlyProfile = "eipa",
    out: Out = DEFAULT_OUT,
    as_json: AsJson = False,
) -> None:
    """Judge files of the Polish register EIPA, and photographs. findings.csv gets every occurrence."""
    from chargeproof.inputs.eipa.check import Row, check_export
    from chargeproof.reports.csv_export import FINDINGS_CSV, write_csv
    from chargeproof.reports.terminal import Terminal

    require_profile(profile, "eipa")
    rows: list[Row] = []

    def judge(files: list[Path]) -> "Result":
        result, rows[:] = check_export(files, operator, incidental=set(files) - set(paths))
        for row in result.requirements:
            if row.id.startswith("EIPA.JOIN") and row.outcome == "not-run" and not result.problems:
                Terminal(to_stderr=as_json).say(f"Not run: {row.title}. {row.reason}")
        return result

    run_check(paths, out, as_json, judge, lambda: write_csv(out / FINDINGS_CSV, Row._fields, rows))
