"""Holds charges against a metering point's intervals, which may also hold other charges and other load."""

from bisect import bisect_right
from collections.abc import Iterator
from itertools import accumulate, groupby, pairwise

from chargeproof.model.text import show
from chargeproof.model.times import clock_time
from chargeproof.protocols.follow import rules
from chargeproof.protocols.follow.agreement import HAIR
from chargeproof.protocols.follow.charge import Charge
from chargeproof.protocols.follow.evidence import HOUR, TITLES, TRANSACTIONS, Account, Index, Interval
from chargeproof.protocols.follow.places import Places
from chargeproof.protocols.follow.settings import Meter
from chargeproof.protocols.follow.status import Statuses


def _widest(charge: Charge) -> tuple[float, float]:
    """By any account. An edge that none of them saw may be a day away."""
    before = 24 * HOUR * all(account.start is None for account in charge.transactions)
    after = 24 * HOUR * all(account.end is None for account in charge.transactions)
    return min(a.first for a in charge.transactions) - before, max(
        a.last for a in charge.transactions
    ) + after


def _spans(window: list[Interval], start: float, end: float) -> bool:
    inside = bool(window) and window[0].start <= start and end <= window[-1].end
    return inside and all(a.end == b.start for a, b in pairwise(window))


class MeteringPoint:
    def __init__(self, name: str, places: Places) -> None:
        self.name, self.places, self.allowed = name, places, places.ties.tolerances
        self.intervals = places.evidence.intervals[name]
        self._index = Index(self.intervals, lambda interval: interval[:2])
        stated = places.ties.meters.get(name, Meter())
        self.other_kw = stated.other_load_kw
        self.generates = stated.generation or name in places.evidence.exporting

    def judge(self, charges: list[Charge]) -> None:
        unknown = Index((charge for charge in charges if not (charge.whole and charge.energies)), _widest)
        for charge in charges:
            if not (charge.whole and charge.energies):
                charge.why_not["metering"] = "the charge is not whole"
        for block in self._blocks([charge for charge in charges if charge.whole and charge.energies]):
            self._judge_block(block, unknown)
        if charges and not self.generates:
            self.places.evidence.assume(f"Nothing generates or stores energy behind {show(self.name, 80)}.")
        if charges and self.other_kw is None:
            self.places.evidence.assume(
                f"Other load behind {show(self.name, 80)} is unknown, so only a shortfall can be found."
            )

    def _window(self, start: float, end: float) -> list[Interval]:
        first, last = start - self.allowed.clock_seconds, end + self.allowed.clock_seconds
        return [i for i in self._index.between(first, last) if i.end > first and i.start < last]

    def _blocks(self, charges: list[Charge]) -> list[list[Charge]]:
        """Charges that share an interval can only be judged together."""
        blocks: list[list[Charge]] = []
        reach = 0.0
        for charge in charges:
            window = self._window(charge.start, charge.end)
            if not window:
                continue
            if not blocks or window[0].start >= reach:
                blocks.append([])
            blocks[-1].append(charge)
            reach = max(reach, window[-1].end)
        return blocks

    def _fits(
        self, window: list[Interval], start: float, end: float, least: float, most: float | None
    ) -> bool | None:
        """`most` is None if a charge of unknown size shares the intervals."""
        allowed = self.allowed
        if not _spans(window, start, end):
            return None
        metered, error = sum(interval.kwh for interval in window), allowed.grid_percent / 100
        # Where the series ends with the charge, the difference between the clocks may lie outside it.
        outside = sum(
            max(0, allowed.clock_seconds - s) for s in (start - window[0].start, window[-1].end - end)
        )
        if metered + HAIR < least * (1 - error - outside / max(end - start, 1)) - allowed.energy_kwh:
            return None if self.generates else False
        if self.other_kw is None or most is None:
            return None if self.generates else True
        drawn = most / (1 - allowed.charger_loss_percent / 100)
        drawn += self.other_kw * (window[-1].end - window[0].start) / HOUR
        return metered <= drawn * (1 + error) + allowed.energy_kwh + HAIR

    def _judge_block(self, block: list[Charge], unknown: Index[Charge]) -> None:
        start, end = block[0].start, max(charge.end for charge in block)
        window = self._window(start, end)
        bounded = not unknown.between(window[0].start, window[-1].end)
        least, most = (sum(pick(charge.energies) for charge in block) for pick in (min, max))
        sums = list(accumulate((interval.kwh for interval in window), initial=0.0))
        account = Account(
            "metering", window[0].origin, self.name, "", window[0].start, window[-1].end, sums[-1]
        )
        account.curve = list(
            zip((window[0].start, *(interval.end for interval in window)), sums, strict=True)
        )
        remarks = [f"shared by {len(block)} charges of {least:.3f} kWh"] * (len(block) > 1)
        rule = rules.ENERGY
        if bounded and self.other_kw is not None and self._fits(window, start, end, least, most) is False:
            for hours in (1, -1, 2, -2):
                moved = start + hours * HOUR, end + hours * HOUR
                if self._fits(self._window(*moved), *moved, least, most):
                    rule = rules.WHEN
                    remarks.append(
                        f"the energy is there {abs(hours)} h {'later' if hours > 0 else 'earlier'}"
                    )
                    break
        shortfalls: list[str] = []
        for charge in block:
            charge.why_not["metering"] = (
                "generation may have fed the charge"
                if self.generates
                else "intervals are missing or estimated"
            )
            beside = least - min(charge.energies), most - max(charge.energies)
            for one in charge.transactions:
                if one.kwh is None:
                    continue
                fits = self._fits(
                    window, start, end, beside[0] + one.kwh, beside[1] + one.kwh if bounded else None
                )
                if fits is not None:
                    charge.accounts["metering"] = account
                    charge.vote(rule, one.interface, "metering", fits)
                if fits and one.timed and len(one.curve) > 2 and not self.generates:
                    short = self._short_of(one)
                    charge.vote(rules.WHEN, one.interface, "metering", None if short is None else not short)
                    shortfalls += [short] if short else []
        account.remark = "; ".join(remarks + shortfalls[:1])

    def _short_of(self, account: Account) -> str | None:
        """Where the intervals hold less than the charge's own readings put into them. None if unseen."""
        allowed = self.allowed
        # A register that is updated seldom, or in whole kWh, shows energy later than it flowed.
        curve = [next(same) for _, same in groupby(account.curve, lambda point: point[1])]
        step = all(kwh % 1 == 0 for _, kwh in curve)
        times, seen = [time for time, _ in curve], False
        for (since, before), (following, _) in pairwise(curve):
            window = self._window(since - account.rounding, following + account.rounding)
            if not _spans(window, since - allowed.clock_seconds, following + allowed.clock_seconds):
                continue
            seen = True
            last = bisect_right(times, window[-1].end - allowed.clock_seconds - account.rounding) - 1
            metered, flowed = sum(interval.kwh for interval in window), curve[last][1] - before
            if metered + HAIR < flowed * (1 - allowed.grid_percent / 100) - allowed.energy_kwh - step:
                period = f"{clock_time(window[0].start)[:5]} to {clock_time(window[-1].end)[:5]}"
                source = TITLES[account.interface]
                return f"{metered:.3f} kWh from {period}, when {source} reads {flowed:.3f} kWh"
        return "" if seen else None

    def unexplained(self, charges: list[Charge], statuses: Statuses) -> Iterator[Charge]:
        """Energy beyond the stated other load, at a time without any charge."""
        behind = [place for place in self.places.all() if place.get("metering") == self.name]
        if (other_kw := self.other_kw) is None or not behind:
            return
        busy = {interval for charge in charges for interval in self._window(*_widest(charge))}

        def excess(interval: Interval) -> float:
            load = other_kw * (interval.end - interval.start) / HOUR
            return 0 if interval in busy else interval.kwh - load * (1 + self.allowed.grid_percent / 100)

        for above, group in groupby(self.intervals, lambda interval: excess(interval) > 0):
            run = list(group)
            if not above or sum(map(excess, run)) <= self.allowed.energy_kwh:
                continue
            start, end, margin = run[0].start, run[-1].end, self.allowed.clock_seconds
            account = Account("metering", run[0].origin, self.name, "", start, end, sum(i.kwh for i in run))
            found = Charge({"metering": account}, {"metering": self.name})
            for name in (*TRANSACTIONS, "eipa"):
                origins = [
                    statuses.free_throughout(place, start - margin, end + margin)
                    if name == "eipa"
                    else self.places.covering(place, name, start, end)
                    for place in behind
                ]
                if origins[0] and all(origins):
                    found.lacking[name] = origins[0]
            yield found
