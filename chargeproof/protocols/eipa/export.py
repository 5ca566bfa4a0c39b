"""Judges any subset of the six files: schemas first, then each record, then what joins them."""

from collections import Counter
from collections.abc import Iterator, Mapping
from typing import Any

from chargeproof.model.errors import BadInput
from chargeproof.model.requirement import Rule
from chargeproof.model.text import show
from chargeproof.protocols.eipa import rules
from chargeproof.protocols.eipa.formats import (
    LISTS,
    PARENTS,
    JsonPath,
    built_in_tables,
    moment_of,
    rows_of,
    schema_errors,
)
from chargeproof.protocols.eipa.inspection import Defect, Entry, Inspection
from chargeproof.protocols.eipa.records import OPERATOR_CODE, RecordRules


def inspect_export(documents: Mapping[str, Any], operator: str | None = None) -> Inspection:
    """`documents` holds parsed files by kind. With an operator's code, id or name, only its records are
    judged.
    """
    return _Export(documents).inspect(operator)


def _id_key(kind: str) -> str:
    return "point_id" if kind == "dynamic" else "id"


class _Export:
    def __init__(self, documents: Mapping[str, Any]) -> None:
        self.found = Inspection()
        self.tables = dict(built_in_tables())
        self.entries: dict[str, list[Entry]] = {}
        self.by_id: dict[str, dict[int, Entry]] = {}
        self.malformed: list[tuple[Entry, JsonPath, str]] = []
        if "dictionary" in documents:
            self._load_dictionary(documents["dictionary"])
        for kind in LISTS:
            if kind in documents:
                self._load(kind, documents[kind])
        # Without the pools, only its points tell whose a station is.
        for point in self.entries.get("point", ()):
            if point.parent and not point.parent.operator:
                point.parent.operator = point.operator

    def _flaw(self, kind: str, path: JsonPath, message: str) -> None:
        self.found.defects.append(Defect(rules.SCHEMA, kind, path, "", "", message))

    def _load_dictionary(self, document: Any) -> None:
        self.found.judged.add(rules.SCHEMA)
        broken = set()
        for path, message in schema_errors("dictionary", document):
            self._flaw("dictionary", path, message)
            broken.add(path[:1])
        for name in (*self.tables, "country"):
            if () not in broken and (name,) not in broken and name in document:
                self.tables[name] = {row["id"]: row.get("name", "") for row in document[name]}

    def _load(self, kind: str, document: Any) -> None:
        self.found.judged.add(rules.SCHEMA)
        if isinstance(document, list):
            self._flaw(kind, (), 'the records are not inside {"data": ..., "generated": ...}')
            document = {"data": document, "generated": ""}
        elif isinstance(stamp := document.get("generated"), str) and not moment_of(stamp):
            message = f"generated is {show(stamp, 80)}"
            self.found.defects.append(Defect(rules.TIMESTAMP, kind, ("generated",), "", "", message))
        entries = [Entry(kind, index, row) for index, row in enumerate(rows_of(document))]
        for path, message in schema_errors(kind, document):
            if len(path) < 3:
                self._flaw(kind, path, message)
                continue
            entry = entries[int(path[1])]
            entry.broken |= {path[2]}
            entry.fields = {key: value for key, value in entry.fields.items() if key != path[2]}
            self.malformed.append((entry, path[2:], message))
        self.entries[kind] = [entry for entry in entries if isinstance(entry.fields, dict)]
        by_id = self.by_id[kind] = {}
        key, parent = _id_key(kind), PARENTS.get(kind, "")
        parents, parent_key = self.by_id.get(parent, {}), f"{parent}_id"
        for entry in self.entries[kind]:
            if key in entry.fields:
                by_id.setdefault(entry.fields[key], entry)
            entry.parent = parents.get(entry.fields.get(parent_key))  # type: ignore[arg-type]
            if kind == "operator":
                entry.operator = entry.name
            elif entry.parent and entry.parent.operator:
                entry.operator = entry.parent.operator
            elif prefix := OPERATOR_CODE.match(entry.fields.get("code", "")):
                entry.operator = prefix[0]

    def _codes_of(self, wanted: str) -> set[str]:
        """Several operators may share a name."""
        text = wanted.strip().casefold()
        codes = {entry.operator for entries in self.entries.values() for entry in entries}
        named = {
            entry.operator
            for entry in self.entries.get("operator", ())
            if text in (str(entry.fields.get(key, "")).casefold() for key in ("id", "name", "short_name"))
        }
        if text and (chosen := {code for code in codes if code.casefold() == text} or named):
            return chosen
        raise BadInput(f"These files have no operator {show(wanted, 60)}. Give its code, such as PL-S77.")

    def inspect(self, operator: str | None) -> Inspection:
        found, chosen = self.found, None if operator is None else self._codes_of(operator)
        for entry, path, message in self.malformed:
            if chosen is None or entry.operator in chosen:
                found.report(rules.SCHEMA, entry, path, message)
        record_rules = RecordRules(found, self.tables)
        for kind, everyones in self.entries.items():
            entries = found.entries[kind] = [e for e in everyones if chosen is None or e.operator in chosen]
            judge = getattr(record_rules, kind)
            for entry in entries:
                judge(entry)
            self._unique(kind, entries)
            if kind in PARENTS:
                self._join(kind, entries)
        self._pools(found.entries.get("pool", []))
        self._points(found.entries.get("point", []))
        for kind, rule in rules.JOINS.items():
            self._has(rule, kind, PARENTS[kind])
        return found

    def _has(self, rule: Rule, *kinds: str) -> bool:
        if missing := [kind for kind in kinds if kind not in self.entries]:
            self.found.skip(f"It needs the {' and '.join(missing)} file{'s' * (len(missing) > 1)}.", rule)
        return not missing

    def _unique(self, kind: str, entries: list[Entry]) -> None:
        for key in (_id_key(kind), *(["code"] if kind != "dynamic" else [])):
            first = {entry.fields.get(key): entry.index for entry in reversed(self.entries[kind])}
            for entry in entries:
                if (value := entry.fields.get(key)) is not None:
                    alone = first[value] == entry.index
                    why = "" if alone else f", as in $.data[{first[value]}]"
                    self.found.expect(rules.UNIQUE, alone, entry, key, why=why)

    def _join(self, kind: str, entries: list[Entry]) -> None:
        expect, rule, parent = self.found.expect, rules.JOINS[kind], PARENTS[kind]
        key, why = f"{parent}_id", f", and there is no such {parent}"
        for entry in entries if parent in self.entries else ():
            expect(rule, entry.parent, entry, key, why=why)
            if (
                kind == "dynamic"
                and entry.parent
                and "code" in entry.fields
                and "code" in entry.parent.fields
            ):
                code = entry.parent.fields["code"]
                expect(
                    rule, entry.fields["code"] == code, entry, "code", why=f", but the point's is {code[:80]}"
                )

    def _prefix(self, entry: Entry, owner: Entry | None) -> None:
        if not (owner and OPERATOR_CODE.fullmatch(owner.operator)):
            self.found.skip("The files do not lead from every code to its operator.", rules.PREFIX)
        elif prefix := OPERATOR_CODE.match(entry.fields.get("code", "")):
            why = f", but its operator is {owner.operator}"
            self.found.expect(rules.PREFIX, prefix[0] == owner.operator, entry, "code", why=why)

    def _pools(self, pools: list[Entry]) -> None:
        names = Counter(pool.fields.get("name") for pool in self.entries.get("pool", ()))
        complete = pools and self._has(rules.DEAD_POOL, "station", "point", "dynamic")
        alive = set(self._pools_in_service()) if complete else None
        for pool in pools:
            self._prefix(pool, pool.parent)
            if name := pool.fields.get("name"):
                self.found.expect(
                    rules.POOL_NAME, names[name] == 1, pool, "name", why=f" in {names[name]} pools"
                )
            if alive is not None and "id" in pool.fields:
                why = ", and none of its points is in service"
                self.found.expect(rules.DEAD_POOL, pool.fields["id"] in alive, pool, "id", why=why)

    def _pools_in_service(self) -> Iterator[object]:
        for point in self.entries["point"]:
            dynamic = self.by_id["dynamic"].get(point.fields.get("id", -1))
            if point.parent and not (dynamic and dynamic.fields.get("status", {}).get("availability") == 0):
                yield point.parent.fields.get("pool_id")

    def _points(self, points: list[Entry]) -> None:
        joined = points and self._has(rules.HAS_DYNAMIC, "dynamic")
        for point in points:
            self._prefix(point, point.parent and point.parent.parent)
            if joined and "id" in point.fields:
                there = point.fields["id"] in self.by_id["dynamic"]
                self.found.expect(rules.HAS_DYNAMIC, there, point, "id", why=", which no dynamic record has")
