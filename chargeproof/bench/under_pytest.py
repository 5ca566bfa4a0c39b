"""Runs cases as pytest tests, whether pytest or the `chargeproof` command started the run."""

import html
import os
import warnings
from collections.abc import Callable, Generator, Sequence
from contextlib import ExitStack, suppress
from functools import cache
from importlib import import_module
from importlib.resources import as_file, files
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from unittest import mock

import pytest
from pytest_metadata.plugin import metadata_key  # type: ignore[import-untyped]

from chargeproof.bench.cases import Case, package_of
from chargeproof.bench.run import Run
from chargeproof.bench.session import Plan
from chargeproof.bench.settings import load
from chargeproof.bench.suites import suite_named
from chargeproof.inputs.toml import read_toml
from chargeproof.model.errors import BadInput
from chargeproof.model.result import Result
from chargeproof.model.text import printable
from chargeproof.reports.output import our_files, prepare_folder
from chargeproof.reports.seal import write_seal
from chargeproof.reports.terminal import Terminal
from chargeproof.reports.transcript import case_log
from chargeproof.reports.wording import describe_case, summary_line

_NAME = "chargeproof-cases"


class Cases:
    """The plugin's working half."""

    def __init__(self, run: Run, suite: str | None = None) -> None:
        self.run, self.suite = run, suite

    @pytest.fixture
    def chargeproof_run(self, request: pytest.FixtureRequest) -> Callable[[Case], None]:
        def run(case: Case) -> None:
            result = self.run.run(case)
            request.node.add_report_section("call", "transcript", case_log(result, self.run.out))
            text = describe_case(result, self.run.plan_for(case.suite).profile.requirements)
            if (
                any(waiver.id == case.id for waiver in self.run.plan_for(case.suite).paperwork.waivers)
                and result.outcome == "failed"
            ):
                pytest.xfail(text)
            if result.outcome == "failed":
                pytest.fail(text, pytrace=False)
            if result.outcome in ("not-run", "not-applicable"):
                pytest.skip(f"{case.id} {result.outcome}: {result.reason}")
            if result.outcome == "warned":
                request.node.add_report_section("call", "warnings", text)
                warnings.warn(text, stacklevel=1)

        return run

    @pytest.hookimpl(wrapper=True)
    def pytest_runtestloop(self, session: pytest.Session) -> Generator[None, object, object]:
        with self.run.catching_signals():
            try:
                return (yield)
            finally:
                if not session.config.option.collectonly:
                    self._describe_unit(session.config, self.run.finish())

    def _describe_unit(self, config: pytest.Config, result: Result) -> None:
        if metadata_key in config.stash:
            facts = {"Tool": result.tool, "Profile": result.profile, "Verdict": result.verdict, **result.unit}
            # pytest-html puts metadata into the page as it is.
            config.stash[metadata_key].clear()
            config.stash[metadata_key].update(
                {html.escape(k): html.escape(printable(v)) for k, v in facts.items()}
            )

    @pytest.hookimpl(tryfirst=True)
    def pytest_sessionfinish(self, session: pytest.Session) -> None:
        # A rule can fail outside every case, and a skip must not pass for a run.
        if self.run.result and session.exitstatus == 0:
            session.exitstatus = self.run.result.exit_code

    @pytest.hookimpl(optionalhook=True)
    def pytest_terminal_summary(self, terminalreporter: Any) -> None:
        if result := self.run.result:
            for line in (
                *result.problems,
                f"chargeproof: {summary_line(result)} See {self.run.out / 'record.html'}",
            ):
                terminalreporter.write_line(line)


def take_over(config: pytest.Config, items: list[pytest.Item]) -> None:
    """Puts the cases in their order, without those that the profile or `only` leaves out."""
    cases = {
        item: case
        for item in items
        if (case := getattr(getattr(item, "obj", None), "chargeproof_case", None))
    }
    try:
        plugin = config.pluginmanager.get_plugin(_NAME) or _started_by_pytest(config)
        wanted = [
            i for i, case in cases.items() if plugin.suite in (None, case.suite) and plugin.run.selects(case)
        ]
    except BadInput as error:
        raise pytest.UsageError(str(error)) from None
    suites = list(dict.fromkeys(case.suite for case in cases.values()))
    wanted.sort(key=lambda item: (suites.index(cases[item].suite), cases[item].order))
    config.hook.pytest_deselected(items=[item for item in cases if item not in wanted])
    items[:] = [item for item in items if item not in cases] + wanted


def _started_by_pytest(config: pytest.Config) -> Cases:
    if hasattr(config, "workerinput"):
        raise BadInput("The cases of a suite share one link, so they cannot run under xdist.")
    bench, out = config.getoption("chargeproof_bench"), Path(config.getoption("chargeproof_out"))

    @cache
    def plan_for(name: str) -> Plan:
        suite = suite_named(name)
        command = ("chargeproof", "run", name, *(("--bench", bench) if bench else ("--simulate",)))
        return Plan(
            suite, load(suite.settings, {} if bench else suite.simulation(), bench and Path(bench)), command
        )

    if not config.option.collectonly:
        prepare_folder(out)
    run = Run(plan_for, out, Terminal(quiet=not bench), "Conformance suites")
    plugin = Cases(run, read_toml(Path(bench)).get("suite") if bench else None)
    config.pluginmanager.register(plugin, _NAME)
    return plugin


class _Handover:
    def __init__(self, run: Run) -> None:
        self.run = run

    def pytest_configure(self, config: pytest.Config) -> None:
        config.pluginmanager.register(Cases(self.run), _NAME)


def run_with_pytest(plans: Sequence[Plan], out: Path, terminal: Terminal, title: str = "") -> Result:
    """Nothing of the user's project takes part: no ini file, conftest, plugin or environment option."""
    by_name = {plan.suite.name: plan for plan in plans}
    run = Run(by_name.__getitem__, out, terminal, title)
    folders = [str(Path(import_module(package_of(name)).__path__[0]).resolve()) for name in by_name]
    plugins = [
        "chargeproof.bench.plugin",
        "pytest_metadata.plugin",
        "pytest_html.plugin",
        "pytest_html.fixtures",
    ]
    unwanted = ["terminal", "cacheprovider", "faulthandler"]
    with ExitStack() as stack:
        ini = stack.enter_context(as_file(files("chargeproof.bench") / "pytest.ini"))
        stack.enter_context(mock.patch.dict(os.environ))
        for name in [name for name in os.environ if name.startswith("PYTEST_")]:
            del os.environ[name]
        arguments = [
            *(
                "-c",
                str(ini),
                f"--rootdir={Path(folders[0]).parent}",
                "--noconftest",
                "--disable-plugin-autoload",
            ),
            *(f"-p{name}" for name in plugins),
            *(f"-pno:{name}" for name in unwanted),
            # pytest-html expands variables in its path, so it gets one that is ours alone.
            f"--html={(page := Path(stack.enter_context(TemporaryDirectory())) / 'pytest.html')}",
        ]
        pytest.main([*arguments, *folders], plugins=[_Handover(run)])
        if page.exists():
            with suppress(OSError):
                (out / page.name).write_bytes(page.read_bytes())
                write_seal(our_files(out), out)
    return run.finish()
