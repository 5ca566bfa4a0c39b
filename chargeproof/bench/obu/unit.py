"""Plays the centre towards the unit under test."""

import asyncio
import base64
import hashlib
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack
from typing import Literal

from aiohttp import web
from pydantic import ValidationError

from chargeproof.bench.actions import Action, SimulatorDriver
from chargeproof.bench.bench import Bench, Rig
from chargeproof.bench.cases import Case
from chargeproof.bench.expect import preparing, require
from chargeproof.bench.settings import File, HostAndPort, Secret, Settings, reveal, setting
from chargeproof.inputs.text import read_bytes
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.result import Result
from chargeproof.protocols.obu import rules, wire
from chargeproof.protocols.obu.geometry import km_between
from chargeproof.protocols.obu.usage import track_plots, usage_tables
from chargeproof.protocols.obu.wire import Events, Locate, Program, Report, Update, Upload
from chargeproof.simulators.network import LOOPBACK, Address, parse_address, serve_http
from chargeproof.simulators.obu.centre import Centre
from chargeproof.simulators.obu.faults import UNIT
from chargeproof.simulators.obu.unit import Unit, controls

DRIVE = Action("drive", "Drive off, and keep driving until you are asked to park.")
PARK = Action("park", "Park the vehicle.")
PLUG_IN = Action("plug-in", "Charge the vehicle for about {seconds} seconds, then unplug it.")
ALARM = Action("alarm", "Raise an alarm on the unit, such as its panic button.")
MAX_IMAGE_BYTES = 2 * 2**20
MAX_UPLOADS = 50_000


class UnitSettings(Settings):
    listen: HostAndPort = setting("127.0.0.1:8090", "Where the unit finds its centre.")
    vehicle: str | None = setting(None, "The vehicle to test. By default, the first that reports.", "101")
    token: Secret | None = setting(None, "Demand this bearer token.", "0123456789abcdef")
    usual_seconds: int = setting(30, "The interval that the unit is left with.", ge=1, le=86_400)
    software_image: File | None = setting(None, "An image that this unit can install.", "unit.bin")
    software_version: str = setting("2.0.0", "The version that it must report afterwards.", max_length=64)


