"""The simulated register's HTTP interface."""

from collections.abc import Mapping
from functools import partial
from typing import Any

import orjson
from aiohttp import web

from chargeproof.inputs.eipa.routes import Route, load_routes
from chargeproof.model.errors import BadInput
from chargeproof.protocols.eipa.formats import KINDS, Record, parse
from chargeproof.simulators.eipa.client import Listener, describe
from chargeproof.simulators.eipa.register import Refusal, Register

MAX_BODY_BYTES = 2**20


def application(
    register: Register, routes: Mapping[str, Route] | None = None, listener: Listener | None = None
) -> web.Application:
    """Any reader's token gets the published files: the model makes them open to all."""

    async def handle(name: str | None, request: web.Request) -> web.Response:
        try:
            body = await request.read()
        except web.HTTPRequestEntityTooLarge:
            body, name = b"", "too large"
        path = request.path.replace(request.match_info.get("token") or "***", "***")
        if listener:
            listener("operator", describe(f"{request.method} {path}", body, secret=name == "token"))
        try:
            status, answer = (
                201 if (name or "").startswith("create") else 200,
                _answer(register, name, request, body),
            )
        except Refusal as refusal:
            errors = [
                {"rule": d.rule.id, "path": d.where, "message": d.message} for d in refusal.defects[:100]
            ]
            status, answer = refusal.status, {"error": str(refusal), "errors": errors}
        data = orjson.dumps(answer)
        if listener:
            listener("register", describe(str(status), data))
        return web.Response(status=status, body=data, content_type="application/json")

    app = web.Application(client_max_size=MAX_BODY_BYTES)
    for name, route in (routes or load_routes()).items():
        app.router.add_route(
            route.method, route.path.replace("{id}", "{id:[0-9]{1,18}}"), partial(handle, name)
        )
    # The transcript must show a call to a wrong route too.
    app.router.add_route("*", "/{anything:.*}", partial(handle, None))
    return app


def _object(body: bytes) -> Record:
    try:
        parsed = parse(body, "The body")
    except BadInput as error:
        raise Refusal(400, str(error)) from None
    if not isinstance(parsed, dict):
        raise Refusal(400, "The body is not a JSON object.")
    return parsed


def _answer(register: Register, name: str | None, request: web.Request, body: bytes) -> Any:
    if not register.reachable:
        raise Refusal(503, "The register is down.")
    if name == "too large":
        raise Refusal(413, "The body is larger than 1 MiB.")
    if name is None or (name == "export" and request.match_info["file"] not in KINDS):
        raise Refusal(404, "There is no such route.")
    if name == "export":
        return register.publish(request.match_info["file"])
    if name == "token":
        given = _object(body)
        return {"token": register.log_in(given.get("username"), given.get("password"))}
    scheme, _, token = request.headers.get("Authorization", "").partition(" ")
    operator = register.operator_of(token.strip() if scheme.lower() == "bearer" else "")
    number = int(request.match_info.get("id", 0))
    match name.split("_"):
        case ["list", _]:
            return register.list_pools(operator)
        case ["read", kind]:
            return register.read(operator, kind, number)
        case ["create", kind]:
            return register.save(operator, kind, _object(body))
        case ["update", kind]:
            return register.save(operator, kind, _object(body), number)
        case ["delete", kind]:
            register.delete(operator, kind, number)
            return {}
        case ["set", "status"]:
            return register.report(operator, number, "status", _object(body))
    return register.report(operator, number, "prices", _object(body).get("prices", []))
