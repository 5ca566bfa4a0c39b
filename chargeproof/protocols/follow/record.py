"""Lays the charges out for the record: a timeline each, and who, when and how much by interface."""

from chargeproof.model.requirement import Rule
from chargeproof.model.result import Lane, Plot, Series, Table
from chargeproof.model.text import printable, shorten, show
from chargeproof.model.times import format_time
from chargeproof.protocols.follow import rules
from chargeproof.protocols.follow.charge import Charge
from chargeproof.protocols.follow.evidence import TITLES, Account, Evidence, PlugIn
from chargeproof.protocols.follow.settings import Tolerances

MAX_TIMELINES, MAX_IN_TABLE, MAX_POINTS = 8, 200, 200
ASSUMED = "What was assumed"
_STATES = {"obu": "Plugged in", "metering": "Metered"}
_ORDER = (rules.PRESENT, rules.WHO, rules.WHEN, rules.ENERGY)


def _time(moment: float | None, day: str = "") -> str:
    return "?" if moment is None else format_time(moment)[:19].replace("T", " ").removeprefix(day)


def _span(account: Account) -> str:
    return f"{_time(account.start)} to {_time(account.end, _time(account.start)[:11])} UTC"


def _who(account: Account) -> str:
    return " at ".join(show(name, 60) for name in (account.who, account.point) if name)


def _energy(account: Account) -> str:
    other = account.other_kwh if isinstance(account, PlugIn) else None
    values = " or ".join(dict.fromkeys(f"{kwh:.3f}" for kwh in (account.kwh, other) if kwh is not None))
    return values and f"{values} kWh"


def title_of(charge: Charge, number: int) -> str:
    return f"Charge {number}, {_time(charge.start)[:16]} UTC"


def says(charge: Charge, interface: str, rule: Rule) -> str:
    if interface in charge.lacking:
        return {"eipa": "free all that time", "obu": "not plugged in"}.get(interface, "no such charge")
    account = charge.accounts[interface]
    parts = {
        rules.WHO: [_who(account)],
        rules.WHEN: [_span(account)],
        rules.ENERGY: [_energy(account)],
    }.get(rule)
    if parts is None or interface == "metering":
        parts = [_who(account), _span(account), _energy(account)]
    return ", ".join(filter(None, (*parts, account.remark)))


def _rows(charge: Charge, number: int, interfaces: list[str]) -> list[list[str]]:
    rows = []
    for name in interfaces:
        cells = ["not-run"] * 3
        if account := charge.accounts.get(name):
            values = {rules.WHO: _who(account), rules.WHEN: _span(account), rules.ENERGY: _energy(account)}
            cells = [
                f"{charge.outcome(rule, name)}: {text}".removesuffix(": ") for rule, text in values.items()
            ]
            extra = "failed: others lack it" * (charge.outcome(rules.PRESENT, name) == "failed")
            note = "; ".join(filter(None, (extra, account.remark, str(account.origin))))
        elif origin := charge.lacking.get(name):
            note = f"{charge.outcome(rules.PRESENT, name)}: {says(charge, name, rules.PRESENT)}; {origin}"
        else:
            note = charge.why_not.get(name, "its files do not show this time")
        rows.append([str(number), TITLES[name], *cells, shorten(printable(note), 400)])
    return rows


def _plots(charge: Charge, number: int, interfaces: list[str]) -> list[Plot]:
    lanes, title = [], title_of(charge, number)
    for name in interfaces:
        spans = list(charge.lanes.get(name, ()))
        odd = any(charge.outcome(rule, name) == "failed" for rule in rules.ASPECTS)
        if (account := charge.accounts.get(name)) and name != "eipa":
            spans = [(account.first, account.last, "Disagrees" if odd else _STATES.get(name, "Charging"))]
        elif odd:
            spans.append((charge.start, charge.end, "Missing" if name in charge.lacking else "Disagrees"))
        lanes.append(Lane(label=TITLES[name], spans=spans))
    curves = {
        name: a.curve or [(a.first, 0), (a.last, a.kwh)]
        for name in interfaces
        if (a := charge.accounts.get(name)) and a.kwh is not None
    }
    zero = min((curve[0][0] for curve in curves.values()), default=0)
    series = [
        Series(
            label=TITLES[name],
            unit="kWh",
            points=[(t - zero, kwh) for t, kwh in (*curve[:: len(curve) // MAX_POINTS + 1], curve[-1])],
        )
        for name, curve in curves.items()
    ]
    timeline = Plot(title=title, kind="timeline", series=[], lanes=lanes)
    return [timeline, *([Plot(title=f"Energy of charge {number}", series=series)] if series else [])]


def lay_out(charges: list[Charge], evidence: Evidence, allowed: Tolerances) -> tuple[list[Plot], list[Table]]:
    """Where not all fit, disputed charges come first, and then those that most interfaces show."""
    interfaces = [name for name in TITLES if name in evidence.files]
    ranked = sorted(enumerate(charges, 1), key=lambda row: (not row[1].disputed, -len(row[1].accounts)))
    plots = [
        plot
        for number, charge in sorted(ranked[:MAX_TIMELINES])
        for plot in _plots(charge, number, interfaces)
    ]
    tally = [
        [TITLES[name], *(_tally([charge.outcome(rule, name) for charge in charges]) for rule in _ORDER)]
        for name in interfaces
    ]
    listed, drawn = min(len(charges), MAX_IN_TABLE), min(len(charges), MAX_TIMELINES)
    tables = [
        Table(
            title="Charges by outcome",
            columns=["Interface", "Present", "Who", "When", "How much"],
            rows=tally,
        ),
        Table(
            title="Who, when and how much",
            columns=["Charge", "Interface", "Who", "When", "How much", "Evidence"],
            rows=[row for n, charge in sorted(ranked[:MAX_IN_TABLE]) for row in _rows(charge, n, interfaces)],
            remark=f"Of {len(charges):,} charges, {listed} are listed and {drawn} drawn."
            * (drawn < len(charges)),
        ),
        Table(title=ASSUMED, columns=["Assumption"], rows=[[printable(t)] for t in evidence.assumed]),
        Table(title="Tolerances", columns=["Key", "Value"], rows=[[k, f"{v:g}"] for k, v in allowed]),
    ]
    return plots, [table for table in tables if table.rows]


def _tally(outcomes: list[str]) -> str:
    counts = {outcome: outcomes.count(outcome) for outcome in ("failed", "passed", "not-run")}
    return ", ".join(f"{count:,} {outcome}" for outcome, count in counts.items() if count)
