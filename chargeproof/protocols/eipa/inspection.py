"""What the rules found in an export, and what they could not look at."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

from chargeproof.model.requirement import Rule
from chargeproof.model.text import show
from chargeproof.protocols.eipa.formats import JsonPath, Record, json_path


class Defect(NamedTuple):
    rule: Rule
    source: str
    """The kind of file, or the name of a photograph."""
    path: JsonPath
    record: str
    """Its code, or else its kind and id."""
    operator: str
    message: str

    @property
    def where(self) -> str:
        return json_path(self.path)

    def __str__(self) -> str:
        return f"{self.record}: {self.message}" if self.record else self.message


@dataclass(slots=True)
class Entry:
    """A record in its place. Attributes that break the schema are left out of `fields`."""

    kind: str
    index: int
    fields: Record
    broken: frozenset[str | int] = frozenset()
    parent: "Entry | None" = None
    operator: str = ""

    @property
    def name(self) -> str:
        if code := self.fields.get("code"):
            return str(code)[:80]
        name = f"{self.kind} {self.fields.get('id', self.fields.get('point_id', 'without an id'))}"
        return f"{name} of {self.parent.name}" if self.parent else name


@dataclass
class Inspection:
    defects: list[Defect] = field(default_factory=list)
    judged: set[Rule] = field(default_factory=set)
    skipped: dict[Rule, str] = field(default_factory=dict)
    """Rules that could not judge some record, with the reason."""
    entries: dict[str, list[Entry]] = field(default_factory=dict)
    """The records that were judged, by kind."""

    def expect(self, rule: Rule, holds: object, entry: Entry, *path: str | int, why: str = "") -> None:
        if holds:
            self.judged.add(rule)
        elif path[0] in entry.broken:
            self.skip("Some values break the schema.", rule)
        else:
            self.report(rule, entry, path, f"{json_path(path)[2:]} is {_value_at(entry.fields, path)}{why}")

    def report(self, rule: Rule, entry: Entry, path: JsonPath, message: str) -> None:
        self.judged.add(rule)
        path = ("data", entry.index, *path)
        self.defects.append(Defect(rule, entry.kind, path, entry.name, entry.operator, message))

    def skip(self, reason: str, *rules: Rule) -> None:
        for rule in rules:
            self.skipped.setdefault(rule, reason)


def _value_at(value: Any, path: JsonPath) -> str:
    try:
        for step in path:
            value = value[step]
    except KeyError:
        return "missing"
    return "empty" if value in ("", [], {}) else show(value, 80)
