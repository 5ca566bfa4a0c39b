"""What the record shows of a log: each connector's timeline, and each charge. All of it is bounded."""

from collections import deque
from dataclasses import dataclass, field
from pathlib import PurePath

from chargeproof.model.result import Lane, Plot, Result, Table
from chargeproof.model.text import shorten
from chargeproof.model.times import format_time, parse_time
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.curves import Curve
from chargeproof.protocols.ocpp16.frames import Message
from chargeproof.protocols.ocpp16.meter import Sample
from chargeproof.protocols.ocpp16.station import Transaction

MAX_TIMELINES, MAX_LANES, MAX_SPANS = 40, 16, 400
MAX_CURVES, MAX_CHARGES = 40, 500
_COLUMNS = ["Station", "Connector", "Transaction", "Start (UTC)", "Stop (UTC)", "kWh", "Reason", "Evidence"]


@dataclass(slots=True)
class _Timeline:
    title: str
    changes: dict[int, deque[tuple[float, str]]] = field(default_factory=dict)
    now: float | None = None

    def plot(self) -> Plot:
        lanes = []
        for connector, changes in sorted(self.changes.items()):
            ends = [*(moment for moment, _ in changes), self.now or 0][1:]
            spans = [
                (start, max(start, end), state) for (start, state), end in zip(changes, ends, strict=True)
            ]
            lanes.append(Lane(label=f"Connector {connector}", spans=spans))
        full = any(len(changes) == MAX_SPANS for changes in self.changes.values())
        title = self.title + (f", the last {MAX_SPANS} changes of each" if full else "")
        return Plot(title=title, kind="timeline", series=[], lanes=lanes)


class Sketch:
    """One for a whole result, however many files and stations it has."""

    def __init__(self) -> None:
        self.timelines: list[_Timeline] = []
        self.curves: list[tuple[str, Curve]] = []
        self.charges: list[tuple[str, str, Transaction]] = []
        self.charge_count = self.station_count = 0

    def draw(self, result: Result) -> None:
        result.plots += [timeline.plot() for timeline in self.timelines if timeline.changes]
        result.plots += [plot for name, curve in self.curves if (plot := curve.plot(name)).series]
        limits = (
            (self.charge_count, MAX_CHARGES, "charges are listed"),
            (self.charge_count, MAX_CURVES, "charges are drawn"),
            (self.station_count, MAX_TIMELINES, "stations have a timeline"),
        )
        remark = " ".join(f"The first {most} of {n:,} {what}." for n, most, what in limits if n > most)
        if self.charges or remark:
            rows = [_row(*charge) for charge in self.charges]
            result.tables.append(Table(title="Charges", columns=_COLUMNS, rows=rows, remark=remark))


def _row(station: str, file: str, charge: Transaction) -> list[str]:
    stop = charge.stop.payload if charge.stop else {}
    times = [charge.began, parse_time(stop.get("timestamp"))]
    whole = stop and not charge.joined
    return [
        station,
        str(charge.connector),
        "" if charge.id is None else str(charge.id),
        *("not seen" if moment is None else format_time(moment)[:19].replace("T", " ") for moment in times),
        f"{(stop['meterStop'] - charge.start.payload['meterStart']) / 1000:.3f}" if whole else "",
        shorten(stop.get("reason", "Local"), 40) if stop else "",
        f"{PurePath(file).name}, line {charge.start.frame.line}",
    ]


class Sketcher(Check):
    """It judges nothing. It fills in the `Sketch` that the option `sketch` holds."""

    def prepare(self) -> None:
        self.sketch: Sketch = self.talk.options["sketch"]
        self.timeline = _Timeline(f"{self.talk.name or 'The station'}: connectors in {self.talk.file}")
        self.sketch.station_count += 1
        self.drawn = len(self.sketch.timelines) < MAX_TIMELINES
        if self.drawn:
            self.sketch.timelines.append(self.timeline)

    def on_call(self, call: Message) -> None:
        self.timeline.now = call.frame.ts or parse_time(call.payload.get("timestamp")) or self.timeline.now

    def after_Heartbeat(self, call: Message, result: Message) -> None:
        self.timeline.now = result.frame.ts or parse_time(result.payload["currentTime"]) or self.timeline.now

    after_BootNotification = after_Heartbeat

    def on_StatusNotification(self, call: Message) -> None:
        connector, status, now = call.payload["connectorId"], call.payload["status"][:20], self.timeline.now
        lanes = self.timeline.changes
        if self.drawn and now is not None and (connector in lanes or len(lanes) < MAX_LANES):
            changes = lanes.setdefault(connector, deque(maxlen=MAX_SPANS))
            if not changes or changes[-1][1] != status:
                changes.append((now, status))

    def on_started(self, transaction: Transaction) -> None:
        sketch = self.sketch
        sketch.charge_count += 1
        if len(sketch.charges) < MAX_CHARGES:
            sketch.charges.append((self.talk.name, self.talk.file, transaction))
        if len(sketch.curves) < MAX_CURVES:
            curve = transaction.notes["sketch"] = Curve(transaction)
            sketch.curves.append((self.talk.name, curve))

    on_joined = on_started

    def on_samples(self, call: Message, samples: list[Sample], transaction: Transaction | None) -> None:
        if call.frame.ts is None and samples and call.action == "MeterValues":
            self.timeline.now = samples[-1].ts or self.timeline.now
        if transaction and isinstance(curve := transaction.notes.get("sketch"), Curve):
            for sample in samples:
                curve.add(sample)
