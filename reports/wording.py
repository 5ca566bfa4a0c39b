"""The plain-text form of findings, cases and verdicts, shared by the terminal, JUnit and the engineer's
log.
"""

from collections import Counter
from collections.abc import Iterable, Mapping
from typing import Protocol

from chargeproof.model.finding import Finding
from chargeproof.model.gate import waived
from chargeproof.model.result import CaseResult, Result
from chargeproof.model.text import counted, printable

OUTCOMES = ("passed", "warned", "failed", "not-run", "not-applicable")


class Sourced(Protocol):
    @property
    def source(self) -> str: ...


def place(finding: Finding) -> str:
    parts = [finding.file, f"line {finding.line}" if finding.line else "", finding.where]
    return ", ".join(part for part in parts if part)


def describe_finding(finding: Finding, requirements: Mapping[str, Sourced]) -> str:
    cited = [
        f"{name} ({requirements[name].source})" for name in finding.requirements[:3] if name in requirements
    ]
    notes = [f"by {finding.party}" if finding.party else "", finding.station, place(finding)]
    notes.append(f"{finding.count:,} times" if finding.count > 1 else "")
    lines = [
        f"{'FAILED' if finding.level == 'fail' else 'WARNED'} {finding.rule}",
        *(f"  breaks    {citation}" for citation in cited),
        f"  expected  {finding.expected}",
        f"  received  {finding.message}",
        f"  evidence  {'; '.join(note for note in notes if note)}",
    ]
    return "\n".join(map(printable, lines))


def describe_case(case: CaseResult, requirements: Mapping[str, Sourced]) -> str:
    blocks = [describe_finding(finding, requirements) for finding in case.findings]
    return "\n".join([*blocks, printable(f"  rerun     {case.rerun}")])


def tally(outcomes: Iterable[str]) -> str:
    counts = Counter(outcomes)
    return ", ".join(f"{counts[name]:,} {name.replace('-', ' ')}" for name in OUTCOMES if counts[name])


def summary_line(result: Result) -> str:
    verdict = result.verdict.upper() + (" (partial run)" if result.partial else "")
    failures = sum(finding.level == "fail" for finding in result.findings)
    findings = f"{counted(failures, 'failure')}, {counted(len(result.findings) - failures, 'warning')}"
    cases = f" Cases: {tally(case.outcome for case in result.cases)}." if result.cases else ""
    inspection = (
        f" Inspection: {tally(item.outcome for item in result.inspection)}." if result.inspection else ""
    )
    waivers = f" Waived: {len(waived(result))}." if waived(result) else ""
    return f"{verdict}.{cases} Findings: {findings}.{inspection}{waivers}"
