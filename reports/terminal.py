"""Progress and the verdict in the terminal. Nothing that is printed is read as markup or as a control."""

from collections import Counter
from contextlib import suppress
from itertools import groupby
from pathlib import Path

from rich.console import Console
from rich.text import Text

from chargeproof.model.finding import Finding
from chargeproof.model.profile import Profile
from chargeproof.model.result import CaseResult, Result
from chargeproof.model.text import counted, printable
from chargeproof.reports.wording import describe_case, describe_finding, summary_line

_STYLES = {
    "passed": "green",
    "warned": "yellow",
    "failed": "bold red",
    "not-run": "magenta",
    "not-applicable": "dim",
}
_VERDICT_STYLES = {"pass": "bold green", "fail": "bold red", "incomplete": "bold magenta"}
SHOWN_FINDINGS = 40
SHOWN_INPUTS = 60


class _Console(Console):
    def on_broken_pipe(self) -> None:
        # The run must still restore the charger and write its reports.
        self.quiet = True


class Terminal:
    def __init__(self, *, quiet: bool = False, to_stderr: bool = False, brief: bool = False) -> None:
        """A `brief` terminal leaves out the cases that went well."""
        self.console = _Console(quiet=quiet, stderr=to_stderr, highlight=False, soft_wrap=True)
        self.brief = brief

    def _print(self, *parts: str | tuple[str, str]) -> None:
        encoding = self.console.encoding
        text = Text()
        for part in parts:
            words, style = (part, "") if isinstance(part, str) else part
            lines = "\n".join(map(printable, words.split("\n")))
            text.append(lines.encode(encoding, "backslashreplace").decode(encoding), style)
        with suppress(OSError):
            self.console.print(text)

    def say(self, text: str) -> None:
        if not self.brief:
            self._print(printable(text))

    def ask(self, text: str) -> None:
        """The last line names the keys to press."""
        instruction, _, keys = text.rpartition("\n")
        self._print((f">>> {instruction}\n" if instruction else "", "bold cyan"), (f"    {keys}", "cyan"))

    def suite_began(self, title: str, cases: int) -> None:
        self._print((f"{title}: {counted(cases, 'case')}", "bold"))

    def case_began(self, case_id: str, title: str) -> None:
        if self.console.is_terminal and not self.brief:
            self._print((f"          {case_id}: {title}", "dim"))

    def case_ended(self, case: CaseResult, profile: Profile, number: int, total: int) -> None:
        if self.brief and case.outcome in ("passed", "not-applicable"):
            return
        reason = f"  {case.reason}" if case.outcome.startswith("not-") else ""
        self._print(
            f"{number:>4}/{total:<4} ",
            (f"{case.outcome:<15}", _STYLES[case.outcome]),
            case.id,
            (reason, "dim"),
        )
        if case.findings:
            self._print(describe_case(case, profile.requirements))

    def finding(self, finding: Finding, profile: Profile) -> None:
        self._print(
            (describe_finding(finding, profile.requirements), "red" if finding.level == "fail" else "yellow")
        )

    def verdict(self, result: Result, out: Path) -> None:
        # When nothing could be tested, the one cause says it all.
        untested = (
            result.problems and not result.findings and all(c.outcome == "not-run" for c in result.cases)
        )
        if not (untested and not any(item.records for item in result.inputs)):
            self._details(result)
        for text in result.not_restored if not result.simulated else ():
            self._print(("Not restored: ", "yellow"), printable(text))
        for problem in result.problems:
            self._print((printable(problem), "bold magenta"))
        self._print(
            (summary_line(result), _VERDICT_STYLES[result.verdict]),
            f"\nRecord: {printable(str(out / 'record.html'))}",
        )

    def _details(self, result: Result) -> None:
        requirements = {row.id: row for row in result.requirements}
        for item in result.inputs[:SHOWN_INPUTS]:
            facts = [counted(item.records, "record"), item.status or "", item.detail]
            self._print(printable(f"{item.file}: {'; '.join(fact for fact in facts if fact)}"))
        self._more(len(result.inputs) - SHOWN_INPUTS, "input")
        for finding in result.findings[:SHOWN_FINDINGS]:
            self._print(
                "\n",
                (describe_finding(finding, requirements), "red" if finding.level == "fail" else "yellow"),
            )
        self._more(len(result.findings) - SHOWN_FINDINGS, "finding")
        self._print("")
        if result.cases and not self.brief:
            width = max((len(row.id) + 2 for row in result.requirements if row.headline), default=0)
            for row in result.requirements:
                if (
                    row.headline
                    and (row.cases or row.outcome != "not-run")
                    and not (result.partial and row.outcome == "not-run")
                ):
                    self._print(f"{row.id:<{width}}", (f"{row.outcome:<15}", _STYLES[row.outcome]), row.title)
        elif self.brief:
            self._numbered_requirements(result)
        for entry in result.inspection:
            if entry.outcome == "failed" or (entry.outcome == "not-run" and entry.value):
                self._print(
                    (f"Inspection {entry.outcome}: ", _STYLES[entry.outcome]),
                    printable(f"{entry.id} is {entry.value} ({entry.limit or 'yes or no'}). {entry.reason}"),
                )
        for unit in result.units:
            self._print(printable(f"{unit.unit}: {'; '.join(unit.blockers) or 'accepted'}"))
        reasons = Counter(case.reason for case in result.cases if case.outcome == "not-run")
        for reason, count in reasons.most_common(8):
            if reason not in result.problems:
                self._print((f"{counted(count, 'case')} not run: ", "magenta"), reason)

    def _numbered_requirements(self, result: Result) -> None:
        """TB's list is what users look for first, so a brief verdict still sums it up."""
        rows = [row for row in result.requirements if row.id.startswith("RT.")]
        for outcome, group in groupby(rows, lambda row: row.outcome):
            first, *others = (row.id for row in group)
            self._print(f"{first} to {others[-1]}: " if others else f"{first}: ", (outcome, _STYLES[outcome]))

    def _more(self, hidden: int, noun: str) -> None:
        if hidden > 0:
            self._print(f"The record has {counted(hidden, f'more {noun}')}.")
