"""Lets a bench act on a simulator, directly or through the HTTP action interface."""

import inspect
from collections.abc import Awaitable, Callable, Mapping
from typing import Any

import orjson
from aiohttp import web
from pydantic import ValidationError, validate_call

from chargeproof.model.errors import BadInput, CouldNotTest

Controls = Mapping[str, Callable[..., Awaitable[object] | None]]
"""Functions by the name of their action. Their annotations say which arguments they take."""

MAX_BODY_BYTES = 2**20


async def operate(controls: Controls, name: str, arguments: Mapping[str, Any]) -> None:
    if name not in controls:
        raise CouldNotTest(f"The simulator has no action {name}.")
    try:
        outcome = validate_call(controls[name])(**arguments)
        if inspect.isawaitable(outcome):
            await outcome
    except ValidationError as error:
        first = error.errors()[0]
        raise BadInput(f"{'.'.join(map(str, first['loc']))}: {first['msg']}") from None


def action_interface(controls: Controls) -> web.Application:
    """POST /NAME with the arguments as a JSON object. GET / lists the names."""

    async def perform(request: web.Request) -> web.Response:
        try:
            arguments = orjson.loads(await request.read() or b"{}")
            if not isinstance(arguments, dict):
                raise BadInput("The body is not a JSON object.")
            await operate(controls, request.match_info["name"], arguments)
        except (BadInput, orjson.JSONDecodeError) as error:
            return web.json_response({"error": str(error)}, status=400)
        except CouldNotTest as error:
            return web.json_response({"error": str(error)}, status=501)
        return web.json_response({"done": True})

    async def index(request: web.Request) -> web.Response:
        return web.json_response({"actions": sorted(controls)})

    application = web.Application(client_max_size=MAX_BODY_BYTES)
    application.add_routes([web.get("/", index), web.post("/{name}", perform)])
    return application
