"""The tables, the plots and the numbers of a load run."""

from collections import Counter
from collections.abc import Iterator, Mapping

from chargeproof.bench.fleet.thresholds import Reading, milliseconds
from chargeproof.bench.fleet.totals import Totals
from chargeproof.model.result import Load, Plot, Series, Table
from chargeproof.simulators.fleet.tally import CLOSING, CONNECT, percentile

PERCENTILES = {"p50": 50, "p90": 90, "p95": 95, "p99": 99, "p99.9": 99.9, "max": 100}
_HELD = {True: "held", False: "missed", None: "not established"}
_EVENTS = {
    "online": "Chargers whose boot was accepted",
    "connections": "Connections opened",
    "boots refused": "Boots answered Pending or Rejected",
    "tags refused": "Tags not accepted",
    "charges ended": "Charges that a command ended",
    "scenarios finished": "Chargers that finished the scenario",
    "scenarios unmet": "Chargers that stopped at an unmet step",
    "scenarios cut short": "Chargers still in the scenario at the end",
}


def _by_action(totals: Totals) -> list[tuple[str, int, int, Mapping[int, int]]]:
    tally, errors = totals.tally, Counter[str]()
    for (action, _), count in tally.errors.items():
        errors[action] += count
    sent = dict(tally.sent) | {CONNECT: tally.events["attempts"]}
    actions = sorted({*sent, *errors}, key=lambda name: (name in (CONNECT, CLOSING), name == CLOSING, name))
    return [(name, sent.get(name, 0), errors[name], totals.latencies(name)) for name in actions]


def _spread(buckets: Mapping[int, int]) -> dict[str, float]:
    return {name: round(percentile(buckets, p) * 1000, 3) for name, p in PERCENTILES.items() if buckets}


def numbers(totals: Totals, lost: int) -> Load:
    more = {
        "answered": totals.tally.answered,
        "rate": totals.rate and round(totals.rate, 1),
        "chargers": totals.order.chargers,
        "online": totals.tally.events["online"],
        "lost": lost,
        "saturated": any(work.saturated for work in totals.shards.values()),
        "latency_ms": _spread(totals.latencies()),
        "actions": {
            name: {"calls": calls, "errors": errors, "latency_ms": _spread(buckets)}
            for name, calls, errors, buckets in _by_action(totals)
        },
    }
    return Load.model_validate({"calls": totals.calls, "errors": totals.errors} | more)


def latency_table(totals: Totals) -> Table:
    rows = [
        [name, f"{calls:,}", f"{errors:,}"]
        + [milliseconds(percentile(buckets, percent)) if buckets else "" for percent in PERCENTILES.values()]
        for name, calls, errors, buckets in _by_action(totals)
    ]
    return Table(
        title="Latency in ms, from when a call was due",
        columns=["Action", "Calls", "Errors", *PERCENTILES],
        rows=rows,
        remark="A call that timed out counts with the time that it waited. Values are at most 1% too high.",
    )


def tables(totals: Totals, readings: list[Reading], names: list[str], lost: Mapping[int, str]) -> list[Table]:
    events, errors = totals.tally.events, totals.tally.errors
    shards = [
        [
            names[shard],
            f"{work.connected:,}",
            f"{work.answered:,.0f}",
            f"{work.cpu / max(work.seconds, 1e-9):.0%}",
            milliseconds(work.lag),
            "lost" if shard in lost else "saturated" if work.saturated else "had room",
        ]
        for shard, work in sorted(totals.shards.items())
    ]
    found = [
        latency_table(totals),
        Table(
            title="Thresholds",
            columns=["Limit", "Measured", "Outcome"],
            rows=[[reading.limit, reading.measured, _HELD[reading.held]] for reading in readings],
        ),
        Table(
            title="Errors",
            columns=["Action", "Cause", "Count"],
            rows=[[action, cause, f"{count:,}"] for (action, cause), count in errors.most_common()],
        ),
        Table(
            title="The fleet",
            columns=["What", "Count"],
            rows=[["Chargers asked for", f"{totals.order.chargers:,}"]]
            + [
                [label, f"{events[key]:,}"]
                for key, label in _EVENTS.items()
                if events[key] or key == "online"
            ],
        ),
        Table(
            title="chargeproof's own load",
            columns=["Shard", "Most connected", "Answers", "Share of a core", "Longest delay, ms", "State"],
            rows=shards,
        ),
    ]
    return [table for table in found if table.rows]


def plots(totals: Totals) -> list[Plot]:
    timeline = [
        (min((index + 1) * totals.width, totals.order.duration), stretch)
        for index, stretch in sorted(totals.timeline.items())
    ]
    rates = [
        Series(label=label, unit="a second", points=[(t, round(s.per_second(name), 1)) for t, s in timeline])
        for label, name in (("Answers", "answered"), ("Errors", "errors"))
    ]
    latencies = [
        Series(
            label=name,
            unit="ms",
            points=[(t, _spread(s.latencies)[name]) for t, s in timeline if s.latencies],
        )
        for name in ("p50", "p95", "p99")
    ]
    connected = [(t, float(sum(work.connected for work in s.shards.values()))) for t, s in timeline]
    found = [
        Plot(
            title="Chargers connected", series=[Series(label="Connected", unit="chargers", points=connected)]
        ),
        Plot(title="Answers and errors", series=rates),
        Plot(title="Latency", series=latencies),
    ]
    return [plot for plot in found if plot.series[0].points]


def as_lines(shown: list[Table]) -> Iterator[str]:
    """For the terminal."""
    for table in shown:
        rows = [table.columns, *table.rows]
        widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
        yield from ("", table.title)
        for row in rows:
            yield "  " + "  ".join(map(str.ljust, row, widths)).rstrip()
