"""Frames in structured exports: transcripts, JSON Lines, CSV and HAR."""

import csv
import io
import pickle
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, islice
from tempfile import TemporaryFile
from typing import Any
from urllib.parse import unquote

import orjson

from chargeproof.inputs.ocpp.layouts import UNKNOWN, time_in
from chargeproof.inputs.ocpp.source import MAX_LINE
from chargeproof.model.errors import BadInput
from chargeproof.model.evidence import Closure, Frame, Handshake
from chargeproof.model.secrets import Masker
from chargeproof.model.times import parse_time

MAX_HAR = 128 * 2**20
BATCH = 1000
FRAME_START = re.compile(r'\s*\[\s*([234])\s*,\s*\\?"([^"]{0,80})')
_MESSAGE = ("frame", "message", "rawmessage", "raw", "msg", "log", "payload", "data")
_SENDER = ("origin", "direction", "from", "sender", "source", "dir")
_TIME = ("timestamp", "ts", "time", "datetime", "date", "createdat")
_STATION = (
    *("ocppconnectionname", "station", "stationid", "chargeboxid", "chargepointid", "chargepoint"),
    *("chargerid", "charger", "identity"),
)


@dataclass(slots=True)
class Tally:
    layout: str = ""
    unit: str = "line"
    lines: int = 0
    used: int = 0


def _plain(name: str) -> str:
    return re.sub("[^a-z]", "", name.lower())


def _first(record: dict[str, Any], names: tuple[str, ...]) -> Any:
    return next((record[name] for name in names if record.get(name) not in (None, "")), "")


def _moment(value: object) -> float | None:
    """A date and time, or seconds or milliseconds since 1970."""
    text = str(value).strip()
    if re.fullmatch(r"[0-9]{9,13}(\.[0-9]+)?", text):
        return float(text) if float(text) < 1e11 else float(text) / 1000
    return time_in(text)


def _is_array(text: str) -> bool:
    try:
        return isinstance(orjson.loads(text), list)
    except orjson.JSONDecodeError:
        return False


def from_transcript(record: dict[str, Any], line: int) -> Frame | None:
    """A transcript has each frame as it was on the wire, so broken JSON in it is the sender's."""
    get = record.get
    sender, text, link = get("from"), get("frame"), get("connection")
    if sender not in ("cp", "cs") or type(text) is not str:
        return None
    frame = Frame(parse_time(get("ts")), sender, str(get("station", "")), text, line)
    frame.connection = link if isinstance(link, int | str) else None
    if len(record) > 4 + (link is not None) or "station" not in record or "ts" not in record:
        frame.provoked, frame.binary = bool(get("provoked")), bool(get("binary"))
        frame.cut, frame.marker = bool(get("cut")), bool(get("marker"))
        match get("opening"):
            case {"path": str(path), "offered": list(offered), "selected": str() | None as selected}:
                frame.opening = Handshake(path, tuple(map(str, offered)), selected)
        match get("closure"):
            case {"code": int(code), "reason": str(reason)}:
                frame.closure = Closure(code, reason)
    return frame


def message_in(record: dict[str, Any]) -> object:
    return _first({_plain(name): value for name, value in record.items()}, _MESSAGE)


def from_record(record: dict[str, Any], line: int) -> Frame | None:
    return _from_fields({_plain(name): value for name, value in record.items()}, line)


def _from_fields(fields: dict[str, Any], line: int, in_table: bool = False) -> Frame | None:
    text = _first(fields, _MESSAGE)
    if isinstance(text, list):
        try:
            text = orjson.dumps(text).decode()
        except orjson.JSONEncodeError:
            return None
    # A table's row with a direction stands for a frame, whatever has become of its text.
    if not isinstance(text, str) or not (FRAME_START.match(text) or (in_table and _first(fields, _SENDER))):
        return None
    label, station = UNKNOWN + str(_first(fields, _SENDER)).strip().lower(), str(_first(fields, _STATION))
    return Frame(
        _moment(_first(fields, _TIME)), label, station.strip(), text.strip(), line, cut=not _is_array(text)
    )


