"""Finds the frames in a log of text lines."""

import json
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress

import orjson

from chargeproof.inputs.ocpp.headings import Headings
from chargeproof.inputs.ocpp.layouts import (
    EVEREST_HEADER,
    FALLBACK,
    LAYOUTS,
    MAX_PREFIX,
    NEW_LINK,
    guess,
    time_in,
)
from chargeproof.inputs.ocpp.records import FRAME_START, Tally, from_record, from_transcript, message_in
from chargeproof.inputs.ocpp.source import MAX_LINE
from chargeproof.model.evidence import Frame

# Programs quote frames in their other lines too, so those count only once this many came with no known
# layout.
FALLBACK_AFTER = 50
MAX_TRACKED = 10_000
_START = re.compile(r"\[\s*(?:\d\s*,|$)")
# A line that should hold a frame, and holds something else, still stands for one.
_NO_ARRAY = re.compile(r"\] (?:Received|Sending): |: receive message ")
_COLOUR = re.compile(r"\x1b\[[0-9;]*m")
_MORE_JSON = re.compile(r'\s*(?:$|[\]{}",:]|\[\s*(?:$|[{"\]])|(?:-?[\d.]+|true|false|null)\s*(?:$|[,\]}]))')
_DECODER = json.JSONDecoder()


def _fill(frame: Frame, text: str) -> bool:
    """Takes the JSON at the start of the text, without what the logger put after it. False if there is
    none.
    """
    frame.text = text
    try:
        frame.parsed = (text, orjson.loads(text))
    except orjson.JSONDecodeError:
        try:
            frame.text = text[: _DECODER.raw_decode(text)[1]]
        except (ValueError, RecursionError):
            return False
    return True


def _unwrapped(line: str) -> str:
    with suppress(orjson.JSONDecodeError):
        if isinstance(record := orjson.loads(line), dict) and isinstance(message := message_in(record), str):
            return message.rstrip("\r\n")
    return line


