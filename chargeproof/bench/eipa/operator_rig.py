"""Stands our register before an operator's back end."""

import asyncio
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import AsyncExitStack, asynccontextmanager
from decimal import Decimal
from typing import Any

from chargeproof.bench.actions import Action, SimulatorDriver, Unsupported
from chargeproof.bench.bench import Bench, Rig
from chargeproof.bench.eipa.settings import OperatorSettings
from chargeproof.bench.expect import applies_if, preparing, require
from chargeproof.inputs.eipa.files import read_files
from chargeproof.inputs.eipa.routes import load_routes
from chargeproof.model.errors import BadInput, CouldNotTest
from chargeproof.model.requirement import shall
from chargeproof.model.result import Result, Table
from chargeproof.model.text import printable
from chargeproof.protocols.eipa import rules
from chargeproof.protocols.eipa.export import inspect_export
from chargeproof.protocols.eipa.formats import Record
from chargeproof.protocols.eipa.inspection import Defect, Inspection
from chargeproof.simulators.clock import now
from chargeproof.simulators.eipa.faults import OPERATOR
from chargeproof.simulators.eipa.operator import SimulatedOperator, running_chargers
from chargeproof.simulators.eipa.register import Register, timestamp
from chargeproof.simulators.eipa.server import application
from chargeproof.simulators.network import LOOPBACK, Address, parse_address, serve_http

PRICE_SECONDS = 3600
REQUEST = shall(
    "eipa.request", "EIPA.OP.DATA", "A request is a JSON object of up to 1 MiB, whose parent exists."
)

OCCUPY = Action("occupy-point", "Connect a vehicle to the point {point}, so that it is occupied.")
FREE = Action("free-point", "Take the vehicle away from the point {point}.")
SUSPEND = Action("suspend-point", "Take the point {point} out of service.")
RESUME = Action("resume-point", "Put the point {point} back into service.")
SET_PRICE = Action("set-price", "Set the ad hoc price of the point {point} to {price} PLN a kWh.")
RENAME = Action("rename-pool", "Change the name of the pool {pool} to: {name}")


class Operator:
    """The back end under test, as its register sees it."""

    def __init__(self, bench: Bench[OperatorSettings]) -> None:
        self.bench, self.settings = bench, bench.settings
        self.register = Register([self.settings.account()], self.settings.token_seconds)
        self.refusal: tuple[int, str] | None = None
        """Line and text of the first answer that refused data."""
        self.delays: list[list[str]] = []
        self.point = ""

    async def sees(self, read: Callable[[], object], wanted: object, within: float, what: str) -> None:
        """The time runs from the end of the action, so the back end has the benefit of the doubt."""
        began = now()
        arrived = await self.register.changes.until(lambda: read() == wanted, within)
        require(arrived, f"{what} {wanted} in the register within {within:g} s", f"it still has {read()}")
        self.delays.append([printable(f"{what} {wanted}"), f"{now() - began:.1f}", f"{within:g}"])

    def state(self) -> str:
        status = next(reversed(self.register.history(self.point)), None)
        if status is None:
            return "no status"
        return "out of service" if not status.in_service else "free" if status.free else "occupied"

    def price(self) -> Decimal | None:
        amount = self.register.prices(self.point).get("kWh")
        return Decimal(amount) if amount else None

    def pool(self) -> Record:
        return self.register.lineage("point", self.register.find("point", self.point) or {})["pool"]

    async def reports(self, state: str, within: float | None = None) -> None:
        await self.sees(self.state, state, within or self.settings.status_within, "the point")

    async def ready(self) -> None:
        """Chooses the point, and waits until it is free."""
        register, within = self.register, self.settings.status_within

        def chosen() -> str:
            known = (point["code"] for point in register.records["dynamic"].values() if "status" in point)
            return self.settings.point or next(known, "")

        self.point = self.point or await register.changes.until(chosen, within)
        if not self.point:
            raise CouldNotTest("The back end has not given the status of any point.")
        with preparing(f"begin with {self.point} free"):
            # A back end that reports only changes owes no status for a point that the bench file names.
            if self.state() != "no status" or not register.find("point", self.point):
                free = await register.changes.until(lambda: self.state() == "free", within)
                require(free, "a free point", self.state())

    async def _change(self, action: Action, back: Action, before: dict[str, Any], **arguments: Any) -> None:
        self.bench.undo.push(back.name, lambda: self.bench.act(back, **arguments | before))
        try:
            await self.bench.act(action, **arguments)
        except Unsupported:
            self.bench.undo.discard(back.name)
            raise

    async def _change_back(self, back: Action) -> None:
        await self.bench.act(back, point=self.point)
        self.bench.undo.discard(back.name)

    async def occupy(self) -> None:
        await self._change(OCCUPY, FREE, {}, point=self.point)

    async def free(self) -> None:
        await self._change_back(FREE)

    async def suspend(self) -> None:
        await self._change(SUSPEND, RESUME, {}, point=self.point)

    async def resume(self) -> None:
        await self._change_back(RESUME)

    async def raise_price(self) -> Decimal:
        if not await self.register.changes.until(
            lambda: self.register.prices(self.point), self.settings.timeout
        ):
            raise CouldNotTest(
                f"The back end has given no price for {self.point}, so none could be put back."
            )
        old = self.price()
        applies_if(old is not None, "The point has no price for a kWh. The bench file can name another.")
        new = (old or 0) + Decimal("0.10")
        await self._change(SET_PRICE, SET_PRICE, {"price": str(old)}, point=self.point, price=str(new))
        return new

    async def rename_pool(self, name: str) -> None:
        pool = self.pool()
        await self._change(RENAME, RENAME, {"name": pool.get("name")}, pool=pool.get("code"), name=name)

    async def outlive_tokens(self) -> None:
        """A token is never ended early: a back end may rely on its clock to renew it."""
        seconds = max((expiry for _, expiry in self.register.tokens.values()), default=0) - now() + 1
        self.bench.tell(f"Waiting {max(seconds, 0):.0f} s for the back end's token to expire.")
        await asyncio.sleep(seconds)

    @asynccontextmanager
    async def outage(self) -> AsyncIterator[None]:
        # Whatever is under way gets ten seconds to end, so that the outage hits only our changes.
        for _ in range(10):
            lines = self.bench.journal.lines
            await asyncio.sleep(1)
            if self.bench.journal.lines == lines:
                break
        self.bench.tell(
            f"The register answers 503 for {self.settings.outage_seconds:g} s, and during the actions."
        )
        self.register.reachable = False
        try:
            yield
        finally:
            self.register.reachable = True
            self.bench.journal.note("The register is back.")

    def holdings(self) -> Inspection:
        """The rules' view of all that the register holds, published or not."""
        held = self.register.records.items()
        return inspect_export(
            {kind: {"data": list(rows.values()), "generated": timestamp()} for kind, rows in held}
        )

    def missing(self) -> list[Defect]:
        return [defect for defect in self.holdings().defects if defect.rule.level == "fail"]

    async def settled(self) -> None:
        """Waits for the first load to be whole, or refused. A price may take its hour."""
        changes, journal, deadline = self.register.changes, self.bench.journal, now() + PRICE_SECONDS
        if not await changes.until(
            lambda: self.refusal or self.register.records["point"], self.settings.timeout
        ):
            raise CouldNotTest(f"The back end sent no point within {self.settings.timeout:g} s.")
        while not self.refusal and (missing := self.missing()) and (patience := deadline - now()) > 0:
            if any(defect.rule is rules.STATUS for defect in missing):
                patience = min(patience, self.settings.status_within)
            if not await changes.until_changed(lambda: journal.lines, patience):
                return
            # A large load is judged once a second, and not after each of its requests.
            await asyncio.sleep(1)


