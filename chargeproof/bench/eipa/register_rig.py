"""Plays two operators and a reader before a register under test."""

import asyncio
import secrets
from collections.abc import Awaitable, Callable, Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass
from typing import Any

import aiohttp

from chargeproof.bench.bench import Bench, Rig
from chargeproof.bench.cases import Case
from chargeproof.bench.eipa.settings import RegisterSettings
from chargeproof.bench.expect import check, preparing, require
from chargeproof.bench.settings import reveal
from chargeproof.inputs.eipa.routes import load_routes
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.result import Result
from chargeproof.model.text import show
from chargeproof.protocols.eipa.formats import Record, current_prices, rows_of
from chargeproof.simulators.clock import now
from chargeproof.simulators.eipa.client import Answer, Client
from chargeproof.simulators.eipa.faults import REGISTER
from chargeproof.simulators.eipa.register import Account, Register, timestamp
from chargeproof.simulators.eipa.server import application
from chargeproof.simulators.network import LOOPBACK, Address, serve_http

# The real register allows ten downloads of a file an hour, so we look seldom.
LOOKS = 4


@dataclass
class Site:
    """A pool with a station and a point, as they were sent, with the ids that they got."""

    pool: Record
    station: Record
    point: Record


def differences(given: Any, got: Any, path: str = "") -> list[str]:
    """Keys may be added and lists may be in another order. A register may set timestamps itself."""
    if isinstance(given, dict) and isinstance(got, dict):
        return [
            found
            for key in given
            if key != "ts"
            for found in differences(given[key], got.get(key), f"{path}.{key}")
        ]
    same = given == got
    if isinstance(given, list) and isinstance(got, list):
        same = len(given) == len(got) and all(any(not differences(a, b) for b in got) for a in given)
    return [] if same else [f"{path.lstrip('.') or 'the record'} is {show(got, 80)}, not {show(given, 80)}"]