class LineReader:
    def __init__(self, tally: Tally) -> None:
        self.tally = tally
        self.layouts = list(LAYOUTS)
        self.headings = Headings()
        self.doubtful: list[tuple[Frame, int]] | None = []
        self.known = False
        self.wrapped = False
        """Each line is a JSON object around the program's own, as Docker and journald write them."""
        self.station = ""
        self.link: int | None = None
        self.links: dict[str, int] = {}
        # A frame that goes on in the next lines.
        self.open: Frame | None = None
        self.parts: list[str] = []
        self.stem, self.guessed, self.size, self.depth = "", False, 0, 0

    def read(self, lines: Iterable[str]) -> Iterator[Frame]:
        tally, read_known = self.tally, self.headings.read
        for number, raw in enumerate(lines, 1):
            tally.lines = number
            if not self.open and (frame := read_known(raw, number)):
                tally.used += 1
                yield frame
                continue
            line = (_COLOUR.sub("", raw) if "\x1b" in raw else raw).rstrip("\r\n").lstrip("\ufeff")
            if self.open:
                taken = self._continue(_unwrapped(line) if self.wrapped else line)
                if not taken or (self.size and self.depth <= 0) or self.size > MAX_LINE:
                    yield from self._close()
                if taken:
                    continue
            frame = (
                self._json_line(line, number)
                if line.lstrip()[:2] in ('{"', "{ ")
                else self._line(line, number)
            )
            if frame and self.guessed:
                yield from self._release(frame, 1)
            elif frame:
                tally.used += 1
                yield frame
        if self.open:
            yield from self._close()
        yield from self._trust_guesses()

    def _json_line(self, line: str, number: int) -> Frame | None:
        self.guessed = False
        try:
            record = orjson.loads(line)
        except orjson.JSONDecodeError:
            if self.tally.layout != "transcript":
                return self._line(line, number)
            station = re.search(r'"station":\s*"([^"]*)"', line)
            sender = "cs" if re.search(r'"from":\s*"cs"', line) else "cp"
            return Frame(None, sender, station[1] if station else "", "", number, cut=True)
        if frame := from_transcript(record, number):
            self._recognised("transcript")
        elif frame := from_record(record, number):
            self._recognised("JSON Lines")
        elif isinstance(message := message_in(record), str):
            self.wrapped = True
            return self._line(message.rstrip("\r\n"), number)
        return frame

    def _recognised(self, layout: str) -> None:
        if layout != self.tally.layout:
            self.headings.forget()
        self.tally.layout, self.known, self.doubtful = layout, True, None

    def _line(self, line: str, number: int) -> Frame | None:
        self.guessed = False
        start = _START.search(line, 0, 2000)
        if start:
            at = start.start()
        elif self.known and (heading := _NO_ARRAY.search(line, 0, 2000)):
            at = heading.end()
        else:
            self._other_line(line, number)
            return None
        prefix, text = line[:at], line[at:].rstrip()
        frame = self._heading(prefix[-MAX_PREFIX:], text, number)
        if frame is None:
            return None
        frame.ts = time_in(prefix)
        if frame.connection is None and (self.link or self.links):
            frame.connection = max(self.links.get(frame.station, 0), self.link or 0) or None
        if self.guessed and '\\"' in text[:8]:
            with suppress(ValueError):
                text = _DECODER.raw_decode(f'"{text}"')[0].encode(errors="replace").decode()
        if start and _fill(frame, text):
            # The websockets package takes out the middle, which can leave valid JSON.
            frame.cut = self.guessed and "TEXT" in prefix and "..." in frame.text
            if not (self.guessed or self.wrapped):
                self.headings.learn(prefix, frame)
            return frame
        self._begin(frame, text, prefix.rstrip("<-> "))
        return None

    def _heading(self, prefix: str, text: str, number: int) -> Frame | None:
        words = prefix.replace("\t", " ")
        for layout in self.layouts:
            if found := layout.pattern.search(words):
                if layout is not self.layouts[0] or not self.known:
                    self.layouts.sort(key=lambda other: other is not layout)
                    self._recognised(layout.name)
                named = found.groupdict()
                station = named.get("station", self.station)
                return Frame(None, layout.senders[named["way"]], station, "", number, named.get("link"))
        if self.known or not (FRAME_START.match(text) or text == "[") or not (guessed := guess(words)):
            return None
        self.guessed = True
        return Frame(None, *guessed, "", number)

    def _other_line(self, line: str, number: int) -> None:
        if header := EVEREST_HEADER.search(line, 0, MAX_PREFIX):
            self._recognised("EVerest")
            self._begin(Frame(time_in(line), "cp" if header[1] else "cs", "", "", number, self.link), "", "")
        elif "onnect" in line and (found := NEW_LINK.search(line, 0, 2000)):
            self.headings.forget()
            if found["station"] and len(self.links) < MAX_TRACKED:
                self.links[found["station"]] = number
            else:
                self.link = number
            if found["path"]:
                self.station = found["path"].rpartition("/")[2]

    def _begin(self, frame: Frame, text: str, stem: str) -> None:
        self.open, self.parts, self.stem = frame, [text], stem
        self.size, self.depth = len(text), max(text.count("[") - text.count("]"), 1) if text else 0

    def _continue(self, line: str) -> bool:
        if _MORE_JSON.match(line) or (not self.size and _START.match(line)):
            part = f"\n{line}"
        elif self.guessed and self.stem and line.startswith(self.stem) and not _START.search(line):
            # Some chargers log a frame in pieces, each under the same heading.
            part = line.removeprefix(self.stem)
        else:
            return False
        self.parts.append(part)
        self.size += len(part)
        self.depth += part.count("[") - part.count("]")
        return True

    def _close(self) -> Iterator[Frame]:
        frame, self.open, text = self.open, None, "".join(self.parts).strip()
        assert frame is not None
        frame.cut = not (_fill(frame, text) and text.startswith("["))
        if not self.guessed:
            self.tally.used += len(self.parts)
            yield frame
        elif FRAME_START.match(text):
            yield from self._release(frame, len(self.parts))

    def _release(self, frame: Frame, lines: int) -> Iterator[Frame]:
        if self.doubtful is None:
            self.tally.used += lines
            yield frame
            return
        self.doubtful.append((frame, lines))
        if len(self.doubtful) >= FALLBACK_AFTER:
            yield from self._trust_guesses()

    def _trust_guesses(self) -> Iterator[Frame]:
        doubtful, self.doubtful = self.doubtful, None
        for frame, lines in doubtful or ():
            self.tally.layout = FALLBACK
            yield from self._release(frame, lines)