class OperatorRig(Rig[OperatorSettings]):
    party = "operator"

    def __init__(self, bench: Bench[OperatorSettings]) -> None:
        super().__init__(bench)
        self.operator = Operator(bench)
        self.register = self.operator.register
        self.register.on_defect = lambda defect: self._report(defect, bench.journal.lines)

    def fixtures(self) -> Mapping[str, object]:
        return {"operator": self.operator, "settings": self.settings}

    def _report(self, defect: Defect, line: int | None) -> None:
        journal = self.bench.journal
        self.bench.findings.report(
            defect.rule,
            printable(self.bench.mask(str(defect))),
            file=journal.path.name,
            line=line,
            party=self.party,
            where=defect.where if line and defect.path else "",
            also=("EIPA.OP.DATA",) if line else (),
            context=lambda: journal.around(line) if line else [],
        )

    def _hear(self, sender: str, text: str) -> None:
        line = self.bench.journal.record(sender, self.settings.operator, text).line
        if sender == "register" and text.startswith(("400", "413", "422")):
            self.operator.refusal = self.operator.refusal or (line, text)
            if text.endswith('"errors":[]}'):
                self._report(Defect(REQUEST, "", (), "", "", text), line)
        self.register.changes.notify()

    async def start(self, stack: AsyncExitStack) -> None:
        settings, routes = self.settings, load_routes(self.settings.routes)
        if settings.preload:
            files = read_files(settings.preload)
            if files.problems:
                raise BadInput(files.problems[0])
            self.register.preload(files.documents, settings.operator)
        wanted = Address(LOOPBACK, 0) if settings.simulate else parse_address(settings.listen)
        address = await stack.enter_async_context(
            serve_http(application(self.register, routes, self._hear), wanted)
        )
        url = f"http://{address}"
        if settings.simulate:
            chargers = await stack.enter_async_context(running_chargers(1))
            simulator = SimulatedOperator(url, chargers, settings.account(), routes=routes)
            OPERATOR.apply(settings.faults, simulator)
            if settings.actions is None:
                self.bench.driver = SimulatorDriver(simulator.controls())
            await stack.enter_async_context(simulator.running())
        else:
            self.bench.terminal.say(f"Waiting {settings.timeout:g} s for a back end at {url}")
        if not await self.register.changes.until(lambda: self.register.tokens, settings.timeout):
            knocked = " The transcript has the calls that were refused." if self.bench.journal.lines else ""
            raise CouldNotTest(f"No back end got a token at {url} within {settings.timeout:g} s.{knocked}")

    def finish(self, result: Result) -> None:
        found = self.operator.holdings()
        # Failures were refused as they came. What to publish is the register's business.
        for defect in found.defects:
            if defect.rule.level == "warn" and defect.rule not in (rules.OUT_OF_SERVICE, rules.DEAD_POOL):
                self._report(defect, None)
        result.unit = {"Operator": self.settings.operator} | (
            {"Point": self.operator.point} if self.operator.point else {}
        )
        if self.operator.delays:
            columns = ["The register had", "After seconds", "Allowed"]
            result.tables.append(
                Table(title="How fast the operator reported", columns=columns, rows=self.operator.delays)
            )
