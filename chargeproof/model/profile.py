"""A profile is a data file that selects requirements and tightens them."""

import tomllib
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache
from importlib.resources import files
from typing import Any

from pydantic import BaseModel, ConfigDict

from chargeproof.model.errors import BadInput
from chargeproof.model.requirement import Requirement

_FOLDER = files("chargeproof.fixtures") / "profiles"


class Reading(BaseModel):
    """Our answer to a question that the source document leaves open."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    question: str
    answer: str
    requirements: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Profile:
    name: str
    title: str
    requirements: dict[str, Requirement]
    """Its own first, then those of the profile that it extends."""
    own: frozenset[str]
    readings: tuple[Reading, ...]
    consequences: dict[str, str]
    """What a failure means, by stage."""
    options: dict[str, Any]

    def expand(self, ids: Iterable[str]) -> list[str]:
        """Those of the ids that apply here, with the requirements that include them."""
        wanted = set(ids)
        return [r.id for r in self.requirements.values() if r.id in wanted or wanted.intersection(r.includes)]


def profile_names() -> list[str]:
    return sorted(
        file.name.removesuffix(".toml") for file in _FOLDER.iterdir() if file.name.endswith(".toml")
    )


@cache
def load_profile(name: str) -> Profile:
    if name not in profile_names():
        raise BadInput(f"There is no profile {name!r}. Choose from: {', '.join(profile_names())}.")
    data = tomllib.loads((_FOLDER / f"{name}.toml").read_text(encoding="utf-8"))
    base = load_profile(data["extends"]) if "extends" in data else None
    own = {
        key: Requirement(id=key, **{"document": data["document"], **fields})
        for key, fields in data["requirements"].items()
    }
    return Profile(
        name=name,
        title=data["title"],
        requirements=own | (base.requirements if base else {}),
        own=frozenset(own),
        readings=(
            *(Reading(**reading) for reading in data.get("readings", ())),
            *(base.readings if base else ()),
        ),
        consequences=data.get("consequences", {}),
        options=(base.options if base else {}) | data.get("options", {}),
    )
