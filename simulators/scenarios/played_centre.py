"""The simulated centre as the actor of a scenario. Every report of the unit passes through the rules."""

from collections import deque
from itertools import pairwise
from typing import Any

from aiohttp import web
from pydantic import ValidationError

from chargeproof.model.errors import CouldNotTest
from chargeproof.model.text import counted, show
from chargeproof.protocols.obu import rules, wire
from chargeproof.protocols.obu.usage import track_plots
from chargeproof.protocols.obu.wire import Program, Report, Update, Upload
from chargeproof.simulators.clock import now
from chargeproof.simulators.obu.centre import Centre
from chargeproof.simulators.obu.unit import POLL_SECONDS
from chargeproof.simulators.scenarios.document import Mistake
from chargeproof.simulators.scenarios.patterns import fits
from chargeproof.simulators.scenarios.role import Stage
from chargeproof.simulators.scenarios.steps import Unmet

MAX_REPORTS, MAX_TRANSCRIPT_BYTES = 200_000, 2**30
KEPT_REPORTS = 1000
# A unit's timer may be this late.
SLACK_SECONDS = 2


class PlayedCentre:
    def __init__(self, stage: Stage, vehicle: str | None) -> None:
        self.stage, self.vehicle, self.centre = stage, vehicle, Centre(stage.password)
        self.centre.on_report = self._note
        self.changes, self.patience = self.centre.changes, stage.timeout + POLL_SECONDS
        self.reports: list[tuple[Report, int]] = []
        """Each with its line in the transcript."""
        self.uploads = self._bytes = 0
        self._inbox: deque[tuple[Report, int]] = deque(maxlen=KEPT_REPORTS)
        self._covered = True
        self._interval: int | None = None
        self._timed_since = self._lost_after = 0
        self._lost_at = 0.0
        self._turned_away: set[object] = set()

    def _note(self, report: Report) -> None:
        self.reports.append(entry := (report, self.stage.journal.lines))
        self._inbox.append(entry)

    def _record(self, sender: str, text: str) -> int:
        self._bytes += len(text) + 100
        journal, vehicle = self.stage.journal, self.vehicle or ""
        return journal.record(sender, vehicle, text, connection=None, provoked=False, binary=False).line

    def _faulty(self, why: str, line: int) -> None:
        file = self.stage.journal.path.name
        self.stage.findings.report(rules.FIELDS, f"{why}.", file=file, line=line, party="unit", kind=why[:12])

    @property
    def _full(self) -> bool:
        return len(self.reports) > MAX_REPORTS or self._bytes > MAX_TRANSCRIPT_BYTES

    async def upload(self, request: web.Request) -> web.Response:
        """A poll that neither side has anything to say in is left out of the transcript."""
        body = await request.read()
        if self._full:
            return web.Response(status=503)
        try:
            upload = Upload.model_validate_json(body)
        except ValidationError as error:
            self._faulty(wire.explain(error), self._record("unit", body.decode(errors="replace")))
            raise
        vehicle = self.vehicle = self.vehicle or upload.vehicle
        if upload.vehicle != vehicle:
            return web.Response(status=503)
        telling = upload.reports or upload.results or self.centre.pending.get(vehicle) or not self.uploads
        line = self._record("unit", body.decode(errors="replace")) if telling else 0
        if not self._covered:
            numbers = (raw.get("sequence") for raw in upload.reports if isinstance(raw, dict))
            self._turned_away.update(number for number in numbers if isinstance(number, int))
            if request.transport:
                request.transport.close()
            return web.Response(status=503)
        self.uploads += 1
        receipt = self.centre.receive(upload)
        for index, why in receipt.refused.items():
            self._faulty(why, line)
            if isinstance(raw := upload.reports[index], dict) and isinstance(raw.get("sequence"), int):
                self._turned_away.discard(raw["sequence"])
        if telling:
            self._record("centre", receipt.model_dump_json())
        return web.json_response(text=receipt.model_dump_json())

    async def command(self, order: wire.Order) -> str:
        if not self._covered:
            raise Mistake("This step needs coverage. Put restore-coverage before it.")
        key, seconds = (
            self.centre.command(self.vehicle or "", order),
            self.patience * (10 if isinstance(order, Update) else 1),
        )
        result = await self.changes.until(lambda: self.centre.results.get(key), seconds)
        self.centre.pending[self.vehicle or ""].pop(key, None)
        if isinstance(order, Program):
            self._interval, self._timed_since = order.seconds if result == "done" else None, len(self.reports)
        return result or f"no result within {seconds:g} s"

    async def expect(self, fields: dict[str, Any], seconds: float | None, never: bool) -> None:
        seconds = self.patience + (self._interval or 0) if seconds is None else seconds
        found = await self.changes.until(
            lambda: next((entry for entry in self._inbox if fits(entry[0].to_json(), fields)), None), seconds
        )
        self._within_limits()
        if bool(found) == never:
            expected = f"{'no' if never else 'a'} report with {show(fields)} within {seconds:g} s"
            if nearest := found or (self._inbox and self._inbox[-1]):
                given = nearest[0].to_json()
                raise Unmet(expected, show({key: given.get(key) for key in ("time", *fields)}), nearest[1])
            raise Unmet(expected, "no report")
        if found:
            self._inbox.remove(found)

    def lose_coverage(self) -> None:
        if self._covered:
            self._covered, self._lost_after, self._lost_at = False, len(self.reports), now()
            self._turned_away = set()

    async def restore_coverage(self) -> None:
        if self._covered:
            return
        self._covered, before, lasted = True, self.uploads, now() - self._lost_at
        if not await self.changes.until(lambda: self.uploads > before, self.patience):
            raise Unmet("an upload once coverage is back", f"none within {self.patience:g} s")

        def owed() -> set[object]:
            return self._turned_away - {
                report.sequence for report, _ in self.reports[max(self._lost_after - 1000, 0) :]
            }

        if not await self.changes.until(lambda: not owed(), self.patience):
            raise Unmet(
                "each report without a receipt comes again", f"{counted(len(owed()), 'report')} did not"
            )
        if self._interval and lasted > self._interval:
            await self._check_rhythm(self._interval, lasted)

    async def _check_rhythm(self, interval: int, lasted: float) -> None:
        """By the unit's own clock, from the last report before the loss to the first one after it."""
        first = max(self._lost_after - 1, self._timed_since)

        def times() -> list[float]:
            return sorted(report.time.timestamp() for report, _ in self.reports[first:])

        def reach() -> float:
            return max(times(), default=0) - min(times(), default=0)

        await self.changes.until(lambda: reach() >= lasted, self.patience + interval)
        gap = max((later - earlier for earlier, later in pairwise(times())), default=lasted)
        if max(gap, lasted - reach()) > interval + SLACK_SECONDS:
            received = f"none for {max(gap, lasted - reach()):.0f} s"
            raise Unmet(f"a report for every {interval} s without coverage", received)

    def _within_limits(self) -> None:
        if self._full:
            raise CouldNotTest(f"The unit sent more than the limit of {MAX_REPORTS:,} reports or 1 GiB.")

    async def ready(self) -> None:
        pass

    def begin(self, late: float) -> None:
        self._within_limits()
        self._inbox.clear()

    def variable(self, name: str) -> object:
        return self.vehicle

    async def settle(self) -> None:
        self._within_limits()

    def finish(self) -> None:
        judge = rules.Judge(self.stage.findings, self.stage.journal.path.name, "unit")
        for report, line in in_making_order(self.reports):
            judge.see(report, line)
        if self.vehicle and (track := self.centre.track(self.vehicle)):
            self.stage.unit |= {"Vehicle": self.vehicle, "Software": track[-1].software or ""}
            self.stage.plots += track_plots({self.vehicle: track})


def in_making_order(reports: list[tuple[Report, int]]) -> list[tuple[Report, int]]:
    """By number. A unit that restarts counts anew, which shows as a lower number with a later time."""
    keyed, life, newest = [], 0, None
    for report, line in reports:
        if newest is None or report.time > newest.time:
            life += newest is not None and (report.sequence or 0) < (newest.sequence or 0)
            newest = report
        keyed.append(((life, report.sequence or 0), (report, line)))
    return [entry for _, entry in sorted(keyed, key=lambda pair: pair[0])]
