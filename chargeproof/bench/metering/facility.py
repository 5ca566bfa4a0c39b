"""What cases do with an administrator, on top of any adapter."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import datetime, timedelta
from typing import Any, TypeVar

from chargeproof.bench.actions import Action
from chargeproof.bench.bench import Bench
from chargeproof.bench.expect import Failed, check, preparing, require
from chargeproof.bench.metering.settings import AdministratorSettings
from chargeproof.model.text import counted, show
from chargeproof.protocols.metering import objects as o
from chargeproof.protocols.metering.p1 import read_telegram
from chargeproof.protocols.metering.rules import Source, judge_reading, judge_series
from chargeproof.simulators.clock import now
from chargeproof.simulators.metering.api import Account, Adapter, BadAnswer, Refused

T = TypeVar("T")

MOVE_OUT = Action("move-out", "Register that the customer of the metering point {point} has moved out.")
MOVE_IN = Action("move-in", "Register {customer} as the customer of the metering point {point} again.")
CLOCK_TOLERANCE = 120


def is_recent(time: datetime | None, since: float) -> bool:
    return time is not None and since - CLOCK_TOLERANCE <= time.timestamp() <= now() + CLOCK_TOLERANCE


async def answered(call: Awaitable[T], what: str) -> T:
    try:
        return await call
    except Refused as refusal:
        raise Failed(what, f"a refusal: {show(refusal.reason)}") from None
    except BadAnswer as error:
        raise Failed(what, str(error)) from None


async def outcome(call: Awaitable[T]) -> T | Refused:
    try:
        return await call
    except Refused as refusal:
        return refusal
    except BadAnswer as error:
        raise Failed("an answer or a refusal", str(error)) from None


async def refused(call: Awaitable[object], what: str, with_reason: bool = True) -> None:
    answer = await outcome(call)
    if not isinstance(answer, Refused):
        raise Failed(f"a refusal of {what}", "it was accepted")
    meaningful = answer.reason.strip(" .!").lower() not in ("", "error", "failed", "null", "none")
    require(meaningful or not with_reason, f"a meaningful reason for refusing {what}", show(answer.reason))


async def eventually(probe: Callable[[], Awaitable[T]], seconds: float) -> T:
    """The first true result, or the last. A pull API gives no event to wait for, so it is asked again."""
    deadline = now() + seconds
    while not (result := await probe()) and now() < deadline:  # noqa: ASYNC110
        await asyncio.sleep(min(max(1, seconds / 16), deadline - now() + 0.001))
    return result


class Facility:
    def __init__(self, bench: Bench[AdministratorSettings], api: Adapter) -> None:
        self.bench, self.api, self.settings = bench, api, bench.settings
        self.customer, self.other_customer, self.party, self.other_party = (
            Account(getattr(self.settings, key), getattr(self.settings, f"{key}_secret").get_secret_value())
            for key in ("customer", "other_customer", "party", "other_party")
        )
        self.point, self.other_point = self.settings.point, self.settings.other_point
        self.span = timedelta(seconds=self.settings.span)
        self.start = (self.settings.history or o.at((now() // 86_400 - 7) * 86_400)) + self.span
        self.end = self.start + self.span

    def _source(self) -> Source:
        return Source(self.bench.findings, self.bench.journal.path.name, self.bench.journal.lines or None)

    def request(self, point: str | None = None, **changes: Any) -> o.DataRequest:
        """By default, the active energy that the customer used in the middle one of the three spans."""
        usual = {"start": self.start, "end": self.end, "direction": "consumption", "product": o.ACTIVE_ENERGY}
        return o.DataRequest(
            point=point or self.point, specification=o.Specification.model_validate(usual | changes)
        )

    def proposal(self, request: o.DataRequest | None = None, lifetime: float = 7 * 86_400) -> o.Proposal:
        request = request or self.request()
        return o.Proposal(
            party=self.party.name,
            point=request.point,
            specification=request.specification,
            purpose="Conformance test",
            schedule="PT15M",
            expires=o.at(int(now() + lifetime) + 1),
        )

    async def accept(self, proposal: o.Proposal) -> o.Permission:
        reference = await self.api.propose(self.party, proposal)
        permission = await self.api.accept(self.customer, reference, proposal.point or self.point)
        self.bench.undo.push(f"Permission {permission.id}", lambda: self._withdraw(permission))
        return permission

    async def _withdraw(self, permission: o.Permission) -> None:
        if isinstance(await outcome(self.api.revoke(self.customer, permission.id)), Refused):
            listed = await self.listed(permission)
            require(not listed or listed.ended, "its revocation", "a refusal")

    async def grant(self, request: o.DataRequest | None = None, lifetime: float = 7 * 86_400) -> o.Permission:
        """A permission that has been seen to give data, so that a later refusal means something."""
        with preparing("get data under a permission"):
            permission = await answered(self.accept(self.proposal(request, lifetime)), "a permission")
            require(await eventually(lambda: self.shared(permission), self.settings.grace), "data", "none")
        return permission

    async def revoke(self, permission: o.Permission) -> None:
        await answered(self.api.revoke(self.customer, permission.id), "the revocation is taken")
        self.bench.undo.discard(f"Permission {permission.id}")

    async def terminate(self, permission: o.Permission) -> None:
        termination = o.Termination(permission=permission.id, terminated=o.at(now()))
        await answered(self.api.terminate(self.party, termination), "the termination is taken")

    async def move_out(self) -> None:
        await self.bench.act(MOVE_OUT, point=self.point)
        self.bench.undo.push(f"The customer of {self.point}", self.move_in)

    async def move_in(self) -> None:
        await self.bench.act(MOVE_IN, point=self.point, customer=self.customer.name)
        self.bench.undo.discard(f"The customer of {self.point}")

    def judge(self, series: o.MeterSeries, request: o.DataRequest) -> None:
        """It obeys the rules of a series, and is what was asked for."""
        judge_series(series, self._source())
        wanted, directions = request.specification, {one.direction for one in series.intervals}
        given = (series.point, series.product, series.start, series.end)
        for name, expected, got in zip(
            ("point", "product", "start", "end"),
            (request.point, wanted.product, wanted.start, wanted.end),
            given,
            strict=True,
        ):
            check(got == expected, f"the {name} {expected}", show(got))
        require(
            directions == {wanted.direction},
            f"intervals of {wanted.direction}",
            show(sorted(map(str, directions))),
        )

    async def own(
        self, request: o.DataRequest | None = None, customer: Account | None = None
    ) -> o.MeterSeries:
        call = self.api.read_own(customer or self.customer, request or self.request())
        series = await answered(call, "the customer's own data")
        require(series.intervals, "the customer's own data", "no intervals")
        return series

    async def shared(
        self,
        permission: o.Permission | str | None,
        request: o.DataRequest | None = None,
        party: Account | None = None,
    ) -> o.SharedData | None:
        """None if it is refused or empty."""
        if isinstance(permission, o.Permission):
            request = request or permission.terms.request
            permission = permission.id
        answer = await outcome(
            self.api.read_shared(party or self.party, permission, request or self.request())
        )
        return None if isinstance(answer, Refused) or not answer.data.intervals else answer

    def require_none(self, shared: o.SharedData | None, when: str) -> None:
        if shared:
            got = f"{counted(len(shared.data.intervals), 'interval')} of {show(shared.data.point)}"
            raise Failed(f"no data {when}", got)

    def require_inside(self, shared: o.SharedData | None, allowed: o.DataRequest) -> None:
        """A request beyond the permission may be refused or cut down."""
        given, series = allowed.specification, shared.data if shared else o.MeterSeries()
        for one in series.intervals:
            require(
                (series.point, series.product, one.direction)
                == (allowed.point, given.product, given.direction)
                and given.start <= one.start
                and one.end <= given.end,
                f"only {given.direction} of {given.product} at {allowed.point}, {o.spelt(given.start)} "
                f"to {o.spelt(given.end)}",
                f"{one.direction} of {series.product} at {series.point}, {o.spelt(one.start)} to "
                f"{o.spelt(one.end)}",
            )

    async def require_own_withheld(self, point: str, when: str) -> None:
        answer = await outcome(self.api.read_own(self.customer, self.request(point)))
        require(isinstance(answer, Refused) or not answer.intervals, f"no data {when}", f"data of {point}")

    async def require_stop(self, permission: o.Permission, when: str) -> None:
        """The data stops within the grace, and stays stopped."""

        async def stopped() -> bool:
            return not await self.shared(permission)

        await eventually(stopped, self.settings.grace)
        self.require_none(await self.shared(permission), f"{self.settings.grace:g} s {when}")

    async def find(
        self, fetch: Callable[[], Awaitable[list[T]]], fits: Callable[[T], object], what: str
    ) -> T:
        """The last entry that fits, which may take the grace to appear."""

        async def fitting() -> list[T]:
            return [entry for entry in await answered(fetch(), what) if fits(entry)]

        found = await eventually(fitting, self.settings.grace)
        require(found, what, f"none within {self.settings.grace:g} s")
        return found[-1]

    async def listed(self, permission: o.Permission) -> o.ListedPermission | None:
        listed = await answered(self.api.permissions(self.customer), "the list of permissions")
        return next((one for one in listed if one.permission.id == permission.id), None)

    async def require_told(self, who: Account, kind: type[o.Notice], permission: o.Permission) -> None:
        def fits(notice: o.Notice) -> bool:
            named = notice.id if isinstance(notice, o.Permission) else notice.permission
            return isinstance(notice, kind) and named == permission.id

        what = f"a notice to {who.name} of the {kind.__name__.lower()} {permission.id}"
        notice = await self.find(lambda: self.api.notices(who), fits, what)
        time = next(value for _, value in notice if isinstance(value, datetime))
        require(is_recent(time, permission.created.timestamp()), f"the present time in {what}", o.spelt(time))

    async def activate(self) -> o.Activation:
        request = o.ActivationRequest(meter=self.point)
        activation = await answered(self.api.activate(self.customer, request), "object N")
        for secret in (activation.cipher, activation.credentials):
            self.bench.mask.add(secret or "")
        return activation

    async def reading(self, activation: o.Activation) -> o.Reading:
        async def interpret() -> o.Reading | str:
            return self.api.interpret(activation, await self.api.read_raw(activation))

        reading = await answered(interpret(), "raw data that object N opens")
        if isinstance(reading, o.Reading):
            judge_reading(reading, self._source())
            return reading
        if read := read_telegram(reading, self._source()):
            return read
        raise Failed("a whole telegram", show(reading, 80))
