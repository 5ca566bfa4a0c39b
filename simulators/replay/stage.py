"""What the stations of one replay share: its pace, its evidence and its differences."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

from chargeproof.model.evidence import Frame
from chargeproof.model.finding import Excerpt, Findings
from chargeproof.model.requirement import Rule, shall, should
from chargeproof.protocols.ocpp16.conversation import excerpt
from chargeproof.protocols.ocpp16.frames import OTHER_SIDE
from chargeproof.protocols.ocpp16.judge import Judge
from chargeproof.protocols.ocpp16.rules import boot, status
from chargeproof.simulators.replay.differences import Difference, is_ignored
from chargeproof.simulators.replay.recording import Recording
from chargeproof.simulators.scenarios.role import Journal

DIFFERS = should("replay.differs", "REPLAY", "The same as in the log")
DIFFERS_STRICTLY = shall("replay.differs", "REPLAY.strict", "The same as in the log")
MAX_LISTED = 1000


class Listed(NamedTuple):
    station: str
    field: str
    recorded: str
    live: str
    log_line: int
    transcript_line: int


@dataclass
class Stage:
    recording: Recording
    side: str
    """The one that is replayed."""
    scale: float
    """Infinite for as fast as answered."""
    timeout: float
    ignore: list[str]
    rule: Rule
    journal: Journal
    findings: Findings
    announce: Callable[[str], None]
    """Told of each change that the peer keeps."""
    calls: int = 0
    compared: int = 0
    differences: int = 0
    connections: int = 0
    written: int = 0
    listed: list[Listed] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        self.peer = OTHER_SIDE[self.side]
        # A quickened replay restarts a charger and changes its status far more often than life does.
        excused = (boot.LOOP, status.FLOOD) if self.scale > 1 else ()
        self.judge = Judge(self.findings, self.journal.path.name, parties=(self.peer,), excused=excused)

    def differ(self, station: str, found: Iterable[Difference], recorded: Frame, live: Frame | None) -> None:
        """Counts one comparison, and reports what it found."""
        self.compared += 1
        self.findings.judged.add(self.rule)
        line = live.line if live else max(self.journal.lines, 1)

        def context() -> list[Excerpt]:
            logged = excerpt(recorded).model_copy(update={"sender": f"{recorded.sender}, in the log"})
            return [logged, excerpt(live)] if live else [logged]

        for one in found:
            if is_ignored(one.field, self.ignore):
                continue
            self.differences += 1
            if len(self.listed) < MAX_LISTED:
                self.listed.append(Listed(station, *one, recorded.line, line))
            self.findings.report(
                self.rule,
                f"{one.field}: {one.live}, where the log has {one.recorded}",
                file=self.journal.path.name,
                line=line,
                party=self.peer,
                station=station,
                where=f"against {self.recording.path}, line {recorded.line}",
                kind=repr(one),
                context=context,
            )
