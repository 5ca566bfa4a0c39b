"""Turns findings and case outcomes into the outcome of each requirement and the verdict."""

from collections.abc import Iterable, Mapping, Sequence

from chargeproof.model.finding import Finding, Findings
from chargeproof.model.gate import decide
from chargeproof.model.profile import Profile
from chargeproof.model.requirement import Requirement
from chargeproof.model.result import CaseResult, Outcome, RequirementResult, Result
from chargeproof.model.text import counted

_WORST_FIRST: tuple[Outcome, ...] = ("failed", "not-run", "warned", "passed", "not-applicable")


def worst(outcomes: Iterable[Outcome]) -> Outcome:
    return min(outcomes, key=_WORST_FIRST.index)


def outcome_of(findings: Iterable[Finding]) -> Outcome:
    levels = {finding.level for finding in findings}
    return "failed" if "fail" in levels else "warned" if levels else "passed"


def conclude(
    result: Result,
    log: Findings,
    planned: Mapping[str, Sequence[str]] | None = None,
    found_by_rules: list[Finding] | None = None,
) -> Result:
    """Fills in findings, requirements and verdict.

    For a run, `planned` maps every case of the suite, selected or not, to its requirements.
    `found_by_rules` stands in for the log's findings in a run that was resumed.
    """
    profile = log.profile
    result.profile = profile.name
    own = [finding for case in result.cases for finding in case.findings if finding.rule == case.id]
    result.findings = sorted(
        (log.all() if found_by_rules is None else found_by_rules) + own,
        key=lambda f: (f.level != "fail", f.file, f.line or 0),
    )
    exercised = log.exercised()
    cases = {case.id: case for case in result.cases}
    result.requirements = []
    for requirement in profile.requirements.values():
        covering = [case_id for case_id, covered in (planned or {}).items() if requirement.id in covered]
        found = [finding for finding in result.findings if requirement.id in finding.requirements]
        if covering:
            outcome, reason = _by_cases([cases.get(case_id) for case_id in covering], requirement.id, found)
        else:
            outcome, reason = _by_rules(requirement, requirement.id in exercised, found)
        result.requirements.append(_row(profile, requirement, outcome, reason, covering))
    decided = {row.id for row in result.requirements if row.outcome in ("passed", "warned", "failed")}
    result.readings = [reading for reading in profile.readings if decided.intersection(reading.requirements)]
    return decide(result, profile.consequences)


def _row(
    profile: Profile, need: Requirement, outcome: Outcome, reason: str, cases: list[str]
) -> RequirementResult:
    return RequirementResult(
        id=need.id,
        outcome=outcome,
        title=need.title,
        source=need.source,
        headline=need.id in profile.own,
        cases=cases,
        reason=reason,
    )


def _by_cases(cases: list[CaseResult | None], requirement: str, found: list[Finding]) -> tuple[Outcome, str]:
    outcomes: list[Outcome] = []
    for case in cases:
        if case is None:
            outcomes.append("not-run")
        elif case.outcome in ("failed", "warned"):
            # A case that failed on another requirement may have stopped before it reached this one.
            mine = outcome_of(f for f in case.findings if requirement in f.requirements)
            stopped_early = mine != "failed" and bool(case.reason)
            outcomes.append("not-run" if stopped_early else mine)
        else:
            outcomes.append(case.outcome)
    outcome = worst([*outcomes, outcome_of(found)] if found else outcomes)
    if outcome == "not-run":
        return outcome, f"{outcomes.count('not-run')} of {counted(len(cases), 'case')} did not run."
    return outcome, ""


def _by_rules(requirement: Requirement, exercised: bool, found: list[Finding]) -> tuple[Outcome, str]:
    if found:
        return outcome_of(found), ""
    if requirement.needs_cases:
        return "not-run", "Only a run of its cases can establish it."
    return ("passed", "") if exercised else ("not-run", "Nothing that was seen exercised it.")


def merge(title: str, results: Sequence[Result]) -> Result:
    """Several suites as one result. A requirement that two of them test gets the worse outcome."""
    if len(results) == 1:
        return results[0]
    verdicts = {result.verdict for result in results}
    merged = Result(
        title=title,
        verdict="fail" if "fail" in verdicts else "pass" if verdicts == {"pass"} else "incomplete",
        profile=", ".join(dict.fromkeys(result.profile for result in results)),
        started=min((result.started for result in results), default=""),
        finished=max((result.finished for result in results), default=""),
        partial=any(result.partial for result in results),
        simulated=any(result.simulated for result in results),
        settings={result.title: result.settings for result in results},
        requirements=merge_requirements([row for result in results for row in result.requirements]),
        readings=list(dict.fromkeys(reading for result in results for reading in result.readings)),
    )
    for result in results:
        merged.unit = result.unit | merged.unit
        for name in (
            "problems",
            "cases",
            "findings",
            "inputs",
            "not_restored",
            "transcripts",
            "tables",
            "plots",
        ):
            getattr(merged, name).extend(getattr(result, name))
    return merged


def merge_requirements(rows: list[RequirementResult]) -> list[RequirementResult]:
    by_id: dict[str, list[RequirementResult]] = {}
    for row in rows:
        by_id.setdefault(row.id, []).append(row)
    merged = []
    for same in by_id.values():
        # A suite with no case for a requirement, and no evidence on it, has no say.
        speaking = [row for row in same if row.cases or row.outcome != "not-run"] or same
        chosen = min(speaking, key=lambda row: _WORST_FIRST.index(row.outcome))
        merged.append(chosen.model_copy(update={"cases": [case for row in same for case in row.cases]}))
    return merged
