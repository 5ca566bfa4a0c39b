"""Many units in one matrix, and two runs side by side."""

from collections.abc import Sequence

from chargeproof.model.acceptance import UnitRow
from chargeproof.model.errors import BadInput
from chargeproof.model.gate import blockers
from chargeproof.model.result import Result, Table
from chargeproof.model.verdict import merge, merge_requirements

Named = tuple[str, Result]
"""A result with the file that it came from."""


def _unit(source: str, result: Result) -> str:
    return result.unit.get("Serial number") or result.unit.get("Station") or source


def _row(unit: str, runs: list[Named]) -> UnitRow:
    results = [result for _, result in runs]
    merged = merge(unit, results)
    reasons = [
        f"{phrase}: {ids}" if ids else phrase for result in results for phrase, ids in blockers(result)
    ]
    if any(result.inspection for result in results):
        reasons = [reason for reason in reasons if reason != "There is no inspection"]
    if not all(result.stage for result in results):
        reasons.append("The run has no stage")
    return UnitRow(
        unit=unit,
        firmware=merged.unit.get("Firmware", ""),
        finished=merged.finished,
        accepted=not reasons and merged.verdict == "pass",
        outcomes={row.id: row.outcome for row in merged.requirements if row.headline},
        blockers=list(dict.fromkeys(reasons)),
        source=", ".join(source for source, _ in runs),
    )


def campaign(runs: Sequence[Named]) -> Result:
    """For each unit and suite, the latest whole run counts, unless a partial one after it failed."""
    chosen: dict[str, dict[tuple[str, str], Named]] = {}
    for source, result in sorted(runs, key=lambda run: run[1].finished):
        of_unit = chosen.setdefault(_unit(source, result), {})
        earlier = of_unit.get((result.title, result.profile))
        if earlier is None or earlier[1].partial or not result.partial or result.verdict == "fail":
            of_unit[result.title, result.profile] = (source, result)
    results = [result for of_unit in chosen.values() for _, result in of_unit.values()]
    verdicts, stages = {result.verdict for result in results}, {result.stage for result in results}
    units = [_row(unit, list(of_unit.values())) for unit, of_unit in sorted(chosen.items())]
    rows = merge_requirements([row for result in results for row in result.requirements])
    return Result(
        title="Campaign",
        verdict="fail" if "fail" in verdicts else "pass" if verdicts == {"pass"} else "incomplete",
        accepted=all(row.accepted for row in units),
        profile=", ".join(dict.fromkeys(result.profile for result in results)),
        stage=stages.pop() if len(stages) == 1 else None,
        consequence=next((result.consequence for result in results if result.consequence), ""),
        started=min(result.started for result in results),
        finished=max(result.finished for result in results),
        partial=any(result.partial for result in results),
        simulated=any(result.simulated for result in results),
        project=results[0].project.model_copy(update={"site": "", "deadline": ""}),
        requirements=[row.model_copy(update={"cases": [], "reason": ""}) for row in rows],
        findings=[
            finding.model_copy(update={"station": unit})
            for unit, of_unit in chosen.items()
            for _, result in of_unit.values()
            for finding in result.findings
        ],
        units=units,
    )


def _outcomes(result: Result) -> dict[str, str]:
    by_level = {"fail": "failed", "warn": "warned"}
    rules = {finding.rule: by_level[finding.level] for finding in result.findings}
    items = {f"inspection {item.id}": item.outcome for item in result.inspection}
    return {
        **{row.id: row.outcome for row in result.requirements},
        **rules,
        **{c.id: c.outcome for c in result.cases},
        **items,
    }


def compare(earlier: Named, later: Named) -> Result:
    """It fails only for what is new: a failure that both runs share does not count."""
    (_, old), (_, new) = earlier, later
    if old.profile != new.profile:
        raise BadInput(f"The two runs have different profiles: {old.profile} and {new.profile}.")
    before, after = _outcomes(old), _outcomes(new)
    rules = {finding.rule for finding in old.findings} - {case.id for case in old.cases}
    changes = {
        name: (before.get(name, "absent"), after.get(name, "no finding" if name in rules else "absent"))
        for name in {**before, **after}
        if before.get(name) != after.get(name)
    }
    broken = {name for name, (_, now) in changes.items() if now == "failed"}
    lost = [
        name
        for name, (was, now) in changes.items()
        if now in ("not-run", "absent") and was in ("passed", "warned", "failed")
    ]
    problems = [f"The later run no longer establishes {', '.join(lost[:20])}."] if lost else []
    rows = [
        [name, *change] for name, change in sorted(changes.items(), key=lambda item: item[0] not in broken)
    ]
    rows += [
        [key, old.unit.get(key, ""), new.unit.get(key, "")]
        for key in {**old.unit, **new.unit}
        if old.unit.get(key) != new.unit.get(key)
    ]
    remark = f"Earlier: {earlier[0]} ({old.verdict}). Later: {later[0]} ({new.verdict})."
    return Result(
        title="New failures between two runs",
        verdict="fail" if broken else "incomplete" if problems or new.problems else "pass",
        profile=new.profile,
        started=old.started,
        finished=new.finished,
        simulated=old.simulated or new.simulated,
        problems=problems + new.problems,
        unit=new.unit,
        requirements=[row.model_copy(update={"cases": []}) for row in new.requirements if row.id in changes],
        findings=[finding for finding in new.findings if finding.rule in broken],
        tables=[Table(title="What changed", columns=["Id", "Earlier", "Later"], rows=rows, remark=remark)],
    )
