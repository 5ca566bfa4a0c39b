"""Runs the cases of one suite, one after the other, on one rig. It does not need pytest."""

import asyncio
import inspect
import shlex
import traceback
from collections.abc import Coroutine, Mapping
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any

from chargeproof.bench import expect
from chargeproof.bench.bench import Bench
from chargeproof.bench.cases import Case
from chargeproof.bench.expect import Failed, Mismatch, NotApplicable
from chargeproof.bench.paperwork import project_of
from chargeproof.bench.plan import Plan
from chargeproof.bench.progress import Entry, Progress, progress_file
from chargeproof.bench.settings import load
from chargeproof.bench.suites import suite_named
from chargeproof.model.errors import BadInput, CouldNotTest
from chargeproof.model.finding import Finding
from chargeproof.model.result import CaseResult, Result
from chargeproof.model.text import printable, shorten
from chargeproof.model.times import format_time
from chargeproof.model.verdict import conclude, outcome_of
from chargeproof.reports.terminal import Terminal
from chargeproof.simulators import clock
from chargeproof.simulators.ocpp.link import LinkLost

__all__ = ["INTERRUPTED", "Plan", "Session", "run_suite"]

INTERRUPTED = "The run was interrupted."


class Session:
    def __init__(self, plan: Plan, out: Path, terminal: Terminal) -> None:
        self.plan, self.terminal = plan, terminal
        settings = plan.settings
        self.bench = Bench(plan.suite, settings, plan.profile, out, terminal, plan.earlier is not None)
        self.rig = plan.suite.rig(self.bench)
        self.result = Result(title=plan.suite.title, stage=settings.stage, simulated=settings.simulate)
        virtual = settings.simulate and not settings.real_time
        self._runner = clock.runner(virtual)
        self.progress = Progress(progress_file(out, plan.suite.name), plan.earlier, durable=not virtual)
        self._counts: list[int] = []
        self._done = 0
        self._stack = AsyncExitStack()
        self._task: asyncio.Task[None] | None = None
        self._started = False
        self._restoring = self._another_unit = False
        self._halted = ""
        self._heard: list[Finding] = []
        self.bench.findings.listeners.append(self._hear)

    def _hear(self, finding: Finding) -> None:
        alike = [old.message for old in self._heard if old.rule == finding.rule]
        if len(alike) < 3 and finding.message not in alike:
            self._heard.append(finding)

    def interrupt(self) -> None:
        """Safe in a signal handler. The first ends the case and restores; the second gives that up too."""
        again, self._halted = self._halted == INTERRUPTED, INTERRUPTED
        if (task := self._task) and (again or not self._restoring):
            task.get_loop().call_soon_threadsafe(task.cancel)

    async def _interruptible(self, work: Coroutine[Any, Any, None]) -> None:
        self._task = asyncio.create_task(work)
        try:
            await self._task
        except asyncio.CancelledError:
            raise CouldNotTest(INTERRUPTED) from None
        finally:
            self._task = None

    def run(self, case: Case) -> CaseResult:
        if not self._started:
            self._runner.run(self._start())
        self._done += 1
        kept = self.progress.state.finished.get(case.id)
        if kept and (
            self._halted or not (kept.case.outcome == "not-run" or (self.plan.retest and kept.failed))
        ):
            return kept.case
        if self._halted:
            self.result.cases.append(self._runner.run(self._run(case)))
            return self.result.cases[-1]
        self.progress.write(Entry(began=case.id))
        result = self._runner.run(self._run(case))
        self._save(result)
        self.terminal.case_ended(result, self.plan.profile, self._done, len(self.plan.selected))
        return result

    def _save(self, case: CaseResult | None) -> None:
        found = self.bench.findings.all()
        before = self._counts + [0] * (len(found) - len(self._counts))
        news = [
            f.model_copy(update={"count": f.count - old})
            for f, old in zip(found, before, strict=True)
            if f.count > old
        ]
        self._counts, state = [finding.count for finding in found], self.progress.state
        exercised, unit = sorted(self.bench.findings.exercised() - state.exercised), self.rig.unit()
        self.progress.write(
            Entry(
                case=case, rule_findings=news, exercised=exercised, unit=unit if unit != state.unit else None
            )
        )

    def _save_undo(self) -> None:
        undo, state = self.bench.undo, self.progress.state
        self.progress.write(
            Entry(
                undo=dict(undo.recipes), lasting=list(undo.lasting) if undo.lasting != state.lasting else None
            )
        )

    async def _start(self) -> None:
        self._started = True
        self.progress.write(Entry(format=1, profile=self.plan.profile.name, started=format_time(clock.now())))
        self.bench.undo.lasting = list(self.progress.state.lasting)
        try:
            if not self._halted:
                await self._interruptible(self.rig.start(self._stack))
            if self.plan.earlier and not self._halted:
                await self._interruptible(self._resume())
            self.bench.undo.on_change = self._save_undo
            self._save_undo()
        except (CouldNotTest, BadInput, Failed) as error:
            self._halted = self.bench.mask(str(error))

    async def _resume(self) -> None:
        state = self.progress.state
        was, now = state.unit, self.rig.unit()
        # What was to be put back on one unit must not be done to another.
        if all(was.get(key, now[key]) == now[key] for key in ("Station", "Serial number") if key in now):
            await self.rig.recover(state.undo)
        now = self.rig.unit()
        changed = {
            key: f"{key} was {was[key]} and is {now.get(key, 'unknown')}"
            for key in was
            if was[key] != now.get(key)
        }
        if other := changed.get("Serial number") or changed.get("Station"):
            self._another_unit = True
            raise CouldNotTest(f"This is another unit, so the run is not resumed: {other}.")
        ours = any(case.id == state.unfinished and case.opt_in == "firmware" for case in self.plan.cases)
        if changed and not ours:
            self.bench.tell(
                f"{'; '.join(changed.values())}. Every case runs again; the earlier attempts are kept."
            )
            self.progress.write(Entry(start_over=True))
        self.bench.tell(f"Resumed, with {len(state.finished)} cases finished before.")

    async def _run(self, case: Case) -> CaseResult:
        journal, began = self.bench.journal, clock.now()
        self.result.notes += journal.take_notes()
        result = CaseResult(
            id=case.id,
            outcome="passed",
            suite=case.suite,
            title=case.title,
            requirements=case.requirements(self.plan.profile),
            octt=list(case.octt),
            rerun=self.bench.mask(shlex.join([*self.plan.command, "--only", case.id])),
            transcript=journal.path.name,
            first_line=journal.lines + 1,
        )
        self._heard = []
        found = await self._try(case, result)
        result.findings = [self._finding(case, mismatch) for mismatch in found]
        await self._restore()
        # A rule's finding fails its own requirement in any event, but this case only if it is about the same.
        result.findings += [
            finding for finding in self._heard if set(finding.requirements) & set(case.covers)
        ]
        if result.findings and (result.outcome == "passed" or outcome_of(result.findings) == "failed"):
            result.outcome = outcome_of(result.findings)
        result.last_line, result.seconds, result.notes = (
            journal.lines,
            round(clock.now() - began, 3),
            journal.take_notes(),
        )
        return result

    async def _try(self, case: Case, result: CaseResult) -> list[Mismatch]:
        found: list[Mismatch] = []
        expect.mismatches.set(found)
        try:
            if self._halted:
                raise CouldNotTest(self._halted)
            self.terminal.case_began(case.id, case.title)
            await self._interruptible(self._body(case))
        except Failed as failure:
            found.append(failure.mismatch)
            result.reason = "It ended at this failure." if failure.mismatch.level == "fail" else ""
        except NotApplicable as error:
            result.outcome, result.reason = "not-applicable", str(error)
        except (CouldNotTest, BadInput) as error:
            result.outcome, result.reason = "not-run", str(error)
        except LinkLost:
            result.outcome, result.reason = "not-run", "The connection ended in the middle of the case."
        except Exception as error:
            # Whatever a peer does to a case, the others still run, and this one proves nothing.
            place = traceback.extract_tb(error.__traceback__)[-1]
            result.outcome = "not-run"
            result.reason = f"The case broke on {error!r} at {Path(place.filename).name}:{place.lineno}."
        result.reason = shorten(printable(self.bench.mask(result.reason)), 1000)
        return found

    async def _body(self, case: Case) -> None:
        await self.rig.before(case)
        if case.opt_in and not {case.opt_in, "all"} & set(self.plan.settings.allow):
            raise CouldNotTest(
                f"It {self.plan.suite.opt_ins[case.opt_in]}. Give --allow {case.opt_in} to run it."
            )
        fixtures = {"bench": self.bench, **self.rig.fixtures()}
        await case.body(**{name: fixtures[name] for name in inspect.signature(case.body).parameters})

    async def _restore(self) -> None:
        if not self.bench.undo.pending():
            return
        if self._halted == INTERRUPTED:
            self.terminal.say("Putting back what was changed. Interrupt again to give that up.")
        self._restoring = True
        expect.mismatches.set([])
        try:
            await self._interruptible(self.bench.undo.run(last_chance=self._done == len(self.plan.selected)))
        except CouldNotTest:
            self.bench.undo.abandon()
        except Exception as error:
            self.bench.undo.abandon(repr(error))
        finally:
            self._restoring = False

    def _finding(self, case: Case, mismatch: Mismatch) -> Finding:
        journal, profile = self.bench.journal, self.plan.profile
        line = mismatch.line or journal.lines
        return Finding(
            rule=case.id,
            level=mismatch.level,
            party=self.rig.party,
            file=journal.path.name,
            line=line or None,
            message=shorten(printable(self.bench.mask(mismatch.received)), 1000),
            expected=printable(self.bench.mask(mismatch.expected)),
            requirements=profile.expand(mismatch.covers) or case.requirements(profile),
            context=journal.around(line),
        )

    def close(self) -> Result:
        with self._runner:
            self._runner.run(self._close())
        bench, result, plan = self.bench, self.result, self.plan
        bench.journal.close()
        result.notes += bench.journal.take_notes()
        state = self.progress.state
        troubles = (self._halted, bench.journal.problem, self.progress.problem)
        result.problems += [problem for problem in troubles if problem]
        ran = {case.id: case for case in result.cases} | {
            name: done.case for name, done in state.finished.items()
        }
        result.cases, result.attempts = (
            [ran[case.id] for case in plan.cases if case.id in ran],
            state.attempts,
        )
        result.partial = len(result.cases) < len(plan.cases) or bool(plan.settings.only and not plan.earlier)
        result.not_restored = [printable(bench.mask(text)) for text in bench.undo.not_restored()]
        result.started, result.language = state.started, plan.settings.language
        result.unit = state.unit if self._another_unit or not result.unit else result.unit
        result.project = project_of(plan.settings, plan.profile, state.started)
        result.transcripts = [bench.journal.path.name]
        result.settings = _masked(plan.settings.model_dump(mode="json", exclude_none=True), bench)
        bench.findings.witnessed |= state.exercised
        planned = {case.id: case.requirements(plan.profile) for case in plan.cases}
        conclude(result, bench.findings, planned, state.rule_findings() if plan.earlier else None)
        return plan.paperwork.settle(result, bench.out)

    async def _close(self) -> None:
        async with self._stack:
            self.result.finished = format_time(clock.now())
            self.rig.finish(self.result)
            if self._done and not self._another_unit and (self.rig.unit() or not self._halted):
                self._save(None)
        self.progress.close()


def _masked(value: Any, bench: Bench[Any]) -> Any:
    if isinstance(value, dict):
        return {key: _masked(item, bench) for key, item in value.items()}
    if isinstance(value, list):
        return [_masked(item, bench) for item in value]
    return bench.mask(value) if isinstance(value, str) else value


def run_suite(name: str, settings: Mapping[str, Any], out: Path, terminal: Terminal | None = None) -> Result:
    """Runs a suite from Python. `settings` has the keys of a bench file, and `out` gets the transcript."""
    suite = suite_named(name)
    plan = Plan(suite, load(suite.settings, settings))
    out.mkdir(parents=True, exist_ok=True)
    session = Session(plan, out, terminal or Terminal(quiet=True))
    for case in plan.selected:
        session.run(case)
    return session.close()
