"""Plays the service towards the sender under test.

A real charge takes long, so one serves every case: each of the first three records meets one mishap.
"""

import asyncio
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack, suppress
from dataclasses import dataclass, replace
from typing import Literal

from aiohttp import web

from chargeproof.bench.actions import Action, SimulatorDriver, Unsupported
from chargeproof.bench.bench import Bench, Rig
from chargeproof.bench.expect import require
from chargeproof.bench.remourban.settings import SenderSettings
from chargeproof.bench.settings import reveal
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.requirement import Rule
from chargeproof.model.result import Result
from chargeproof.protocols.remourban import rules
from chargeproof.protocols.remourban.contract import charge_tables, curve_plots
from chargeproof.protocols.remourban.records import CURVE_SECONDS, Record, instants
from chargeproof.protocols.remourban.rules import Breach, Entry
from chargeproof.protocols.remourban.safe_xml import mask_passwords
from chargeproof.protocols.remourban.soap import GET, Dialect
from chargeproof.simulators.clock import now
from chargeproof.simulators.network import LOOPBACK, Address, parse_address, serve_http
from chargeproof.simulators.remourban.client import Account
from chargeproof.simulators.remourban.faults import SENDER
from chargeproof.simulators.remourban.sender import Sender, controls
from chargeproof.simulators.remourban.service import OWNERS, TEST, Call, Owner, Service
from chargeproof.simulators.waiting import Changes

CHARGE = Action("charge", "Finish a charge of about {minutes} minutes, and let the sender report it.")
Mishap = Literal["lost", "late", "error"]
MISHAPS: tuple[Mishap, ...] = ("lost", "late", "error")
MAX_CALLS = 20_000
DAY = 86_400


@dataclass
class Delivery:
    """What became of one record."""

    entry: Entry
    first_seen: float
    confirmed: bool = False
    needless: int = 0
    """How often it came after its confirmation."""
    arrivals: int = 0


