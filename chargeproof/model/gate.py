"""The verdict once waivers and the inspection have had their say, and what still blocks acceptance."""

from calendar import monthrange
from collections.abc import Collection, Sequence
from datetime import date

from chargeproof.model.acceptance import Waiver
from chargeproof.model.finding import Finding
from chargeproof.model.result import Result, Verdict

_WAIVER_FAULTS = {
    "expired": "it expired on {expires}",
    "stale": "that no longer fails; take the entry out",
    "unmatched": "no case or rule has that id",
}


def months_later(day: date, months: int) -> date:
    year, month = divmod(day.year * 12 + day.month - 1 + months, 12)
    return date(year, month + 1, min(day.day, monthrange(year, month + 1)[1]))


def apply_waivers(
    result: Result, waivers: Sequence[Waiver], known: Collection[str], today: date, file: str
) -> None:
    """An entry names a case or a rule. Outcomes stay as they are; only the verdict is excused."""
    result.findings = [finding for finding in result.findings if not finding.rule.startswith("waiver.")]
    outcomes = {case.id: case.outcome for case in result.cases}
    failing = {finding.rule for finding in result.findings if finding.level == "fail"}
    whole = not (result.partial or result.problems or "not-run" in outcomes.values())
    result.waivers = []
    for waiver in waivers:
        needed = waiver.id in failing or outcomes.get(waiver.id) in ("failed", "not-run")
        if waiver.id not in known and waiver.id not in outcomes and not needed:
            state = "unmatched"
        elif date.fromisoformat(waiver.expires) < today:
            state = "expired"
        else:
            state = "applied" if needed else "stale" if waiver.id in outcomes or whole else "not-selected"
        result.waivers.append(waiver.model_copy(update={"state": state}))
        if state in _WAIVER_FAULTS:
            message = f"the waiver for {waiver.id}: {_WAIVER_FAULTS[state].format(expires=waiver.expires)}"
            expected = "Every waiver is current, and excuses something"
            result.findings.append(
                Finding(rule=f"waiver.{state}", level="fail", file=file, message=message, expected=expected)
            )


def waived(result: Result) -> set[str]:
    return {waiver.id for waiver in result.waivers if waiver.state == "applied"}


def _verdict(result: Result) -> Verdict:
    excused, inspection = waived(result), {item.outcome for item in result.inspection}
    if "failed" in inspection or any(f.level == "fail" and f.rule not in excused for f in result.findings):
        return "fail"
    if result.cases:
        missed = any(case.outcome == "not-run" and case.id not in excused for case in result.cases)
        complete = not missed and any(case.outcome in ("passed", "warned", "failed") for case in result.cases)
    else:
        complete = (
            any(item.records for item in result.inputs)
            or result.load.calls > 0
            or bool(inspection and not result.profile)
        )
    return "pass" if complete and not result.problems and "not-run" not in inspection else "incomplete"


def blockers(result: Result) -> list[tuple[str, str]]:
    """Each a fixed phrase, and the ids that it is about. With none, the unit is accepted."""

    def ids(rows: Sequence[object], outcome: str) -> str:
        return ", ".join(str(vars(row)["id"]) for row in rows if vars(row)["outcome"] == outcome)

    headline = [row for row in result.requirements if row.headline]
    failed = ids(headline, "failed") or ids(result.requirements, "failed")
    untested = ids(headline, "not-run") or ids(result.cases, "not-run")
    found = [
        (result.simulated, "The unit is a simulator", ""),
        (not result.cases, "No protocol cases were run", ""),
        (result.partial, "Only some cases were selected", ""),
        (result.problems, "The run did not finish", ""),
        (failed, "Requirements failed", failed),
        (untested, "Requirements not established", untested),
        (any(w.state in _WAIVER_FAULTS for w in result.waivers), "The waiver file is out of date", ""),
        (not result.inspection, "There is no inspection", ""),
        (ids(result.inspection, "failed"), "Inspection items failed", ids(result.inspection, "failed")),
        (ids(result.inspection, "not-run"), "Inspection items open", ids(result.inspection, "not-run")),
    ]
    return [(phrase, detail) for holds, phrase, detail in found if holds]


def decide(result: Result, consequences: dict[str, str]) -> Result:
    result.verdict = _verdict(result)
    result.consequence = consequences.get(result.stage or "", "") if result.verdict == "fail" else ""
    result.accepted = result.verdict == "pass" and result.stage is not None and not blockers(result)
    return result
