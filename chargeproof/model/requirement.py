"""Requirements, and the rules that check evidence against them."""

from dataclasses import dataclass
from typing import Literal

from pydantic import BaseModel, ConfigDict

Level = Literal["fail", "warn"]


class Requirement(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid")

    id: str
    title: str
    document: str
    clause: str
    level: Literal["SHALL", "SHOULD"] = "SHALL"
    includes: tuple[str, ...] = ()
    """Other requirements whose checks count towards this one."""
    needs_cases: bool = False
    """Recorded traffic can break this requirement, but only a run can establish it."""

    @property
    def source(self) -> str:
        return f"{self.document}, {self.clause}, {self.level}"


@dataclass(frozen=True, eq=False, slots=True)
class Rule:
    id: str
    requirements: tuple[str, ...]
    level: Level
    title: str
    """What holds when the rule passes. A finding shows it as what was expected."""


def shall(rule_id: str, requirements: str, title: str) -> Rule:
    """A rule that fails. Several requirement ids are separated by spaces."""
    return Rule(rule_id, tuple(requirements.split()), "fail", title)


def should(rule_id: str, requirements: str, title: str) -> Rule:
    """A rule that warns."""
    return Rule(rule_id, tuple(requirements.split()), "warn", title)
