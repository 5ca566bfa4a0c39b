"""REMOURBAN records, EIPA snapshots and metered series."""

from collections import defaultdict
from datetime import UTC, datetime
from itertools import pairwise
from pathlib import Path

from chargeproof.inputs.eipa.files import MAX_BYTES
from chargeproof.inputs.metering.files import read_file
from chargeproof.inputs.remourban.check import read_file as read_messages
from chargeproof.inputs.text import read_text
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile
from chargeproof.model.text import show
from chargeproof.model.times import format_time
from chargeproof.protocols.eipa.formats import moment_of, parse, recognise, rows_of
from chargeproof.protocols.follow.evidence import (
    HOUR,
    Account,
    Evidence,
    Interval,
    Origin,
    Span,
    Status,
    rounding_of,
)
from chargeproof.protocols.follow.rules import UNREAD
from chargeproof.protocols.metering.objects import ACTIVE_ENERGY, WATT_HOURS
from chargeproof.protocols.remourban import rules
from chargeproof.protocols.remourban.records import instants, local

P1_POINT = "P1"
"""Telegrams are read without their meter's name."""
_STATES = {"11": "Available", "10": "Occupied"}
_NOT_MEASURED = ("estimated", "not-available", "incomplete")


def repeated_hour(*times: float | None) -> float:
    """The doubt about a time that Madrid's clocks show twice."""
    return HOUR * any(time and len(instants(local(time).replace(tzinfo=None))) > 1 for time in times)


class ChargeRecords:
    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.problems: list[str] = []
        self._entries: dict[tuple[str, str], list[rules.Entry]] = defaultdict(list)

    def read(self, path: Path) -> int:
        messages = read_messages(path, strict=False)
        entries = [entry for message in messages for entry in message.entries]
        for entry in entries:
            self._entries[entry.record.point, entry.record.charge].append(entry)
        lost = [
            breach
            for message in messages
            for breach in message.breaches
            if breach.rule in (rules.WELL_FORMED, rules.SCHEMA, rules.TIMES, rules.ENERGY)
        ]
        if lost:
            self._doubt(Origin(lost[0].file, lost[0].line), lost[0].message)
        return len(entries)

    def _doubt(self, origin: Origin, why: str) -> None:
        self.evidence.doubted.add(("remourban", ""))
        self.problems.append(f"{origin}: {why} `check remourban` tells more.")

    def finish(self) -> None:
        accounts = []
        for entries in self._entries.values():
            judged, record = rules.judge_charges(entries, partial=True), entries[0].record
            origin = Origin(entries[0].file, entries[0].line)
            if clash := next((b for b in judged.breaches if b.rule is rules.SAME_CHARGE), None):
                self._doubt(Origin(clash.file, clash.line), clash.message)
            if not judged.charges:
                self._doubt(origin, "The charge has no usable times.")
                continue
            charge = judged.charges[0]
            start, end = charge.start.timestamp(), charge.end.timestamp()
            account = Account("remourban", origin, charge.point, charge.vehicle, start, end)
            account.curve = [(time.timestamp(), float(kwh)) for time, kwh in charge.curve]
            account.rounding = rounding_of(start, end)
            if record.total is not None or account.curve[-1][0] >= end - 60:
                account.kwh = float(charge.energy)
            if not getattr(record.start, "tzinfo", None):
                self.evidence.assume("REMOURBAN times without a zone are Europe/Madrid.")
                account.rounding += repeated_hour(start, end)
            accounts.append(account)
        self.evidence.accounts += accounts
        if accounts:
            period = min(a.first for a in accounts), max(a.last for a in accounts)
            self.evidence.covers["remourban", ""].append(Span(*period, Origin(accounts[0].origin.file)))


