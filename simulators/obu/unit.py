"""An on-board unit: it samples its vehicle, keeps reports until they are received, and takes commands."""

import asyncio
import base64
import hashlib
from collections import deque
from collections.abc import AsyncIterator, Callable, Iterable, Iterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from itertools import chain, count, islice
from typing import Annotated, Any

import orjson
from pydantic import Field

from chargeproof.inputs.obu.trips import Sample, Trip
from chargeproof.model.errors import CouldNotTest
from chargeproof.protocols.obu import wire
from chargeproof.protocols.obu.geometry import km_between
from chargeproof.protocols.obu.wire import Events, Locate, Program, Receipt, Report
from chargeproof.simulators.clock import now
from chargeproof.simulators.controls import Controls
from chargeproof.simulators.obu.routes import stay, tour
from chargeproof.simulators.obu.vehicle import Vehicle
from chargeproof.simulators.remourban.client import NoAnswer, exchange
from chargeproof.simulators.waiting import Changes, Tasks

POLL_SECONDS = 5
MAX_BUFFERED = 100_000


def headers(token: str | None) -> dict[str, str]:
    return {"Content-Type": "application/json"} | ({"Authorization": f"Bearer {token}"} if token else {})


class Unit:
    def __init__(
        self, url: str, name: str = "101", vehicle: Vehicle | None = None, token: str | None = None
    ) -> None:
        self.url, self.name, self.vehicle, self.token = url.rstrip("/"), name, vehicle or Vehicle(), token
        self.program, self.events, self.software = Program(seconds=30), Events(), "1.0.0"
        self.covered = True
        """Set it to False to drive out of coverage."""
        self.buffer: deque[Report] = deque(maxlen=MAX_BUFFERED)
        self.refused = 0
        self.on_log: Callable[[str], None] = lambda text: None
        self._route: Iterator[Sample] | None = None
        self._sequence, self._changes = count(), Changes()
        self._results: dict[str, str] = {}
        self._alarms: list[str] = []
        self._messages: list[str] = []
        self._linked, self._at, self._timed_at, self._marked_km = True, 0.0, 0.0, self.vehicle.odometer_km

    @asynccontextmanager
    async def running(self, live: bool = True) -> AsyncIterator["Unit"]:
        """Without `live`, the unit samples only what `replay` gives it."""
        tasks = Tasks()
        tasks.spawn(self._talk())
        if live:
            tasks.spawn(self._live())
        try:
            yield self
        finally:
            await tasks.cancel()

    def follow(self, route: Iterable[Sample]) -> None:
        """Sets off at one sample a second. The vehicle parks where the route ends."""
        samples = iter(route)
        if first := next(samples, None):
            self.vehicle.put_at(first)
            self._route = chain([first], samples)

    async def drive(self, route: Iterable[Sample]) -> None:
        self.follow(route)
        await self._changes.until(lambda: self._route is None)

    async def replay(self, trip: Trip) -> None:
        """Lives through a trip at once, with its own times."""
        self.vehicle.put_at(trip.samples[0])
        for second, sample in enumerate(trip.samples):
            self.see(sample, trip.start + second)
            if len(self.buffer) >= MAX_BUFFERED // 2 and not await self.flushed(300):
                raise CouldNotTest("The centre takes no reports, and the rest of the trip would not fit.")
        self.report("time")

    async def flushed(self, seconds: float | None = None) -> bool:
        return await self._changes.until(lambda: not self.buffer, seconds)

    async def _live(self) -> None:
        for second in count(int(now())):
            await asyncio.sleep(second - now())
            if not (sample := next(self._route, None) if self._route else None):
                self._route, sample = None, stay(self.vehicle.now.place, 1)[0]
                self._changes.notify()
            self.see(sample, second)

    def see(self, sample: Sample, at: float) -> None:
        last, self._at, program = self.vehicle.now, at, self.program
        self.vehicle.live(sample, at)
        if program.seconds and not 0 <= at - self._timed_at < program.seconds:
            self._timed_at = at
            self.report("time")
        if program.metres and (self.vehicle.odometer_km - self._marked_km) * 1000 >= program.metres:
            self._marked_km = self.vehicle.odometer_km
            self.report("distance")
        if bool(last.charger_kw) != bool(sample.charger_kw):
            self.report("plug", "plugged in" if sample.charger_kw else "unplugged")
        for fence in self.events.geofences:
            was, inside = (
                km_between(s.place, (fence.latitude, fence.longitude)) * 1000 <= fence.radius_m
                for s in (last, sample)
            )
            if was != inside:
                self.report("geofence", f"{'enter' if inside else 'leave'} {fence.name}")

    def alarm(self, name: wire.Name = "panic") -> None:
        self._alarms.append(name)
        if self.events.alarms:
            self.report("alarm", name)

    def peripheral(self, message: Annotated[str, Field(max_length=1000)]) -> None:
        self._messages.append(message)

    def report(self, trigger: str, event: str | None = None) -> None:
        own = {"vehicle": self.name, "time": datetime.fromtimestamp(self._at or int(now()), UTC)}
        own |= {
            "sequence": next(self._sequence),
            "trigger": trigger,
            "event": event,
            "software": self.software,
        }
        own |= {"satellites": 9, "gps_ok": True, "link_ok": self._linked}
        own |= {"alarms": self._alarms, "peripheral_messages": self._messages}
        self._alarms, self._messages = [], []
        self.keep(Report.model_validate(self.vehicle.readings() | own))

    def keep(self, report: Report) -> None:
        self.buffer.append(report)
        self._changes.notify()

    async def _talk(self) -> None:
        while True:
            linked = self.covered and await self.upload()
            if linked != self._linked:
                self.on_log(
                    "The centre answers again." if linked else "No receipt from the centre. Reports are kept."
                )
            self._linked = linked
            if linked:
                await self._changes.until(lambda: self.buffer or self._results, POLL_SECONDS)
            else:
                await asyncio.sleep(POLL_SECONDS)

    def encode(self, report: Report) -> dict[str, Any]:
        return report.to_json()

    async def upload(self) -> bool:
        batch = list(islice(self.buffer, wire.MAX_BATCH))
        body = {
            "vehicle": self.name,
            "reports": [self.encode(report) for report in batch],
            "results": self._results,
        }
        try:
            response = await exchange(f"{self.url}/reports", orjson.dumps(body), headers(self.token), 30)
            receipt = Receipt.model_validate_json(response.body)
        except (NoAnswer, ValueError):
            return False
        if response.status != 200 or receipt.received != len(batch):
            return False
        # A full buffer may have pushed some of them out meanwhile.
        for report in batch:
            if self.buffer and self.buffer[0] is report:
                self.buffer.popleft()
        for why in receipt.refused.values():
            self.refused += 1
            self.on_log(f"The centre refused a report: {why}")
        # A command that the centre repeats although it has our result is not carried out again.
        fresh = {key: command for key, command in receipt.commands.items() if key not in self._results}
        self._results = {key: "done" if self._take(command) else "rejected" for key, command in fresh.items()}
        self._changes.notify()
        return True

    def _take(self, command: object) -> bool:
        try:
            return self.obey(wire.ORDER.validate_python(command))
        except ValueError:
            return False

    def obey(self, order: wire.Order) -> bool:
        self.on_log(f"Command: {order.type}")
        if isinstance(order, Program):
            self.program, self._timed_at, self._marked_km = order, self._at, self.vehicle.odometer_km
        elif isinstance(order, Locate):
            self.report("request")
        elif isinstance(order, Events):
            self.events = order
        elif self.intact(order):
            self.software = order.version
        else:
            return False
        return True

    def intact(self, update: wire.Update) -> bool:
        return hashlib.sha256(base64.b64decode(update.image_base64)).hexdigest() == update.sha256.lower()


def controls(unit: Unit) -> Controls:
    seeds = count()

    def drive() -> None:
        unit.follow(tour(next(seeds), start=unit.vehicle.now.place))

    def plug_in(
        seconds: Annotated[int, Field(ge=1, le=86_400)] = 600, kw: Annotated[float, Field(gt=0, le=350)] = 22
    ) -> None:
        unit.follow(stay(unit.vehicle.now.place, seconds, kw))

    def coverage(on: bool) -> None:
        unit.covered = on

    actions: Controls = {
        "drive": drive,
        "plug-in": plug_in,
        "park": lambda: unit.follow(stay(unit.vehicle.now.place, 1)),
    }
    return {**actions, "coverage": coverage, "alarm": unit.alarm, "peripheral": unit.peripheral}
