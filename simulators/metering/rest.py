"""The adapter for our own REST binding."""

from typing import Any, cast

from pydantic import ValidationError

from chargeproof.model.errors import CouldNotTest
from chargeproof.protocols.metering import objects as o
from chargeproof.simulators.metering import feed
from chargeproof.simulators.metering.api import (
    Acceptance,
    Account,
    BadAnswer,
    Login,
    Pending,
    PermissionId,
    Refused,
    SharedRequest,
)
from chargeproof.simulators.metering.binding import ROUTES
from chargeproof.simulators.metering.http import Http


class RestAdapter:
    def __init__(self, http: Http) -> None:
        self.http = http
        self._tokens: dict[Account, str] = {}

    async def _send(self, operation: str, token: str | None = None, body: o.Object | None = None) -> Any:
        route, headers = ROUTES[operation], {"Authorization": f"Bearer {token}"} if token else {}
        status, data = await self.http.send(
            route.method, route.path, body.model_dump_json() if body else None, headers
        )
        if status == 429:
            raise CouldNotTest("The administrator limits the number of requests (HTTP 429).")
        try:
            if status >= 400:
                raise Refused(o.Validation.model_validate_json(data).reason, status)
            return route.gives.validate_json(data or b"null")
        except ValidationError as error:
            if status >= 400:
                raise Refused("", status) from None
            raise BadAnswer(f"{route.method} {route.path} gave {o.complaint(error)}") from None

    async def _call(self, operation: str, who: Account, body: o.Object | None = None) -> Any:
        if who in self._tokens:
            try:
                return await self._send(operation, self._tokens[who], body)
            except Refused as refusal:
                if refusal.status != 401:  # With 401, the token may only have lapsed.
                    raise
        self._tokens[who] = (await self._send("log_in", None, Login(name=who.name, secret=who.secret))).token
        return await self._send(operation, self._tokens[who], body)

    async def market(self) -> o.Market:
        return cast(o.Market, await self._send("market"))

    async def points(self, customer: Account) -> list[o.MeteringPoint]:
        return list(await self._call("points", customer))

    async def read_own(self, customer: Account, request: o.DataRequest) -> o.MeterSeries:
        return cast(o.MeterSeries, await self._call("read_own", customer, request))

    async def propose(self, party: Account, proposal: o.Proposal) -> str:
        return str((await self._call("propose", party, proposal)).reference)

    async def proposals(self, customer: Account) -> list[Pending]:
        return list(await self._call("proposals", customer))

    async def accept(self, customer: Account, reference: str, point: str) -> o.Permission:
        return cast(
            o.Permission, await self._call("accept", customer, Acceptance(reference=reference, point=point))
        )

    async def read_shared(
        self, party: Account, permission: str | None, request: o.DataRequest
    ) -> o.SharedData:
        body = SharedRequest(permission=permission, request=request)
        return cast(o.SharedData, await self._call("read_shared", party, body))

    async def permissions(self, customer: Account) -> list[o.ListedPermission]:
        return list(await self._call("permissions", customer))

    async def revoke(self, customer: Account, permission: str) -> None:
        await self._call("revoke", customer, PermissionId(permission=permission))

    async def terminate(self, party: Account, termination: o.Termination) -> None:
        await self._call("terminate", party, termination)

    async def notices(self, who: Account) -> list[o.Notice]:
        return list(await self._call("notices", who))

    async def access_log(self, customer: Account) -> list[o.Access]:
        return list(await self._call("access_log", customer))

    async def permission_log(self, customer: Account) -> list[o.PermissionEvent]:
        return list(await self._call("permission_log", customer))

    async def activate(self, customer: Account, request: o.ActivationRequest) -> o.Activation:
        return cast(o.Activation, await self._call("activate", customer, request))

    async def read_raw(self, activation: o.Activation) -> o.RawData:
        return cast(o.RawData, await self._send("read_raw", activation.credentials))

    def interpret(self, activation: o.Activation, raw: o.RawData) -> o.Reading | str:
        telegram = feed.decrypt(raw.packet, activation.cipher) if activation.cipher else raw.packet
        if telegram is None:
            raise BadAnswer("a packet that the cipher of object N does not decrypt")
        return telegram
