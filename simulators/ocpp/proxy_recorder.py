"""Writes and judges the proxy's frames on a thread of its own, behind a bounded queue."""

import threading
import time
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

from chargeproof.model.evidence import Frame
from chargeproof.model.finding import Findings
from chargeproof.model.result import Input, Result
from chargeproof.model.secrets import Masker
from chargeproof.model.text import shorten
from chargeproof.model.times import format_time, parse_time
from chargeproof.model.verdict import conclude
from chargeproof.protocols.ocpp16.review import MAX_STATIONS, Review
from chargeproof.protocols.ocpp16.sketch import Sketch

QUEUE_BYTES = 32 * 2**20
ENTRY_BYTES = 300
# The thread looks at the queue this often. Waking it for each frame would take time from the link.
PAUSE_SECONDS = 0.02
DRAIN_SECONDS = 30
BATCH = 256
MAX_PROBLEMS = 10


class Recorder:
    """`offer` and `note` are for the forwarding thread, and never wait."""

    def __init__(
        self, findings: Findings, path: Path, say: Callable[[str], None], room: int = QUEUE_BYTES
    ) -> None:
        self.findings, self.path, self.say, self.room = findings, path, say, room
        self.sketch, self.started = Sketch(), time.time()
        self.review = Review(findings, path.name, self.sketch)
        self.problems: list[str] = []
        self._queue: deque[tuple[Frame | str, Masker, int]] = deque()
        # Each count has one thread that writes it, so neither needs a lock.
        self._offered = self._taken = self._lines = 0
        self._lost: dict[str, float | None] = {}
        self._mask = Masker()
        self._recording = True
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._work, daemon=True)
        self._thread.start()

    def offer(self, frame: Frame, mask: Masker) -> None:
        if self._offered - self._taken > (self.room // 2 if self._lost else self.room):
            if len(self._lost) < 4 * MAX_STATIONS:
                self._lost.setdefault(frame.station, frame.ts)
            return
        if self._lost:
            self._mark_gaps()
        self._put(frame, mask, len(frame.text))

    def note(self, text: str) -> None:
        if self._offered - self._taken <= self.room:
            self._put(shorten(text, 300), self._mask, 0)

    def _put(self, item: Frame | str, mask: Masker, size: int) -> None:
        self._offered += size + ENTRY_BYTES
        self._queue.append((item, mask, size + ENTRY_BYTES))

    def _mark_gaps(self) -> None:
        lost, self._lost = self._lost, {}
        for station, since in lost.items():
            self._put(Frame(since, "cp", station, "", 0, cut=True, marker=True), self._mask, 0)

    def _work(self) -> None:
        while True:
            stopping = self._stopping.wait(PAUSE_SECONDS)
            while self._queue:
                self._handle([self._queue.popleft() for _ in range(min(len(self._queue), BATCH))])
            if stopping:
                return

    def _handle(self, batch: list[tuple[Frame | str, Masker, int]]) -> None:
        self._write(b"".join(self._line(item, mask) for item, mask, _ in batch if isinstance(item, Frame)))
        for item, _, size in batch:
            if isinstance(item, Frame):
                self._judge(item)
            else:
                self._tell(item)
            self._taken += size

    def _line(self, frame: Frame, mask: Masker) -> bytes:
        """The frame becomes what a reader of its line will get, so that a later check finds the same."""
        self._lines += 1
        frame.line, frame.text, frame.station = self._lines, mask(frame.text), frame.station[:300]
        frame.ts = parse_time(format_time(frame.ts or 0))
        return frame.to_json_line()

    def _write(self, lines: bytes) -> None:
        if lines and self._recording:
            try:
                with self.path.open("ab") as file:
                    file.write(lines)
            except OSError as error:
                self._recording = False
                self._problem(f"The transcript could not be written, and ends early: {error.strerror}.")

    def _judge(self, frame: Frame) -> None:
        if frame.marker and frame.cut:
            self._tell(f"{frame.station}: frames were forwarded but not recorded")
        try:
            self.review.see(frame)
        except Exception as error:
            self._problem(f"chargeproof failed to judge line {frame.line}: {type(error).__name__}.")
            with suppress(Exception):
                self.review.forget(frame.station)

    def _problem(self, text: str) -> None:
        if len(self.problems) < MAX_PROBLEMS:
            self.problems.append(text)
            self._tell(text)

    def _tell(self, text: str) -> None:
        with suppress(Exception):
            self.say(text)

    def finish(self) -> Result:
        self._mark_gaps()
        self._stopping.set()
        self._thread.join(DRAIN_SECONDS)
        if self._thread.is_alive():
            self._queue.clear()
            self.problems.append("The last frames could not be judged in time.")
        else:
            self.review.judge.finish()
        review, name = self.review, self.path.name
        result = Result(
            title="OCPP 1.6 traffic on a live link",
            started=format_time(self.started),
            finished=format_time(time.time()),
            problems=self.problems
            + review.problems()
            + ([] if review.frames else ["No frame passed through."]),
            inputs=[Input(file=name, records=review.frames, detail="; ".join(review.facts()))],
            transcripts=[name] if self._lines else [],
        )
        self.sketch.draw(result)
        return conclude(result, self.findings)
