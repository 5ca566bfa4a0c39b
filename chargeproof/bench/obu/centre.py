"""Plays units towards the centre under test."""

import secrets
from collections.abc import Mapping
from contextlib import AsyncExitStack
from itertools import islice
from typing import Any, TypeVar

import orjson
from pydantic import TypeAdapter, ValidationError

from chargeproof.bench.bench import Bench, Rig
from chargeproof.bench.expect import Failed, require
from chargeproof.bench.remourban.settings import HttpUrl
from chargeproof.bench.settings import Secret, Settings, reveal, setting
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.result import Result
from chargeproof.protocols.obu.wire import Program, Receipt, Report, explain
from chargeproof.simulators.clock import now
from chargeproof.simulators.network import LOOPBACK, Address, serve_http
from chargeproof.simulators.obu.centre import Centre
from chargeproof.simulators.obu.faults import CENTRE
from chargeproof.simulators.obu.routes import tour
from chargeproof.simulators.obu.unit import Unit, headers
from chargeproof.simulators.remourban.client import NoAnswer, Response, Unreachable, exchange

T = TypeVar("T")


class CentreSettings(Settings):
    url: HttpUrl = setting("http://127.0.0.1:8090", "The centre. The run leaves invented vehicles in it.")
    token: Secret | None = setting(None, "The bearer token that it demands.", "0123456789abcdef")


class CentreRig(Rig[CentreSettings]):
    party = "centre"

    def __init__(self, bench: Bench[CentreSettings]) -> None:
        super().__init__(bench)
        self.url, self.token = self.settings.url.rstrip("/"), reveal(self.settings.token)

    def fixtures(self) -> Mapping[str, object]:
        return {"centre": self}

    async def start(self, stack: AsyncExitStack) -> None:
        if self.settings.simulate:
            self.token = self.token or secrets.token_hex()
            simulator = Centre(self.token)
            CENTRE.apply(self.settings.faults, simulator)
            serving = serve_http(simulator.application(), Address(LOOPBACK, 0))
            self.url = f"http://{await stack.enter_async_context(serving)}"
            return
        try:
            status = (await self.http("/reports", {"vehicle": "chargeproof"}, self.token)).status
        except Failed as failure:
            raise CouldNotTest(f"The centre gave {failure.mismatch.received}.") from None
        if status in (301, 302, 307, 308, 401, 403, 404):
            raise CouldNotTest(f"The centre gave HTTP {status}. Check url and token in the bench file.")
        self.bench.announce("The centre keeps the invented vehicles, whose names start with chargeproof.")

    def finish(self, result: Result) -> None:
        result.unit = {"Centre": self.bench.mask(self.url)}

    def reports(self, count: int, every: int = 10) -> list[Report]:
        """The start of a new vehicle's tour, which ended just now."""
        unit = Unit("", f"chargeproof-{secrets.token_hex(4)}")
        unit.program = Program(seconds=every)
        unit.peripheral('Taxímetro: <libre> & "12,50 €"')
        for second, sample in enumerate(islice(tour(), count * every), int(now()) - count * every):
            unit.see(sample, second)
        return list(unit.buffer)[:count]

    async def http(self, path: str, body: object, token: str | None) -> Response:
        journal, data = self.bench.journal, None if body is None else orjson.dumps(body)
        journal.record("unit", "", f"POST {path}\n{data.decode()}" if data else f"GET {path}")
        try:
            response = await exchange(self.url + path, data, headers(token), self.settings.timeout)
        except Unreachable as error:
            raise CouldNotTest(f"There is {error}.") from None
        except NoAnswer as error:
            raise Failed("an answer", str(error)) from None
        journal.record(
            "centre", "", f"HTTP {response.status}\n{response.body[: 2**20].decode(errors='replace')}"
        )
        return response

    async def ask(self, path: str, body: object, answer: type[T]) -> T:
        response = await self.http(path, body, self.token)
        require(200 <= response.status < 300, f"success for {path}", f"HTTP {response.status}")
        try:
            return TypeAdapter(answer).validate_json(response.body)
        except ValidationError as error:
            raise Failed("an answer that follows the schema", explain(error)) from None

    async def upload(self, vehicle: str, *reports: Any, **results: str) -> Receipt:
        receipt = await self.ask(
            "/reports", {"vehicle": vehicle, "reports": reports, "results": results}, Receipt
        )
        require(
            receipt.received == len(reports), f"a receipt for {len(reports)} reports", str(receipt.received)
        )
        return receipt

    async def send(self, *reports: Report) -> None:
        receipt = await self.upload(reports[0].vehicle, *(report.to_json() for report in reports))
        require(not receipt.refused, "no sound report refused", str(receipt.refused))

    async def holds(self, *reports: Report) -> None:
        """Requires that the centre lists just these reports of their vehicle, in this order."""
        found = await self.ask(f"/vehicles/{reports[0].vehicle}/reports", None, list[Report])
        require(len(found) == len(reports), f"{len(reports)} reports", str(len(found)))
        for index, (sent, got) in enumerate(zip(reports, found, strict=True)):
            for name, value in sent:
                require(
                    getattr(got, name) == value, f"{name} {value} in report {index}", str(getattr(got, name))
                )
