"""Finds each charge in a vehicle's plug-ins, and compares them."""

from collections import Counter, defaultdict
from collections.abc import Iterator

from chargeproof.model.text import show
from chargeproof.protocols.follow import rules
from chargeproof.protocols.follow.agreement import HAIR, Names, leeway, same_edges
from chargeproof.protocols.follow.charge import Charge
from chargeproof.protocols.follow.evidence import HOUR, TITLES, Account, Index, Origin, PlugIn
from chargeproof.protocols.follow.matching import LARGEST_SHIFT, distance, must_show
from chargeproof.protocols.follow.places import Places
from chargeproof.protocols.obu.geometry import km_between

SAME_SITE_KM = 0.05


def _named(vehicle: str) -> Account:
    return Account("obu", Origin(""), "", vehicle, None, None)


class Vehicles:
    def __init__(self, charges: list[Charge], places: Places, names: Names) -> None:
        self.charges, self.places, self.names = charges, places, names
        self.evidence, self.allowed = places.evidence, places.ties.tolerances
        self.held: dict[PlugIn, list[Charge]] = defaultdict(list)
        self.usual: dict[tuple[str, str], str] = {}
        """The vehicle that a user was seen with, where nothing states it."""
        self.suspicions: list[tuple[Origin, str]] = []
        by_unit: dict[str, list[PlugIn]] = {name: [] for name in self.evidence.unplugged}
        for plug in self.evidence.plug_ins:
            by_unit.setdefault(plug.who, []).append(plug)
        self._plugs = {name: Index(plugs, lambda p: (p.first, p.last)) for name, plugs in by_unit.items()}
        self._claimed: dict[tuple[tuple[str, str], ...], dict[str, bool]] = {}
        self._away = {unit: Index(seen, lambda s: s[:2]) for unit, seen in self.evidence.unplugged.items()}

    def judge(self) -> None:
        self._attach_by_name()
        self._attach_by_coincidence()
        self._learn_users()
        self._attach_by_name()
        for plug, charges in self.held.items():
            for charge in charges:
                self._compare(plug, charge)
        for charge in self.charges:
            if "obu" not in charge.accounts:
                self._look_for_absence(charge)
        self._look_at_the_rest()

    def _claim(self, charge: Charge, unit: Account) -> bool | None:
        """Whether most of the transactions name this vehicle."""
        said = [same for a in charge.transactions if (same := self.names.same(a, unit)) is not None]
        return 2 * sum(said) >= len(said) if said else None

    def _units_of(self, charge: Charge) -> dict[str, bool]:
        """The vehicles that it may belong to, and whether that is known or only usual."""
        users = tuple((account.interface, account.who) for account in charge.transactions)
        if users not in self._claimed:
            claims = {name: self._claim(charge, _named(name)) for name in self._plugs}
            usual = {self.usual.get(user) for user in users}
            self._claimed[users] = {
                name: bool(claim)
                for name, claim in claims.items()
                if claim or (claim is None and name in usual)
            }
        return self._claimed[users]

    def _attach(self, plug: PlugIn, charge: Charge) -> None:
        others = self.held.get(plug, ())
        at_once = any(
            min(c.end, charge.end) - max(c.start, charge.start) > self.allowed.clock_seconds for c in others
        )
        if "obu" not in charge.accounts and not at_once:
            charge.accounts["obu"] = plug
            self.held[plug].append(charge)

    def _candidates(self, charge: Charge) -> Iterator[tuple[int, PlugIn]]:
        around = charge.start - LARGEST_SHIFT, charge.end + LARGEST_SHIFT
        for plug in (plug for name in self._units_of(charge) for plug in self._plugs[name].between(*around)):
            shift = plug.first - charge.start
            if any(self._inside(plug, charge, account) for account in charge.transactions):
                yield 0, plug
            elif same_edges(charge.transactions[0], plug, self.allowed, shift) == [True, True]:
                by_zone = (
                    abs(shift - round(shift / HOUR) * HOUR) <= self.allowed.clock_seconds + plug.rounding
                )
                if by_zone or abs(shift) < HOUR:
                    yield 1, plug
            elif min(plug.last, charge.end) > max(plug.first, charge.start):
                yield 2, plug

    def _attach_by_name(self) -> None:
        found = [(r, p, c) for c in self.charges if "obu" not in c.accounts for r, p in self._candidates(c)]
        for rank, plug, charge in sorted(found, key=lambda r: (r[0], distance(r[1], r[2].transactions[0]))):
            if rank != 1 or plug not in self.held:
                self._attach(plug, charge)

    def _attach_by_coincidence(self) -> None:
        """A vehicle that others do not name, but that was plugged in and out with the charge."""
        starting = Index(self.evidence.plug_ins, lambda plug: (plug.first, plug.first))
        near = self.allowed.clock_seconds + 60
        found = [
            (plug, charge)
            for charge in self.charges
            if "obu" not in charge.accounts
            for plug in starting.between(charge.start - near, charge.start + near)
            if plug not in self.held
            if any(same_edges(a, plug, self.allowed) == [True, True] for a in charge.transactions)
            if self._claim(charge, plug) is None or any(self._fits(plug, e, e) for e in charge.energies)
        ]
        times = Counter(item for pair in found for item in pair)
        for plug, charge in found:
            if times[plug] == times[charge] == 1:
                self._attach(plug, charge)

    def _learn_users(self) -> None:
        seen: dict[tuple[str, str], set[str]] = defaultdict(set)
        for plug, charges in self.held.items():
            for charge in charges:
                for account in charge.transactions if self._claim(charge, plug) is None else ():
                    seen[account.interface, account.who].add(plug.who)
        units = set(self._plugs)
        users = {(account.interface, account.who) for account in self.evidence.accounts}
        if len(units) == 1 and len(users) == len(dict(users)):
            unit = _named(min(units))
            if all(self._claim(charge, unit) is None for charge in self.charges):
                seen |= dict.fromkeys(users, units)
        for (interface, user), vehicles in sorted(seen.items()):
            if len(vehicles) == 1 and user:
                self._claimed.clear()
                name = self.usual[interface, user] = min(vehicles)
                self.evidence.assumed.append(
                    f"{TITLES[interface]} {show(user, 60)} charges the vehicle {show(name, 60)}. "
                    "This finds its charges, and does not check who charged."
                )

    def _inside(self, plug: PlugIn, charge: Charge, account: Account) -> bool | None:
        """A vehicle may be plugged in long before a charge, and stay long after it."""
        margin = leeway(plug, account, self.allowed)
        edges = [] if account.start is None else [plug.first - margin <= account.start]
        if plug.end is not None:
            # A transaction may stay open after the cable is pulled, while nothing flows.
            edges += [max(account.first, account.last - charge.idle_tail) <= plug.end + margin]
        elif account.first > plug.last + margin:
            return None
        return all(edges) if edges and account.timed else None

    def _fits(self, plug: PlugIn, least: float, most: float, more_unseen: bool = False) -> bool | None:
        allowed = self.allowed
        low = least * (1 - allowed.vehicle_loss_percent / 100) - allowed.vehicle_kwh - plug.spent_kwh
        high = most * (1 + allowed.vehicle_percent / 100) + allowed.vehicle_kwh
        readings = [kwh for kwh in (plug.kwh, plug.other_kwh) if kwh is not None]
        if any(low - HAIR <= kwh <= high + HAIR for kwh in readings):
            return True
        return None if not readings or (more_unseen and max(readings) > high) else False

    def _compare(self, plug: PlugIn, charge: Charge) -> None:
        all_held = self.held[plug]
        others = [other.energies for other in all_held if other is not charge]
        margin = self.allowed.clock_seconds + plug.rounding
        spare = plug.last - plug.first - sum(one.end - one.start for one in all_held)
        watched = spare <= 2 * margin or any(
            self.places.covering(charge.place, a.interface, plug.first + margin, plug.last - margin)
            for a in charge.transactions
        )
        if others:
            plug.remark = f"one plug-in for {len(all_held)} charges"
        for account in charge.transactions:
            charge.vote(rules.WHO, "obu", account.interface, self.names.same(plug, account))
            charge.vote(rules.WHEN, "obu", account.interface, self._inside(plug, charge, account))
            if account.kwh is not None and all(others):
                least, most = (account.kwh + sum(map(pick, others)) for pick in (min, max))
                charge.vote(
                    rules.ENERGY, "obu", account.interface, self._fits(plug, least, most, not watched)
                )

    def _look_for_absence(self, charge: Charge) -> None:
        charge.why_not["obu"] = "no unit of this vehicle shows this time"
        if not must_show(charge, self.places):
            return
        margin, absent = self.allowed.clock_seconds, []
        for name, claim in self._units_of(charge).items():
            start, end = charge.start + margin, charge.end - charge.idle_tail - margin
            seen = self._away[name].between(start, end) if name in self._away and start < end else []
            absent.append((seen[0].origin if seen else None, claim, name))
        # Of several vehicles with one card, each must have been seen elsewhere.
        origin, claim, name = absent[0] if absent and all(row[0] for row in absent) else (None, False, "")
        if origin and claim and not self.names.shares_tag(name):
            charge.lacking["obu"] = origin
        elif origin:
            text = f"{show(name, 60)} was not plugged in during the charge in {charge.transactions[0].origin}"
            self.suspicions.append((origin, f"{text}. Another vehicle may have used its card."))

    def _look_at_the_rest(self) -> None:
        """A vehicle may charge anywhere, so a plug-in without a charge can only warn."""
        sites = {(plug.position, id(held[0].place)): held[0] for plug, held in self.held.items()}
        for plug in self.evidence.plug_ins:
            if plug in self.held:
                continue
            alone = Charge(
                {"obu": plug}, {}, why_not=dict.fromkeys(TITLES, "the vehicle may have been elsewhere")
            )
            self.charges.append(alone)
            if plug.position and (plug.kwh or 0) > self.allowed.vehicle_kwh:
                covering = (
                    self.places.covering(charge.place, account.interface, plug.first, plug.last)
                    for (position, _), charge in sites.items()
                    if position and km_between(position, plug.position) <= SAME_SITE_KM
                    for account in charge.transactions
                )
                if origin := next(filter(None, covering), None):
                    text = f"{show(plug.who, 60)} took {plug.kwh:.3f} kWh at the site of {origin.file}"
                    self.suspicions.append((plug.origin, f"{text}, which has no such charge."))
