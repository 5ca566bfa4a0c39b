"""The `inspection` commands: write the sheet, fill it in at prompts, and check it."""

from pathlib import Path
from typing import Annotated

import typer

from chargeproof.cli.common import DEFAULT_OUT, AsJson, Language, Out, Tongue, group, show_and_exit
from chargeproof.model.errors import BadInput

commands = group("TB's physical and documentary inspection.")
SheetFile = Annotated[Path, typer.Argument(metavar="FILE", help="The sheet, as .xlsx or .csv.")]
_QUESTIONS = {
    "en": {"value": "Value", "instrument": "Instrument", "photograph": "Photograph file", "remark": "Remark"},
    "es": {
        "value": "Valor",
        "instrument": "Instrumento",
        "photograph": "Archivo de la foto",
        "remark": "Observaciones",
    },
}


@commands.command()
def new(file: SheetFile, language: Language = None) -> None:
    """Write an empty sheet."""
    from chargeproof.reports.inspection_sheet import write_sheet

    if file.exists():
        raise BadInput(f"{file} exists, and is left as it is.")
    write_sheet(file, (language or Tongue.en).value, {})
    typer.echo(f"Wrote {file}.")


@commands.command()
def fill(file: SheetFile, language: Language = None) -> None:
    """Ask for each item that is still open. Every answer is saved at once, and Enter skips an item."""
    from shutil import copy2

    from chargeproof.inputs.inspection import judge_answer, read_rows
    from chargeproof.inputs.tables import Row, Sheet
    from chargeproof.model.inspection import inspection_list
    from chargeproof.reports.inspection_sheet import write_sheet
    from chargeproof.reports.terminal import Terminal
    from chargeproof.reports.translation import translator

    tongue, terminal = (language or Tongue.en).value, Terminal()
    sheet, say = read_rows(file) if file.exists() else Sheet(str(file), {}, []), translator(tongue)
    answers = {row["id"]: row.cells for row in sheet.rows}
    if file.exists():
        # The sheet is written anew, without any columns or formatting that a person added.
        spare = next(
            p for n in range(1, 10**6) if not (p := file.with_name(f"{file.stem}.{n}{file.suffix}")).exists()
        )
        copy2(file, spare)
        terminal.say(f"{file} is kept as {spare}.")
    for item in inspection_list().values():
        row = Row(0, dict(answers.get(item.id, {})))
        while judge_answer(item, row, sheet)[0] == "not-run":
            terminal.ask(f"{item.id}: {getattr(item, tongue)}\n{item.limit or say('yes or no')}")
            for column, question in _QUESTIONS[tongue].items():
                if column != "instrument" or (item.limit and not item.declared):
                    row.cells[column] = typer.prompt(question, default="", show_default=False).strip()
                if not row["value"]:
                    break
            if not row["value"]:
                break
            outcome, reason = judge_answer(item, row, sheet)
            terminal.say(say(reason or outcome))
            answers[item.id] = row.cells
            write_sheet(file, tongue, answers)


@commands.command("check")
def check_sheet(
    file: SheetFile,
    stage: Annotated[
        str | None, typer.Option(metavar="fat|sat", help="At a FAT, the site's items may stay blank.")
    ] = None,
    language: Language = None,
    out: Out = DEFAULT_OUT / "inspection",
    as_json: AsJson = False,
) -> None:
    """Judge a sheet by itself."""
    from chargeproof.bench.paperwork import Paperwork
    from chargeproof.model.result import Result
    from chargeproof.reports.output import prepare_folder, write_reports

    if stage not in (None, "fat", "sat"):
        raise BadInput("--stage is fat or sat.")
    paperwork = Paperwork(None, file, stage)
    prepare_folder(out)
    result = paperwork.settle(
        Result(title="Inspection", stage=stage, language=(language or Tongue.en).value), out
    )
    write_reports(result, out)
    show_and_exit(result, out, as_json)
