"""The frames of any OCPP log, one at a time."""

from collections.abc import Iterator
from pathlib import Path

from chargeproof.inputs.ocpp.lines import LineReader
from chargeproof.inputs.ocpp.records import Tally, csv_header, is_har, read_csv, read_har
from chargeproof.inputs.ocpp.roles import with_senders
from chargeproof.inputs.ocpp.source import lines_of, open_text
from chargeproof.model.errors import BadInput
from chargeproof.model.evidence import Frame
from chargeproof.model.secrets import Masker
from chargeproof.model.text import shorten

MAX_STATION = 300


def read_frames(path: Path, tally: Tally | None = None, *, markers: bool = False) -> Iterator[Frame]:
    """Oldest first, with senders `cp` and `cs` and secrets masked. `-` is standard input.

    A frame that the logger damaged has `cut` set. `tally` learns the layout and the number of lines. An
    unreadable file raises BadInput, after the frames that could be read.
    """
    tally, mask = tally or Tally(), Masker()
    with open_text(path) as (head, text):
        if is_har(head):
            frames = read_har(text, tally)
        elif header := csv_header(head):
            frames = read_csv((f"{line}\n" for line in lines_of(text)), *header, tally)
        else:
            frames = LineReader(tally).read(lines_of(text))
        try:
            for frame in with_senders(frames):
                if markers or not frame.marker:
                    frame.text = mask(frame.text)
                    if len(frame.station) > MAX_STATION:
                        frame.station = shorten(frame.station, MAX_STATION)
                    yield frame
        except BadInput as error:
            raise BadInput(f"{path}: {error}") from None
        except OSError as error:
            raise BadInput(f"{path} could not be turned oldest first: {error.strerror}.") from None
