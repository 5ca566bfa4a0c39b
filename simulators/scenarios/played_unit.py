"""The simulated on-board unit as the actor of a scenario. It holds the centre to what it was given."""

import asyncio
from collections import Counter, deque
from collections.abc import Iterable, Iterator
from contextlib import suppress
from datetime import datetime
from itertools import chain, islice, pairwise
from typing import Any
from urllib.parse import quote

import orjson
from aiohttp import web
from pydantic import ValidationError

from chargeproof.inputs.obu.trips import Sample
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.text import counted, show
from chargeproof.protocols.obu import wire
from chargeproof.protocols.obu.usage import track_plots
from chargeproof.protocols.obu.wire import Receipt, Report
from chargeproof.simulators.clock import now
from chargeproof.simulators.obu.routes import stay
from chargeproof.simulators.obu.unit import POLL_SECONDS, Unit, headers
from chargeproof.simulators.remourban.client import NoAnswer, Response, Unreachable, exchange
from chargeproof.simulators.scenarios.document import Mistake
from chargeproof.simulators.scenarios.patterns import fits
from chargeproof.simulators.scenarios.role import Stage
from chargeproof.simulators.scenarios.steps import Unmet
from chargeproof.simulators.waiting import Changes

# The centre lists a vehicle's reports in one answer, of at most 16 MiB.
MAX_REPORTS = 15_000
SHORTEST_TICK, MOST_SECONDS_A_TICK = 0.01, 2000