class SenderRig(Rig[SenderSettings]):
    party = "sender"

    def __init__(self, bench: Bench[SenderSettings]) -> None:
        super().__init__(bench)
        settings = self.settings
        owners = (Owner(settings.user, reveal(settings.password) or "", ()),) if settings.user else None
        self.service = Service(
            owners, None, Dialect(settings.namespace, settings.parameter, form=settings.form)
        )
        self.wait = settings.send_within or 20 * settings.timeout
        self.late_by = settings.late_by or 2 * settings.timeout
        self.calls = 0
        self.deliveries: dict[Record, Delivery] = {}
        self._struck: dict[Mishap, Delivery] = {}
        self._over: set[Mishap] = set()
        self._breaches: list[Breach] = []
        self._reported: set[Breach] = set()
        self._changes = Changes()

    def fixtures(self) -> Mapping[str, object]:
        return {"sender": self}

    async def start(self, stack: AsyncExitStack) -> None:
        settings = self.settings
        wanted = Address(LOOPBACK, 0) if settings.simulate else parse_address(settings.listen)
        address = await stack.enter_async_context(serve_http(self.service.application(self._handle), wanted))
        url = f"http://{address}{TEST}"
        if settings.simulate:
            account = Account(
                settings.user or OWNERS[0].user, reveal(settings.password) or OWNERS[0].password
            )
            sender = Sender(url, account, None, self.service.dialect, self.late_by / 2)
            SENDER.apply(settings.faults, sender)
            self.bench.driver = SimulatorDriver(controls(await stack.enter_async_context(sender.running())))
        else:
            self.bench.terminal.say(f"Waiting {self.wait:g} s for a sender at {url}")
        await self._until(lambda: self.calls, f"No sender called {url}")

    async def _handle(self, request: web.Request) -> web.Response:
        if self.calls >= MAX_CALLS:
            self.bench.journal.problem = f"The sender made more than the limit of {MAX_CALLS:,} calls."
            return web.Response(status=503)
        call = await self.service.understand(request)
        deliveries = self._note(call, request.path)
        sound = call.operation != GET and not self.service.refusals(call)
        fresh = sound and deliveries[0].arrivals == 1
        mishap = next((one for one in MISHAPS if one not in self._struck), None) if fresh else None
        if mishap:
            self._struck[mishap] = deliveries[0]
        self._changes.notify()
        response = (
            web.Response(status=503, text="Unavailable") if mishap == "error" else self.service.answer(call)
        )
        if mishap == "late":
            await asyncio.sleep(self.late_by)
        elif mishap == "lost" and request.transport:
            request.transport.close()
        if heard := request.transport and not request.transport.is_closing():
            self.bench.journal.record("service", "", f"HTTP {response.status}\n{response.text}")
        else:
            self.bench.journal.note(
                f"The connection closed without a confirmation ({mishap or 'by the sender'})."
            )
        for delivery in deliveries:
            delivery.confirmed |= bool(heard and sound and response.status == 200)
        self._over |= {mishap} if mishap else set()
        self._changes.notify()
        return response

    def _note(self, call: Call, path: str) -> list[Delivery]:
        journal = self.bench.journal
        line = journal.record("sender", "", f"POST {path}\n{mask_passwords(call.text)}").line
        self.calls += call.operation != GET
        self._breaches += [replace(breach, file=journal.path.name, line=line) for breach in call.breaches]
        deliveries = []
        for record in (entry.record for entry in call.message.entries):
            entry = Entry(record, line, journal.path.name, listed=True)
            delivery = self.deliveries.setdefault(record, Delivery(entry, now()))
            delivery.arrivals += 1
            delivery.needless += delivery.confirmed
            deliveries.append(delivery)
            if delivery.arrivals == 1 and (age := self._age(record)) > DAY + rules.CLOCK_TOLERANCE:
                text = f"It came {age / 3600:.1f} hours after its sampling."
                self._breaches.append(entry.breach(rules.WINDOW, "fechaHoraDato", text))
        return deliveries

    def _age(self, record: Record) -> float:
        return (
            now() - max(instants(record.sampled), default=now()) if 1970 < record.sampled.year < 3000 else 0
        )

    async def _until(self, condition: Callable[[], object], otherwise: str) -> None:
        """Asks for a charge if it has to. A sender that nobody can act on may still send by itself."""
        if not condition():
            with suppress(Unsupported):
                await self.bench.act(CHARGE, lambda: self._changes.until(condition), minutes=35)
        if not await self._changes.until(condition, self.wait):
            raise CouldNotTest(f"{otherwise} within {self.wait:g} s. If it needs longer, set send_within.")

    async def any_record(self) -> None:
        await self._until(lambda: self.deliveries, "No readable record came")

    def _ended(self) -> set[tuple[str, str]]:
        """The charges whose last sample has come."""
        return {
            (r.point, r.charge)
            for r in self.deliveries
            if r.timed and (rules.same(r.sampled, r.end) or (r.energy == r.total and self._near_end(r)))
        }

    def _near_end(self, record: Record) -> bool:
        return self._age(record) - self._age(replace(record, sampled=record.end)) <= CURVE_SECONDS

    def _entries(self) -> list[Entry]:
        ended = self._ended()
        return [d.entry for record, d in self.deliveries.items() if (record.point, record.charge) in ended]

    def _whole(self) -> bool:
        return not {b.rule for b in rules.judge_charges(self._entries()).breaches} & {
            rules.CURVE,
            rules.FINAL,
        }

    async def whole_charge(self) -> None:
        """Records may come in any order, so a gap counts only once the sender has had its time."""
        await self._until(self._ended, "The last record of a charge did not come")
        await self._changes.until(self._whole, self.wait)
        self._breaches += rules.judge_charges(self._entries()).breaches

    def judge(self, *chosen: Rule) -> None:
        """Reports what these rules have found so far, which fails or warns the case that asks."""
        for breach in self._breaches:
            if breach.rule in chosen and breach not in self._reported:
                self._reported.add(breach)
                breach.report(self.bench.findings, self.party)

    async def strike(self, mishap: Mishap) -> Delivery:
        await self._until(lambda: mishap in self._struck, "No further sound record came")
        await self._changes.until(lambda: mishap in self._over, self.late_by + 1)
        return self._struck[mishap]

    async def comes_again(self, delivery: Delivery) -> None:
        declared = self.settings.resend_within or (4 * self.late_by if self.settings.simulate else None)
        seconds = declared or self.wait
        again = await self._changes.until(lambda: delivery.arrivals > 1, seconds)
        if not (again or declared or self._age(delivery.entry.record) > DAY):
            raise CouldNotTest(
                f"The record did not come again within {seconds:g} s, but the tender allows 24 hours. "
                "Set resend_within to the time that the vendor declares."
            )
        require(
            again,
            f"the unconfirmed record again within {seconds:g} s",
            "it did not come",
            delivery.entry.line,
        )

    async def repeats(self) -> list[Delivery]:
        await self._until(
            lambda: any(d.confirmed for d in self.deliveries.values()), "No record was confirmed"
        )
        return await self._changes.until(
            lambda: [delivery for delivery in self.deliveries.values() if delivery.needless],
            self.settings.timeout / 3,
        )

    def finish(self, result: Result) -> None:
        self.judge(*rules.RULES)
        charges = rules.judge_charges(self._entries()).charges
        result.tables, result.plots = charge_tables(charges), curve_plots(charges)
