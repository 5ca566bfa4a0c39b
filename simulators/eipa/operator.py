"""A simulated operator's back end. It reports Faker's Polish sites, whose points follow simulated
chargers.
"""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping, Sequence
from contextlib import AsyncExitStack, asynccontextmanager
from functools import partial
from typing import Annotated, Any

import aiohttp
from faker import Faker
from pydantic import Field

from chargeproof.inputs.eipa.routes import Route, load_routes
from chargeproof.model.errors import BadInput, CouldNotTest
from chargeproof.protocols.eipa.formats import PARENTS, Record
from chargeproof.simulators.central_system.server import CentralSystem
from chargeproof.simulators.charger.connector import Connector
from chargeproof.simulators.charger.hardware import HARDWARE
from chargeproof.simulators.charger.site import Site
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.controls import Controls
from chargeproof.simulators.eipa.client import Answer, Client
from chargeproof.simulators.eipa.register import ACCOUNTS, Account, timestamp
from chargeproof.simulators.faults import replace
from chargeproof.simulators.network import LOOPBACK, Address
from chargeproof.simulators.waiting import Changes, Tasks

RETRY_SECONDS = 5
Key = tuple[str, str]
"""What is reported (pool, station, point, status or prices), and its code. A station goes by its pool's."""


class SimulatedOperator:
    """Each charger is a pool with one station, and each of its connectors a point."""

    def __init__(
        self,
        url: str,
        chargers: Sequence[SimulatedCharger],
        account: Account = ACCOUNTS[0],
        *,
        routes: Mapping[str, Route] | None = None,
        seed: int = 0,
    ) -> None:
        self.url, self.account, self.routes = url, account, routes or load_routes()
        self.points: dict[str, Connector] = {}
        """By their codes."""
        self.data: dict[Key, Record] = {}
        self.on_log: Callable[[str], None] = lambda text: None
        self.token: str | None = None
        self._chargers = chargers
        self._pools: dict[str, str] = {}
        self._sent: dict[Key, Record] = {}
        self._ids: dict[Key, object] = {}
        self._changes = Changes()
        fake = Faker("pl_PL")
        fake.seed_instance(seed)
        for number, charger in enumerate(chargers, 1):
            self._add(fake, number, charger)

    def _add(self, fake: Faker, number: int, charger: SimulatedCharger) -> None:
        pool, city, street = f"{self.account.code}-P{number:08}", fake.city(), fake.street_name()
        self._pools[pool] = pool
        self.set("pool", pool, code=pool, name=f"{city}, {street} {number}", city=city, street=street)
        self.set(
            "pool",
            pool,
            house_number=fake.building_number(),
            postal_code=fake.postcode(),
            features=["energy"],
            charging=True,
        )
        self.set(
            "pool",
            pool,
            latitude=round(fake.random.uniform(51, 53.5), 6),
            longitude=round(fake.random.uniform(15.5, 22.5), 6),
        )
        self.set(
            "pool",
            pool,
            operating_hours=[
                {"weekday": day, "from_time": "00:00", "to_time": "23:59"} for day in range(1, 8)
            ],
        )
        self.set("station", pool, type="E", authentication_methods=[2, 32], payment_methods=[2, 4])
        hardware = charger.hardware
        # The tables have no pantograph. CCS is the nearest.
        mode, plug = (7, 29) if hardware.for_buses else (6, 10 if hardware.has_lock else 17)
        power = round(hardware.rated_watts / 1000)
        plugs = [{"interfaces": [plug], "power": power, "cable_attached": plug != 10, "ts": timestamp()}]
        for connector in charger.connectors.values():
            point = f"{self.account.code}-E{number:06}{connector.number:02}"
            self.points[point], self._pools[point] = connector, pool
            self.set(
                "point",
                point,
                code=point,
                charging_solutions=[{"mode": mode, "power": power}],
                connectors=plugs,
            )
            self.set_price(point, f"{fake.random.uniform(1.5, 3.5):.2f}")
            self.follow(point)
            replace(connector, "refresh", partial(self._refresh, point))

    def _refresh(self, point: str, refresh: Callable[[], None]) -> None:
        refresh()
        self.follow(point)

    def set(self, what: str, key: str, /, **values: Any) -> None:
        """Changes what the register is to hold."""
        earlier = self.data.get((what, key), {})
        if earlier | values != earlier:
            self.data[what, key] = earlier | values | {"ts": timestamp()}
            self._changes.notify()

    def set_price(
        self, point: str, price: Annotated[str, Field(pattern=r"^[0-9]{1,6}(\.[0-9]{1,4})?$")]
    ) -> None:
        """PLN for a kWh."""
        self._connector(point)
        self.set("prices", point, price=price, unit="kWh")

    def rename_pool(self, pool: str, name: str) -> None:
        if ("pool", pool) not in self.data:
            raise BadInput(f"The operator has no pool {pool}.")
        self.set("pool", pool, name=name)

    def _connector(self, point: str) -> Connector:
        if point not in self.points:
            raise BadInput(f"The operator has no point {point}.")
        return self.points[point]

    def follow(self, point: str) -> None:
        connector = self.points[point]
        status = connector.status() if connector.charger.powered else "Unavailable"
        self.set(
            "status",
            point,
            availability=int(status not in ("Unavailable", "Faulted")),
            status=int(status == "Available"),
        )

    async def _follow_power(self, charger: SimulatedCharger) -> None:
        while True:
            await charger.changes.until_changed(lambda: charger.powered, 86_400)
            for point in self.points:
                self.follow(point)

    @asynccontextmanager
    async def running(self) -> AsyncIterator["SimulatedOperator"]:
        tasks = Tasks()
        async with aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(30)) as session:
            self._client = Client(session, self.url, self.routes)
            tasks.spawn(self._report())
            for charger in self._chargers:
                tasks.spawn(self._follow_power(charger))
            try:
                yield self
            finally:
                await tasks.cancel()

    def unsent(self) -> list[Key]:
        return [key for key, body in self.data.items() if self._sent.get(key) is not body]

    async def _report(self) -> None:
        while True:
            keys = await self._changes.until(self.unsent)
            try:
                if not self._ids:
                    await self._learn_ids()
                for key in keys:
                    body = self.data[key]
                    await self.send(*key, body)
                    self._sent[key] = body
            except CouldNotTest as error:
                self.on_log(f"{error} Trying again.")
                await self.back_off()

    async def back_off(self) -> None:
        await asyncio.sleep(RETRY_SECONDS)

    async def _learn_ids(self) -> None:
        """After a restart, the register still has our objects."""
        known: dict[Key, object] = {}
        try:
            for pool in (await self.call("list_pools")).body:
                known["pool", pool["code"]] = pool["id"]
                for station in pool["stations"][:1]:
                    known["station", pool["code"]] = station["id"]
                    points = (await self.call("read_station", id=station["id"])).get("points") or ()
                    known |= {("point", point["code"]): point["id"] for point in points}
        except (KeyError, TypeError):
            raise CouldNotTest("The register's list of pools cannot be read.") from None
        self._ids = known

    async def send(self, what: str, code: str, body: Record) -> None:
        if what in ("status", "prices"):
            if not (number := self._ids.get(("point", code))):
                return
            answer = await self.call(f"set_{what}", body if what == "status" else {what: [body]}, id=number)
        else:
            if what != "pool":
                body = body | {f"{PARENTS[what]}_id": self._ids.get((PARENTS[what], self._pools[code]))}
            if number := self._ids.get((what, code)):
                answer = await self.call(f"update_{what}", body, id=number)
            else:
                answer = await self.call(f"create_{what}", body)
                self._ids[what, code] = answer.get("id")
        self.on_log(f"{what} {code}: {answer.status if answer.ok else answer.text}")
        if answer.status == 404 and number:
            self._ids, self._sent = {}, {}
            raise CouldNotTest("The register has lost an object, so all is sent anew.")

    async def log_in(self) -> None:
        self.token, answer = await self._client.log_in(self.account.username, self.account.password)
        if not self.token:
            raise CouldNotTest(f"The register gave no token: {answer.text}")

    async def call(self, route: str, body: object = None, **slots: object) -> Answer:
        answer = await self._client.call(route, body, self.token, **slots) if self.token else None
        if answer is None or answer.status == 401:
            await self.log_in()
            answer = await self._client.call(route, body, self.token, **slots)
        if answer.status in (401, 408, 429) or answer.status >= 500:
            raise CouldNotTest(f"The register answered {answer.text}")
        return answer

    def controls(self) -> Controls:
        def at_site(act: Callable[[Site, int], None]) -> Callable[[str], None]:
            def control(point: str) -> None:
                connector = self._connector(point)
                act(Site(connector.charger), connector.number)

            return control

        return {
            "occupy-point": at_site(Site.connect_vehicle),
            "free-point": at_site(Site.disconnect_vehicle),
            "suspend-point": at_site(lambda site, _: site.enter_maintenance()),
            "resume-point": at_site(lambda site, _: site.leave_maintenance()),
            "set-price": self.set_price,
            "rename-pool": self.rename_pool,
        }


@asynccontextmanager
async def running_chargers(count: int) -> AsyncIterator[list[SimulatedCharger]]:
    """Chargers of each kind in turn, connected to a central system of their own."""
    async with AsyncExitStack() as stack:
        address = await stack.enter_async_context(CentralSystem().serving(Address(LOOPBACK, 0)))
        kinds = [HARDWARE[name] for name in ("socket", "basic", "bus")]
        chargers = [SimulatedCharger(f"ws://{address}/SIM-{n + 1:04}", kinds[n % 3]) for n in range(count)]
        for charger in chargers:
            await stack.enter_async_context(charger.running())
        yield chargers
