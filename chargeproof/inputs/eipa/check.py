"""Judges an export and its photographs, and lays out what was found."""

import gc
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

from chargeproof.inputs.eipa.files import Files, read_files
from chargeproof.model.errors import BadInput
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile
from chargeproof.model.requirement import Rule
from chargeproof.model.result import Plot, Result, Series, Table
from chargeproof.model.text import printable
from chargeproof.model.verdict import conclude
from chargeproof.protocols.eipa import rules
from chargeproof.protocols.eipa.export import inspect_export
from chargeproof.protocols.eipa.inspection import Defect, Entry, Inspection
from chargeproof.protocols.eipa.photos import judge_photo


class Row(NamedTuple):
    """One occurrence of a finding, as the CSV has it."""

    level: str
    rule: str
    operator: str
    record: str
    file: str
    path: str
    message: str
    expected: str


@contextmanager
def _without_collection() -> Iterator[None]:
    """The records hold no cycles, and the collector's passes over them grow faster than the export."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()


@_without_collection()
def check_export(
    paths: Iterable[Path], operator: str | None = None, incidental: Collection[Path] = ()
) -> tuple[Result, list[Row]]:
    files = read_files(paths, incidental)
    try:
        found = inspect_export(files.documents, operator)
    except BadInput as error:
        raise BadInput(" ".join([*files.problems, str(error)])) from None
    _judge_photos(files, found, narrowed=operator is not None)
    rows = [
        Row(
            d.rule.level,
            d.rule.id,
            d.operator,
            d.record,
            files.names.get(d.source, d.source),
            d.where if d.source in files.names else "",
            d.message,
            d.rule.title,
        )
        for d in found.defects
    ]
    result = Result(title="EIPA register data", inputs=files.inputs, problems=files.problems)
    if not any(item.records for item in files.inputs) and not files.problems:
        result.problems.append("These files hold no records.")
    if operator is not None:
        result.unit = {"Operator": printable(operator)}
    result.tables = [_by_operator(found), _by_rule(found)]
    result.plots = _positions(found)
    conclude(result, _folded(found, rows))
    for row in result.requirements:
        reasons = [why for rule, why in found.skipped.items() if row.id in rule.requirements]
        if reasons and row.outcome in ("passed", "not-run"):
            row.outcome, row.reason = "not-run", reasons[0]
    return result, rows


def _judge_photos(files: Files, found: Inspection, narrowed: bool) -> None:
    """A photograph belongs to the record that has its file name at the end of a URI."""
    holders = [*found.entries.get("pool", ()), *found.entries.get("station", ())]
    owners = {
        image["uri"].rpartition("/")[2]: entry
        for entry in holders
        for image in entry.fields.get("images", ())
    }
    for path, photo in files.photos.items():
        owner = owners.get(path.name)
        if narrowed and not owner:
            unjudged = next(item for item in files.inputs if item.file == str(path))
            unjudged.status, unjudged.detail = "skipped", "no record of this operator names the photograph"
            continue
        record, operator = (owner.name, owner.operator) if owner else ("", "")
        for rule, holds, seen in judge_photo(photo):
            found.judged.add(rule)
            if not holds:
                found.defects.append(Defect(rule, str(path), (), record, operator, seen))


def _folded(found: Inspection, rows: list[Row]) -> Findings:
    """One finding for each rule, which shows the first of its occurrences."""
    findings = Findings(load_profile("eipa"))
    findings.judged |= found.judged
    counts, reported = Counter(row.rule for row in rows), set()
    for defect, row in zip(found.defects, rows, strict=True):
        if row.rule not in reported:
            reported.add(row.rule)
            findings.report(defect.rule, printable(str(defect)), file=row.file, where=row.path)
    for finding in findings.all():
        finding.count = counts[finding.rule]
    return findings


def _by_rule(found: Inspection) -> Table:
    operators: dict[Rule, Counter[str]] = {rule: Counter() for rule in rules.ALL}
    for defect in found.defects:
        operators[defect.rule][defect.operator] += 1
    rows = []
    for rule, counts in sorted(operators.items(), key=lambda item: -item[1].total()):
        clean = "passed" if rule in found.judged and rule not in found.skipped else "not-run"
        outcome = clean if not counts else "failed" if rule.level == "fail" else "warned"
        affected = len(counts.keys() - {""})
        rows.append(
            [
                rule.id,
                outcome,
                str(counts.total()),
                str(affected),
                f"{rule.title} {found.skipped.get(rule, '')}".strip(),
            ]
        )
    return Table(
        title="Findings by rule", columns=["Rule", "Outcome", "Count", "Operators", "Expected"], rows=rows
    )


def _by_operator(found: Inspection) -> Table:
    names = {entry.operator: entry.fields.get("name", "") for entry in found.entries.get("operator", ())}
    broken: dict[str, Counter[Rule]] = {}
    for (operator, rule), count in Counter((d.operator, d.rule) for d in found.defects).items():
        broken.setdefault(operator, Counter())[rule] = count
    rows = []
    for operator, counts in broken.items():
        failures = sum(count for rule, count in counts.items() if rule.level == "fail")
        listed = ", ".join(f"{rule.id} ({count})" for rule, count in counts.most_common())
        name = printable(names.get(operator, "")[:100])
        rows.append(
            [printable(operator) or "unknown", name, str(failures), str(counts.total() - failures), listed]
        )
    return Table(
        title="Findings by operator",
        columns=["Operator", "Name", "Failures", "Warnings", "Rules"],
        rows=sorted(rows, key=lambda row: (-int(row[2]), -int(row[3]), row[0])),
        remark="findings.csv has every occurrence.",
    )


def _positions(found: Inspection) -> list[Plot]:
    failing = set()
    places = {(d.source, d.path[1]) for d in found.defects if d.rule.level == "fail" and len(d.path) > 1}
    for entries in found.entries.values():
        for entry in entries:
            holder: Entry | None = entry if (entry.kind, entry.index) in places else None
            while holder and holder.kind != "pool":
                holder = holder.parent
            if holder:
                failing.add(holder.index)
    sound, failed = (Series(label=label, unit="°", points=[]) for label in ("No failure", "With a failure"))
    for pool in found.entries.get("pool", ()):
        east, north = pool.fields.get("longitude", 999), pool.fields.get("latitude", 999)
        if abs(east) <= 180 and abs(north) <= 90:
            (failed if pool.index in failing else sound).points.append((east, north))
    series = [one for one in (sound, failed) if one.points]
    return [Plot(title="Positions of the pools", kind="map", series=series)] if series else []
