"""The evidence of a run: its transcript, written as it happens, and the notes beside it."""

from collections import deque
from pathlib import Path

from chargeproof.model.evidence import Frame
from chargeproof.model.finding import Excerpt
from chargeproof.model.result import Note
from chargeproof.model.secrets import Masker
from chargeproof.model.text import printable, shorten
from chargeproof.model.times import format_time
from chargeproof.simulators.clock import now

MAX_NOTES = 500
RECENT_FRAMES = 200


class Journal:
    def __init__(self, path: Path, mask: Masker, append: bool = False) -> None:
        self.path, self.mask = path, mask
        self.lines = 0
        self.notes: list[Note] = []
        self.problem = ""
        self._recent: deque[Excerpt] = deque(maxlen=RECENT_FRAMES)
        self._file = path.open("a+b" if append else "wb", buffering=0)
        if append:
            with path.open("rb") as earlier:
                whole = [len(line) for line in earlier if line.endswith(b"\n")]
            self._file.truncate(sum(whole))
            self.lines = len(whole)
        # Keeps the connections of one sitting apart from those of the last.
        self._connections_before = self.lines

    def record(
        self,
        sender: str,
        station: str,
        text: str,
        *,
        connection: int | None = None,
        provoked: bool = False,
        binary: bool = False,
    ) -> Frame:
        """Any message as text: an OCPP frame, or an HTTP request or response. Secrets are masked first."""
        self.lines += 1
        moment = now()
        text = self.mask(text.encode(errors="replace").decode())
        connection = connection and connection + self._connections_before
        frame = Frame(moment, sender, station, text, self.lines, connection, provoked, binary)
        self._recent.append(
            Excerpt(line=self.lines, sender=sender, time=format_time(moment), text=shorten(text, 1200))
        )
        try:
            self._file.write(frame.to_json_line())
        except OSError as error:
            self.problem = f"The transcript could not be written: {error.strerror}."
        return frame

    def note(self, text: str) -> None:
        text = shorten(printable(self.mask(text)), 500)
        if len(self.notes) < MAX_NOTES and not any(
            note.text == text and note.after_line == self.lines for note in self.notes
        ):
            self.notes.append(Note(time=format_time(now()), after_line=self.lines, text=text))

    def take_notes(self) -> list[Note]:
        notes, self.notes = self.notes, []
        return notes

    def around(self, line: int) -> list[Excerpt]:
        return [excerpt for excerpt in self._recent if line - 3 <= excerpt.line <= line + 1]

    def close(self) -> None:
        self._file.close()