class PlayedUnit:
    def __init__(self, stage: Stage, unit: Unit, url: str, backdate: float, faulty: bool) -> None:
        self.stage, self.unit, self.url, self.faulty = stage, unit, url.rstrip("/"), faulty
        self.changes = Changes()
        self.patience = stage.timeout + POLL_SECONDS
        self.given: dict[tuple[datetime, int | None], Report] = {}
        """Those that a receipt has counted, by time and number."""
        self.clock = int(now() - backdate)
        """The vehicle's own, which never passes the present."""
        self._route: Iterator[Sample] | None = None
        self._halted = False
        self._commands: deque[Any] = deque(maxlen=1000)
        self._results: dict[str, str] = {}
        self._trouble = "no upload"
        self._unmet: Unmet | None = None

    async def live(self) -> None:
        scale, last, due, caught_up = self.stage.scale, now(), 0.0, False
        while True:
            await asyncio.sleep(max(min(1 / scale, 1), SHORTEST_TICK))
            # The seconds that the centre takes must not become hours of a quickened day.
            due, last = due + (now() - last) * (min(scale, 1) if self._halted else scale), now()
            seconds = min(int(due), MOST_SECONDS_A_TICK, int(now()) - self.clock)
            due -= max(seconds, 0)
            for _ in range(seconds):
                if not (sample := next(self._route, None) if self._route else None):
                    self._route, sample = None, stay(self.unit.vehicle.now.place, 1)[0]
                self.clock += 1
                self.unit.see(sample, self.clock)
            if scale > 1 and self.clock >= int(now()) and not caught_up:
                caught_up = True
                self.stage.say(
                    "The vehicle has reached the present, and goes on in real time. See `backdate`."
                )
            self.changes.notify()

    async def follow(self, route: Iterable[Sample]) -> None:
        samples = iter(route)
        for first in islice(samples, 1):
            self.unit.vehicle.put_at(first)
            self._route = chain([first], samples)
        await self.changes.until(lambda: self._route is None or self._unmet)
        self._raise_unmet()

    async def _until(self, condition: Any, seconds: float) -> Any:
        self._halted = True
        try:
            found = await self.changes.until(lambda: condition() or self._unmet, seconds)
        finally:
            self._halted = False
        self._raise_unmet()
        return found

    def _raise_unmet(self) -> None:
        unmet, self._unmet = self._unmet, None
        if unmet:
            self._route = None
            raise unmet
        if len(self.given) > MAX_REPORTS:
            raise CouldNotTest(f"The scenario makes more than the limit of {MAX_REPORTS:,} reports.")

    def _record(self, sender: str, text: str) -> int:
        provoked = self.faulty and sender == "unit"
        journal = self.stage.journal
        return journal.record(
            sender, self.unit.name, text, connection=None, provoked=provoked, binary=False
        ).line

    async def http(self, path: str, body: bytes | None, idle: bool = False) -> Response:
        """An `idle` poll is left out of the transcript, unless its answer says something."""
        request = f"GET {path}" if body is None else f"POST {path}\n{body.decode()}"
        if not idle:
            self._record("unit", request)
        response = await exchange(self.url + path, body, headers(self.unit.token), self.stage.timeout)
        with suppress(ValidationError):
            if (
                idle
                and response.status == 200
                and Receipt.model_validate_json(response.body) == Receipt(received=0)
            ):
                return response
        if idle:
            self._record("unit", request)
        self._record("centre", f"HTTP {response.status}\n{response.body[: 2**20].decode(errors='replace')}")
        return response

    async def greet(self) -> None:
        try:
            status = (await self.http("/reports", orjson.dumps({"vehicle": self.unit.name}))).status
        except NoAnswer as error:
            raise CouldNotTest(f"The centre gave {error}.") from None
        if status in (301, 302, 307, 308, 401, 403, 404):
            raise CouldNotTest(f"The centre gave HTTP {status}. Check --url and --token.")

    async def relay(self, request: web.Request) -> web.Response:
        """The unit uploads through here, so that both directions are recorded and judged."""
        body = await request.read()
        upload = orjson.loads(body)
        try:
            response = await self.http("/reports", body, idle=not (upload["reports"] or upload["results"]))
        except NoAnswer as error:
            self._trouble = str(error)
            return web.Response(status=502)
        self._trouble = f"HTTP {response.status}"
        # The unit tries again after anything else, and a centre may be busy.
        if response.status == 200:
            self._read_receipt(upload, response.body)
        self.changes.notify()
        return web.Response(status=200 if response.status == 200 else 502, body=response.body)

    def _read_receipt(self, upload: dict[str, Any], body: bytes) -> None:
        reports, line = upload["reports"], self.stage.journal.lines
        try:
            receipt = Receipt.model_validate_json(body)
        except ValidationError as error:
            self._unmet = self._unmet or Unmet("a receipt that follows the schema", wire.explain(error), line)
            return
        if receipt.received != len(reports):
            self._unmet = self._unmet or Unmet(
                f"a receipt for {counted(len(reports), 'report')}", f"one for {receipt.received}", line
            )
            return
        if receipt.refused and not self.faulty:
            self._unmet = self._unmet or Unmet("no sound report is refused", show(receipt.refused), line)
        for index, raw in enumerate(reports):
            with suppress(ValidationError):
                if index not in receipt.refused:
                    report = Report.model_validate(raw)
                    self.given[report.time, report.sequence] = report
        self._results |= upload["results"]
        if repeated := receipt.commands.keys() & self._results:
            problem = f"the command {show(min(repeated), 60)} again"
            self._unmet = self._unmet or Unmet("an answered command is not repeated", problem, line)
        self._commands.extend(receipt.commands.values())

    async def _ask(self, topic: str, body: bytes | None) -> Any:
        path, self._halted = f"/vehicles/{quote(self.unit.name, safe='')}/{topic}", True
        try:
            response = await self.http(path, body)
            if not 200 <= response.status < 300:
                raise Unmet(f"success for {path}", f"HTTP {response.status}")
            return orjson.loads(response.body)
        except Unreachable as error:
            raise CouldNotTest(f"There is {error}.") from None
        except (NoAnswer, orjson.JSONDecodeError) as error:
            raise Unmet(f"JSON from {path}", str(error)) from None
        finally:
            self._halted = False

    async def command(self, order: wire.Order) -> str:
        self._need_coverage()
        answer = await self._ask("commands", order.model_dump_json(exclude_none=True).encode())
        if not (isinstance(answer, dict) and isinstance(key := answer.get("id"), str)):
            raise Unmet("the id of the command", show(answer))
        result: str = await self._until(lambda: self._results.get(key), self.patience)
        return result or f"it did not reach the unit within {self.patience:g} s"

    async def expect_command(self, fields: dict[str, Any], seconds: float | None) -> None:
        seconds = self.patience if seconds is None else seconds
        if not (found := await self._until(lambda: [c for c in self._commands if fits(c, fields)], seconds)):
            raise Unmet(f"the command {show(fields)} within {seconds:g} s", show(list(self._commands)))
        self._commands.remove(found[0])

    async def _flush(self) -> None:
        self._need_coverage()
        self._halted = True
        if not await self.unit.flushed(self.patience):
            self._halted = False
            self._raise_unmet()
            raise Unmet(f"a receipt for {counted(len(self.unit.buffer), 'report')}", self._trouble)
        self._halted = False
        self._raise_unmet()

    async def expect_stored(self) -> None:
        """The centre lists each report that it has counted: once, unchanged and by time."""
        await self._flush()
        given, listed = dict(self.given), list[Report]()
        answer = await self._ask("reports", None)
        for raw in answer if isinstance(answer, list) else [None]:
            try:
                listed.append(Report.model_validate(raw))
            except ValidationError as error:
                if not self.faulty:
                    raise Unmet("a list of sound reports", wire.explain(error)) from None
        if stranger := next((r.vehicle for r in listed if r.vehicle != self.unit.name), None):
            raise Unmet("only this vehicle's reports", f"one of {show(stranger, 60)}")
        times, found = (
            Counter((r.time, r.sequence) for r in listed),
            {(r.time, r.sequence): r for r in listed},
        )
        for key, report in given.items():
            name = f"report {report.sequence} of {report.time}"
            if times[key] != 1:
                raise Unmet(f"{name} is listed once", f"it is listed {counted(times[key], 'time')}")
            for field, value in report:
                if getattr(found[key], field) != value:
                    raise Unmet(f"{field} {show(value)} in {name}", show(getattr(found[key], field)))
        if any(one.time > other.time for one, other in pairwise(listed)):
            raise Unmet("reports listed by time", "a later one ahead of an earlier one")

    def _need_coverage(self) -> None:
        if not self.unit.covered:
            raise Mistake("This step needs coverage. Put restore-coverage before it.")

    def lose_coverage(self) -> None:
        self.unit.covered = False

    async def restore_coverage(self) -> None:
        self.unit.covered = True
        await self._flush()

    async def ready(self) -> None:
        pass

    def begin(self, late: float) -> None:
        self._commands.clear()

    def variable(self, name: str) -> object:
        return self.unit.name

    async def settle(self) -> None:
        self.unit.covered = True
        if not (self.given or self.unit.buffer):
            self.unit.report("time")
        await self.expect_stored()

    def finish(self) -> None:
        self.stage.unit["Vehicle"] = self.unit.name
        if self.given:
            self.stage.plots += track_plots(
                {self.unit.name: sorted(self.given.values(), key=lambda r: r.time)}
            )
