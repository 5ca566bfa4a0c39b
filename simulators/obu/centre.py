"""The centre that units report to."""

import hmac
import secrets
from collections.abc import Awaitable, Callable

import orjson
from aiohttp import web
from pydantic import ValidationError

from chargeproof.protocols.obu import wire
from chargeproof.protocols.obu.wire import Receipt, Report, Upload
from chargeproof.simulators.waiting import Changes

MAX_REPORTS = 500_000
Handler = Callable[[web.Request], Awaitable[web.StreamResponse]]


class Centre:
    def __init__(self, token: str | None = None) -> None:
        self.token, self.changes = token, Changes()
        self.stored: dict[str, dict[object, Report]] = {}
        self.pending: dict[str, dict[str, wire.Order]] = {}
        self.results: dict[str, str] = {}
        self.on_report: Callable[[Report], None] = lambda report: None

    def track(self, vehicle: str) -> list[Report]:
        return sorted(
            self.stored.get(vehicle, {}).values(), key=lambda report: (report.time, report.sequence)
        )

    def command(self, vehicle: str, order: wire.Order) -> str:
        """Its id, under which `results` gets the unit's answer."""
        self.pending.setdefault(vehicle, {})[key := secrets.token_hex(6)] = order
        return key

    def application(self, upload: Handler | None = None) -> web.Application:
        @web.middleware
        async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
            if not self.admits(request.headers.get("Authorization", "")):
                return web.json_response({"error": "The token is wrong."}, status=401)
            try:
                return await handler(request)
            except ValidationError as error:
                return web.json_response({"error": wire.explain(error)}, status=400)
            except (ConnectionError, web.RequestPayloadError):
                return web.Response(status=400)

        application = web.Application(client_max_size=wire.MAX_BODY_BYTES, middlewares=[guard])
        application.router.add_post("/reports", upload or self._upload)
        application.router.add_get("/vehicles/{vehicle}/reports", self._list)
        application.router.add_post("/vehicles/{vehicle}/commands", self._order)
        return application

    def admits(self, header: str) -> bool:
        return not self.token or hmac.compare_digest(
            header.encode(errors="replace"), f"Bearer {self.token}".encode()
        )

    async def _upload(self, request: web.Request) -> web.Response:
        if sum(map(len, self.stored.values())) >= MAX_REPORTS:
            return web.json_response({"error": "The simulator is full."}, status=503)
        return web.json_response(
            text=self.receive(Upload.model_validate_json(await request.read())).model_dump_json()
        )

    async def _list(self, request: web.Request) -> web.Response:
        return web.json_response([report.to_json() for report in self.track(request.match_info["vehicle"])])

    async def _order(self, request: web.Request) -> web.Response:
        order = wire.ORDER.validate_json(await request.read())
        return web.json_response({"id": self.command(request.match_info["vehicle"], order)})

    def receive(self, upload: Upload) -> Receipt:
        refused = {}
        for index, raw in enumerate(upload.reports):
            try:
                self.store(self.read(raw, upload.vehicle))
            except ValueError as error:
                refused[index] = str(error)
        for key, result in upload.results.items():
            self.settle(upload.vehicle, key, result)
        self.changes.notify()
        return Receipt(received=len(upload.reports), refused=refused, commands=self.orders(upload.vehicle))

    def read(self, raw: object, vehicle: str) -> Report:
        try:
            report = wire.read_report(orjson.dumps(raw))
        except TypeError:
            raise ValueError("It holds a number or a depth that no report has") from None
        if report.vehicle != vehicle:
            raise ValueError("It is of another vehicle")
        return report

    def key(self, report: Report) -> object:
        """A unit that restarts may count from zero again, so the number alone is not enough."""
        return report.time, report.sequence

    def store(self, report: Report) -> None:
        if self.stored.setdefault(report.vehicle, {}).setdefault(self.key(report), report) is report:
            self.on_report(report)

    def settle(self, vehicle: str, key: str, result: str) -> None:
        if self.pending.get(vehicle, {}).pop(key, None):
            self.results[key] = result

    def orders(self, vehicle: str) -> dict[str, object]:
        return {
            key: order.model_dump(exclude_none=True) for key, order in self.pending.get(vehicle, {}).items()
        }
