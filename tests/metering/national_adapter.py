"""An adapter as a user would write it, for the API in national_hub.py."""

import json
import time

from chargeproof.protocols.metering import objects as o
from chargeproof.simulators.metering.api import Account, Refused

REASONS = {"WITHDRAWN": "revoked", "CANCELLED": "terminated", "LAPSED": "expired", "MOVED": "moved"}
NOBODY = Account("", "")


def scope(point, wanted):
    kind = f"{wanted.direction}/{wanted.product}"
    return {
        "supply": point,
        "kind": kind,
        "since": int(wanted.start.timestamp()),
        "to": int(wanted.end.timestamp()),
    }


def request_of(row):
    direction, product = row["kind"].split("/")
    wanted = o.Specification(start=row["since"], end=row["to"], direction=direction, product=product)
    return o.DataRequest(point=row["supply"], specification=wanted)


def series_of(curve):
    wanted, since, step = request_of(curve).specification, curve["since"], curve["step"]
    intervals = [
        o.Interval(
            start=since + n * step,
            end=since + (n + 1) * step,
            direction=wanted.direction,
            quality="measured",
            quantity=wh,
        )
        for n, wh in enumerate(curve["wh"])
    ]
    return o.MeterSeries(
        point=curve["supply"],
        created=time.time(),
        unit="Wh",
        intervals=intervals,
        product=wanted.product,
        start=since,
        end=curve["to"],
    )


def listed(row):
    terms = o.Terms(
        customer=row["owner"],
        party=row["company"],
        request=request_of(row),
        purpose=row["why"],
        expires=row["until"],
    )
    permission = o.Permission(id=str(row["id"]), created=row["signed"], terms=terms)
    return o.ListedPermission(
        permission=permission, end_reason=REASONS.get(row["state"]), ended=row.get("closed")
    )


class Adapter:
    def __init__(self, http):
        self.http = http

    async def call(self, op, who, **arguments):
        body = json.dumps({"op": op, "user": who.name, "password": who.secret, "arguments": arguments})
        answer = json.loads((await self.http.send("POST", "/rpc", body))[1])
        if "fault" in answer:
            raise Refused(answer["fault"])
        return answer["result"]

    async def market(self):
        return dict.fromkeys(o.TABLE_I, [await self.call("market", NOBODY)])  # noqa: RUF024

    async def points(self, customer):
        return [o.MeteringPoint(point=supply) for supply in await self.call("supplies", customer)]

    async def read_own(self, customer, request):
        return series_of(await self.call("curve", customer, **scope(request.point, request.specification)))

    async def propose(self, party, proposal):
        terms = scope(proposal.point, proposal.specification)
        return str(
            await self.call("ask", party, why=proposal.purpose, until=proposal.expires.timestamp(), **terms)
        )

    async def accept(self, customer, reference, point):
        return listed(await self.call("sign", customer, number=int(reference))).permission

    async def read_shared(self, party, permission, request):
        curve = await self.call("curve", party, **scope(request.point, request.specification))
        return o.SharedData(customer=curve["owner"], data=series_of(curve))

    async def permissions(self, customer):
        return [listed(row) for row in await self.call("mine", customer)]

    async def revoke(self, customer, permission):
        await self.call("close", customer, number=int(permission))

    async def terminate(self, party, termination):
        await self.call("close", party, number=int(termination.permission))

    async def notices(self, who):
        """This API tells people through their list."""
        notices = []
        for one in await self.permissions(who):
            notices.append(one.permission)
            if one.end_reason == "terminated":
                notices.append(o.Termination(permission=one.permission.id, terminated=one.ended))
            elif one.ended:
                notices.append(o.Revocation(permission=one.permission.id, ended=one.ended))
        return notices

    async def access_log(self, customer):
        return [
            o.Access(
                time=row["at"],
                accessor=row["by"],
                request=request_of(row),
                permission=None if row["consent"] is None else str(row["consent"]),
            )
            for row in await self.call("audit", customer)
        ]

    async def permission_log(self, customer):
        return [
            o.PermissionEvent(
                time=when, event=event, permission=one.permission.id, party=one.permission.terms.party
            )
            for one in await self.permissions(customer)
            for event, when in (("granted", one.permission.created), (one.end_reason, one.ended))
            if event
        ]

    async def activate(self, customer, request):
        return o.Activation(
            interface="RPC port", credentials=await self.call("open_port", customer, supply=request.meter)
        )

    async def read_raw(self, activation):
        return o.RawData(packet=json.dumps(await self.call("port", NOBODY, token=activation.credentials)))

    def interpret(self, activation, raw):
        return o.Reading(**dict(zip(o.Reading.model_fields, json.loads(raw.packet), strict=True)))
