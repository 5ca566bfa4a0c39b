"""Findings, and the log that folds their repeats."""

from collections import Counter
from collections.abc import Callable

from pydantic import BaseModel, ConfigDict

from chargeproof.model.profile import Profile
from chargeproof.model.requirement import Level, Rule

# Keeps the log bounded when a peer invents a new kind of error in every frame.
MAX_KINDS_PER_RULE = 100


class Excerpt(BaseModel):
    line: int
    sender: str = ""
    time: str = ""
    text: str


class Finding(BaseModel):
    model_config = ConfigDict(extra="allow")

    rule: str
    """The id of the rule, or of the case, that found it."""
    level: Level
    party: str | None = None
    file: str = ""
    line: int | None = None
    count: int = 1
    message: str
    requirements: list[str] = []
    expected: str = ""
    station: str = ""
    where: str = ""
    """A place that a line does not give, such as a JSON path or an element."""
    context: list[Excerpt] = []


class Findings:
    """Collects what rules report, and which of them had anything to judge."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        self.judged: set[Rule] = set()
        self.witnessed: set[str] = set()
        """Requirements that were exercised, beyond those of the judged rules."""
        self.listeners: list[Callable[[Finding], None]] = []
        """Told of every report, repeats included."""
        self._folded: dict[tuple[str | None, ...], Finding] = {}
        self._kinds: Counter[tuple[str, str]] = Counter()

    def report(
        self,
        rule: Rule,
        message: str,
        *,
        file: str = "",
        line: int | None = None,
        party: str | None = None,
        station: str = "",
        where: str = "",
        kind: str = "",
        also: tuple[str, ...] = (),
        context: Callable[[], list[Excerpt]] = list,
    ) -> None:
        """Reports of one rule, party, file, station and `kind` fold into the first."""
        requirements = self.profile.expand(rule.requirements + also)
        if not requirements:
            return
        self.judged.add(rule)
        key: tuple[str | None, ...] = (rule.id, file, rule.level, party, station, kind)
        if key not in self._folded and self._kinds[rule.id, file] >= MAX_KINDS_PER_RULE:
            key = key[:4]
        first = self._folded.get(key)
        if first:
            first.count += 1
            first.requirements += [name for name in requirements if name not in first.requirements]
            if not self.listeners:
                return
        finding = Finding(
            rule=rule.id,
            level=rule.level,
            party=party,
            file=file,
            line=line,
            message=message,
            requirements=requirements,
            expected=rule.title,
            station=station,
            where=where,
        )
        if first:
            heard = finding.model_copy(update={"count": first.count})
        else:
            finding.context = context()
            self._folded[key] = finding
            self._kinds[rule.id, file] += 1
            heard = finding.model_copy()
        for listener in self.listeners:
            listener(heard)

    def all(self) -> list[Finding]:
        return list(self._folded.values())

    def exercised(self) -> set[str]:
        direct = self.witnessed.union(*(rule.requirements for rule in self.judged))
        return set(self.profile.expand(direct))
