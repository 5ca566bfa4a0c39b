"""What really happens at a charger's connectors, for the simulators that OCPP does not feed."""

from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial

from chargeproof.simulators.charger.charge import Charge
from chargeproof.simulators.charger.connector import Connector
from chargeproof.simulators.charger.power import Vehicle
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.clock import now
from chargeproof.simulators.faults import replace


@dataclass(eq=False)
class Visit:
    """A vehicle's time at a connector."""

    connector: int
    vehicle: Vehicle
    soc: float
    marks: list[tuple[float, float]]
    """The outlet's register in Wh, by time."""
    left: bool = False
    tags: list[str] = field(default_factory=list)
    name: str = ""
    """The vehicle's, once a card has shown which it is."""

    def wh_at(self, time: float) -> float:
        index = bisect_right(self.marks, time, key=lambda mark: mark[0])
        if index in (0, len(self.marks)):
            return self.marks[index and -1][1]
        (since, earlier), (until, later) = self.marks[index - 1 : index + 1]
        return earlier + (later - earlier) * (time - since) / (until - since)


class Visits:
    def __init__(self, charger: SimulatedCharger, charged: Callable[[Visit, float, float], None]) -> None:
        """`charged` hears of each charge when it ends, with its start and end."""
        self.all: list[Visit] = []
        self._charged = charged
        self._present: dict[int, Visit] = {}
        self._running: dict[int, tuple[Charge, Visit, float]] = {}
        for connector in charger.connectors.values():
            replace(connector, "refresh", partial(self._refresh, connector))

    def _refresh(self, connector: Connector, refresh: Callable[[], None]) -> None:
        refresh()
        number, mark = connector.number, (now(), connector.stage.outlet_wh)
        if visit := self._present.get(number):
            visit.marks.append(mark)
            if visit.vehicle is not connector.vehicle:
                self._present.pop(number).left = True
        if connector.vehicle and number not in self._present:
            self.all.append(Visit(number, connector.vehicle, connector.vehicle.soc, [mark]))
            self._present[number] = self.all[-1]
        if number in self._running and self._running[number][0] is not connector.charge:
            _, visit, start = self._running.pop(number)
            self._charged(visit, start, now())
        if connector.charge and number not in self._running and (visit := self._present.get(number)):
            self._running[number] = connector.charge, visit, now()
            visit.name = visit.name or self._name(connector.charge.tag)
            visit.tags.append(connector.charge.tag)

    def _name(self, tag: str) -> str:
        """A card stays with its vehicle, unless that one is at another connector."""
        known = {visit.name for visit in self.all if tag in visit.tags}
        free = known - {visit.name for visit in self._present.values()}
        return min(free, default=str(101 + len({visit.name for visit in self.all if visit.name})))
