"""The command groups, and the options and endings that commands share."""

import signal
import sys
from collections.abc import Callable, Coroutine
from contextlib import suppress
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn

import typer

from chargeproof.model.errors import BadInput
from chargeproof.model.text import unknown_choice

if TYPE_CHECKING:
    from chargeproof.model.result import Result


def group(purpose: str) -> typer.Typer:
    return typer.Typer(
        help=purpose,
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
        rich_markup_mode=None,
    )


app = group("Conformance suite and simulator for EV charging. Exit 0: passed. 1: failed. 2: could not test.")
check = group("Judge files: logs, exports and signed readings.")
sim = group("Run one simulator by itself, until Ctrl-C.")

DEFAULT_OUT = Path("results")
Out = Annotated[
    Path, typer.Option(metavar="DIR", help="Where the reports go. An earlier run there is moved aside.")
]
AsJson = Annotated[bool, typer.Option("--json", help="Print the result as JSON, alone, on standard output.")]
Paths = Annotated[list[Path], typer.Argument(metavar="PATH...", help="Files or folders.")]
Faults = Annotated[
    list[str] | None, typer.Option("--fault", metavar="NAME", help="A fault or variant to show.")
]


class Tongue(StrEnum):
    en = "en"
    es = "es"


Language = Annotated[Tongue | None, typer.Option(help="The language of the record.")]


def split(values: list[str] | None) -> list[str]:
    """An option may be repeated, or hold a list with commas."""
    return [part.strip() for value in values or () for part in value.split(",") if part.strip()]


OnlyProfile = Annotated[str, typer.Option("--profile", metavar="NAME", help="This check has only one.")]


def require_profile(given: str, only: str) -> None:
    if given != only:
        raise BadInput(unknown_choice("profile", given, [only]))


def print_json(text: str) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(text.encode() + b"\n")
    sys.stdout.flush()


def show_and_exit(result: "Result", out: Path, as_json: bool, brief: bool = False) -> NoReturn:
    from chargeproof.reports.output import to_json
    from chargeproof.reports.terminal import Terminal

    Terminal(
        to_stderr=as_json or (result.verdict == "incomplete" and bool(result.problems)), brief=brief
    ).verdict(result, out)
    if as_json:
        print_json(to_json(result))
    raise typer.Exit(result.exit_code)


def run_check(
    paths: list[Path],
    out: Path,
    as_json: bool,
    judge: Callable[[list[Path]], "Result"],
    export: Callable[[], None] = lambda: None,
) -> NoReturn:
    """The frame of every `check` command. `judge` gets the files and gives a concluded result.

    `export` writes further files to the output folder, before it is sealed.
    """
    import time

    from chargeproof.inputs.paths import expand, is_paperwork
    from chargeproof.model.result import Input
    from chargeproof.model.times import format_time
    from chargeproof.reports.output import prepare_folder, write_reports
    from chargeproof.reports.seal import digest

    files, started = expand(paths, leaving_out=out), time.time()
    papers = [file for file in files if file not in paths and is_paperwork(file)]
    result = judge([file for file in files if file not in papers] or files)
    if len(papers) < len(files):
        result.inputs += [Input(file=str(file), records=0, detail="skipped for its name") for file in papers]
    result.started, result.finished = format_time(started), format_time(time.time())
    for item in result.inputs:
        # The seal covers the result, and so, through these, the evidence.
        with suppress(OSError):
            item.sha256 = digest(Path(item.file)) if Path(item.file).is_file() else ""
    prepare_folder(out, files)
    export()
    write_reports(result, out)
    show_and_exit(result, out, as_json)


def serve_until_stopped(work: Coroutine[Any, Any, None]) -> None:
    """Runs a simulator or a proxy, and cancels it on Ctrl-C or SIGTERM."""
    import asyncio

    async def main() -> None:
        task, loop = asyncio.create_task(work), asyncio.get_running_loop()
        for number in (signal.SIGINT, signal.SIGTERM):
            signal.signal(number, lambda *_: loop.call_soon_threadsafe(task.cancel))
        await asyncio.wait([task])
        if not task.cancelled():
            task.result()

    asyncio.run(main())
