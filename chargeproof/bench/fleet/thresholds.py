"""The limits that a load run must keep, and what was measured against each."""

import re
from dataclasses import dataclass
from typing import NamedTuple

from chargeproof.bench.fleet.totals import LATE_SECONDS, Totals
from chargeproof.model.errors import BadInput
from chargeproof.model.requirement import Rule, shall
from chargeproof.model.text import counted, show, unknown_choice
from chargeproof.protocols.ocpp16.actions import ACTIONS
from chargeproof.simulators.fleet.tally import BACKLOG, percentile

ERRORS = shall("load.errors", "LOAD", "Errors stay within --max-errors")
LATENCY = shall("load.latency", "LOAD", "Latency stays within --max-latency")
RATE = shall("load.rate", "LOAD", "After the ramp-up, answers come at --min-rate or faster")

_NUMBER = r"[0-9]{1,12}(?:\.[0-9]{1,9})?"
_LATENCY = re.compile(rf"(?:(\w+):)?(?:max|p(100|[1-9][0-9]?(?:\.[0-9]{{1,4}})?))=({_NUMBER})(ms|s)")


class Reading(NamedTuple):
    rule: Rule
    limit: str
    measured: str
    held: bool | None
    """None if the run could not tell."""
    seen: bool = True


def milliseconds(seconds: float) -> str:
    return f"{seconds * 1000:,.{2 if seconds < 0.01 else 1 if seconds < 1 else 0}f}"


@dataclass(frozen=True)
class LatencyLimit:
    text: str
    action: str | None
    percent: float
    seconds: float

    @classmethod
    def parse(cls, text: str) -> "LatencyLimit":
        found = _LATENCY.fullmatch(text)
        if not found:
            raise BadInput(f"--max-latency {show(text, 60)}: write p99=500ms, max=2s or Authorize:p95=1s.")
        action, percent, number, unit = found.groups()
        actions = [name for name, described in ACTIONS.items() if "cp" in described.senders]
        if action not in (None, *actions):
            raise BadInput(unknown_choice("call from a charger named", action, actions))
        return cls(text, action, float(percent or 100), float(number) / (1000 if unit == "ms" else 1))


class Thresholds:
    def __init__(self, max_errors: str, max_latency: list[str], min_rate: float | None) -> None:
        if not re.fullmatch(rf"[0-9]{{1,12}}|{_NUMBER}%", max_errors):
            raise BadInput(f"--max-errors {show(max_errors, 60)}: write a count or a share, such as 0.5%.")
        self.max_errors, self.min_rate = max_errors, min_rate
        self.latencies = [LatencyLimit.parse(text) for text in max_latency]

    def read(self, totals: Totals, whole: bool) -> list[Reading]:
        """A miss that the fleet's own slowness, or the loss of a part of it, could explain is no failure."""
        saturated = any(work.saturated for work in totals.shards.values())
        lag = max((work.lag for work in totals.shards.values()), default=0)
        readings = [self._errors(totals, saturated)]
        for limit in self.latencies:
            if buckets := totals.latencies(limit.action):
                seconds = percentile(buckets, limit.percent)
                ours = saturated or (lag > LATE_SECONDS and seconds - lag <= limit.seconds)
                held = _outcome(seconds <= limit.seconds, ours)
                readings.append(Reading(LATENCY, limit.text, f"{milliseconds(seconds)} ms", held))
            else:
                readings.append(Reading(LATENCY, limit.text, "no such call", None, seen=False))
        if self.min_rate is not None:
            rate = totals.rate
            held = None if rate is None else _outcome(rate >= self.min_rate, saturated or not whole)
            measured = "no time after the ramp-up" if rate is None else f"{rate:,.1f} answers a second"
            readings.append(
                Reading(RATE, f"{self.min_rate:,.10g} a second", measured, held, rate is not None)
            )
        return readings

    def _errors(self, totals: Totals, saturated: bool) -> Reading:
        measured = f"{counted(totals.errors, 'error')} ({100 * totals.errors / totals.tries:.3g}%)"
        for (action, cause), _ in totals.tally.errors.most_common(1):
            measured += f", most often {action}: {cause}"
        limit = float(self.max_errors.rstrip("%"))
        allowed = limit * totals.tries / 100 if self.max_errors.endswith("%") else limit
        backlog = sum(count for (_, cause), count in totals.tally.errors.items() if cause in BACKLOG)
        ours = totals.lag > totals.order.timeout / 2 or (saturated and totals.errors - backlog <= allowed)
        held = _outcome(totals.errors <= allowed, ours) if totals.calls else None
        return Reading(ERRORS, f"{self.max_errors} errors", measured, held)


def _outcome(within: bool, excused: bool) -> bool | None:
    return None if excused and not within else within
