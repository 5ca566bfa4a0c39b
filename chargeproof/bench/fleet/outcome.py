"""Turns the totals of a load run into findings, problems and a verdict."""

from collections.abc import Mapping
from dataclasses import replace

from chargeproof.bench.fleet import figures
from chargeproof.bench.fleet.thresholds import ERRORS, Thresholds
from chargeproof.bench.fleet.totals import Totals
from chargeproof.model.finding import Finding, Findings
from chargeproof.model.profile import Profile
from chargeproof.model.requirement import should
from chargeproof.model.result import Result
from chargeproof.model.text import counted
from chargeproof.model.verdict import conclude
from chargeproof.simulators.fleet.judging import STEP_MET
from chargeproof.simulators.scenarios.scenario import parse_scenario
from chargeproof.simulators.scenarios.steps import At, Repeat, Wait, walk

BOTTLENECK = should("load.bottleneck", "LOAD", "The fleet has time to spare")


def judge_run(
    result: Result,
    totals: Totals,
    profile: Profile,
    thresholds: Thresholds,
    names: list[str],
    lost: Mapping[int, str],
) -> Result:
    """`result` already has a problem if the run was stopped."""
    log, events, stopped = Findings(profile), totals.tally.events, bool(result.problems)
    log.witnessed |= totals.exercised
    totals.transaction_ids.report_to(log)
    result.problems += sorted(totals.problems)
    missing = _state_losses(result, totals, names, lost)
    if not (stopped or lost):
        result.problems += _absences(totals)
    readings = thresholds.read(totals, whole=not (lost or totals.problems))
    for reading in readings:
        if reading.held is False:
            log.report(
                reading.rule,
                f"{reading.measured}; the limit is {reading.limit}",
                party="cs",
                kind=reading.limit,
            )
        elif reading.held is None and totals.calls:
            doubt = " chargeproof itself may be the cause." if reading.seen else ""
            result.problems.append(
                f"The limit {reading.limit} is not established: {reading.measured}.{doubt}"
            )
    if all(reading.held for reading in readings) and not result.problems:
        log.judged.add(ERRORS)
    if totals.order.scenario:
        ended = sum(events[f"scenarios {how}"] for how in ("finished", "unmet", "broken"))
        events["scenarios cut short"] = events["online"] - ended
        if not (unplayed := _unplayed(totals)):
            log.judged.add(STEP_MET)
        elif not (result.problems or events["scenarios unmet"]):
            result.problems.append(unplayed)
    result.load = figures.numbers(totals, missing)
    result.tables, result.plots = figures.tables(totals, readings, names, lost), figures.plots(totals)
    conclude(result, log, found_by_rules=[*totals.findings(), *log.all(), *_bottleneck(totals, names)])
    return result


def _unplayed(totals: Totals) -> str:
    """The duration may cut a repeat short. A step that no charger got through was never tested."""
    assert totals.order.scenario
    scenario = parse_scenario(*totals.order.scenario)
    for index, cue in enumerate(walk(scenario.steps)):
        if index not in totals.played and not isinstance(cue.step, Wait | At | Repeat):
            return (
                f"{scenario.file}, line {cue.line}: no charger got through the step {cue.step.word} before "
                "the run ended. Raise --duration or --time-scale."
            )
    return ""


def _state_losses(result: Result, totals: Totals, names: list[str], lost: Mapping[int, str]) -> int:
    sizes = {shard: len(replace(totals.order, shard=shard).numbers) for shard in lost}
    for shard, cause in sorted(lost.items()):
        last = totals.latest.get(shard)
        result.problems.append(
            f"Lost {names[shard]} with {sizes[shard]:,} of the {counted(totals.order.chargers, 'charger')}: "
            f"{cause}. What they did after {last.until if last else 0:.1f} s is not in this result."
        )
    return sum(sizes.values())


def _absences(totals: Totals) -> list[str]:
    """Lenient thresholds must not turn a smaller load than was asked for into a pass."""
    events, chargers = totals.tally.events, totals.order.chargers
    if not events["connections"]:
        causes = [cause for (_, cause), _ in totals.tally.errors.most_common(1)]
        cause = causes[0] if causes else "no upgrade by the end"
        return [] if totals.problems else [f"No charger could connect: {cause}."]
    if events["online"] < chargers:
        return [
            f"{chargers - events['online']:,} of {counted(chargers, 'charger')} never had a boot accepted."
        ]
    return []


def _bottleneck(totals: Totals, names: list[str]) -> list[Finding]:
    strained = [(names[shard], work) for shard, work in sorted(totals.shards.items()) if work.saturated]
    if not strained:
        return []
    name, work = strained[0]
    message = (
        f"chargeproof itself was the bottleneck in {len(strained)} of {counted(len(totals.shards), 'shard')}"
        f": {name} had no rest, or ran late, for {work.strained / work.seconds:.0%} of the run. The central "
        "system may be faster than these figures show. Give the fleet more cores or machines."
    )
    return [
        Finding(
            rule=BOTTLENECK.id,
            level=BOTTLENECK.level,
            where=name,
            message=message,
            expected=BOTTLENECK.title,
        )
    ]
