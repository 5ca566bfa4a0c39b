"""One charge with every interface's word on it, and who is outvoted."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from statistics import median_high, median_low

from chargeproof.model.requirement import Rule
from chargeproof.protocols.follow import rules
from chargeproof.protocols.follow.evidence import TITLES, TRANSACTIONS, Account, Origin

Place = dict[str, str]
"""One point's name in each interface."""


@dataclass(eq=False)
class Charge:
    accounts: dict[str, Account]
    place: Place
    votes: dict[Rule, dict[tuple[str, str], bool]] = field(default_factory=lambda: defaultdict(dict))
    """Whether two interfaces agree. A pair that could not be compared is absent."""
    lacking: dict[str, Origin] = field(default_factory=dict)
    why_not: dict[str, str] = field(default_factory=dict)
    """Why an interface has no say."""
    lanes: dict[str, list[tuple[float, float, str]]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.transactions = [self.accounts[name] for name in TRANSACTIONS if name in self.accounts]
        known = [a for a in self.transactions if a.timed] or list(self.accounts.values())
        starts, ends = (
            [t for a in known if (t := getattr(a, edge)) is not None] for edge in ("start", "end")
        )
        # The middle one of three, and the wider one of two.
        self.start = median_low(starts or [a.first for a in known])
        self.end = max(self.start, median_high(ends or [a.last for a in known]))
        self.whole = bool(starts and ends and known[0].timed)
        self.energies = [a.kwh for a in self.transactions if a.kwh is not None]
        self.idle_tail = max((a.idle()[1] for a in self.transactions), default=0)

    def vote(self, rule: Rule, one: str, other: str, agree: bool | None) -> None:
        if agree is not None:
            self.votes[rule][one, other] = agree

    def speakers(self, rule: Rule) -> list[str]:
        return [name for name in TITLES if any(name in pair for pair in self.votes[rule])]

    def blamed(self, rule: Rule) -> list[tuple[str, ...]]:
        """Each odd one out alone, and then those between which nothing decides."""
        disputes = [pair for pair, agree in self.votes[rule].items() if not agree]
        if not disputes:
            return []
        against = Counter(name for pair in disputes for name in pair)
        odd = {
            name
            for name in against
            if all(
                against[name] > against[other] for p in disputes if name in p for other in p if other != name
            )
        }
        if rule is rules.ENERGY and not odd:
            # A charge that was invented or misdated also lacks its energy at that time.
            earlier = (*self.blamed(rules.PRESENT), *self.blamed(rules.WHEN))
            odd = {name for name in against if (name,) in earlier and name in TRANSACTIONS}
        undecided = {name for pair in disputes if not odd.intersection(pair) for name in pair}
        groups = [*((name,) for name in TITLES if name in odd), tuple(n for n in TITLES if n in undecided)]
        return [group for group in groups if group]

    def outcome(self, rule: Rule, interface: str) -> str:
        if any(interface in group for group in self.blamed(rule)):
            return "failed"
        agreed = any(agree and interface in pair for pair, agree in self.votes[rule].items())
        return "passed" if agreed else "not-run"

    @property
    def disputed(self) -> bool:
        return not all(agree for votes in self.votes.values() for agree in votes.values())