class Snapshots:
    def __init__(self, evidence: Evidence, findings: Findings) -> None:
        self.evidence, self.findings = evidence, findings
        self._statuses: dict[str, dict[tuple[float, str], Status]] = defaultdict(dict)

    def read(self, path: Path) -> int:
        """Of an export's six files, only the dynamic one has anything to say."""
        document = parse(read_text(path, MAX_BYTES, "cp1250").content, str(path))
        if recognise(document) != "dynamic":
            return 0
        taken = self._time(document.get("generated") if isinstance(document, dict) else None)
        count = 0
        for index, row in enumerate(rows_of(document)):
            # Gas points have none.
            if not isinstance(row, dict) or not isinstance(status := row.get("status"), dict):
                continue
            count, origin = count + 1, Origin(str(path), None, f"$.data[{index}]")
            flags = "".join(str(status.get(key)).removesuffix(".0") for key in ("availability", "status"))
            state, since = (
                "Unavailable" if flags[:1] == "0" else _STATES.get(flags),
                self._time(status.get("ts")),
            )
            if state is None or since is None:
                text = f"The status {show(status)} was left out."
                self.findings.report(UNREAD, text, file=origin.file, where=origin.where, party="eipa")
                continue
            seen = Status(since, max(since, taken or since), origin, state)
            known = self._statuses[str(row.get("code") or row.get("point_id"))]
            known[since, state] = max(seen, known.get((since, state), seen), key=lambda one: one.end)
        return count

    def _time(self, text: object) -> float | None:
        written = str(text).replace(" ", "T", 1)
        if (moment := moment_of(written)) and not datetime.fromisoformat(written).tzinfo:
            self.evidence.assume("EIPA times without a zone are UTC.")
        return moment.timestamp() if moment and 1970 < moment.year < 3000 else None

    def finish(self) -> None:
        self.evidence.statuses = {code: list(known.values()) for code, known in self._statuses.items()}


class Series:
    def __init__(self, evidence: Evidence) -> None:
        self.evidence = evidence
        self.problems: list[str] = []
        self._intervals: dict[str, dict[tuple[float, float], Interval]] = defaultdict(dict)
        self._registers: dict[float, tuple[float, float | None, str]] = {}

    def read(self, path: Path) -> int:
        contents, count = read_file(path, Findings(load_profile("metering"))), 0
        for transfer in contents.transfers:
            series, source = transfer.series, transfer.source
            usable = series.product == ACTIVE_ENERGY and series.unit in WATT_HOURS
            for one in series.intervals if usable else ():
                point, start, end = series.point or "", one.start.timestamp(), one.end.timestamp()
                if one.direction == "production" and one.quantity:
                    self.evidence.exporting.add(point)
                if one.direction != "consumption" or one.quantity is None or one.quality in _NOT_MEASURED:
                    continue
                if 0 < start < end < datetime(3000, 1, 1, tzinfo=UTC).timestamp():
                    origin = Origin(source.file, source.line, f"interval from {format_time(start)[:19]}Z")
                    self._keep(
                        point,
                        Interval(start, end, origin, one.quantity * WATT_HOURS[series.unit or ""] / 1000),
                    )
                    count += 1
        for reading in contents.readings:
            if reading.time and reading.import_wh is not None:
                self._registers[reading.time.timestamp()] = reading.import_wh, reading.export_wh, str(path)
                count += 1
        return count

    def _keep(self, point: str, interval: Interval) -> None:
        known = self._intervals[point].setdefault(interval[:2], interval)
        if abs(known.kwh - interval.kwh) > 0.001 and not self.problems:
            self.problems.append(
                f"{interval.origin} has {interval.kwh:g} kWh, but {known.origin.file} has {known.kwh:g}. "
                "Give only the one that holds."
            )

    def finish(self) -> None:
        for (start, earlier), (end, later) in pairwise(sorted(self._registers.items())):
            if later[1] != earlier[1]:
                self.evidence.exporting.add(P1_POINT)
            if later[0] >= earlier[0]:
                origin = Origin(earlier[2], None, f"reading of {format_time(start)[:19]}Z")
                self._keep(P1_POINT, Interval(start, end, origin, (later[0] - earlier[0]) / 1000))
        self.evidence.intervals = {
            point: sorted(found.values(), key=lambda i: i[:2])
            for point, found in self._intervals.items()
            if found
        }
