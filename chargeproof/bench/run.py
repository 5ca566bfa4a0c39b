"""One invocation: the sessions of its suites, their output folder, and Ctrl-C."""

import signal
import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from chargeproof.bench.cases import Case
from chargeproof.bench.session import INTERRUPTED, Plan, Session
from chargeproof.model.result import CaseResult, Result
from chargeproof.model.verdict import merge
from chargeproof.reports.output import write_reports
from chargeproof.reports.terminal import Terminal


class Run:
    def __init__(self, plan_for: Callable[[str], Plan], out: Path, terminal: Terminal, title: str) -> None:
        self.plan_for, self.out, self.terminal, self.title = plan_for, out, terminal, title
        self.results: list[Result] = []
        self.result: Result | None = None
        self._session: Session | None = None
        self._interrupted = False

    def selects(self, case: Case) -> bool:
        return any(chosen.id == case.id for chosen in self.plan_for(case.suite).selected)

    def run(self, case: Case) -> CaseResult:
        if self._session and self._session.plan.suite.name != case.suite:
            self._close_session()
        if self._session is None:
            self._session = Session(self.plan_for(case.suite), self.out, self.terminal)
            self.terminal.suite_began(self._session.result.title, len(self._session.plan.selected))
            if self._interrupted:
                self._session.interrupt()
        return self._session.run(case)

    def _close_session(self) -> None:
        if self._session:
            self.results.append(self._session.close())
        self._session = None

    def finish(self) -> Result:
        if self.result is None:
            self._close_session()
            self.result = (
                merge(self.title, self.results) if self.results else Result(problems=["No case was run."])
            )
            if self._interrupted and not self.results:
                self.result.problems = [INTERRUPTED]
            write_reports(self.result, self.out)
        return self.result

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        def interrupt(*_: object) -> None:
            self._interrupted = True
            if self._session:
                self._session.interrupt()

        names = (
            ("SIGINT", "SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
        )
        numbers = [getattr(signal, name) for name in names if hasattr(signal, name)]
        # Under nohup a hang-up is ignored, and must stay so.
        numbers = [n for n in numbers if n.name != "SIGHUP" or signal.getsignal(n) != signal.SIG_IGN]
        earlier = {number: signal.signal(number, interrupt) for number in numbers}
        try:
            yield
        finally:
            for number, handler in earlier.items():
                signal.signal(number, handler)
