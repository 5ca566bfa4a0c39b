"""Turns foreign bytes into a tree within fixed limits, and keeps passwords out of what is shown."""

import re
from typing import Any

from lxml import etree

from chargeproof.model.errors import BadInput
from chargeproof.model.secrets import MASK

MAX_BYTES = 16 * 2**20
MAX_DEPTH = 32
MAX_ELEMENTS = 200_000
Element = etree._Element

_DECLARATION = re.compile(r"\A\ufeff?\s*<\?xml\s[^>]*\?>")
_OPEN, _CLOSE = r"(?:<|&(?:amp;)?(?:lt|#0*60|#x0*3c);)", r"(?:>|&(?:amp;)?(?:gt|#0*62|#x0*3e);)"
_NAME = r"(?:[\w.-]{1,40}:)?\w{0,20}?(?:clave|passw|contrase)\w{0,20}"
_PASSWORD = re.compile(
    rf"({_OPEN}{_NAME}(?:\s[^<>]{{0,300}}?)??(?<!/){_CLOSE}).*?(?={_OPEN}/{_NAME}|\Z)", re.I | re.S
)
_PASSWORD_FIELD = re.compile(
    r"""(claveAcceso"?\s*[=:]\s*)("[^"]*"|'[^']*'|[^\s&]+)|(claveAcceso%3E)\S*""", re.I
)


class Malformed(BadInput):
    def __init__(self, message: str, line: int | None = None) -> None:
        super().__init__(message)
        self.line = line


def mask_passwords(text: str) -> str:
    """By position, so it also holds for short and unknown passwords, escaped XML and broken XML."""
    return _PASSWORD_FIELD.sub(rf"\1\3{MASK}", _PASSWORD.sub(rf"\1{MASK}", text))


def line_of(element: Any) -> int:
    return int(element.sourceline or 1)


def name_of(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def parse(text: str, fragment: bool = False) -> Element:
    """Raises Malformed, or plain BadInput for what is refused unread."""
    if len(text) > MAX_BYTES or text.count("<") > 2 * MAX_ELEMENTS:
        raise BadInput(
            f"The XML is past the limits of {MAX_BYTES // 2**20} MiB and {MAX_ELEMENTS:,} elements."
        )
    if "<!DOCTYPE" in text or "<!ENTITY" in text:
        raise BadInput("XML with a DOCTYPE or entities is refused.")
    text = _DECLARATION.sub(lambda found: "\n" * found[0].count("\n"), text)
    data = (f"<fragment>{text}</fragment>" if fragment else text).encode(errors="replace")
    parser = etree.XMLParser(resolve_entities=False, no_network=True, remove_comments=True, remove_pis=True)
    too_deep = BadInput(f"The XML is past the limits of {MAX_DEPTH} levels and {MAX_ELEMENTS:,} elements.")
    try:
        root = etree.fromstring(data, parser)
    except etree.XMLSyntaxError as error:
        # The parser's own message may quote a piece of a password.
        cause = next((entry.type_name for entry in parser.error_log), "ERR_DOCUMENT_EMPTY")
        if cause == "ERR_RESOURCE_LIMIT":
            raise too_deep from None
        words = cause.rpartition("ERR_")[2].replace("_", " ").lower()
        raise Malformed(f"The XML is not well formed: {words}.", error.lineno) from None
    if root.xpath(f"boolean({'/*' * (MAX_DEPTH + 1)}) or count(//*) > {MAX_ELEMENTS}"):
        raise too_deep
    return root
