"""What a result holds beyond its tests: the project, the inspection, waivers and campaigns."""

from typing import Literal

from pydantic import BaseModel, ConfigDict

Language = Literal["en", "es"]


class _Stored(BaseModel):
    model_config = ConfigDict(extra="allow")


class Project(_Stored):
    name: str = ""
    client: str = ""
    site: str = ""
    tester: str = ""
    witnesses: list[str] = []
    deadline: str = ""
    """The last day on which this stage may be passed."""


class Inspected(_Stored):
    id: str
    outcome: Literal["passed", "failed", "not-applicable", "not-run"]
    titles: dict[str, str]
    clause: str
    limit: str = ""
    value: str = ""
    instrument: str = ""
    photograph: str = ""
    """Its file in the output folder."""
    remark: str = ""
    reason: str = ""


class Waiver(_Stored):
    id: str
    reason: str
    expires: str
    state: Literal["applied", "expired", "stale", "unmatched", "not-selected"] = "not-selected"


class UnitRow(_Stored):
    unit: str
    firmware: str = ""
    finished: str = ""
    accepted: bool
    outcomes: dict[str, str]
    blockers: list[str]
    source: str
