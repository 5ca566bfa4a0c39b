"""From the evidence to charges, and from their disputes to findings."""

from itertools import combinations

from chargeproof.model.finding import Findings
from chargeproof.model.requirement import Rule
from chargeproof.model.text import printable
from chargeproof.protocols.follow import rules
from chargeproof.protocols.follow.agreement import Names
from chargeproof.protocols.follow.charge import Charge
from chargeproof.protocols.follow.evidence import TITLES, Evidence, Origin
from chargeproof.protocols.follow.matching import compare, match
from chargeproof.protocols.follow.meters import MeteringPoint
from chargeproof.protocols.follow.places import Places
from chargeproof.protocols.follow.record import says, title_of
from chargeproof.protocols.follow.settings import Ties
from chargeproof.protocols.follow.status import Statuses
from chargeproof.protocols.follow.vehicles import Vehicles


def follow(evidence: Evidence, ties: Ties, findings: Findings) -> list[Charge]:
    places, names = Places(ties, evidence), Names(ties.vehicles, evidence)
    charges, statuses = match(evidence.accounts, places, names), Statuses(places)
    behind: dict[str | None, list[Charge]] = {}
    for charge in charges:
        compare(charge, places, names)
        statuses.judge(charge)
        behind.setdefault(charge.place.get("metering"), []).append(charge)
        if charge.place.get("metering") not in evidence.intervals:
            charge.why_not["metering"] = "no metering point in the files is tied to this point"
    vehicles = Vehicles(charges, places, names)
    vehicles.judge()
    for name in evidence.intervals:
        meter = MeteringPoint(name, places)
        meter.judge(behind.get(name, []))
        charges += meter.unexplained(behind.get(name, []), statuses)
    for origin, text in vehicles.suspicions:
        findings.report(rules.SUSPECT, printable(text), file=origin.file, line=origin.line, kind=str(origin))
    charges.sort(key=lambda charge: charge.start)
    for number, charge in enumerate(charges, 1):
        _vote_on_presence(charge)
        for rule in rules.ASPECTS:
            if charge.votes[rule]:
                findings.judged.add(rule)
            for group in charge.blamed(rule):
                _report(findings, rule, group, charge, number)
            findings.witnessed.update(
                f"FOLLOW.{name}" for name in charge.speakers(rule) if charge.outcome(rule, name) != "not-run"
            )
    return charges


def _vote_on_presence(charge: Charge) -> None:
    # A meter's energy may be other load, and a status that disagrees shows no charge.
    backing = {
        name for votes in charge.votes.values() for pair, agree in votes.items() if agree for name in pair
    }
    having = [name for name in charge.accounts if name != "metering" and (name != "eipa" or name in backing)]
    for one, other in combinations(having, 2):
        charge.vote(rules.PRESENT, one, other, True)
    for one in having or charge.accounts:
        for other in charge.lacking:
            charge.vote(rules.PRESENT, one, other, False)


def _origin(charge: Charge, interface: str) -> Origin:
    return charge.lacking.get(interface) or charge.accounts[interface].origin


def _report(findings: Findings, rule: Rule, group: tuple[str, ...], charge: Charge, number: int) -> None:
    opponents = {
        n for pair, agree in charge.votes[rule].items() if not agree and set(pair) & set(group) for n in pair
    }
    named = " and ".join(TITLES[name] for name in group)
    verdict = f"the odd one out is {named}" if len(group) == 1 else f"{named} disagree, and nothing decides"
    values = "; ".join(
        f"{TITLES[name]}: {says(charge, name, rule)} ({_origin(charge, name)})"
        for name in (*group, *(name for name in TITLES if name in opponents and name not in group))
    )
    origin = _origin(charge, group[0])
    findings.report(
        rule,
        printable(f"{title_of(charge, number)}: {verdict}. {values}."),
        file=origin.file,
        line=origin.line,
        where=origin.where,
        party=", ".join(group),
        # Charges that share a meter's intervals share its finding.
        kind=str(origin if group == ("metering",) else number),
        also=tuple(f"FOLLOW.{name}" for name in group),
    )