def csv_header(head: str) -> tuple[int, str] | None:
    """How many lines come before the header, and the delimiter."""
    for index, line in enumerate(re.split(r"\r*\n|\r", head)[:20]):
        for delimiter in ",;\t|":
            names = {_plain(name) for name in line.split(delimiter) if len(name) < 40}
            if names & {*_MESSAGE} and names & {*_SENDER, *_TIME, *_STATION} and not {"[", "{"} & {*line}:
                return index, delimiter
    return None


def read_csv(lines: Iterable[str], skipped: int, delimiter: str, tally: Tally) -> Iterator[Frame]:
    tally.layout = "CSV"
    csv.field_size_limit(MAX_LINE)
    rows = csv.reader(islice(lines, skipped, None), delimiter=delimiter, skipinitialspace=True)

    def frames() -> Iterator[Frame]:
        try:
            header = next(rows, [])
            names = [_plain(name) for name in header]
            tally.lines = skipped + rows.line_num
            for row in rows:
                first, tally.lines = tally.lines + 1, skipped + rows.line_num
                if row == header:
                    continue
                if frame := _from_fields(dict(zip(names, row, strict=False)), first, in_table=True):
                    tally.used += tally.lines - first + 1
                    yield frame
        except csv.Error as error:
            raise BadInput(f"line {tally.lines + 1} is not CSV: {error}.") from None

    return _oldest_first(frames())


def _oldest_first(frames: Iterator[Frame]) -> Iterator[Frame]:
    batch = list(islice(frames, BATCH))
    if not _runs_backwards(batch):
        yield from chain(batch, frames)
        return
    mask, offsets = Masker(), []
    with TemporaryFile() as spool:
        while later := list(islice(frames, BATCH)):
            for frame in batch:
                frame.text = mask(frame.text)
            offsets.append(spool.tell())
            pickle.dump(batch, spool)
            batch = later
        yield from reversed(batch)
        for offset in reversed(offsets):
            spool.seek(offset)
            yield from reversed(pickle.load(spool))


def _runs_backwards(frames: list[Frame]) -> bool:
    times = [frame.ts for frame in frames if frame.ts is not None]
    if times and times[0] != times[-1]:
        return times[0] > times[-1]
    first_kinds: dict[tuple[str, str], bool] = {}
    answers_first = 0
    for frame in frames:
        if start := FRAME_START.match(frame.text):
            is_call = start[1] == "2"
            if first_kinds.setdefault((frame.station, start[2]), is_call) != is_call:
                answers_first += 1 if is_call else -1
    return answers_first > 0


def is_har(head: str) -> bool:
    return bool(re.match(r'\s*\{\s*"log"\s*:\s*\{', head))


def read_har(stream: io.TextIOWrapper, tally: Tally) -> Iterator[Frame]:
    tally.layout, tally.unit = "HAR", "message"
    text = stream.read(MAX_HAR + 1)
    if len(text) > MAX_HAR:
        raise BadInput(f"a HAR file may have {MAX_HAR >> 20} MiB at most.")
    lines, found = _opcode_lines(text), []
    try:
        for link, entry in enumerate(orjson.loads(text)["log"]["entries"], 1):
            messages = [(next(lines, 1), message) for message in entry.get("_webSocketMessages") or ()]
            tally.lines += len(messages)
            if not any(FRAME_START.match(message["data"]) for _, message in messages):
                continue
            station = unquote(entry["request"]["url"].partition("?")[0].rstrip("/").rpartition("/")[2])
            found += [
                Frame(_moment(one.get("time")), UNKNOWN + one["type"], station, one["data"], line, link)
                for line, one in messages
                if one.get("opcode", 1) == 1 and one["type"] in ("send", "receive")
            ]
    except orjson.JSONDecodeError as error:
        raise BadInput(f"line {error.lineno} of the HAR file is not JSON: {error.msg}.") from None
    except (KeyError, TypeError, AttributeError):
        raise BadInput("it does not have the structure of a HAR file.") from None
    tally.used = len(found)
    yield from found


def _opcode_lines(text: str) -> Iterator[int]:
    """The line of each WebSocket message: the only objects in a HAR file that have an opcode."""
    line, position = 1, 0
    for found in re.finditer(r'(?<!\\)"opcode"\s*:\s*-?\d+(?:\s*,\s*"data")?', text):
        line, position = line + text.count("\n", position, found.end()), found.end()
        yield line
