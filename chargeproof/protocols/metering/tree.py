"""One tree for the XML and JSON forms of a CIM document, so that one reader serves both."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from lxml import etree

from chargeproof.model.errors import BadInput
from chargeproof.model.text import printable

MAX_DEPTH = 40


@dataclass(slots=True)
class Node:
    name: str
    value: str = ""
    children: list["Node"] = field(default_factory=list)
    line: int | None = None
    namespace: str | None = None
    """None in JSON."""

    def child(self, *names: str) -> "Node":
        """The first child with one of the names, or else an empty node."""
        return next((one for one in self.children if one.name in names), None) or Node("")

    def text(self, *names: str) -> str | None:
        # Version 0.82 writes an id as a coding scheme and a value.
        node = self.child(*names)
        return node.value or node.child("value").value or None

    def find(self, *names: str) -> Iterator["Node"]:
        """The innermost descendants with one of the names, since a list may be named like its items."""
        for one in self.children:
            inner = list(one.find(*names))
            yield from inner or ([one] if one.name in names else [])


def _within_limit(depth: int) -> int:
    if depth > MAX_DEPTH:
        raise BadInput(f"it is nested deeper than the limit of {MAX_DEPTH}")
    return depth + 1


def from_xml(text: str) -> Node:
    if "<!DOCTYPE" in text:
        raise BadInput("it has a DOCTYPE, which no metering format uses and which is never read")
    parser = etree.XMLParser(
        encoding="utf-8", resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True
    )

    def convert(element: etree._Element, depth: int) -> Node:
        namespace, _, name = str(element.tag).rpartition("}")
        children = [convert(one, _within_limit(depth)) for one in element]
        line: int | None = getattr(element, "sourceline", None)
        return Node(name, (element.text or "").strip(), children, line, namespace[1:])

    try:
        return convert(etree.fromstring(text.encode(), parser), 0)
    except etree.XMLSyntaxError as error:
        raise BadInput(f"it is not well-formed XML: {printable(error.msg)}") from None


def from_json(value: object, name: str = "", depth: int = 0) -> Node:
    if not isinstance(value, dict):
        return Node(name, "" if isinstance(value, list) else str(value).strip())
    pairs = [
        (key, one) for key, held in value.items() for one in (held if isinstance(held, list) else [held])
    ]
    return Node(
        name, "", [from_json(one, key, _within_limit(depth)) for key, one in pairs if one is not None]
    )
