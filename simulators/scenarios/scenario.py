"""Reads a scenario file, and finds every mistake that can be found without playing it."""

import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field

from chargeproof.inputs.text import read_typed
from chargeproof.model.errors import BadInput
from chargeproof.model.text import show, unknown_choice
from chargeproof.simulators.scenarios.document import Document, Mistake, Place, build
from chargeproof.simulators.scenarios.role import Role, all_roles
from chargeproof.simulators.scenarios.steps import Cue, Keys, Let, Names, Repeat, Step
from chargeproof.simulators.scenarios.values import fill, known_locale

LIBRARY = Path(str(files("chargeproof.fixtures") / "scenarios"))
MAX_BYTES = 2**18
# Made-up values differ in length, so one that fits proves little.
REHEARSALS = 10


class Header(Keys):
    """A scenario for chargeproof."""

    format: Literal[1]
    title: str = Field("", max_length=200)
    role: str
    """The party that chargeproof plays."""
    profile: str | None = None
    """The requirements that the other side is judged by."""
    seed: int = 0
    """The same seed gives the same waits and the same made-up data."""
    locale: Annotated[str, AfterValidator(known_locale)] = "en_US"
    time_scale: float = Field(1, ge=0.001, le=1e6)
    """Against a real implementation, waits are this many times shorter."""
    setup: dict[str, Any] = Field(default_factory=dict)
    steps: list[Any] = Field(min_length=1)
    cleanup: list[Any] = Field(default_factory=list)
    """Played at the end, also after a failure or Ctrl-C."""


@dataclass(frozen=True)
class Scenario:
    name: str
    document: Document
    text: str
    header: Header
    role: Role
    setup: Any
    steps: tuple[Cue, ...]
    cleanup: tuple[Cue, ...]

    @property
    def file(self) -> str:
        return self.document.name


def library() -> list[str]:
    return sorted(path.stem for path in LIBRARY.glob("*.yaml"))


def load_scenario(file_or_name: str) -> Scenario:
    path = Path(file_or_name)
    if file_or_name in library() and not path.is_file():
        path = LIBRARY / f"{file_or_name}.yaml"
    elif re.fullmatch(r"[\w-]{1,80}", file_or_name) and not path.exists():
        raise BadInput(unknown_choice("file or library scenario", file_or_name, library()))
    return parse_scenario(read_typed(path, MAX_BYTES), file_or_name)


def parse_scenario(text: str, file: str) -> Scenario:
    document = Document(text, file)
    with _pointing(document, ()):
        header = build(Header, document.data)
        if header.role not in all_roles():
            raise Mistake(unknown_choice("role", header.role, all_roles()), "role")
        role = all_roles()[header.role]
        if header.profile not in (None, *role.profiles):
            raise Mistake(unknown_choice("profile", str(header.profile), role.profiles), "profile")
    with _pointing(document, ("setup",)):
        setup = build(role.setup, header.setup)
    for number in range(REHEARSALS if "fake." in text else 1, 0, -1):
        reader = _Reader(document, role, setup, Names(header.seed, header.locale, 1, number))
        steps, cleanup = reader.cues(header.steps, ("steps",)), reader.cues(header.cleanup, ("cleanup",))
    return Scenario(case_name(file), document, text, header, role, setup, steps, cleanup)


def case_name(file: str) -> str:
    return re.sub(r"[^a-z0-9_]+", "-", Path(file).stem.lower()).strip("-")[:60] or "unnamed"


@contextmanager
def _pointing(document: Document, place: Place) -> Iterator[None]:
    try:
        yield
    except Mistake as mistake:
        raise document.refusal(str(mistake), (*place, *mistake.place)) from None


class _Reader:
    def __init__(self, document: Document, role: Role, setup: Keys, names: Names) -> None:
        self.document, self.role, self.setup, self.names = document, role, setup, names
        names.values |= role.variables

    def cues(self, items: object, place: Place) -> tuple[Cue, ...]:
        if not isinstance(items, list):
            raise self.document.refusal("A list of steps belongs under `steps`.", place)
        return tuple(self._cue(item, (*place, index)) for index, item in enumerate(items))

    def _cue(self, item: object, place: Place) -> Cue:
        with _pointing(self.document, place):
            kind, arguments = self._split(item)
        place = (*place, kind.word)
        inner = arguments.pop("steps", None) if kind is Repeat else None
        for key in kind.files:
            if isinstance(arguments.get(key), str):
                arguments[key] = str(Path(self.document.name).parent / arguments[key])
        with _pointing(self.document, place):
            step = build(kind, fill(arguments, self.names.look_up))
            step.check(self.setup)
            for name, value in arguments.items() if kind is Let else ():
                if name in ("now", "number", "round", *self.role.variables) or isinstance(value, dict | list):
                    raise Mistake(f"{show(name, 60)} must be a new name for a text or a number.", name)
                self.names.values[name] = (step.model_extra or {})[name]
        line, template = self.document.line(place), arguments if "${" in repr(arguments) else None
        if kind is not Repeat:
            return Cue(line, step, template)
        nested = "round" in self.names.values
        self.names.values["round"] = 1
        cues = self.cues(inner or None, (*place, "steps"))
        if not nested:
            del self.names.values["round"]
        return Cue(line, step, template, cues)

    def _split(self, item: object) -> tuple[type[Step], dict[str, Any]]:
        if not isinstance(item, str) and not (isinstance(item, dict) and len(item) == 1):
            raise Mistake("A step is one word, or one key with its own keys indented further below it.")
        word, given = (item, None) if isinstance(item, str) else next(iter(item.items()))
        kind = self.role.vocabulary().get(word)
        if kind is None:
            raise Mistake(
                unknown_choice(f"step of the role {self.role.name} called", word, self.role.vocabulary())
            )
        if given is None or isinstance(given, dict):
            return kind, dict(given or {})
        if kind.short is None:
            raise Mistake(f"{word} takes no bare value such as {show(given, 60)}.")
        return kind, {kind.short: given}
