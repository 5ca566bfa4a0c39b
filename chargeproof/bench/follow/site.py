"""One simulated charger, with a signing meter, vehicles' units, a sender, an operator and a grid meter."""

import asyncio
import math
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from decimal import Decimal
from itertools import count

from chargeproof.bench.follow.visits import Visit, Visits
from chargeproof.inputs.obu.trips import Sample
from chargeproof.model.errors import CouldNotTest
from chargeproof.protocols.eipa.formats import Record
from chargeproof.protocols.metering import objects
from chargeproof.protocols.remourban.records import CURVE_SECONDS, Charge, local
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.clock import now
from chargeproof.simulators.eipa.operator import SimulatedOperator
from chargeproof.simulators.eipa.register import Register
from chargeproof.simulators.eipa.server import application
from chargeproof.simulators.faults import replace
from chargeproof.simulators.metering.administrator import Administrator
from chargeproof.simulators.metering.meters import ChargerMeter
from chargeproof.simulators.metering.world import CHARGER_POINT, CUSTOMER
from chargeproof.simulators.network import LOOPBACK, Address, serve_http
from chargeproof.simulators.obu.centre import Centre
from chargeproof.simulators.obu.routes import BASE
from chargeproof.simulators.obu.unit import Unit
from chargeproof.simulators.obu.vehicle import Vehicle
from chargeproof.simulators.remourban.client import Account
from chargeproof.simulators.remourban.sender import Sender
from chargeproof.simulators.remourban.service import LIVE, Service
from chargeproof.simulators.signed.charger import SigningUnit
from chargeproof.simulators.waiting import Tasks

SNAPSHOT_SECONDS = 15
QUARTER_HOUR = 900
FLUSH_SECONDS = 300
# A vehicle counts as plugged in while this is above zero.
_TRICKLE_KW = 1e-9


class Site:
    """Faults take hold of its parts before `running`."""

    def __init__(self, charger: SimulatedCharger, scale: float, virtual: bool) -> None:
        self.charger, self.began, self.ended = charger, now(), now()
        self.signing = SigningUnit(charger)
        self.packets: list[str] = []
        replace(self.signing, "encode", self._keep_packet)
        self.centre, self.service, self.register = Centre(), Service(None, None), Register()
        self.sender = Sender("", Account("simulated", "simulated-password"))
        self.operator = SimulatedOperator("", [charger])
        self.snapshots: list[Record] = []
        """The last one of each state of the register."""
        # In real time, nobody would wait for a quarter of an hour to end.
        self.administrator = Administrator(QUARTER_HOUR if virtual else 2)
        self.administrator.connect(CHARGER_POINT, ChargerMeter(charger), CUSTOMER.name)
        self.visits = Visits(charger, self._charged)
        self._pause, self._ids = max(SNAPSHOT_SECONDS / scale, 0.2), count(1)

    def _keep_packet(self, encode: Callable[[str, str], str], record: str, key: str) -> str:
        self.packets.append(record)
        return encode(record, key)

    def _charged(self, visit: Visit, began: float, ended: float) -> None:
        start, end, zero = round(began), round(ended), visit.wh_at(began)
        times = [*range(start, end, CURVE_SECONDS), end]
        readings = [zero, *map(visit.wh_at, times[1:-1]), visit.wh_at(ended)][-len(times) :]
        curve = tuple(
            (local(t), Decimal(f"{(wh - zero) / 1000:.3f}")) for t, wh in zip(times, readings, strict=True)
        )
        point, number = str(visit.connector), str(next(self._ids))
        self.sender.submit(Charge(point, visit.name, number, local(start), local(end), curve[-1][1], curve))

    @asynccontextmanager
    async def running(self) -> AsyncIterator["Site"]:
        async with AsyncExitStack() as stack:
            register, service, centre = [
                f"http://{await stack.enter_async_context(serve_http(served, Address(LOOPBACK, 0)))}"
                for served in (
                    application(self.register),
                    self.service.application(),
                    self.centre.application(),
                )
            ]
            self.operator.url, self.sender.url, self._centre_url = register, service + LIVE, centre
            await stack.enter_async_context(self.operator.running())
            await stack.enter_async_context(self.sender.running())
            await self.register.changes.until(
                lambda: all(map(self.register.history, self.operator.points)), 30
            )
            tasks = Tasks()
            stack.push_async_callback(tasks.cancel)
            tasks.spawn(self._take_snapshots())
            yield self

    async def _take_snapshots(self) -> None:
        while True:
            self._snapshot()
            await asyncio.sleep(self._pause)

    def _snapshot(self) -> None:
        taken = self.register.publish("dynamic")
        if self.snapshots and self.snapshots[-1]["data"] == taken["data"]:
            self.snapshots.pop()
        self.snapshots.append(taken)

    async def finish(self) -> None:
        """Lets the meter's interval end, and everything be delivered."""
        step = self.administrator.resolution
        await asyncio.sleep(step * 1.5 - now() % step)
        for connector in self.charger.connectors.values():
            connector.refresh()
        self.ended = now()
        self._snapshot()
        for name in dict.fromkeys(visit.name for visit in self.visits.all if visit.name):
            await self._report([visit for visit in self.visits.all if visit.name == name])
        if not await self.sender.flushed(FLUSH_SECONDS):
            raise CouldNotTest("The simulated REMOURBAN service did not take all records.")

    async def _report(self, visits: list[Visit]) -> None:
        """The unit lives through its visits afterwards, since only the card tells which unit it is."""
        vehicle = Vehicle(capacity_kwh=visits[0].vehicle.capacity_wh / 1000)
        async with self.unit(visits[0].name, vehicle).running(live=False) as unit:
            for visit in visits:
                arriving_with = vehicle.capacity_kwh * visit.soc / 100
                vehicle.balance_kwh += vehicle.battery_kwh - arriving_with
                vehicle.battery_kwh = arriving_with
                first, last = math.floor(visit.marks[0][0]), math.ceil(visit.marks[-1][0])
                for second in range(first, last):
                    kw = (visit.wh_at(second + 1) - visit.wh_at(second)) * 3.6
                    self.live(unit, visit, max(kw, _TRICKLE_KW), second)
                if visit.left:
                    self.live(unit, visit, 0, last)
            if not await unit.flushed(FLUSH_SECONDS):
                raise CouldNotTest("The simulated centre did not take all reports.")

    def unit(self, name: str, vehicle: Vehicle) -> Unit:
        return Unit(self._centre_url, name, vehicle)

    def live(self, unit: Unit, visit: Visit, kw: float, time: float) -> None:
        unit.see(Sample(BASE, motor_on=False, charger_kw=kw), time)

    def series(self) -> objects.MeterSeries:
        start, end = objects.at(self.began - 8 * self.administrator.resolution), objects.at(self.ended)
        wanted = objects.Specification(
            start=start, end=end, direction="consumption", product=objects.ACTIVE_ENERGY
        )
        return self.administrator.read_own(
            CUSTOMER.name, objects.DataRequest(point=CHARGER_POINT, specification=wanted)
        )
