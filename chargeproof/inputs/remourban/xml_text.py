"""Decodes XML from a file or an HTTP body."""

import re
from contextlib import suppress

from chargeproof.inputs.text import decode, marked_encoding

_DECLARED = re.compile(rb"\s*<\?xml[^>]*?encoding\s*=\s*[\"']([\w.-]+)")
_KNOWN = re.compile(r"utf-?8|(us-)?ascii|iso[-_]?8859[-_]\d+|latin-?\d|(windows-|cp)125\d", re.I)


def xml_text(data: bytes, name: str, charset: str | None = None) -> tuple[str, bool]:
    """The text, and whether its encoding had to be guessed, which an XML parser would not do."""
    if marked_encoding(data):
        return decode(data, name).content, False
    declared = charset or (found[1].decode() if (found := _DECLARED.match(data)) else "utf-8")
    if _KNOWN.fullmatch(declared):
        with suppress(UnicodeError, LookupError):
            return data.decode(declared), False
    return decode(data, name).content, True
