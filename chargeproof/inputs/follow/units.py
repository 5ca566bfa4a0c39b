"""The plug-ins in the reports of on-board units."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from chargeproof.inputs.follow.records import repeated_hour
from chargeproof.inputs.obu.check import read_reports
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile
from chargeproof.protocols.follow import rules
from chargeproof.protocols.follow.evidence import HOUR, Evidence, Origin, PlugIn, Span, rounding_of
from chargeproof.protocols.obu.wire import Report

# A report this soon after plugging in, or before unplugging, stands for that moment.
PROMPT_SECONDS = 120
_MOST_KW = 1000


class _Seen(NamedTuple):
    time: float
    report: Report
    origin: Origin


def _rise(values: Sequence[float]) -> list[float]:
    """What a counter has gained at each value. It may restart from zero."""
    gains = [0.0]
    for earlier, later in pairwise(values):
        gains.append(gains[-1] + (later - earlier if later >= earlier else later))
    return gains


def _column(rows: Sequence[_Seen], name: str) -> list[tuple[float, float]]:
    return [(row.time, value) for row in rows if (value := getattr(row.report, name)) is not None]


class Units:
    def __init__(self, evidence: Evidence, findings: Findings) -> None:
        self.evidence, self.findings = evidence, findings
        self._tracks: dict[str, list[_Seen]] = defaultdict(list)

    def read(self, path: Path) -> int:
        rows = list(read_reports(path, Findings(load_profile("obu"))))
        for file, line, report in rows:
            if isinstance(report, str):
                self.findings.report(
                    rules.UNREAD, f"It was left out: {report}.", file=file, line=line, party="obu"
                )
            else:
                # Data-frame tools write the id 101 as 101.0.
                self._tracks[re.sub(r"^(\d+)\.0$", r"\1", report.vehicle)].append(
                    _Seen(report.time.timestamp(), report, Origin(file, line))
                )
        return len(rows)

    def finish(self) -> None:
        for vehicle, track in self._tracks.items():
            track.sort(key=lambda row: (row.time, row.report.sequence or 0))
            self._follow(vehicle, track)

    def _follow(self, vehicle: str, track: list[_Seen]) -> None:
        tells = any(r.report.plugged_at or "plugged_in" in (r.report.external_signals or ()) for r in track)
        visits: dict[float, list[int]] = {}
        ends: dict[float, float] = {}
        start = None
        for index, (time, report, origin) in enumerate(track if tells else ()):
            if report.plugged_at:
                written = report.plugged_at.timestamp()
                # A bare h:m reads as a new day's every 24 hours.
                stale = start is not None and (written - start) % (24 * HOUR) == 0
                same_count = index and report.recharged_kwh == track[index - 1].report.recharged_kwh
                start = start if stale and same_count else written
            off = report.unplugged_at.timestamp() if report.unplugged_at else None
            if start is not None and start not in ends:
                visits.setdefault(start, []).append(index)
                if off is not None and off >= start and not (off == start and self._was(track, index, off)):
                    ends[start] = off
            elif (report.plugged_at or start is not None or not report.recharged_kwh) and not (
                report.external_signals or {}
            ).get("plugged_in"):
                self.evidence.unplugged[vehicle].append(Span(time, time, origin))
        counts = [value for _, value in _column(track, "recharged_kwh")]
        restarts = 0 in counts or any(later < earlier for earlier, later in pairwise(counts))
        for start, indexes in visits.items():
            rows, end = [track[index] for index in indexes], ends.get(start)
            plug = PlugIn("obu", rows[-1].origin, "", vehicle, start, end)
            # Only a report from the wire, which has a sequence number, surely had a zone.
            from_table = rows[0].report.sequence is None
            plug.rounding = rounding_of(start, end) + from_table * repeated_hour(start, end)
            plug.position = next(
                (
                    (round(r.report.latitude, 4), round(r.report.longitude, 4))
                    for r in rows
                    if r.time <= (end or r.time) + PROMPT_SECONDS
                ),
                None,
            )
            plug.curve = [(start, 0), (end or rows[-1].time, 0)]
            if end is not None:
                before = track[indexes[0] - 1].report.recharged_kwh if indexes[0] else None
                _measure(plug, rows, before, restarts)
            self.evidence.plug_ins.append(plug)

    @staticmethod
    def _was(track: list[_Seen], index: int, unplugged: float) -> bool:
        """Whether that unplugging is the one before, in the same minute as this plugging in."""
        earlier = track[index - 1].report.unplugged_at if index else None
        return earlier is not None and earlier.timestamp() == unplugged


def _measure(plug: PlugIn, rows: list[_Seen], before: float | None, restarts: bool) -> None:
    """By the counter of energy recharged, or else by the battery's level."""
    on_cable = [row for row in rows if row.time <= plug.last + PROMPT_SECONDS]
    for name in ("auxiliary_kwh", "air_conditioning_kwh"):
        plug.spent_kwh += _rise([value for _, value in _column(on_cable, name)])[-1]
    counter, level = _column(rows, "recharged_kwh"), _column(on_cable, "battery_kwh")
    if len(counter) > 1 and counter[-1][1] < counter[-2][1]:
        # It restarted on unplugging, so the report before has its last value.
        counter.pop()
    if counter and counter[-1][0] >= plug.last - PROMPT_SECONDS:
        first, since = counter[0][1], counter[0][0] - plug.first
        # What the first report had already gained, if the counter restarted and if it did not.
        heads = [first] * (
            first <= _MOST_KW * (since + plug.rounding + 1) / HOUR and (restarts or before is not None)
        )
        heads += [first - before] if before is not None and first >= before else []
        heads = heads or ([first] if before is not None else [0.0] * (since <= PROMPT_SECONDS))
        if not heads:
            return
        gains = _rise([value for _, value in counter])
        plug.kwh, plug.other_kwh = heads[0] + gains[-1], heads[-1] + gains[-1]
        points = [(time, heads[0] + gain) for (time, _), gain in zip(counter, gains, strict=True)]
    elif level and level[0][0] <= plug.first + PROMPT_SECONDS and level[-1][0] >= plug.last - PROMPT_SECONDS:
        plug.kwh, plug.remark = level[-1][1] - level[0][1], "by the battery's level"
        points = [(time, kwh - level[0][1]) for time, kwh in level]
    else:
        return
    plug.curve = [(plug.first, 0), *((min(max(time, plug.first), plug.last), kwh) for time, kwh in points)]
