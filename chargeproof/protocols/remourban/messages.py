"""Finds the four messages in bare XML or a SOAP envelope, and validates them."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import date, datetime, timedelta
from decimal import Decimal
from functools import cache
from importlib.resources import files
from itertools import islice
from typing import Any

import xmlschema

from chargeproof.model.requirement import Rule
from chargeproof.model.text import printable, shorten, show
from chargeproof.protocols.remourban import rules
from chargeproof.protocols.remourban.records import ELEMENTS, Record
from chargeproof.protocols.remourban.rules import Breach, Entry
from chargeproof.protocols.remourban.safe_xml import Element, Malformed, line_of, name_of, parse

FIXTURES = files("chargeproof.fixtures") / "remourban"
ROOTS = {
    "set-request": "envio",
    "set-answer": "respuesta",
    "get-request": "peticion",
    "get-answer": "recarga",
}
_CODE_ELEMENTS = {"IDRepuesta", "IDRespuesta"}
_SIGNS = {"datosRecarga", "IDUsuario", "claveAcceso", "IDPuntoCarga", "IDRecarga", *_CODE_ELEMENTS}


@dataclass
class Message:
    kind: str
    values: dict[str, str] = field(default_factory=dict, repr=False)
    """Those beside the records."""
    entries: list[Entry] = field(default_factory=list)
    breaches: list[Breach] = field(default_factory=list)
    as_string: bool = False

    @property
    def code(self) -> int | None:
        text = self.values.get("IDRepuesta", self.values.get("IDRespuesta", "")).strip()
        return int(text) if re.fullmatch(r"-?[0-9]{1,9}", text) else None


@cache
def schema(name: str, strict: bool = False) -> xmlschema.XMLSchema:
    """`strict` puts the printed type of an instant back."""
    text = (FIXTURES / f"{name}.xsd").read_text(encoding="utf-8")
    text = text.replace('"xsd:dateTime xsd:date"', '"xsd:date"') if strict else text
    return xmlschema.XMLSchema(text, base_url=str(FIXTURES), allow="local")


def read_messages(root: Element, file: str = "", strict: bool = False, kind: str = "") -> list[Message]:
    """Changes the tree. Without `kind`, each message is known by its elements."""
    return [_Reader(file, offset, strict).read(payload, kind) for payload, offset in _payloads(root, None)]


def _payloads(element: Element, offset: int | None) -> Iterator[tuple[Element, int | None]]:
    """Each comes with the number of lines before the string that held it, if one did."""
    text = (element.text or "").lstrip("\ufeff")
    if name_of(element) == "datosRecarga" and any(name_of(child) in ELEMENTS for child in element):
        holder = element.makeelement("holder")
        holder.append(element)
        holder.sourceline = element.sourceline
        yield holder, offset
    elif any(_is_sign(child) for child in element):
        yield element, offset
    elif offset is None and not len(element) and text.lstrip().startswith("<"):
        before = line_of(element) - 1
        try:
            yield from _payloads(parse(text, fragment=True), before)
        except Malformed as error:
            raise Malformed(str(error), before + (error.line or 1)) from None
    else:
        for child in list(element):
            if name_of(child) != "Header":
                yield from _payloads(child, offset)


def _is_sign(element: Element) -> bool:
    """A service may also call its whole parameter datosRecarga."""
    wraps = (element.text or "").lstrip().startswith("<") or any(
        name_of(c) == "datosRecarga" for c in element
    )
    return name_of(element) in _SIGNS and not (name_of(element) == "datosRecarga" and wraps)


@dataclass
class _Reader:
    file: str
    offset: int | None
    strict: bool

    def line(self, element: Element) -> int:
        return line_of(element) + (self.offset or 0)

    def read(self, payload: Element, kind: str) -> Message:
        for element in payload.iter():
            element.tag = name_of(element)
            element.attrib.clear()
        names, records = [str(child.tag) for child in payload], payload.findall("datosRecarga")
        if _CODE_ELEMENTS.intersection(names):
            kind = kind or ("get-answer" if records else "set-answer")
        kind = kind or ("set-request" if records or "IDVehiculo" in names else "get-request")
        message = Message(kind, as_string=self.offset is not None)
        for record in records:
            payload.remove(record)
        payload.tag = ROOTS[kind]
        message.values = {str(child.tag): child.text or "" for child in payload}
        message.breaches += self.invalid(payload, schema(kind))
        for record in records:
            # The printed schema makes even a refusal hold a record, so it may be a blank one.
            if not (kind == "get-answer" and message.code and not record.findtext("IDRecarga")):
                self.record(record, message)

        def breach(rule: Rule, element: str, text: str) -> None:
            message.breaches.append(Breach(rule, text, element, self.line(payload), self.file))

        for name in ("IDUsuario", "claveAcceso"):
            if kind.endswith("request") and not message.values.get(name):
                breach(rules.CREDENTIALS, name, f"{name} is missing or empty.")
            elif names.count(name) > 1:
                breach(rules.SCHEMA, name, f"{name} is given twice.")
        if kind == "set-request" and len(records) != 1:
            breach(
                rules.ONE_RECORD if records else rules.SCHEMA,
                "datosRecarga",
                f"It has {len(records)} records.",
            )
        if kind.endswith("answer") and message.code is None:
            breach(rules.SCHEMA, "IDRespuesta", "The answer has no numeric code.")
        return message

    def invalid(self, root: Any, against: xmlschema.XMLSchema) -> Iterator[Breach]:
        for error in islice(against.iter_errors(root, use_location_hints=False), 10):
            element: Any = root if error.elem is None else error.elem
            name, text = element.tag, shorten(printable(error.reason or "It is not valid."))
            if isinstance(error, xmlschema.XMLSchemaChildrenValidationError):
                wanted = " or ".join(str(getattr(one, "name", "")) for one in error.expected or ())
                element = element if error.invalid_child is None else error.invalid_child
                found = "nothing" if error.invalid_child is None else shorten(element.tag, 60)
                text = f"Found {found} where the schema has {wanted or 'no such element'}."
            elif name.startswith(("fecha", "Energia")):
                wanted = "decimal" if name[0] == "E" else "date" if self.strict else "dateTime"
                text = f"{name} {show(element.text or '', 60)} is not an xsd:{wanted}."
            yield Breach(rules.SCHEMA, text, name, self.line(element), self.file)

    def record(self, element: Element, message: Message) -> None:
        if invalid := list(self.invalid(element, schema("datos-recarga", self.strict))):
            message.breaches += invalid
            return
        lines, values = {str(child.tag): self.line(child) for child in element}, []
        for child in element:
            name, text = str(child.tag), (child.text or "").strip()
            try:
                values.append(_instant(text) if name[0] == "f" else _energy(text) if name[0] == "E" else text)
            except (ValueError, ArithmeticError):
                rule, why = rules.TIMES if name[0] == "f" else rules.ENERGY, "cannot be that of a charge"
                message.breaches.append(
                    Breach(rule, f"{name} {show(text, 60)} {why}.", name, lines[name], self.file)
                )
                return
        record = Record(*values)  # type: ignore[arg-type]
        entry = Entry(record, self.line(element), self.file, lines, listed=message.kind == "get-answer")
        message.entries.append(entry)
        if not (record.timed or self.strict):
            message.breaches.append(
                entry.breach(rules.BARE_DATE, "datosRecarga", "Bare dates cannot show a curve.")
            )


def _energy(text: str) -> Decimal:
    if len(text) > 60:
        raise ValueError(text)
    return Decimal(text)


def _instant(text: str) -> date:
    if "T24" in text:
        return datetime.fromisoformat(text.replace("T24", "T00")) + timedelta(days=1)
    return datetime.fromisoformat(text) if "T" in text else date.fromisoformat(text[:10])
