"""From counts to percentiles, and from those to the verdict."""

import math
import random
from collections import Counter
from dataclasses import replace

import pytest

from chargeproof.bench.fleet.totals import Totals
from chargeproof.simulators.fleet.tally import Report, bucket, percentile
from support.fleets import (
    ORDER,
    conclude,
    rules,
)


def test_percentiles_are_never_low_and_at_most_one_percent_high():
    draw = random.Random(1)
    times = sorted(draw.lognormvariate(-4, 1.5) for _ in range(5000))

    for percent in (50, 90, 99, 99.9, 100):
        exact = times[math.ceil(round(len(times) * percent / 100, 6)) - 1]
        assert exact <= percentile(Counter(map(bucket, times)), percent) <= exact * 1.011


def measured(busy=0.1, lag=0.0, cause="a cause"):
    """Ten seconds with 990 answers in 10 ms, 10 in 2 s, and 5 errors."""
    totals = Totals(replace(ORDER, duration=10))
    facts = {"sent": {"MeterValues": 998}, "answered": 1000, "errors": [("MeterValues", cause, 5)]}
    facts["latencies"] = {"MeterValues": {bucket(0.01): 990, bucket(2): 10}}
    facts["events"] = {"online": 2, "connections": 2, "attempts": 2}
    totals.add(Report(shard=0, state="running", until=10, busy=10 * busy, lag=lag, **facts))
    return totals


@pytest.mark.parametrize(
    ("limits", "verdict", "missed"),
    [
        (
            {"max_errors": "5", "max_latency": ["p99=11ms", "MeterValues:max=2.1s"], "min_rate": 100},
            "pass",
            "",
        ),
        ({"max_errors": "0.5%"}, "pass", ""),
        ({"max_errors": "4"}, "fail", "load.errors"),
        ({"max_errors": "0.49%"}, "fail", "load.errors"),
        ({"max_errors": "5", "max_latency": ["p99.1=1s"]}, "fail", "load.latency"),
        ({"max_errors": "5", "min_rate": 101}, "fail", "load.rate"),
        ({"max_errors": "5", "max_latency": ["Authorize:p99=1s"]}, "incomplete", ""),
    ],
)
def test_thresholds_set_the_verdict(limits, verdict, missed):
    result = conclude(measured(), **limits)

    assert (result.verdict, rules(result)) == (verdict, {missed} - {""})


@pytest.mark.parametrize("strain", [{"busy": 0.95}, {"lag": 0.5}])
def test_a_saturated_fleet_says_so_and_does_not_blame_the_central_system(strain):
    missed = conclude(measured(**strain), "5", ["max=1s"], min_rate=500)
    held = conclude(measured(**strain), "5", ["max=3s"])

    assert (missed.verdict, len(missed.problems), held.verdict) == ("incomplete", 2, "pass")
    assert [finding.rule for finding in held.findings] == ["load.bottleneck"]


@pytest.mark.parametrize(
    ("busy", "cause", "verdict"),
    [
        (1, "not sent by the end", "incomplete"),
        (0.1, "not sent by the end", "fail"),
        (1, "CALLERROR", "fail"),
    ],
)
def test_only_a_backlog_is_excused_and_only_when_saturated(busy, cause, verdict):
    assert conclude(measured(busy, cause=cause)).verdict == verdict
