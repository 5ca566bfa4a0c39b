"""Adds up the reports of all shards."""

from collections import Counter, defaultdict
from dataclasses import dataclass, field
from math import ceil

from chargeproof.bench.fleet.transaction_ids import TransactionIds
from chargeproof.model.finding import Finding
from chargeproof.simulators.fleet.order import Order
from chargeproof.simulators.fleet.shard import REPORT_SECONDS
from chargeproof.simulators.fleet.tally import CLOSING, CONNECT, Report, Tally

MOST_POINTS = 240
# A shard is saturated if it has no rest, or runs late, for a quarter of the run.
BUSY_SHARE, LATE_SECONDS, SATURATED_SHARE = 0.9, 0.1, 0.25


@dataclass
class Work:
    """What one shard did in a stretch of time."""

    seconds: float = 0
    answered: float = 0
    errors: int = 0
    cpu: float = 0
    strained: float = 0
    lag: float = 0
    connected: int = 0

    def add(self, report: Report) -> None:
        seconds = report.until - report.since
        self.seconds += seconds
        self.answered += report.answered
        self.errors += sum(count for *_, count in report.errors)
        self.cpu += report.cpu
        self.strained += seconds if report.busy > BUSY_SHARE * seconds or report.lag > LATE_SECONDS else 0
        self.lag = max(self.lag, report.lag)
        self.connected = max(self.connected, report.connected)

    @property
    def saturated(self) -> bool:
        return self.strained > SATURATED_SHARE * self.seconds


@dataclass
class Stretch:
    shards: defaultdict[int, Work] = field(default_factory=lambda: defaultdict(Work))
    latencies: Counter[int] = field(default_factory=Counter)

    def per_second(self, name: str) -> float:
        return sum(getattr(work, name) / work.seconds for work in self.shards.values() if work.seconds)


class Totals:
    def __init__(self, order: Order) -> None:
        self.order, self.tally = order, Tally()
        self.latest: dict[int, Report] = {}
        self.shards: defaultdict[int, Work] = defaultdict(Work)
        self.steady = Stretch()
        """From the end of the ramp-up to the end of the run."""
        self.width = ceil(order.duration / MOST_POINTS / REPORT_SECONDS) * REPORT_SECONDS
        self.timeline: defaultdict[int, Stretch] = defaultdict(Stretch)
        self.lag = 0.0
        self.exercised: set[str] = set()
        self.played: set[int] = set()
        self.problems: set[str] = set()
        self.transaction_ids = TransactionIds()
        self._findings: defaultdict[str, dict[int, Finding]] = defaultdict(dict)

    def add(self, report: Report) -> None:
        tally, self.latest[report.shard] = self.tally, report
        for action, count in report.sent.items():
            tally.sent[action] += count
        for action, buckets in report.latencies.items():
            for index, count in buckets.items():
                tally.latencies[action][index] += count
        for error in report.errors:
            tally.error(*error)
        tally.answered += report.answered
        tally.events.update(report.events)
        self.lag = max(self.lag, report.lag)
        self.exercised.update(report.exercised)
        self.played.update(report.played)
        self.problems.update(report.problems)
        for transaction, station in report.transactions:
            self.transaction_ids.given(transaction, station)
        for key, finding in report.findings.items():
            self._findings[key][report.shard] = finding
        if report.state == "running":
            self._place_in_time(report)

    def _place_in_time(self, report: Report) -> None:
        middle = (report.since + report.until) / 2
        stretch = self.timeline[int(min(middle, self.order.duration - 1e-6) / self.width)]
        stretch.shards[report.shard].add(report)
        self.shards[report.shard].add(report)
        for action, buckets in report.latencies.items():
            if action != CONNECT:
                stretch.latencies.update(buckets)
        if middle >= self.order.ramp_up:
            self.steady.shards[report.shard].add(report)

    @property
    def calls(self) -> int:
        return sum(self.tally.sent.values())

    @property
    def errors(self) -> int:
        return self.tally.errors.total()

    @property
    def tries(self) -> int:
        return max(self.calls + self.tally.events["attempts"], self.errors, 1)

    @property
    def rate(self) -> float | None:
        return self.steady.per_second("answered") if self.steady.shards else None

    def latencies(self, action: str | None = None) -> Counter[int]:
        """Without an action, those of all calls during the run."""
        merged: Counter[int] = Counter()
        for name, buckets in self.tally.latencies.items():
            if name == action or (action is None and name not in (CONNECT, CLOSING)):
                merged.update(buckets)
        return merged

    def findings(self) -> list[Finding]:
        merged = []
        for same in self._findings.values():
            found = list(same.values())
            requirements = list(dict.fromkeys(name for one in found for name in one.requirements))
            update = {"count": sum(one.count for one in found), "requirements": requirements}
            merged.append(found[0].model_copy(update=update))
        return merged
