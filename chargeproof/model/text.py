"""Keeps foreign text harmless and short wherever it is shown."""

import json
import re
from collections.abc import Iterable
from difflib import get_close_matches

# Controls, line separators, bidirectional overrides, surrogates, and what XML cannot hold.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """One line, with everything that could steer a terminal or break XML spelt out."""
    return _UNPRINTABLE.sub(lambda match: match[0].encode("unicode_escape").decode(), text)


def shorten(text: str, limit: int = 200) -> str:
    return text if len(text) <= limit else f"{text[:limit]}… ({len(text):,} characters)"


def show(value: object, limit: int = 200) -> str:
    """A value as JSON would spell it, for use inside a message."""
    return shorten(printable(json.dumps(value, ensure_ascii=False, default=str)), limit)


def either(*values: object) -> str:
    return " or ".join(show(value) for value in values)


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def unknown_choice(what: str, given: str, choices: Iterable[str], listed_by: str = "list") -> str:
    known = sorted(choices)
    if close := get_close_matches(given, known, n=3, cutoff=0.7):
        hint = f"Did you mean {' or '.join(close)}?"
    else:
        hint = (
            f"Choose from: {', '.join(known)}."
            if len(known) <= 30
            else f"`chargeproof {listed_by}` shows them all."
        )
    return f"There is no {what} {show(given, 60)}. {hint}"
