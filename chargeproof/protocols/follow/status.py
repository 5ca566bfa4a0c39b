"""Holds charges against EIPA's snapshots. Only `free` can contradict one: an occupied point may be idle."""

from chargeproof.protocols.follow import rules
from chargeproof.protocols.follow.charge import Charge, Place
from chargeproof.protocols.follow.evidence import Account, Index, Origin, Status
from chargeproof.protocols.follow.matching import must_show
from chargeproof.protocols.follow.places import Places

_SHOWN_SECONDS = 600


class Statuses:
    def __init__(self, places: Places) -> None:
        self.places, self.allowed = places, places.ties.tolerances
        tied = {place.get("eipa") for place in places.all()}
        self._known = {
            code: Index(statuses, lambda status: status[:2])
            for code, statuses in places.evidence.statuses.items()
            if code in tied
        }

    def _around(self, place: Place, start: float, end: float, margin: float) -> list[Status]:
        index = self._known.get(place.get("eipa", ""))
        return index.between(start - margin, end + margin) if index else []

    def free_throughout(self, place: Place, start: float, end: float) -> Origin | None:
        late = self.allowed.status_seconds
        for status in self._around(place, start, end, 0):
            if status.state == "Available" and status.start <= start and start + late < end <= status.end:
                return status.origin if status.end - start > late + self.allowed.clock_seconds else None
        return None

    def _speak(self, place: Place, account: Account) -> tuple[bool, Status] | None:
        clock, late = self.allowed.clock_seconds + account.rounding, self.allowed.status_seconds
        start, end = account.first, account.last
        statuses = self._around(place, start, end, clock) if account.timed else []
        # A shorter charge may be over before its status is due.
        for status in statuses if end - start > late else ():
            surely_free = max(start, status.start + clock) < min(end, status.end - late - clock)
            if status.state == "Available" and surely_free:
                return False, status
        for status in statuses:
            during = status.state == "Occupied" and status.start <= end and status.end >= start
            if during or (status.state == "Available" and abs(status.start - (account.end or 0)) <= clock):
                return True, status
        return None

    def judge(self, charge: Charge) -> None:
        if charge.place.get("eipa") not in self._known:
            charge.why_not["eipa"] = "no point in the files is tied to this one"
            return
        place, first, last = charge.place, charge.start - _SHOWN_SECONDS, charge.end + _SHOWN_SECONDS
        around = self._around(place, first, last, 0)
        charge.lanes["eipa"] = [(max(s.start, first), min(s.end, last), s.state) for s in around]
        said = {a.interface: found for a in charge.transactions if (found := self._speak(place, a))}
        if not said:
            return
        if not any(agree for agree, _ in said.values()) and (
            origin := self.free_throughout(place, charge.start, charge.end)
        ):
            if must_show(charge, self.places):
                charge.lacking["eipa"] = origin
            return
        status = min(said.values(), key=lambda found: found[0])[1]
        remark = "free" if status.state == "Available" else "occupied"
        charge.accounts["eipa"] = Account(
            "eipa", status.origin, place["eipa"], "", status.start, status.end, remark=remark
        )
        for interface, (agree, _) in said.items():
            charge.vote(rules.WHEN, interface, "eipa", agree)