class UnitRig(Rig[UnitSettings]):
    party = "unit"

    def __init__(self, bench: Bench[UnitSettings]) -> None:
        super().__init__(bench)
        self.centre, self.vehicle = Centre(reveal(self.settings.token)), self.settings.vehicle
        self.reports: list[Report] = []
        """In the order in which they came, without repeats."""
        self._dropped: list[object] = []
        self.link: Literal["up", "down", "no-receipt"] = "up"
        self.uploads = self._refused = 0
        self._faulty: list[tuple[int, str]] = []
        self._judge = rules.Judge(bench.findings, bench.journal.path.name, self.party)
        self._unjudged: list[tuple[Report, int]] = []
        self.centre.on_report = self._note

    def fixtures(self) -> Mapping[str, object]:
        return {"unit": self}

    async def start(self, stack: AsyncExitStack) -> None:
        settings = self.settings
        wanted = Address(LOOPBACK, 0) if settings.simulate else parse_address(settings.listen)
        address = await stack.enter_async_context(serve_http(self.centre.application(self._upload), wanted))
        url = f"http://{address}"
        if settings.simulate:
            unit = Unit(url, self.vehicle or "101", token=self.centre.token)
            UNIT.apply(settings.faults, unit)
            self.bench.driver = SimulatorDriver(controls(await stack.enter_async_context(unit.running())))
        else:
            self.bench.terminal.say(f"Waiting {4 * settings.timeout:g} s for a unit at {url}")
        if not await self.centre.changes.until(lambda: self.uploads, 4 * settings.timeout):
            self.judge_fields()
            raise CouldNotTest(f"No unit reported to {url} within {4 * settings.timeout:g} s.")

    async def before(self, case: Case) -> None:
        self._refused = 0

    def _note(self, report: Report) -> None:
        self.reports.append(report)
        self._unjudged.append((report, self.bench.journal.lines))

    async def _upload(self, request: web.Request) -> web.Response:
        journal, body = self.bench.journal, await request.read()
        if journal.lines >= 2 * MAX_UPLOADS:
            journal.problem = f"The unit made more than the limit of {MAX_UPLOADS:,} uploads."
            return web.Response(status=503)
        line = journal.record("unit", self.vehicle or "", body.decode(errors="replace")).line
        try:
            upload = Upload.model_validate_json(body)
        except ValidationError as error:
            self._faulty.append((line, wire.explain(error)))
            raise
        self.vehicle = self.vehicle or upload.vehicle
        if upload.vehicle != self.vehicle:
            return web.Response(status=503)
        if self.link != "up":
            self._dropped += [raw.get("sequence") for raw in upload.reports[-1:] if isinstance(raw, dict)]
            self.centre.changes.notify()
            journal.note("The bench gives no receipt.")
            if self.link == "down" and request.transport:
                request.transport.close()
            return web.Response(status=503)
        self.uploads += 1
        receipt = self.centre.receive(upload)
        self._refused += len(receipt.refused)
        self._faulty += [(line, why) for why in receipt.refused.values()]
        journal.record("centre", self.vehicle, text := receipt.model_dump_json())
        return web.json_response(text=text)

    def judge_fields(self) -> None:
        findings, file = self.bench.findings, self.bench.journal.path.name
        for line, why in self._faulty:
            findings.report(rules.FIELDS, f"{why}.", file=file, line=line, party=self.party, kind=why[:12])
        self._faulty.clear()

    def judge(self) -> None:
        """Puts the reports so far through the rules, in the order in which the unit made them."""
        for report, line in sorted(self._unjudged, key=lambda pair: pair[0].sequence or 0):
            self._judge.see(report, line)
        self._unjudged.clear()

    async def result_of(self, order: wire.Order) -> str:
        key, patience = self.centre.command(self.vehicle or "", order), self.settings.timeout
        result = await self.centre.changes.until(
            lambda: self.centre.results.get(key, ""), patience * (10 if isinstance(order, Update) else 1)
        )
        self.centre.pending[self.vehicle or ""].pop(key, None)
        require(result, f"a result for the command {order.type}", "none came in time")
        return result

    async def order(self, order: wire.Order) -> int:
        """Has the command carried out and put back later. Gives the number of reports up to its result."""
        if isinstance(order, Program | Events):
            usual = Events() if isinstance(order, Events) else Program(seconds=self.settings.usual_seconds)
            self.bench.undo.push(f"The unit's {order.type}", lambda: self.result_of(usual))
        result = await self.result_of(order)
        require(result == "done", f"the command {order.type} done", result)
        return len(self.reports)

    async def expect(
        self,
        what: str,
        since: int,
        seconds: float = 0,
        count: int = 1,
        where: Callable[[Report], object] = bool,
    ) -> list[Report]:
        """That many reports from the index `since` on, within `seconds` and one timeout."""

        def found() -> list[Report]:
            return [report for report in self.reports[since:] if where(report)]

        seconds += self.settings.timeout
        await self.centre.changes.until(lambda: len(found()) >= count, seconds)
        if len(found()) < count and self._refused:
            self.judge_fields()
            raise CouldNotTest(f"Could not see {what}: the unit's reports break the rule {rules.FIELDS.id}.")
        require(len(found()) >= count, f"{what} within {seconds:g} s", f"{len(found())} such reports")
        return found()

    async def locate(self) -> Report:
        since = len(self.reports)
        await self.order(Locate())
        return (await self.expect("a report on request", since, where=lambda r: r.trigger == "request"))[0]

    async def where(self) -> Report:
        """As `locate`, for a case that is about something else."""
        with preparing("locate the unit"):
            return await self.locate()

    async def drive(self, km: float, away: bool = False) -> None:
        """Returns once the vehicle has driven so far, or is so far `away`. It is parked after the case."""
        start = last = await self.where()
        track = 0.0
        self.bench.undo.push("The vehicle's driving", lambda: self.bench.act(PARK))
        try:
            await self.bench.act(DRIVE)
        except CouldNotTest:
            self.bench.undo.discard("The vehicle's driving")
            raise
        for _ in range(int(km * 60) + 12):
            await asyncio.sleep(10)
            here = await self.where()
            track, last = track + km_between(last.place, here.place), here
            if (km_between(start.place, here.place) if away else track) >= km:
                return
        raise CouldNotTest(f"The vehicle did not come {km:g} km.")

    async def cut_link(self, seconds: float) -> None:
        self.link = "down"
        try:
            await asyncio.sleep(seconds)
        finally:
            self.link = "up"

    async def refuse_a_report(self) -> object:
        """Answers HTTP 503 until a report has met it, and gives that report's number."""
        self.link, self._dropped = "no-receipt", []
        try:
            if not await self.centre.changes.until(lambda: self._dropped, 2 * self.settings.timeout):
                raise CouldNotTest("No report came that could be refused.")
        finally:
            self.link = "up"
        return self._dropped[0]

    def update(self, damaged: bool = False) -> Update:
        path = self.settings.software_image
        if not (path or self.settings.simulate):
            raise CouldNotTest("It needs an image. Set software_image in the bench file.")
        image = read_bytes(path, MAX_IMAGE_BYTES) if path else b"an image"
        version, digest = (
            "0-damaged" if damaged else self.settings.software_version,
            hashlib.sha256(image + b"x" * damaged),
        )
        return Update(
            version=version, image_base64=base64.b64encode(image).decode(), sha256=digest.hexdigest()
        )

    def finish(self, result: Result) -> None:
        self.judge_fields()
        self.judge()
        if self.vehicle and (track := self.centre.track(self.vehicle)):
            result.unit = {"Vehicle": self.vehicle, "Software": track[-1].software or ""}
            result.tables, result.plots = (
                usage_tables({self.vehicle: track}),
                track_plots({self.vehicle: track}),
            )
