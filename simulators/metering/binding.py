"""Our REST binding as one table, which the server, the client and the OpenAPI file all follow."""

from dataclasses import dataclass
from typing import Any, Literal

import orjson
from pydantic import TypeAdapter

from chargeproof.protocols.metering import objects as o
from chargeproof.simulators.metering import api


@dataclass(frozen=True)
class Route:
    path: str
    takes: type[o.Object] | None
    gives: TypeAdapter[Any]
    summary: str
    bearer: Literal["token", "flow"] | None = "token"

    @property
    def method(self) -> str:
        return "POST" if self.takes else "GET"


def _route(path: str, takes: type[o.Object] | None, gives: Any, summary: str, **more: Any) -> Route:
    return Route(path, takes, TypeAdapter(gives), summary, **more)


# By the name of the administrator's method.
ROUTES = {
    "market": _route("/market", None, o.Market, "Table I", bearer=None),
    "log_in": _route("/token", api.Login, api.Token, "Steps 1.2 to 1.4: log in", bearer=None),
    "points": _route("/metering-points", None, list[o.MeteringPoint], "Step 1.5: own points"),
    "read_own": _route("/own-data", o.DataRequest, o.MeterSeries, "Steps 1.6 to 1.12: own data"),
    "propose": _route("/permission-requests", o.Proposal, api.Pending, "Step 2.3: a party asks"),
    "proposals": _route("/permission-requests", None, list[api.Pending], "Open requests"),
    "accept": _route("/permissions", api.Acceptance, o.Permission, "Steps 2.8 to 2.14: grant"),
    "read_shared": _route("/shared-data", api.SharedRequest, o.SharedData, "Steps 2.17 to 2.19"),
    "terminate": _route("/terminations", o.Termination, None, "Step 3.3: a party ends its service"),
    "permissions": _route("/permissions", None, list[o.ListedPermission], "Step 4.5: the list"),
    "revoke": _route("/revocations", api.PermissionId, None, "Step 4.6: a customer revokes"),
    "notices": _route("/notices", None, list[o.Notice], "Steps 2.14, 2.15, 3.4, 4.11 and 4.13"),
    "access_log": _route("/access-log", None, list[o.Access], "Article 5(1)(c)"),
    "permission_log": _route("/permission-log", None, list[o.PermissionEvent], "Article 8(1)(e)"),
    "activate": _route("/activations", o.ActivationRequest, o.Activation, "Steps 5.2 and 5.3"),
    "read_raw": _route("/near-real-time", None, o.RawData, "Step 6.2", bearer="flow"),
}


def openapi() -> bytes:
    """The content of fixtures/metering/openapi.json."""
    shapes: dict[str, TypeAdapter[Any]] = {"refusal": TypeAdapter(o.Validation)}
    shapes |= {name: route.gives for name, route in ROUTES.items()}
    shapes |= {f"{name} body": TypeAdapter(route.takes) for name, route in ROUTES.items() if route.takes}
    schemas, shared = TypeAdapter.json_schemas(
        [(name, "validation", shape) for name, shape in shapes.items()],
        ref_template="#/components/schemas/{model}",
    )

    def content(name: str, description: str) -> dict[str, Any]:
        return {
            "description": description,
            "content": {"application/json": {"schema": schemas[name, "validation"]}},
        }

    paths: dict[str, dict[str, Any]] = {}
    for name, route in ROUTES.items():
        paths.setdefault(route.path, {})[route.method.lower()] = {
            "operationId": name,
            "summary": route.summary,
            "security": [{route.bearer: []}] if route.bearer else [],
            "responses": {"200": content(name, "Done"), "4XX": {"$ref": "#/components/responses/Refused"}},
        } | (
            {"requestBody": {"required": True, **content(f"{name} body", "The request")}}
            if route.takes
            else {}
        )
    bearers = {"token": "The token from /token", "flow": "The credentials from /activations"}
    document = {
        "openapi": "3.1.0",
        "info": {"title": "chargeproof's binding of Regulation (EU) 2023/1162", "version": "1"},
        "paths": paths,
        "components": {
            "schemas": shared["$defs"],
            "responses": {"Refused": content("refusal", "Refused, with the reason")},
            "securitySchemes": {
                name: {"type": "http", "scheme": "bearer", "description": text}
                for name, text in bearers.items()
            },
        },
    }
    return orjson.dumps(document, option=orjson.OPT_INDENT_2 | orjson.OPT_APPEND_NEWLINE)
