"""Leads a load run: starts the shards together, shows progress, and notices those that are lost."""

import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from urllib.parse import urlsplit

from chargeproof.bench.fleet.crew import Crew
from chargeproof.bench.fleet.outcome import judge_run
from chargeproof.bench.fleet.thresholds import Thresholds, milliseconds
from chargeproof.bench.fleet.totals import Totals
from chargeproof.model.profile import Profile
from chargeproof.model.result import Result
from chargeproof.model.text import counted
from chargeproof.model.times import format_time
from chargeproof.reports.terminal import Terminal
from chargeproof.simulators.fleet.order import Order
from chargeproof.simulators.fleet.tally import percentile

# A shard reports twice a second, so one that is silent this long hangs.
SILENCE_SECONDS = 60
LOG_LINES = 60


class LoadRun:
    def __init__(self, order: Order, profile: Profile, crew: Crew, terminal: Terminal) -> None:
        self.order = replace(order, shards=min(len(crew.names), order.chargers))
        self.profile, self.crew, self.terminal = profile, crew, terminal
        self.totals = Totals(self.order)
        self.lost: dict[int, str] = {}
        self.signals = 0
        self.stopped_at: float | None = None
        self._heard = dict.fromkeys(range(self.order.shards), time.monotonic())
        """For each shard that is still awaited."""
        self._told = "wait"
        self._shown = (0.0, 0)
        self._announced: set[str] = set()

    @contextmanager
    def catching_signals(self) -> Iterator[None]:
        def count(*_: object) -> None:
            self.signals += 1

        before = {number: signal.signal(number, count) for number in (signal.SIGINT, signal.SIGTERM)}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def run(self, thresholds: Thresholds) -> Result:
        order, parts = self.order, urlsplit(self.order.url)
        # A query may hold a token.
        target = f"{parts.scheme}://{parts.netloc}{parts.path}"
        result = Result(
            title=f"Load of {counted(order.chargers, 'charger')}", unit={"Central system": target}
        )
        result.started = format_time(time.time())
        self.terminal.say(
            f"{result.title} on {target} for {order.duration:g} s, in {counted(order.shards, 'shard')}"
        )
        try:
            self.crew.start([replace(order, shard=shard) for shard in self._heard], self.profile)
            while self._heard and self.signals < 2:
                self._listen()
                self._lead()
        finally:
            self.crew.close()
        self.lost |= dict.fromkeys(self._heard, "a second signal ended it")
        if self.signals:
            stopped_at = self._elapsed() if self.stopped_at is None else self.stopped_at
            result.problems.append(f"The run was stopped after {stopped_at:.1f} of {order.duration:g} s.")
        result.finished = format_time(time.time())
        return judge_run(result, self.totals, self.profile, thresholds, self.crew.names, self.lost)

    def _elapsed(self) -> float:
        return max((report.until for report in self.totals.latest.values()), default=0)

    def _listen(self) -> None:
        reports, ended = self.crew.receive()
        now = time.monotonic()
        for report in reports:
            if report.shard in self._heard:
                self.totals.add(report)
                self._heard[report.shard] = now
                if report.state != "done":
                    continue
                if self._told == "stop" or report.until >= self.order.duration:
                    del self._heard[report.shard]
                else:
                    ended[report.shard] = "it lost touch with this command, and stopped early"
        for shard, heard in list(self._heard.items()):
            waiting = self._told == "wait" and shard in self.totals.latest
            if shard in ended or (now - heard > SILENCE_SECONDS and not waiting):
                self.lost[shard] = ended.get(shard, f"it was silent for {SILENCE_SECONDS} s")
                del self._heard[shard]
                self.terminal.say(f"Lost {self.crew.names[shard]}: {self.lost[shard]}.")

    def _lead(self) -> None:
        elapsed, events = self._elapsed(), self.totals.tally.events
        if self._told == "stop":
            return
        if self.signals:
            self.terminal.say("Stopping. Ctrl-C again ends the run at once.")
            self.stopped_at = min(elapsed, self.order.duration)
            self._tell("stop")
        elif elapsed > self.order.timeout + 1 and not events["connections"]:
            self._tell("stop")
        elif self._told == "go":
            self._show_progress(elapsed)
        elif self._heard.keys() <= self.totals.latest.keys():
            self._heard = dict.fromkeys(self._heard, time.monotonic())
            self._tell("go")

    def _tell(self, word: str) -> None:
        self._told = word
        self.crew.tell(word)

    def _show_progress(self, elapsed: float) -> None:
        totals, (shown_at, answered) = self.totals, self._shown
        pause = 1 if self.terminal.console.is_terminal else min(max(self.order.duration / LOG_LINES, 1), 60)
        # Until all shards have reported up to the same moment, the rate would jump about.
        if (
            min((totals.latest[shard].until for shard in self._heard), default=0) // pause
            <= shown_at // pause
        ):
            return
        self._shown = (elapsed, totals.tally.answered)
        connected = sum(totals.latest[shard].connected for shard in self._heard)
        rate, latencies = (totals.tally.answered - answered) / (elapsed - shown_at), totals.latencies()
        p99 = f"{milliseconds(percentile(latencies, 99))} ms" if latencies else "-"
        self.terminal.say(
            f"{elapsed:5.0f} s  {connected:,} connected  {counted(totals.calls, 'call')}  {rate:,.0f}/s  "
            f"p99 {p99}  {counted(totals.errors, 'error')}"
        )
        for finding in totals.findings():
            if finding.rule not in self._announced:
                self._announced.add(finding.rule)
                self.terminal.say(f"         {finding.rule} at {finding.station}: {finding.message}")
