"""Writes and opens the envelopes of an .asmx service, in SOAP 1.1 and 1.2."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Literal
from xml.sax.saxutils import escape, quoteattr

from chargeproof.model.errors import BadInput
from chargeproof.model.text import show
from chargeproof.protocols.remourban.safe_xml import Element, name_of

SET, GET = "SetDatosRecarga", "GetDatosRecarga"
Version = Literal["1.1", "1.2"]
Form = Literal["elements", "string"]
Fields = Iterable[tuple[str, str | Mapping[str, str]]]
ENVELOPES = {
    "1.1": "http://schemas.xmlsoap.org/soap/envelope/",
    "1.2": "http://www.w3.org/2003/05/soap-envelope",
}
MEDIA_TYPES = {"1.1": "text/xml", "1.2": "application/soap+xml"}


@dataclass(frozen=True)
class Dialect:
    """What the tender leaves to the service's own description."""

    namespace: str = "http://tempuri.org/"
    parameter: str = "xml"
    root: str = "envio"
    form: Form = "elements"
    version: Version = "1.1"
    code_element: Literal["IDRepuesta", "IDRespuesta"] = "IDRepuesta"

    def __post_init__(self) -> None:
        for name in (self.parameter, self.root):
            if not re.fullmatch(r"[^\W\d][\w.-]*", name):
                raise BadInput(f"{show(name, 60)} is not an XML name.")
        if not re.fullmatch(r"[!#-;=?-~]+", self.namespace):
            raise BadInput(f"{show(self.namespace, 60)} is not a namespace.")

    def action(self, operation: str) -> str:
        return f"{self.namespace.removesuffix('/')}/{operation}"

    def headers(self, operation: str) -> dict[str, str]:
        media, action = f"{MEDIA_TYPES[self.version]}; charset=utf-8", f'"{self.action(operation)}"'
        if self.version == "1.1":
            return {"Content-Type": media, "SOAPAction": action}
        return {"Content-Type": f"{media}; action={action}"}

    def request(self, operation: str, fields: Fields) -> str:
        return self._wrap(operation, self.parameter, self.root, fields)

    def response(self, operation: str, fields: Fields) -> str:
        return self._wrap(f"{operation}Response", f"{operation}Result", "respuesta", fields)

    def _wrap(self, outer: str, inner: str, root: str, fields: Fields) -> str:
        content = escape(f"<{root}>{write(fields)}</{root}>") if self.form == "string" else write(fields)
        return self._envelope(
            f"<{outer} xmlns={quoteattr(self.namespace)}><{inner}>{content}</{inner}></{outer}>"
        )

    def fault(self, reason: str) -> str:
        if self.version == "1.1":
            content = f"<faultcode>soap:Client</faultcode><faultstring>{escape(reason)}</faultstring>"
        else:
            content = "<soap:Code><soap:Value>soap:Sender</soap:Value></soap:Code>"
            content += f'<soap:Reason><soap:Text xml:lang="en">{escape(reason)}</soap:Text></soap:Reason>'
        return self._envelope(f"<soap:Fault>{content}</soap:Fault>")

    def _envelope(self, body: str) -> str:
        opening = (
            f'<?xml version="1.0" encoding="utf-8"?><soap:Envelope xmlns:soap="{ENVELOPES[self.version]}">'
        )
        return f"{opening}<soap:Body>{body}</soap:Body></soap:Envelope>"


def write(fields: Fields) -> str:
    return "".join(
        f"<{name}>{escape(value) if isinstance(value, str) else write(value.items())}</{name}>"
        for name, value in fields
    )


def body_of(root: Element, version: Version) -> Element:
    """The operation, its response or a fault."""
    namespace = ENVELOPES[version]
    found = root.find(f"{{{namespace}}}Body/*") if root.tag == f"{{{namespace}}}Envelope" else None
    if found is None:
        raise BadInput(
            f"{show(name_of(root), 60)} is not a SOAP {version} envelope with something in its body."
        )
    return found
