"""Which names mean the same point, and which times each interface covers there."""

from collections import Counter
from collections.abc import Iterator
from itertools import combinations

from chargeproof.model.text import counted, show
from chargeproof.protocols.follow.agreement import likeness
from chargeproof.protocols.follow.charge import Place
from chargeproof.protocols.follow.evidence import (
    HOUR,
    TITLES,
    TRANSACTIONS,
    Account,
    Evidence,
    Index,
    Origin,
    scope,
)
from chargeproof.protocols.follow.settings import Ties

# Among more, some point changes its status at the right moments by chance.
MAX_EIPA_POINTS_TO_GUESS = 20
_ZONE_MISTAKES = (HOUR, -HOUR, 2 * HOUR, -2 * HOUR)
Votes = Counter[tuple[str, str]]


def _clear_winners(votes: Votes) -> Iterator[tuple[str, str]]:
    """The pairs in which each name has more votes with the other than with any third."""
    best: dict[tuple[int, str], list[int]] = {}
    for pair, count in votes.most_common():
        for side in enumerate(pair):
            best.setdefault(side, []).append(count)
    for pair, count in votes.items():
        if all(best[side][0] == count and best[side][1:2] != [count] for side in enumerate(pair)):
            yield pair


class Places:
    def __init__(self, ties: Ties, evidence: Evidence) -> None:
        self.ties, self.evidence = ties, evidence
        self._by_name: dict[tuple[str, str], Place] = {}
        for point in ties.points:
            place = point.model_dump(exclude_none=True)
            self._by_name |= {item: place for item in place.items() if item[0] != "metering"}
        self._accounts: dict[str, dict[str, list[Account]]] = {name: {} for name in TRANSACTIONS}
        for account in evidence.accounts:
            self._accounts[account.interface].setdefault(account.point, []).append(account)
            self.of(account.interface, account.point)
        for one, other in combinations(TRANSACTIONS, 2):
            self._tie_by_charges(one, other)
        for interface in TRANSACTIONS:
            self._tie_by_status(interface)
        for one, other in combinations((*TRANSACTIONS, "eipa"), 2):
            if len(self._names(one)) == len(self._names(other)) == 1:
                self._tie((one, *self._names(one)), (other, *self._names(other)), "each is the only one")
        self._tie_meter()

    def of(self, interface: str, name: str) -> Place:
        return self._by_name.setdefault((interface, name), {interface: name})

    def all(self) -> list[Place]:
        return list({id(place): place for place in self._by_name.values()}.values())

    def covering(self, place: Place, interface: str, start: float, end: float) -> Origin | None:
        """The file that would show a charge at that place and time, if there is one."""
        if interface not in place or interface not in self.evidence.files:
            return None
        key, period = scope(interface, place[interface]), self.ties.complete
        if key in self.evidence.doubted:
            return None
        for span in self.evidence.covers.get(key, ()):
            if span.start <= start and end <= span.end:
                return span.origin
        stated = period and period[0].timestamp() <= start and end <= period[1].timestamp()
        return Origin(self.evidence.files[interface]) if stated else None

    def _names(self, interface: str) -> list[str]:
        return list(self.evidence.statuses if interface == "eipa" else self._accounts[interface])

    def _tie(self, one: tuple[str, ...], other: tuple[str, ...], why: str) -> None:
        kept, joined = self.of(*one), self.of(*other)
        if kept is joined or any(kept.get(interface, name) != name for interface, name in joined.items()):
            return
        kept |= joined
        self._by_name |= {item: kept for item in kept.items() if item[0] != "metering"}
        names = " and ".join(f"{TITLES[interface]} {show(name, 80)}" for interface, name in (one, other))
        self.evidence.assumed.append(f"{names} are one point: {why}.")

    def _tie_by_charges(self, one: str, other: str) -> None:
        allowed, votes = self.ties.tolerances, Votes()
        mine, theirs = self._accounts[one], self._accounts[other]
        free = (a for name, group in theirs.items() if one not in self.of(other, name) for a in group)
        edges = Index(((t, a) for a in free for t in (a.first, a.last)), lambda edge: (edge[0], edge[0]))
        near = allowed.clock_seconds + 60
        for name, group in mine.items():
            for account in group if other not in self.of(one, name) else ():
                alike = {
                    candidate.point
                    for shift in (0, *_ZONE_MISTAKES)
                    for time in (account.first + shift, account.last + shift)
                    for _, candidate in edges.between(time - near, time + near)
                    if likeness(account, candidate, allowed, shift) >= (3 if shift else 2)
                }
                votes.update((name, point) for point in alike)
        for name, partner in _clear_winners(votes):
            if 2 * (count := votes[name, partner]) >= min(len(mine[name]), len(theirs[partner])):
                self._tie((one, name), (other, partner), f"they share {counted(count, 'charge')}")

    def _tie_by_status(self, interface: str) -> None:
        if len(self.evidence.statuses) > MAX_EIPA_POINTS_TO_GUESS:
            return
        near, votes = self.ties.tolerances.clock_seconds, Votes()
        rows = ((code, status) for code, statuses in self.evidence.statuses.items() for status in statuses)
        changes = Index(rows, lambda row: (row[1].start, row[1].start))
        for name, group in self._accounts[interface].items():
            for account in group:
                for time, state in ((account.first, "Occupied"), (account.last, "Available")):
                    found = changes.between(time - near, time + near)
                    votes.update({(name, code) for code, status in found if status.state == state})
        for name, code in _clear_winners(votes):
            possible = min(2 * len(self._accounts[interface][name]), len(self.evidence.statuses[code]))
            if (count := votes[name, code]) >= max(2, possible / 3):
                self._tie(
                    (interface, name), ("eipa", code), f"the status changes with a charge {count} times"
                )

    def _tie_meter(self) -> None:
        if not self._by_name and len(self.evidence.statuses) == 1:
            self.of("eipa", *self.evidence.statuses)
        places, meters = self.all(), list(self.evidence.intervals)
        stations = {scope("ocpp", place["ocpp"]) if "ocpp" in place else id(place) for place in places}
        if len(meters) == len(stations) == 1 and not any("metering" in place for place in places):
            for place in places:
                place["metering"] = meters[0]
            self.evidence.assume(
                f"The only station is behind the only metering point, {show(meters[0], 80)}."
            )
