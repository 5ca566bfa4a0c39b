"""Stands our administrator and a customer around the eligible party under test."""

from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack

from chargeproof.bench.actions import Action, SimulatorDriver
from chargeproof.bench.bench import Bench, Rig
from chargeproof.bench.cases import Case
from chargeproof.bench.expect import Failed, preparing
from chargeproof.bench.metering.settings import PartySettings
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.result import Result
from chargeproof.protocols.metering import objects as o
from chargeproof.simulators.clock import now
from chargeproof.simulators.metering import faults, world
from chargeproof.simulators.metering.administrator import Administrator
from chargeproof.simulators.metering.api import Acceptance, Account, Pending, PermissionId, SharedRequest
from chargeproof.simulators.metering.clients import Party
from chargeproof.simulators.metering.http import connect, redact
from chargeproof.simulators.metering.rest import RestAdapter
from chargeproof.simulators.metering.server import Exchange, application
from chargeproof.simulators.network import LOOPBACK, Address, parse_address, serve_http
from chargeproof.simulators.waiting import Changes, Tasks

REQUEST_PERMISSION = Action(
    "request-permission", "Have the party ask for a permission for the point {point}."
)
COLLECT_DATA = Action("collect-data", "Have the party do its usual round of notices and data.")
END_SERVICE = Action("end-service", "Have the party end its service under the permission {permission}.")
MAX_EXCHANGES = 20_000


class Desk:
    """Our side, with all that the party has sent to it during this case."""

    def __init__(self, bench: Bench[PartySettings]) -> None:
        self.bench, self.settings = bench, bench.settings
        self.administrator = world.populate(Administrator())
        self.account = Account(self.settings.party, self.settings.party_secret.get_secret_value())
        self.administrator.enrol(self.account, is_party=True)
        self.seen: list[Exchange] = []
        self.heard_from = False
        self.changes = Changes()

    def observe(self, exchange: Exchange) -> None:
        if len(self.seen) >= MAX_EXCHANGES:
            self.bench.journal.problem = f"The party sent over {MAX_EXCHANGES:,} requests in one case."
            return
        exchange.line = self.bench.journal.record("party", "metering", redact(exchange.request)).line
        self.bench.journal.record("administrator", "metering", f"{exchange.status} {redact(exchange.answer)}")
        self.seen.append(exchange)
        self.heard_from = True
        self.changes.notify()

    async def cause(
        self, action: Action, fits: Callable[[Exchange], object], what: str, **arguments: str
    ) -> Exchange:
        """Has the action done, and gives the first exchange of this case that fits."""

        def found() -> Exchange | None:
            return next(filter(fits, self.seen), None)

        await self.bench.act(action, lambda: self.changes.until(found), **arguments)
        if exchange := await self.changes.until(found, self.settings.timeout):
            return exchange
        if not self.heard_from:
            raise CouldNotTest(f"No party called {self.settings.listen} within {self.settings.timeout:g} s.")
        refusals = [redact(one.answer) for one in self.seen if one.status >= 400]
        raise Failed(
            what,
            f"none within {self.settings.timeout:g} "
            f"s{''.join('; we refused one with ' + r for r in refusals[-1:])}",
        )

    async def proposal(self) -> Pending:
        def fits(exchange: Exchange) -> bool:
            return isinstance(exchange.result, Pending)

        exchange = await self.cause(REQUEST_PERMISSION, fits, "a valid object G", point=world.POINT)
        assert isinstance(exchange.result, Pending)
        return exchange.result

    async def grant(self) -> o.Permission:
        with preparing("have the party ask for a permission"):
            pending = await self.proposal()
        if pending.proposal.point not in (None, world.POINT):
            raise CouldNotTest(f"The party asked for another point than {world.POINT}.")
        permission = self.administrator.accept(
            world.CUSTOMER.name, Acceptance(reference=pending.reference, point=world.POINT)
        )
        self.bench.journal.note(f"The customer grants {permission.id}.")
        return permission

    async def in_use(self) -> o.Permission:
        """A permission under which the party has been seen to read, so that its silence means something."""
        permission = await self.grant()
        with preparing("have the party read data"):
            await self.cause(COLLECT_DATA, lambda one: asks_under(one, permission), "a request for data")
        return permission

    def revoke(self, permission: o.Permission) -> None:
        self.administrator.revoke(world.CUSTOMER.name, PermissionId(permission=permission.id))
        self.bench.journal.note(f"The customer revokes {permission.id}.")

    def move(self) -> None:
        self.administrator.move(world.POINT, None)
        self.administrator.move(world.POINT, world.CUSTOMER.name)
        self.bench.journal.note(f"The customer moves out of {world.POINT}.")

    async def told(self, permission: o.Permission) -> Exchange:
        """The first answer that showed the party the end: a notice, the list, or a refusal that says so."""

        def tells(exchange: Exchange) -> bool:
            entries = exchange.result if isinstance(exchange.result, list) else []
            return (asks_under(exchange, permission) and exchange.status == 410) or any(
                (isinstance(one, o.Revocation) and one.permission == permission.id)
                or (isinstance(one, o.ListedPermission) and one.permission == permission and one.ended)
                for one in entries
            )

        with preparing("tell the party of the end"):
            return await self.cause(COLLECT_DATA, tells, "a request that lets us tell it")

    async def require_silence(self, permission: o.Permission, told: Exchange) -> None:
        deadline = told.time + self.settings.grace

        def late() -> Exchange | None:
            return next(
                (one for one in self.seen if one.time > deadline and asks_under(one, permission)), None
            )

        await self.changes.until(late, max(0, deadline - now()) + 0.01)
        await self.bench.act(COLLECT_DATA)
        if exchange := await self.changes.until(late, self.settings.quiet):
            received = f"a request {exchange.time - told.time:.0f} s after transcript line {told.line}"
            raise Failed("no request under a permission that it knows to have ended", received, exchange.line)


def asks_under(exchange: Exchange, permission: o.Permission) -> bool:
    body = exchange.body
    if not isinstance(body, SharedRequest):
        return False
    return (
        body.permission == permission.id
        if body.permission
        else body.request.point == permission.terms.request.point
    )


class PartyRig(Rig[PartySettings]):
    def __init__(self, bench: Bench[PartySettings]) -> None:
        super().__init__(bench)
        self.desk = Desk(bench)

    def fixtures(self) -> Mapping[str, object]:
        return {"desk": self.desk}

    async def start(self, stack: AsyncExitStack) -> None:
        settings, desk = self.settings, self.desk
        wanted = Address(LOOPBACK, 0) if settings.simulate else parse_address(settings.listen)
        serving = serve_http(application(desk.administrator, desk.observe), wanted)
        url = f"http://{await stack.enter_async_context(serving)}"
        if not settings.simulate:
            self.bench.terminal.say(f"The administrator is at {url}, described by {url}/openapi.json")
            return
        party = Party(
            RestAdapter(await stack.enter_async_context(connect(url, settings.timeout))), desk.account
        )
        faults.PARTY.apply(settings.faults, party)
        if settings.actions is None:
            self.bench.driver = SimulatorDriver(party.controls())
        tasks = Tasks()
        stack.push_async_callback(tasks.cancel)
        tasks.spawn(party.repeat(party.round))

    async def before(self, case: Case) -> None:
        self.desk.seen.clear()

    def finish(self, result: Result) -> None:
        if self.desk.heard_from:
            result.unit = {"Eligible party": self.settings.party}
