"""Puts every finished case on disk at once, so that a run can go on after a crash."""

import os
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pydantic import BaseModel, ConfigDict, ValidationError

from chargeproof.model.errors import BadInput
from chargeproof.model.finding import Finding
from chargeproof.model.result import CaseResult


class Entry(BaseModel):
    """One line of the file. Each field that is set is news."""

    model_config = ConfigDict(extra="allow")

    format: int | None = None
    profile: str | None = None
    started: str | None = None
    began: str | None = None
    """The id of a case that has begun."""
    case: CaseResult | None = None
    rule_findings: list[Finding] = []
    """What the rules found since the last entry. They stand or fall with the latest case."""
    exercised: list[str] = []
    unit: dict[str, str] | None = None
    undo: dict[str, dict[str, Any] | None] | None = None
    lasting: list[str] | None = None
    start_over: bool = False


@dataclass
class Finished:
    case: CaseResult
    rule_findings: list[Finding]

    @property
    def failed(self) -> bool:
        return self.case.outcome == "failed" or any(finding.level == "fail" for finding in self.rule_findings)


@dataclass
class Earlier:
    """What the sittings so far add up to."""

    profile: str = ""
    started: str = ""
    unfinished: str = ""
    finished: dict[str, Finished] = field(default_factory=dict)
    attempts: list[CaseResult] = field(default_factory=list)
    exercised: set[str] = field(default_factory=set)
    unit: dict[str, str] = field(default_factory=dict)
    undo: dict[str, dict[str, Any] | None] = field(default_factory=dict)
    lasting: list[str] = field(default_factory=list)

    def add(self, entry: Entry) -> None:
        self.profile, self.started = self.profile or entry.profile or "", self.started or entry.started or ""
        self.unfinished = entry.began or ("" if entry.case else self.unfinished)
        self.unit = entry.unit or self.unit
        self.undo = self.undo if entry.undo is None else entry.undo
        self.lasting = self.lasting if entry.lasting is None else entry.lasting
        self.exercised.update(entry.exercised)
        superseded = list(self.finished) if entry.start_over else [entry.case.id] if entry.case else []
        for name in superseded:
            if old := self.finished.pop(name, None):
                own = [finding for finding in old.case.findings if finding.rule == name]
                self.attempts.append(old.case.model_copy(update={"findings": own + old.rule_findings}))
        if entry.start_over:
            self.exercised.clear()
        if entry.case:
            self.finished[entry.case.id] = Finished(entry.case, entry.rule_findings)
        elif entry.rule_findings and self.finished:
            next(reversed(self.finished.values())).rule_findings.extend(entry.rule_findings)

    def rule_findings(self) -> list[Finding]:
        folded: dict[tuple[object, ...], Finding] = {}
        for finding in (finding for done in self.finished.values() for finding in done.rule_findings):
            key = (finding.rule, finding.party, finding.station, finding.where, finding.message)
            folded.setdefault(key, finding.model_copy(update={"count": 0})).count += finding.count
        return list(folded.values())


def progress_file(out: Path, suite: str) -> Path:
    return out / f"progress-{suite}.jsonl"


def read_progress(path: Path) -> Earlier:
    try:
        # What follows the last line end was cut by the crash.
        lines = path.read_bytes().split(b"\n")[:-1]
    except OSError as error:
        raise BadInput(
            f"There is no run to resume in {path.parent}: {path.name}: {error.strerror}."
        ) from None
    earlier = Earlier()
    for number, line in enumerate(lines, 1):
        try:
            entry = Entry.model_validate_json(line)
        except ValidationError:
            raise BadInput(f"{path}, line {number} is damaged, so the run cannot be resumed.") from None
        if entry.format not in (None, 1):
            raise BadInput(f"{path} was written by a later chargeproof.")
        earlier.add(entry)
    return earlier


class Progress:
    def __init__(self, path: Path, earlier: Earlier | None, durable: bool) -> None:
        self.state, self.durable = earlier or Earlier(), durable
        self.problem = ""
        self._file = path.open("r+b" if earlier else "wb", buffering=0)
        if earlier:
            self._file.truncate(self._file.seek(self._file.read().rfind(b"\n") + 1))

    def write(self, entry: Entry) -> None:
        self.state.add(entry)
        try:
            self._file.write(entry.model_dump_json(exclude_defaults=True).encode() + b"\n")
            if self.durable:
                os.fsync(self._file.fileno())
        except OSError as error:
            self.problem = f"The run's progress could not be saved: {error.strerror}."

    def close(self) -> None:
        with suppress(OSError):
            self._file.close()
