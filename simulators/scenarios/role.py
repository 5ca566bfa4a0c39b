"""A role is the party that chargeproof plays. Roles are found in the package `roles`."""

import pkgutil
import ssl
from collections.abc import Awaitable, Callable, Mapping
from contextlib import AbstractAsyncContextManager
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import Any, Literal, Protocol

from chargeproof.model.evidence import Frame
from chargeproof.model.finding import Findings
from chargeproof.model.result import Plot
from chargeproof.simulators.controls import Controls
from chargeproof.simulators.faults import Catalogue
from chargeproof.simulators.scenarios import roles
from chargeproof.simulators.scenarios.steps import COMMON_STEPS, Actor, Cue, Keys, Step


class Journal(Protocol):
    path: Path
    lines: int

    def record(
        self, sender: str, station: str, text: str, *, connection: int | None, provoked: bool, binary: bool
    ) -> Frame: ...

    def note(self, text: str) -> None: ...


@dataclass
class Stage:
    """What a run gives a role, and what the role leaves for the record."""

    address: str | None
    """From --url or --listen. With None, the role also starts a simulator of the other side."""
    cues: tuple[Cue, ...]
    scale: float
    timeout: float
    password: str | None
    tls: ssl.SSLContext | None
    faults: list[str]
    """For the simulated other side."""
    journal: Journal
    findings: Findings
    say: Callable[[str], None]
    act: Callable[[str, dict[str, Any]], Awaitable[None]]
    """Has a person, an adapter or `controls` do something to the other side."""
    controls: Controls | None = None
    unit: dict[str, str] = field(default_factory=dict)
    plots: list[Plot] = field(default_factory=list)


@dataclass(frozen=True)
class Role:
    name: str
    peer: str
    """The party that an unmet step blames."""
    flag: Literal["url", "listen"]
    profiles: tuple[str, ...]
    """The first is the default."""
    setup: type[Keys]
    steps: tuple[type[Step], ...]
    variables: Mapping[str, object]
    """The names that its actor knows, each with a sample value."""
    enter: Callable[[Stage, Any], AbstractAsyncContextManager[Actor]]
    """Given the setup, makes contact or raises CouldNotTest."""
    peer_faults: Catalogue[Any] = field(default_factory=Catalogue)
    schemes: tuple[str, ...] = ("ws", "wss")

    def vocabulary(self) -> dict[str, type[Step]]:
        return {step.word: step for step in (*COMMON_STEPS, *self.steps)}


@cache
def all_roles() -> dict[str, Role]:
    modules = (
        import_module(f"{roles.__name__}.{found.name}") for found in pkgutil.iter_modules(roles.__path__)
    )
    return {module.ROLE.name: module.ROLE for module in modules}
