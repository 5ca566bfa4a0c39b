"""The commands that run suites: `demo`, `init` and `run`."""

import tomllib
from pathlib import Path
from typing import Annotated, Any

import typer

from chargeproof.cli.common import DEFAULT_OUT, AsJson, Faults, Language, Out, show_and_exit, split
from chargeproof.model.errors import BadInput

SuiteName = Annotated[
    str, typer.Argument(metavar="SUITE", help="Such as charger. `chargeproof list` shows them all.")
]


def _option(metavar: str, purpose: str, *names: str) -> Any:
    return typer.Option(*names, metavar=metavar, help=purpose, show_default=False)


def demo(out: Out = DEFAULT_OUT, as_json: AsJson = False) -> None:
    """Run every suite against the built-in simulators."""
    from chargeproof.bench.session import Plan
    from chargeproof.bench.settings import load
    from chargeproof.bench.suites import all_suites
    from chargeproof.bench.under_pytest import run_with_pytest
    from chargeproof.reports.output import prepare_folder
    from chargeproof.reports.terminal import Terminal

    plans = []
    for suite in all_suites():
        settings = load(suite.settings, suite.simulation())
        profile = ("--profile", settings.profile) if settings.profile else ()
        plans.append(Plan(suite, settings, ("chargeproof", "run", suite.name, "--simulate", *profile)))
    prepare_folder(out)
    terminal = Terminal(to_stderr=as_json, brief=True)
    result = run_with_pytest(plans, out, terminal, "Every suite against the built-in simulators")
    show_and_exit(result, out, as_json, brief=True)


def init(
    suite: SuiteName,
    file: Annotated[Path, typer.Argument(metavar="[FILE]", help="Where to write it.")] = Path("bench.toml"),
) -> None:
    """Write a commented bench file."""
    from chargeproof.bench.settings import template
    from chargeproof.bench.suites import suite_named

    chosen = suite_named(suite)
    text = template(chosen.settings, suite, {"profile": chosen.profiles[-1], "allow": list(chosen.opt_ins)})
    try:
        with file.open("x", encoding="utf-8") as written:
            written.write(text)
    except OSError as error:
        cause = "it exists, and is left as it is" if isinstance(error, FileExistsError) else error.strerror
        raise BadInput(f"Cannot write {file}: {cause}.") from None
    typer.echo(f"Wrote {file}. Edit it, then: chargeproof run {suite} --bench {file}")


def _assignment(text: str) -> tuple[str, object]:
    key, equals, value = text.partition("=")
    if not equals:
        raise BadInput(f"--set takes KEY=VALUE, and {key!r} has no value.")
    try:
        return key.strip(), tomllib.loads(f"value = {value}")["value"]
    except tomllib.TOMLDecodeError:
        return key.strip(), value


def run(
    suite: SuiteName,
    bench: Annotated[Path | None, _option("FILE", "A bench file, as `init` writes it.")] = None,
    listen: Annotated[str | None, _option("HOST:PORT", "Where the implementation connects to.")] = None,
    url: Annotated[str | None, _option("URL", "Where the implementation listens.", "--url")] = None,
    profile: Annotated[str | None, _option("NAME", "For OCPP: ocpp16 (the default) or tb.")] = None,
    stage: Annotated[str | None, _option("fat|sat", "Factory or site acceptance.")] = None,
    only: Annotated[list[str] | None, _option("ID,...", "Case, requirement or OCTT ids.")] = None,
    actions: Annotated[
        str | None, _option("prompt|none|URL", "Who acts on the unit. In a terminal: prompt.")
    ] = None,
    allow: Annotated[list[str] | None, _option("NAME,...", "Opt in to risky cases, or to all.")] = None,
    timeout: Annotated[float | None, _option("SECONDS", "The wait for a connection or an answer.")] = None,
    simulate: Annotated[bool, typer.Option("--simulate", help="Test the built-in simulator.")] = False,
    fault: Faults = None,
    waivers: Annotated[
        Path | None, _option("FILE", "Known failures, each with a reason and an expiry.")
    ] = None,
    inspection: Annotated[
        Path | None, _option("FILE", "The inspection sheet, which then counts too.")
    ] = None,
    language: Language = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Go on with the run in the output folder.")
    ] = False,
    retest: Annotated[bool, typer.Option("--retest", help="Resume, and run what failed again.")] = False,
    assignments: Annotated[
        list[str] | None, _option("KEY=VALUE", "Any key of the bench file.", "--set")
    ] = None,
    out: Out = DEFAULT_OUT,
    as_json: AsJson = False,
) -> None:
    """Run a suite against an implementation."""
    from chargeproof.bench.session import Plan
    from chargeproof.bench.settings import load
    from chargeproof.bench.suites import suite_named
    from chargeproof.bench.under_pytest import run_with_pytest
    from chargeproof.reports.output import prepare_folder
    from chargeproof.reports.terminal import Terminal

    chosen = suite_named(suite)
    if only is not None and not split(only):
        raise BadInput("--only names no id.")
    single = {
        "listen": listen,
        "url": url,
        "profile": profile,
        "stage": stage,
        "actions": actions,
        "timeout": timeout,
    }
    given: dict[str, Any] = {name: value for name, value in single.items() if value is not None}
    if wrong := [name for name in given if name not in chosen.settings.model_fields]:
        raise BadInput(f"The suite {suite} takes no --{wrong[0]}.")
    command = ["chargeproof", "run", suite, *(("--bench", str(bench)) if bench else ())]
    command += [f"--{name}={value}" for name, value in given.items()]
    command += [*(f"--allow={x}" for x in split(allow)), *(f"--fault={x}" for x in split(fault))]
    command += [*(f"--set={text}" for text in assignments or ()), *(["--simulate"] if simulate else [])]
    lists = {"only": split(only), "allow": split(allow), "faults": split(fault), "simulate": simulate}
    given |= {name: value for name, value in lists.items() if value} | dict(
        map(_assignment, assignments or ())
    )
    papers = {"waivers": waivers, "inspection": inspection, "language": language and language.value}
    given |= {name: value for name, value in papers.items() if value}
    if simulate:
        given.setdefault("allow", ["all"])
    plan = Plan(chosen, load(chosen.settings, given, bench), command)
    if resume or retest:
        plan.resume(out, retest)
    prepare_folder(out, out.glob("*.jsonl") if plan.earlier else ())
    show_and_exit(run_with_pytest([plan], out, Terminal(to_stderr=as_json)), out, as_json)
