"""Whether two accounts agree. None means that they cannot be compared."""

from collections import Counter, defaultdict

from chargeproof.protocols.follow.evidence import Account, Evidence
from chargeproof.protocols.follow.settings import Tolerances, Vehicle
from chargeproof.protocols.signed.keys import plain
from chargeproof.protocols.signed.packet import same_user

# Keeps a value that lies exactly on its tolerance from failing by a float's last bit.
HAIR = 1e-6


def leeway(one: Account, other: Account, allowed: Tolerances) -> float:
    return allowed.clock_seconds + max(one.rounding, other.rounding) + HAIR


def same_edges(one: Account, other: Account, allowed: Tolerances, shift: float = 0) -> list[bool]:
    """For the start and the end, where both accounts have it."""
    return [
        abs(a + shift - b) <= leeway(one, other, allowed)
        for a, b in ((one.start, other.start), (one.end, other.end))
        if a is not None and b is not None
    ]


def same_time(one: Account, other: Account, allowed: Tolerances) -> bool | None:
    edges = same_edges(one, other, allowed)
    return all(edges) if edges and one.timed and other.timed else None


def same_energy(one: Account, other: Account, allowed: Tolerances) -> bool | None:
    if one.kwh is None or other.kwh is None:
        return None
    margin = allowed.energy_kwh + max(one.kwh, other.kwh, 0) * allowed.energy_percent / 100
    return abs(one.kwh - other.kwh) <= margin + HAIR


def likeness(one: Account, other: Account, allowed: Tolerances, shift: float = 0) -> int:
    """How many of start, end and energy agree."""
    return sum(same_edges(one, other, allowed, shift)) + bool(same_energy(one, other, allowed))


def _kind(account: Account) -> str:
    return "tags" if account.interface in ("ocpp", "signed") else account.interface


class Names:
    """Users and vehicles. A tie that was learnt from the charges would agree with them by construction, so
    only stated ties and equal names count here.
    """

    def __init__(self, vehicles: tuple[Vehicle, ...], evidence: Evidence) -> None:
        self._stated: dict[tuple[str, str], dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
        self._holders = Counter(plain(tag) for vehicle in vehicles for tag in set(vehicle.tags))
        for vehicle in vehicles:
            names = [("tags", plain(tag)) for tag in vehicle.tags]
            names += [(kind, plain(name)) for kind, name in vehicle if kind != "tags" and name]
            for key in names:
                for kind, name in names:
                    self._stated[key][kind].add(name)
        units = {plain(name) for name in (*evidence.unplugged, *(plug.who for plug in evidence.plug_ins))}
        self._one_numbering = any(
            a.interface == "remourban" and plain(a.who) in units for a in evidence.accounts
        )

    def _keys(self, account: Account) -> set[str]:
        unlabelled = account.who.rpartition(":")[2] if account.interface == "signed" else account.who
        return {plain(account.who), plain(unlabelled)}

    def shares_tag(self, unit: str) -> bool:
        """Whether a card of this vehicle is also stated for another."""
        return any(
            self._holders[tag] > 1 for tag in self._stated.get(("obu", plain(unit)), {}).get("tags", ())
        )

    def same(self, one: Account, other: Account) -> bool | None:
        if not (one.who and other.who):
            return None
        equal = same_user(one.who, other.who) or same_user(other.who, one.who)
        stated = [
            bool(names & self._keys(b))
            for a, b in ((one, other), (other, one))
            for key in self._keys(a)
            if (names := self._stated.get((_kind(a), key), {}).get(_kind(b)))
        ]
        kinds = {_kind(one), _kind(other)}
        if stated or equal:
            return any(stated) if stated else True
        return False if kinds == {"tags"} or (kinds == {"obu", "remourban"} and self._one_numbering) else None
