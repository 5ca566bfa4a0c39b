"""The `list` command."""

import json
from typing import TYPE_CHECKING, Annotated, Any

import typer

from chargeproof.cli.common import print_json

if TYPE_CHECKING:
    from chargeproof.model.requirement import Rule


def _rules_outside_suites() -> list["Rule"]:
    from chargeproof.bench.fleet import outcome, thresholds
    from chargeproof.protocols.follow import rules as follow
    from chargeproof.simulators.fleet.judging import STEP_MET
    from chargeproof.simulators.replay.stage import DIFFERS

    load = [thresholds.ERRORS, thresholds.LATENCY, thresholds.RATE, STEP_MET, outcome.BOTTLENECK]
    return [*follow.ASPECTS, follow.SUSPECT, follow.PROOF, follow.OWN_KEY, follow.UNREAD, *load, DIFFERS]


def catalogue() -> dict[str, list[dict[str, Any]]]:
    from chargeproof.bench.cases import cases_of
    from chargeproof.bench.follow.faults import CATALOGUE as FOLLOW_FAULTS
    from chargeproof.bench.suites import all_suites
    from chargeproof.model.profile import load_profile, profile_names

    suites, profiles = all_suites(), [load_profile(name) for name in profile_names()]

    def everywhere(covers: tuple[str, ...]) -> list[str]:
        return list(dict.fromkeys(name for profile in profiles for name in profile.expand(covers)))

    return {
        "suites": [
            {"id": s.name, "title": s.title, "profiles": s.profiles, "opt_ins": dict(s.opt_ins)}
            for s in suites
        ],
        "requirements": [
            {
                "id": need.id,
                "title": need.title,
                "source": need.source,
                "level": need.level,
                "profile": profile.name,
            }
            for profile in profiles
            for need in profile.requirements.values()
            if need.id in profile.own
        ],
        "cases": [
            {"id": case.id, "title": case.title, "suite": suite.name, "requirements": everywhere(case.covers)}
            | {"octt": case.octt, "opt_in": case.opt_in}
            for suite in suites
            for case in cases_of(suite.name)
        ],
        "rules": [
            {
                "id": rule.id,
                "title": rule.title,
                "level": rule.level,
                "requirements": everywhere(rule.requirements),
            }
            for rule in dict.fromkeys(
                [*(r for suite in suites for r in suite.rules()), *_rules_outside_suites()]
            )
        ],
        "faults": [
            {
                "id": fault.name,
                "title": fault.summary,
                "suite": name,
                "trips": fault.trips,
                "needs": fault.needs,
            }
            for name, faults in (*((suite.name, suite.faults) for suite in suites), ("follow", FOLLOW_FAULTS))
            for fault in faults.faults()
        ],
        "variants": [
            {"id": variant.name, "title": variant.summary, "suite": suite.name}
            for suite in suites
            for variant in suite.faults.variants()
        ],
    }


def list_everything(
    as_json: Annotated[bool, typer.Option("--json", help="Print it as JSON.")] = False,
) -> None:
    """List the suites, requirements, cases, rules, faults and variants."""
    everything = catalogue()
    if as_json:
        print_json(json.dumps({"format": 1, **everything}, indent=1))
        return
    for kind, entries in everything.items():
        typer.echo(f"\n{kind.capitalize()} ({len(entries)})")
        for entry in entries:
            facts = [
                entry.get("suite") or entry.get("source"),
                *entry.get("requirements", ()),
                *entry.get("octt", ()),
            ]
            tail = ", ".join(fact for fact in facts if fact)
            typer.echo(f"  {entry['id']:<38} {entry['title']}{f' [{tail}]' if tail else ''}")
