"""What a shard counts, in a form that adds up across shards and does not grow with the run."""

from collections import Counter, defaultdict
from collections.abc import Mapping
from math import ceil, exp, log
from typing import Literal

from pydantic import BaseModel

from chargeproof.model.finding import Finding

# Each latency bucket is 1% wider than the one before.
_STEPS = 100
MAX_CAUSES = 50
BACKLOG = NO_ROOM, NOT_SENT, NOT_ANSWERED = (
    "not sent: too many calls were waiting",
    "not sent by the end",
    "not answered by the end",
)
"""The errors that a fleet would also have if it could not keep up itself."""
CONNECT = "(connection)"
CLOSING = "(after the end)"
"""The calls that put things back. All chargers make them at once, so no latency threshold counts them."""


def bucket(seconds: float) -> int:
    return int(log(seconds * 1e6 + 1) * _STEPS)


def percentile(buckets: Mapping[int, int], percent: float) -> float:
    """In seconds. It is the upper edge of a bucket, so it never flatters."""
    left = max(ceil(sum(buckets.values()) * percent / 100 - 1e-9), 1)
    for index in sorted(buckets):
        left -= buckets[index]
        if left <= 0:
            return (exp((index + 1) / _STEPS) - 1) / 1e6
    raise ValueError("There are no latencies.")


class Tally:
    def __init__(self) -> None:
        self.sent: defaultdict[str, int] = defaultdict(int)
        self.answered = 0
        self.latencies: defaultdict[str, defaultdict[int, int]] = defaultdict(lambda: defaultdict(int))
        self.errors: Counter[tuple[str, str]] = Counter()
        self.events: Counter[str] = Counter()
        self.transactions: list[tuple[int, str]] = []

    def error(self, action: str, cause: str, count: int = 1) -> None:
        """The other side words some causes, and could invent a new one each time."""
        known = (action, cause) in self.errors or len(self.errors) < MAX_CAUSES
        self.errors[action, cause if known else "other causes"] += count


class Report(BaseModel):
    """What happened since the shard's last report. If the shard dies, its earlier reports still stand."""

    shard: int
    state: Literal["ready", "running", "closing", "done"]
    since: float = 0
    until: float = 0
    """Seconds from the start of the run."""
    sent: dict[str, int] = {}
    answered: int = 0
    latencies: dict[str, dict[int, int]] = {}
    errors: list[tuple[str, str, int]] = []
    events: dict[str, int] = {}
    transactions: list[tuple[int, str]] = []
    """The ids of accepted transactions, each with its charger."""
    connected: int = 0
    cpu: float = 0
    busy: float = 0
    """Seconds in which the shard ran, or waited for a core."""
    lag: float = 0
    """How late its event loop was, at worst."""
    findings: dict[str, Finding] = {}
    """Those that are new or were repeated, with their count since the start."""
    exercised: list[str] = []
    played: list[int] = []
    """The steps that some charger got through, by their place in the scenario."""
    problems: list[str] = []
