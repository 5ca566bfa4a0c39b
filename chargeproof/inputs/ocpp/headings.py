"""Remembers what the text before a frame meant. Apart from its time, a log repeats it line after line."""

import orjson

from chargeproof.inputs.ocpp.layouts import time_at, time_span
from chargeproof.model.evidence import Frame

MAX_HEADINGS = 20_000
_OPENINGS = ("[2,", "[3,", "[4,")


class Headings:
    def __init__(self) -> None:
        self._span = (0, 0)
        self._known: dict[str, tuple[str, str, int | str | None]] = {}

    def forget(self) -> None:
        """Call it when the same heading may come to mean something else."""
        self._known.clear()

    def learn(self, prefix: str, frame: Frame) -> None:
        start, end = span = time_span(prefix)
        if span != self._span or len(self._known) >= MAX_HEADINGS:
            self._span, self._known = span, {}
        self._known[prefix[:start] + prefix[end:]] = frame.sender, frame.station, frame.connection

    def read(self, line: str, number: int) -> Frame | None:
        """None unless the line is a known heading and one whole frame."""
        (start, end), at = self._span, line.rfind("[", 0, line.find('"'))
        known = self._known.get(line[:start] + line[end:at])
        if known is None or at < end or not line.startswith(_OPENINGS, at):
            return None
        ts, text = time_at(line[start:end]) if end else None, line[at:].rstrip()
        if end and ts is None:
            return None
        try:
            data = orjson.loads(text)
        except orjson.JSONDecodeError:
            return None
        frame = Frame(ts, known[0], known[1], text, number, known[2])
        frame.parsed = (text, data)
        return frame
