"""The result of a run or a check: `result.json`, and the source of every report."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict

from chargeproof import __version__
from chargeproof.model.acceptance import Inspected, Language, Project, UnitRow, Waiver
from chargeproof.model.finding import Finding
from chargeproof.model.profile import Reading

Outcome = Literal["passed", "warned", "failed", "not-applicable", "not-run"]
Verdict = Literal["pass", "fail", "incomplete"]

EXIT_CODES: dict[Verdict, int] = {"pass": 0, "fail": 1, "incomplete": 2}


class Stored(BaseModel):
    # Keys from a later release survive a read and a write.
    model_config = ConfigDict(extra="allow")


class RequirementResult(Stored):
    id: str
    outcome: Outcome
    title: str = ""
    source: str = ""
    headline: bool = True
    """It belongs to the chosen profile itself, and not to the one that it extends."""
    cases: list[str] = []
    reason: str = ""


class Note(Stored):
    """Something that happened beside the frames: an action, a new link, a transfer."""

    time: str
    after_line: int
    text: str


class CaseResult(Stored):
    id: str
    outcome: Outcome
    requirements: list[str] = []
    octt: list[str] = []
    suite: str = ""
    title: str = ""
    reason: str = ""
    findings: list[Finding] = []
    seconds: float = 0
    rerun: str = ""
    transcript: str = ""
    first_line: int = 0
    last_line: int = 0
    notes: list[Note] = []


class Input(Stored):
    file: str
    records: int
    status: str | None = None
    detail: str = ""
    sha256: str = ""


class Series(Stored):
    label: str
    unit: str
    points: list[tuple[float, float]]


class Lane(Stored):
    label: str
    spans: list[tuple[float, float, str]]
    """From when to when, in seconds since 1970, each state held."""


class Plot(Stored):
    """Lines over time in seconds, (`map`) points by longitude and latitude, or (`timeline`) lanes."""

    title: str
    kind: Literal["time", "map", "track", "timeline"] = "time"
    series: list[Series]
    lanes: list[Lane] = []


class Table(Stored):
    title: str
    columns: list[str]
    rows: list[list[str]]
    remark: str = ""


class Load(Stored):
    calls: int = 0
    errors: int = 0


class Result(Stored):
    format: Literal[1] = 1
    verdict: Verdict = "incomplete"
    tool: str = f"chargeproof {__version__}"
    title: str = ""
    profile: str = ""
    stage: str | None = None
    consequence: str = ""
    started: str = ""
    finished: str = ""
    partial: bool = False
    """Only some cases were selected."""
    simulated: bool = False
    """The implementation under test was one of our simulators."""
    problems: list[str] = []
    """Why the work could not be finished. With any, the verdict cannot be `pass`."""
    unit: dict[str, str] = {}
    settings: dict[str, Any] = {}
    requirements: list[RequirementResult] = []
    cases: list[CaseResult] = []
    findings: list[Finding] = []
    inputs: list[Input] = []
    load: Load = Load()
    not_restored: list[str] = []
    readings: list[Reading] = []
    notes: list[Note] = []
    """Those that fell outside every case."""
    transcripts: list[str] = []
    tables: list[Table] = []
    plots: list[Plot] = []
    language: Language = "en"
    accepted: bool = False
    """The protocol and the inspection are both complete and passed, on a real unit."""
    project: Project = Project()
    inspection: list[Inspected] = []
    waivers: list[Waiver] = []
    attempts: list[CaseResult] = []
    """Earlier tries at cases that were run again."""
    units: list[UnitRow] = []

    @property
    def exit_code(self) -> int:
        return EXIT_CODES[self.verdict]
