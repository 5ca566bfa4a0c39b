"""Joins the transactions of OCPP, the signed packets and REMOURBAN into charges, and compares them."""

from collections.abc import Iterator
from itertools import combinations

from chargeproof.protocols.follow import rules
from chargeproof.protocols.follow.agreement import Names, leeway, likeness, same_edges, same_energy, same_time
from chargeproof.protocols.follow.charge import Charge
from chargeproof.protocols.follow.evidence import HOUR, TRANSACTIONS, Account, Index
from chargeproof.protocols.follow.places import Places
from chargeproof.protocols.follow.settings import Tolerances

LARGEST_SHIFT = 14 * HOUR
"""That of a time zone."""


def distance(one: Account, other: Account) -> float:
    return abs(one.first - other.first) + abs(one.last - other.last)


def _overlap(one: Account, other: Account) -> bool:
    return min(one.last, other.last) > max(one.first, other.first)


def _misdated(one: Account, other: Account, places: Places) -> bool:
    """As long and as large, at another time. Equal charges are common, so the shift needs a cause."""
    allowed, shift = places.ties.tolerances, other.first - one.first
    if likeness(one, other, allowed, shift) < 3:
        return False
    place = places.of(one.interface, one.point)
    return (
        abs(shift) < HOUR
        or abs(shift - round(shift / HOUR) * HOUR) <= leeway(one, other, allowed)
        or any(places.covering(place, a.interface, b.first, b.last) for a, b in ((one, other), (other, one)))
    )


def _rank(one: Account, other: Account, places: Places) -> int | None:
    """For two accounts at one point. The lowest is the surest; 2 is kept for a wrong point."""
    allowed = places.ties.tolerances
    alike = likeness(one, other, allowed)
    if alike >= 2 or same_edges(one, other, allowed) == [True]:
        return 0 if alike == 3 else 1
    return 3 if _misdated(one, other, places) else 4 if _overlap(one, other) else None


def _pairs(accounts: list[Account], places: Places) -> Iterator[tuple[int, Account, Account]]:
    allowed, near = places.ties.tolerances, places.ties.tolerances.clock_seconds + 60
    groups: dict[tuple[str, str], list[Account]] = {}
    for account in accounts:
        groups.setdefault((account.interface, account.point), []).append(account)
    at_point = {key: Index(group, lambda a: (a.first, a.last)) for key, group in groups.items()}
    starting = Index(accounts, lambda a: (a.first, a.first))
    for one in accounts:
        place = places.of(one.interface, one.point)
        for name in TRANSACTIONS[TRANSACTIONS.index(one.interface) + 1 :]:
            if index := at_point.get((name, place.get(name, ""))):
                for other in index.between(one.first - LARGEST_SHIFT, one.last + LARGEST_SHIFT):
                    if (rank := _rank(one, other, places)) is not None:
                        yield rank, one, other
        for other in starting.between(one.first - near, one.first + near):
            expected_here = other.interface != one.interface and other.interface in place
            if expected_here and place[other.interface] != other.point and likeness(one, other, allowed) == 3:
                yield 2, one, other


def match(accounts: list[Account], places: Places, names: Names) -> list[Charge]:
    groups = {account: {account.interface: account} for account in accounts}

    def doubt(row: tuple[int, Account, Account]) -> tuple[int, bool, float]:
        return row[0], names.same(*row[1:]) is False, distance(*row[1:])

    for _, one, other in sorted(_pairs(accounts, places), key=doubt):
        if not groups[one].keys() & groups[other].keys():
            joined = groups[one] | groups[other]
            groups |= dict.fromkeys(joined.values(), joined)
    charges = []
    for group in {id(group): group for group in groups.values()}.values():
        named = [places.of(name, group[name].point) for name in TRANSACTIONS if name in group]
        charges.append(Charge(group, max(named, key=named.count)))
    return sorted(charges, key=lambda charge: charge.start)


def _same_time(charge: Charge, one: Account, other: Account, allowed: Tolerances) -> bool | None:
    """REMOURBAN may also date a charge by the flow of energy, which OCPP's readings show."""
    agree = same_time(one, other, allowed)
    if agree is False and other.interface == "remourban" and "ocpp" in charge.accounts:
        (lead, tail), margin = charge.accounts["ocpp"].idle(), leeway(one, other, allowed)
        return (one.start is None or -margin <= other.first - one.start <= lead + margin) and (
            one.end is None or -margin <= one.end - other.last <= tail + margin
        )
    return agree


def compare(charge: Charge, places: Places, names: Names) -> None:
    allowed = places.ties.tolerances
    for one, other in combinations(charge.transactions, 2):
        pair = one.interface, other.interface
        same_point = places.of(one.interface, one.point) is places.of(other.interface, other.point)
        charge.vote(rules.WHO, *pair, same_point and names.same(one, other))
        charge.vote(rules.WHEN, *pair, _same_time(charge, one, other, allowed))
        charge.vote(rules.ENERGY, *pair, same_energy(one, other, allowed))
    for name in TRANSACTIONS:
        if name in charge.accounts:
            continue
        if name not in charge.place:
            charge.why_not[name] = "no point is tied to this one"
        elif not must_show(charge, places):
            charge.why_not[name] = "the charge is not whole, or has no energy"
        elif origin := places.covering(charge.place, name, charge.start, charge.end):
            charge.lacking[name] = origin


def must_show(charge: Charge, places: Places) -> bool:
    """A refused card or a charge that still runs need not be recorded elsewhere."""
    return charge.whole and max(charge.energies, default=0) > places.ties.tolerances.energy_kwh
