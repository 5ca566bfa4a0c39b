"""The simulated customer and eligible party, which use an administrator through our REST binding."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import datetime, timedelta

from chargeproof.model.errors import CouldNotTest
from chargeproof.protocols.metering import objects as o
from chargeproof.simulators.clock import now
from chargeproof.simulators.controls import Controls
from chargeproof.simulators.metering.api import Account, BadAnswer, Refused
from chargeproof.simulators.metering.rest import RestAdapter

ROUND_SECONDS = 2


class Client:
    def __init__(
        self, adapter: RestAdapter, account: Account, say: Callable[[str], None] = lambda _: None
    ) -> None:
        self.adapter, self.account, self.say = adapter, account, say
        self._busy = asyncio.Lock()

    async def attempt(self, work: Callable[[], Awaitable[object]]) -> None:
        """One thing at a time, with one kind of error for whoever asked."""
        try:
            async with self._busy:
                await work()
        except (Refused, BadAnswer) as error:
            raise CouldNotTest(f"The administrator refused {self.account.name}: {error}") from None

    async def repeat(self, work: Callable[[], Awaitable[object]]) -> None:
        while True:
            try:
                await self.attempt(work)
            except CouldNotTest as error:
                self.say(str(error))
            await asyncio.sleep(ROUND_SECONDS)


class Customer(Client):
    """Accepts whatever a party asks for, and revokes when told to."""

    async def round(self) -> None:
        for pending in await self.adapter.proposals(self.account):
            if pending.proposal.expires.timestamp() > now():
                point = pending.proposal.point or (await self.adapter.points(self.account))[0].point
                permission = await self.adapter.accept(self.account, pending.reference, point)
                self.say(f"Granted {permission.id} to {permission.terms.party}.")

    def controls(self) -> Controls:
        async def revoke(permission: str) -> None:
            await self.attempt(lambda: self.adapter.revoke(self.account, permission))

        return {"revoke": revoke}


class Party(Client):
    """Collects what is new under each of its permissions, until that ends."""

    def __init__(
        self, adapter: RestAdapter, account: Account, say: Callable[[str], None] = lambda _: None
    ) -> None:
        super().__init__(adapter, account, say)
        self.active: dict[str, o.Permission] = {}
        self._collected: dict[str, datetime] = {}
        self._heard = 0

    def proposal(self, point: str) -> o.Proposal:
        hour = o.at(now() // 3600 * 3600)
        start, end = hour - timedelta(hours=1), hour + timedelta(days=30)
        wanted = o.Specification(start=start, end=end, direction="consumption", product=o.ACTIVE_ENERGY)
        return o.Proposal(
            party=self.account.name,
            point=point,
            specification=wanted,
            purpose="Settling charging costs",
            schedule="PT15M",
            expires=end,
        )

    def hear(self, notice: o.Notice) -> None:
        if isinstance(notice, o.Permission):
            self.active[notice.id] = notice
        else:
            self.drop(notice.permission)

    def drop(self, permission: str) -> None:
        if self.active.pop(permission, None):
            self.say(f"Permission {permission} has ended.")

    def request(self, permission: o.Permission) -> o.DataRequest:
        allowed = permission.terms.request
        start = self._collected.get(permission.id, allowed.specification.start)
        return o.DataRequest(
            point=allowed.point, specification=allowed.specification.model_copy(update={"start": start})
        )

    async def round(self) -> None:
        notices = await self.adapter.notices(self.account)
        for notice in notices[self._heard :]:
            self.hear(notice)
        self._heard = len(notices)
        for permission in list(self.active.values()):
            request = self.request(permission)
            if request.specification.start >= request.specification.end:
                continue
            try:
                series = (await self.adapter.read_shared(self.account, permission.id, request)).data
            except Refused as refusal:
                self.say(f"Refused under {permission.id}: {refusal.reason}")
                continue
            if series.intervals and series.end:
                self._collected[permission.id] = series.end
                self.say(f"Got {series.energy_wh()} Wh of {series.point}, up to {o.spelt(series.end)}.")

    async def notify_termination(self, permission: str) -> None:
        await self.adapter.terminate(
            self.account, o.Termination(permission=permission, terminated=o.at(now()))
        )

    def controls(self) -> Controls:
        async def request_permission(point: str) -> None:
            await self.attempt(lambda: self.adapter.propose(self.account, self.proposal(point)))

        async def collect_data() -> None:
            await self.attempt(self.round)

        async def end_service(permission: str) -> None:
            self.drop(permission)
            await self.attempt(lambda: self.notify_termination(permission))

        return {
            "request-permission": request_permission,
            "collect-data": collect_data,
            "end-service": end_service,
        }
