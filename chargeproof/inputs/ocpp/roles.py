"""Works out who sent each frame, where a log says only `send` and `receive`, or nothing at all."""

import re
from collections import Counter, OrderedDict
from collections.abc import Iterator
from itertools import chain, islice

from chargeproof.inputs.ocpp.layouts import IN, OUT, UNKNOWN
from chargeproof.inputs.ocpp.records import FRAME_START
from chargeproof.model.evidence import Frame
from chargeproof.protocols.ocpp16.actions import ACTIONS
from chargeproof.protocols.ocpp16.frames import OTHER_SIDE

SAMPLE = 200
MAX_OPEN = 10_000
_ACTION = re.compile(r'\s*\[\s*2\s*,\s*"[^"]*"\s*,\s*"(\w+)"')
_SERVED = re.compile(r'\s*\[\s*3\s*,[^{]*\{\s*"(?:currentTime|idTagInfo|transactionId|interval)"')
# For a log whose frames give nothing away.
_USUAL = {IN: "cp", OUT: "cs", "?send": "cp", "?receive": "cs"}


def _evident_sender(text: str) -> str | None:
    if (call := _ACTION.match(text)) and (action := ACTIONS.get(call[1])) and len(action.senders) == 1:
        return action.senders[0]
    return "cs" if _SERVED.match(text) else None


def _parties(sample: list[Frame]) -> dict[str, str]:
    """The party behind each label, by the vote of the frames that only one party can send."""
    labels = {frame.sender for frame in sample} - {UNKNOWN}
    votes = Counter((frame.sender, _evident_sender(frame.text)) for frame in sample)
    parties = {
        label: party
        for label in labels
        for party, other in OTHER_SIDE.items()
        if votes[label, party] > 2 * votes[label, other]
    }
    silent = [label for label in labels if not votes[label, "cp"] + votes[label, "cs"]]
    if len(labels) == 2 and len(parties) == len(silent) == 1:
        parties[silent[0]] = OTHER_SIDE[next(iter(parties.values()))]
    elif len(silent) == len(labels):
        return _USUAL
    return parties


def _has_both_ends(sample: list[Frame]) -> bool:
    """One program that plays both parties logs each call as sent and as received."""
    sent, received = (
        {f.text for f in sample if f.sender == way and _ACTION.match(f.text)} for way in (OUT, IN)
    )
    return len(sent & received) * 2 > len(sent | received)


def with_senders(frames: Iterator[Frame]) -> Iterator[Frame]:
    sample = list(islice(frames, SAMPLE))
    both_ends = _has_both_ends(sample)
    parties = {} if both_ends else _parties(sample)
    callers: OrderedDict[tuple[str, str], str] = OrderedDict()
    for frame in chain(sample, frames):
        if frame.sender not in OTHER_SIDE:
            if both_ends and frame.sender == IN:
                continue
            frame.sender = parties.get(frame.sender) or _by_content(frame, callers)
        yield frame


def _by_content(frame: Frame, callers: OrderedDict[tuple[str, str], str]) -> str:
    sender, start = _evident_sender(frame.text), FRAME_START.match(frame.text)
    if start and start[1] == "2":
        sender = callers[frame.station, start[2]] = sender or "cp"
        if len(callers) > MAX_OPEN:
            callers.popitem(last=False)
    elif start and (caller := callers.pop((frame.station, start[2]), None)):
        sender = OTHER_SIDE[caller]
    # What cannot be laid at one door proves nothing.
    frame.cut |= sender is None
    return sender or "cs"
