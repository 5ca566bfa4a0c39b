"""A log as the calls of each station, each with its answer."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from statistics import median_low

from chargeproof.inputs.ocpp.read import read_frames
from chargeproof.inputs.ocpp.records import FRAME_START, Tally
from chargeproof.model.errors import BadInput
from chargeproof.model.evidence import Frame
from chargeproof.model.finding import Finding, Findings
from chargeproof.model.profile import load_profile
from chargeproof.protocols.ocpp16.frames import CALL, OTHER_SIDE, RESULT, Message, Payload, Unreadable, parse
from chargeproof.protocols.ocpp16.review import Review
from chargeproof.protocols.ocpp16.sketch import Sketch
from chargeproof.simulators.replay.mapping import times_in

MAX_FRAMES, MAX_BYTES, MAX_STATIONS = 200_000, 2**26, 1000
CUT = "cut or damaged, so not played or compared"


@dataclass(eq=False, slots=True)
class Exchange:
    frame: Frame
    call: Message | None
    """None for a frame that nobody can read. It is sent as it is."""
    link: int
    """Counts the station's connections."""
    wrong: bool = False
    """The rules have something against the call."""
    answer: Message | None = None
    wrong_answer: bool = False
    at: float = 0
    """When it was sent, by the clock of the payloads. 0 if the log has no times at all."""
    transaction: int | None = None
    """The id that a StartTransaction got."""
    invented: bool = False
    """Not in the log, which begins after it."""

    @property
    def action(self) -> str:
        return self.call.action if self.call else ""

    @property
    def payload(self) -> Payload:
        return self.call.payload if self.call else {}

    @property
    def result(self) -> Payload:
        return self.answer.payload if self.answer and self.answer.kind == RESULT else {}


class Remarks:
    """What was not played as the log has it: each remark with its first line and its count."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self.lines: dict[str, int] = {}

    def add(self, text: str, line: int) -> None:
        if text in self.lines or len(self.lines) < 200:
            self.counts[text] += 1
            self.lines.setdefault(text, line)

    def rows(self) -> list[tuple[int, int, str]]:
        return sorted((line, self.counts[text], text) for text, line in self.lines.items())


@dataclass
class Recording:
    path: Path
    tally: Tally = field(default_factory=Tally)
    frames: int = 0
    tracks: dict[str, list[Exchange]] = field(default_factory=dict)
    remarks: Remarks = field(default_factory=Remarks)

    @property
    def span(self) -> tuple[float, float]:
        tracks = self.tracks.values()
        return min(track[0].at for track in tracks), max(track[-1].at for track in tracks)


class _Track:
    def __init__(self, remarks: Remarks) -> None:
        self.remarks = remarks
        self.exchanges: list[Exchange] = []
        self._open: dict[tuple[str, str], Exchange] = {}
        self._link = 0
        self._connection: int | str | None = None
        self._boot: Exchange | None = None

    def add(self, frame: Frame, wrong: bool) -> None:
        if frame.opening or frame.closure or frame.connection not in (None, self._connection):
            self._link, self._connection = self._link + 1, frame.connection
        if frame.cut:
            self.remarks.add(CUT, frame.line)
        if frame.cut or frame.marker:
            return
        try:
            message = parse(frame)
        except Unreadable as error:
            start = FRAME_START.match(frame.text)
            if error.cause == "limit" or (start and start[1] != str(CALL)):
                self.remarks.add("unreadable, so not played or compared", frame.line)
            else:
                self.exchanges.append(Exchange(frame, None, self._link, wrong=True))
            return
        if message.kind == CALL:
            self._call(message, wrong)
        elif exchange := self._open.pop((OTHER_SIDE[frame.sender], message.id), None):
            exchange.answer, exchange.wrong_answer = message, wrong
        else:
            self.remarks.add("an answer without its call, so not played or compared", frame.line)

    def _call(self, call: Message, wrong: bool) -> None:
        is_boot = call.action == "BootNotification"
        # Without a record of connections, a boot that is no retry is the best sign of a new one.
        if is_boot and self._connection is None and self._boot and not wrong:
            self._link += self._boot.result.get("status") not in ("Pending", "Rejected")
        exchange = self._open[call.frame.sender, call.id] = Exchange(call.frame, call, self._link, wrong)
        self.exchanges.append(exchange)
        self._boot = exchange if is_boot else self._boot


def read_recording(path: Path, stations: list[str]) -> Recording:
    """With `stations`, only those are kept."""
    recording, tracks, size = Recording(path), dict[str, _Track](), 0
    for frame, wrong in _judged_frames(recording, stations):
        recording.frames, size = recording.frames + (not frame.marker), size + len(frame.text) + 100
        if frame.station not in tracks:
            tracks[frame.station] = _Track(recording.remarks)
        if recording.frames > MAX_FRAMES or size > MAX_BYTES or len(tracks) > MAX_STATIONS:
            raise BadInput(
                f"{path}, line {frame.line}: a replay takes at most {MAX_FRAMES:,} frames, "
                f"{MAX_BYTES >> 20} MiB and {MAX_STATIONS:,} stations. Choose some with --station."
            )
        tracks[frame.station].add(frame, wrong)
    recording.tracks = {name: track.exchanges for name, track in tracks.items() if track.exchanges}
    _date(list(recording.tracks.values()))
    return recording


def _judged_frames(recording: Recording, stations: list[str]) -> Iterator[tuple[Frame, bool]]:
    """Each frame, and whether the rules hold it against its sender."""
    findings, heard = Findings(load_profile("ocpp16")), list[Finding]()
    findings.listeners.append(heard.append)
    review = Review(findings, "", Sketch())
    for frame in read_frames(recording.path, recording.tally, markers=True):
        if stations and frame.station not in stations:
            continue
        heard.clear()
        review.see(frame)
        if review.foreign:
            raise BadInput(f"{recording.path}, line {frame.line}: this is OCPP 2, which cannot be replayed.")
        yield frame, frame.provoked or any((f.party, f.line) == (frame.sender, frame.line) for f in heard)


def _stamp(exchange: Exchange) -> float | None:
    served = times_in(exchange.result, "currentTime")
    return max(served, default=None) or max(times_in(exchange.payload, "timestamp"), default=None)


def _date(tracks: list[list[Exchange]]) -> None:
    """The times on a log's lines may be local or absent, so the payloads say what time it was."""
    stamps = {exchange: _stamp(exchange) for track in tracks for exchange in track}
    logged = {exchange: exchange.frame.ts for exchange in stamps if exchange.frame.ts is not None}
    leads = {exchange: stamp - ts for exchange, ts in logged.items() if (stamp := stamps[exchange])}
    served = [lead for exchange, lead in leads.items() if "currentTime" in exchange.result]
    lead = median_low(served or list(leads.values()) or [0])
    moments = {exchange: ts + lead for exchange, ts in logged.items()} or stamps
    earliest = min(filter(None, moments.values()), default=0)
    for track in tracks:
        at = next(filter(None, map(moments.get, track)), earliest)
        for exchange in track:
            at = exchange.at = max(at, moments.get(exchange) or at)