class Peer:
    """The register under test."""

    def __init__(self, bench: Bench[RegisterSettings], client: Client, reader: Client) -> None:
        self.bench, self.settings, self.client, self.reader = bench, bench.settings, client, reader
        self.token = ""

    async def log_in(self, account: Account) -> str:
        token, answer = await self.client.log_in(account.username, account.password)
        if not token:
            raise CouldNotTest(f"The register gave {account.username} no token: {answer.text}")
        self.bench.mask.add(token)
        return token

    async def call(
        self, route: str, body: object = None, bearer: str | None = None, **slots: object
    ) -> Answer:
        """As our operator, unless another token, or an empty one, is given. What is created is deleted
        later.
        """
        answer = await self.client.call(route, body, self.token if bearer is None else bearer, **slots)
        if answer.status in (429, 502, 503, 504):
            raise CouldNotTest(f"The register is not serving: {answer.text}")
        if route == "create_pool" and (number := answer.get("id")) is not None:
            self.bench.undo.push(f"The test pool {show(number, 40)}", lambda: self._delete(number, bearer))
        return answer

    async def _delete(self, number: object, bearer: str | None) -> None:
        answer = await self.call("delete_pool", bearer=bearer, id=number)
        require(answer.ok or answer.status == 404, "its deletion", answer.text)

    async def accepts(self, route: str, body: object = None, **slots: Any) -> Answer:
        answer = await self.call(route, body, **slots)
        require(answer.ok, f"{route} accepted", answer.text)
        return answer

    async def refuses(self, what: str, route: str, body: object = None, **slots: Any) -> None:
        answer = await self.call(route, body, **slots)
        if answer.status == 405 or (answer.status == 401 and "bearer" not in slots):
            raise CouldNotTest(f"The register did not get as far as judging {what}: {answer.text}")
        check(400 <= answer.status < 500, f"a refusal (4xx) of {what}", answer.text)

    def code(self, letter: str) -> str:
        return f"{self.settings.operator}-{letter}CP{secrets.token_hex(3).upper()}"

    def pool(self) -> Record:
        code = self.code("P")
        hours = [{"weekday": day, "from_time": "06:00", "to_time": "23:00"} for day in (1, 6)]
        address = {"city": "Łódź", "street": "Żółta", "house_number": "18", "postal_code": "90-001"}
        place = {"latitude": 51.759248, "longitude": 19.455983, **address}
        return {"code": code, "name": f"Próba {code}", **place, "operating_hours": hours, "ts": timestamp()}

    def station(self, pool: Record) -> Record:
        methods = {"authentication_methods": [2, 32], "payment_methods": [4]}
        return {"pool_id": pool["id"], "type": "E", **methods, "ts": timestamp()}

    def point(self, station: Record) -> Record:
        plug = {"interfaces": [29], "power": 50, "cable_attached": True, "ts": timestamp()}
        electric = {"charging_solutions": [{"mode": 7, "power": 50}], "connectors": [plug]}
        return {"station_id": station["id"], "code": self.code("E"), **electric, "ts": timestamp()}

    def status(self, availability: int = 1, status: int = 1) -> Record:
        return {"availability": availability, "status": status, "ts": timestamp()}

    def prices(self, price: str = "1.80", unit: str = "kWh") -> Record:
        return {"prices": [{"price": price, "unit": unit, "ts": timestamp()}]}

    async def _create(self, kind: str, body: Record) -> Record:
        answer = await self.accepts(f"create_{kind}", body)
        require(type(answer.get("id")) is int, f"the id of the new {kind}", answer.text)
        return body | {"id": answer.get("id")}

    async def add_site(self) -> Site:
        pool = await self._create("pool", self.pool())
        station = await self._create("station", self.station(pool))
        point = await self._create("point", self.point(station))
        await self.accepts("set_status", self.status(), id=point["id"])
        await self.accepts("set_prices", self.prices(), id=point["id"])
        return Site(pool, station, point)

    async def given_site(self) -> Site:
        with preparing("register a site"):
            return await self.add_site()

    async def download(self, kind: str) -> Any:
        answer = await self.reader.call(
            "export", file=kind, token=reveal(self.settings.reader_token) or "reader"
        )
        if answer.status in (401, 403, 429, 502, 503, 504):
            raise CouldNotTest(f"The register did not hand out the {kind} file: {answer.text}")
        require(answer.ok and answer.body is not None, f"the {kind} file, as JSON", answer.text)
        return answer.body

    async def published(self, kind: str, number: int) -> Record | None:
        key = "point_id" if kind == "dynamic" else "id"
        rows = rows_of(await self.download(kind))
        return next((row for row in rows if isinstance(row, dict) and row.get(key) == number), None)

    async def eventually(self, look: Callable[[], Awaitable[list[str]]]) -> list[str]:
        """What is still wrong when the time for publishing is up."""
        began = now()
        for number in range(1, LOOKS):
            if not await look():
                return []
            await asyncio.sleep(began + self.settings.publish_within * number / (LOOKS - 1) - now())
        return await look()

    async def publishes(self, kind: str, number: int, given: Record) -> None:
        async def look() -> list[str]:
            row = await self.published(kind, number)
            if row and kind == "dynamic" and isinstance(prices := row.get("prices"), list):
                # Old prices may stay listed.
                usable = [
                    p
                    for p in prices
                    if isinstance(p, dict) and all(isinstance(p.get(key), str) for key in ("ts", "unit"))
                ]
                row["prices"] = [usable[index] for index in current_prices(usable).values()]
            return differences(given, row) if row else ["it is not in the file"]

        wrong = await self.eventually(look)
        require(
            not wrong,
            f"the {kind} record as given, within {self.settings.publish_within:g} s",
            "; ".join(wrong),
        )


class RegisterRig(Rig[RegisterSettings]):
    party = "register"

    def fixtures(self) -> Mapping[str, object]:
        return {"register": self.peer, "settings": self.settings}

    def _hear(self, sender: str, text: str) -> None:
        self.bench.journal.record(sender, self.settings.operator, text)

    async def start(self, stack: AsyncExitStack) -> None:
        settings, routes, url = self.settings, load_routes(self.settings.routes), self.settings.url
        reader_url = settings.reader_url or url
        if settings.simulate:
            register = Register([settings.account(), settings.other_account()], settings.token_seconds)
            REGISTER.apply(settings.faults, register)
            address = await stack.enter_async_context(
                serve_http(application(register, routes), Address(LOOPBACK, 0))
            )
            url = reader_url = f"http://{address}"
        session = await stack.enter_async_context(
            aiohttp.ClientSession(
                timeout=aiohttp.ClientTimeout(settings.timeout), cookie_jar=aiohttp.DummyCookieJar()
            )
        )
        self.peer = Peer(
            self.bench, *(Client(session, base, routes, self._hear) for base in (url, reader_url))
        )
        await self.peer.log_in(settings.account())

    async def before(self, case: Case) -> None:
        self.peer.token = await self.peer.log_in(self.settings.account())

    def finish(self, result: Result) -> None:
        if not self.settings.simulate:
            result.unit = {"Register": self.bench.mask(self.settings.url)}
