"""Serves an administrator over HTTP."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from importlib.resources import files

from aiohttp import web
from pydantic import ValidationError

from chargeproof.protocols.metering.objects import Object, Validation, complaint
from chargeproof.simulators.clock import now
from chargeproof.simulators.metering.administrator import Administrator
from chargeproof.simulators.metering.api import Refused
from chargeproof.simulators.metering.binding import ROUTES

MAX_BODY_BYTES = 65_536


@dataclass
class Exchange:
    operation: str
    request: str
    who: str = ""
    body: Object | None = None
    status: int = 200
    result: object = None
    answer: str = ""
    time: float = field(default_factory=now)
    line: int | None = None
    """In the transcript, if an observer writes one."""


def application(
    administrator: Administrator, observe: Callable[[Exchange], None] = lambda _: None
) -> web.Application:
    async def attend(operation: str, request: web.Request) -> web.Response:
        route, seen = ROUTES[operation], Exchange(operation, f"{request.method} {request.path}")
        try:
            data = await request.read()
            seen.request = f"{seen.request} {data.decode(errors='replace')}".strip()
            if route.bearer:
                token = request.headers.get("Authorization", "").partition(" ")[2]
                seen.who = (administrator.flow_of if route.bearer == "flow" else administrator.identify)(
                    token
                )
            seen.body = route.takes.model_validate_json(data) if route.takes else None
            seen.result = getattr(administrator, operation)(seen.who, *([seen.body] if seen.body else []))
            seen.answer = route.gives.dump_json(seen.result).decode()
        except web.HTTPRequestEntityTooLarge:
            _refuse(seen, 413, f"The body is larger than {MAX_BODY_BYTES:,} bytes.")
        except ValidationError as error:
            _refuse(seen, 422, complaint(error))
        except Refused as refusal:
            _refuse(seen, refusal.status, refusal.reason)
        observe(seen)
        return web.json_response(text=seen.answer, status=seen.status)

    async def describe(request: web.Request) -> web.Response:
        return web.json_response(
            body=(files("chargeproof.fixtures") / "metering" / "openapi.json").read_bytes()
        )

    served = web.Application(client_max_size=MAX_BODY_BYTES)
    served.add_routes(
        [web.route(route.method, route.path, partial(attend, name)) for name, route in ROUTES.items()]
    )
    served.add_routes([web.get("/openapi.json", describe)])
    return served


def _refuse(seen: Exchange, status: int, reason: str) -> None:
    seen.status, seen.answer = status, Validation(valid=False, reason=reason).model_dump_json()
