"""Judges traffic that we did not provoke, from a file or a live link, in bounded memory."""

import re
from collections import OrderedDict

from chargeproof.model.errors import BadInput
from chargeproof.model.evidence import Frame
from chargeproof.model.finding import Findings
from chargeproof.model.profile import Profile, load_profile, profile_names
from chargeproof.model.text import counted, show
from chargeproof.protocols.ocpp16.conversation import CONTEXT_FRAMES, FRAME_JSON, Conversation
from chargeproof.protocols.ocpp16.judge import Judge
from chargeproof.protocols.ocpp16.sketch import Sketch, Sketcher
from chargeproof.protocols.signed.keys import Keys

MAX_STATIONS = 5000
# Message ids that are remembered: for one station, and for all together.
MOST_IDS, FEWEST_IDS, ALL_IDS = 2048, 8, 32_768
_OCPP_2 = re.compile(r'"(?:chargingStation|connectorStatus|triggerReason|idToken|evseId)"\s*:')


def ocpp_profile(name: str) -> Profile:
    fitting = [n for n in profile_names() if FRAME_JSON.requirements[0] in load_profile(n).requirements]
    if name not in fitting:
        raise BadInput(f"{show(name, 60)} is not a profile for OCPP. Choose from: {', '.join(fitting)}.")
    return load_profile(name)


class Review:
    def __init__(self, findings: Findings, file: str, sketch: Sketch, keys: Keys | None = None) -> None:
        self.judge = Judge(
            findings, file, options={"sketch": sketch, "signed_keys": keys}, extra_checks=(Sketcher,)
        )
        self.stations: OrderedDict[str, Conversation | None] = OrderedDict()
        """The one that has been silent longest comes first. None speaks another version of OCPP."""
        self.frames = self.cut = self.gaps = self.foreign = self.forgotten = self.first_cut = 0
        self.senders: set[str] = set()
        self.timed = False

    def see(self, frame: Frame) -> None:
        talk = self.stations.get(frame.station)
        if talk is None or len(talk.recent) < CONTEXT_FRAMES or frame.opening or frame.marker or frame.cut:
            self._see_unusual(frame)
            return
        self.stations.move_to_end(frame.station)
        self.frames += 1
        self.senders.add(frame.sender)
        self.timed = self.timed or frame.ts is not None
        talk.see(frame)

    def _see_unusual(self, frame: Frame) -> None:
        """A station's first frames, and those that bring news about the link or the log."""
        name, opening = frame.station, frame.opening
        if name not in self.stations or (opening and self.stations[name] is None):
            self._admit(name)
        self.stations.move_to_end(name)
        talk = self.stations[name]
        if (opening and (opening.selected or "").startswith("ocpp2")) or (
            talk and len(talk.recent) < CONTEXT_FRAMES and _OCPP_2.search(frame.text)
        ):
            talk = self.stations[name] = None
        if not frame.marker:
            self.frames += 1
            self.foreign += talk is None
        if talk is None:
            return
        if opening:
            self.judge.opened(name, opening, frame.line)
        if frame.marker:
            self._mark(talk, frame)
            return
        self.senders.add(frame.sender)
        self.timed = self.timed or frame.ts is not None
        if frame.cut:
            self.cut, self.first_cut = self.cut + 1, self.first_cut or frame.line
        talk.see(frame)

    def _mark(self, talk: Conversation, marker: Frame) -> None:
        if marker.cut:
            self.gaps += 1
            talk.tell("on_gap")
            talk.new_link(seen_opening=False)
        if marker.closure:
            self.judge.closed(talk.name, marker.closure, marker.sender, marker.line)

    def _admit(self, name: str) -> None:
        if len(self.stations) >= MAX_STATIONS:
            self.forgotten += 1
            self.forget(next(iter(self.stations)))
        share = max(min(MOST_IDS, ALL_IDS >> len(self.stations).bit_length()), FEWEST_IDS)
        if share < self.judge.remembered_ids:
            self.judge.remembered_ids = share
            for talk in self.judge.conversations.values():
                talk.pairing.remembered_ids = share
        self.stations[name] = self.judge.conversation(name)

    def forget(self, name: str) -> None:
        """If the station is heard again, it is judged as in a log that starts there."""
        self.stations.pop(name, None)
        if talk := self.judge.conversations.pop(name, None):
            talk.tell("on_end")

    def facts(self) -> list[str]:
        facts = [counted(len(self.stations), "station")] if self.frames else []
        if self.forgotten:
            facts.append(f"a silent station was forgotten {counted(self.forgotten, 'time')}")
        if self.cut:
            facts.append(
                f"{counted(self.cut, 'frame')} cut or damaged and not judged, first at line {self.first_cut}"
            )
        if len(self.senders) == 1:
            facts.append("one direction only")
        if self.senders and not self.timed:
            facts.append("no times of the form 2026-03-02 10:00:00, so durations were not judged")
        return facts

    def problems(self) -> list[str]:
        """Why this evidence cannot give a pass."""
        file = self.judge.file
        found = [
            (self.gaps, f"{file} has {counted(self.gaps, 'gap')} in which frames were not recorded."),
            (
                self.foreign,
                f"{file} holds {counted(self.foreign, 'frame')} of OCPP 2, which were not judged.",
            ),
            (self.cut and self.cut == self.frames, f"Every frame in {file} is cut or damaged."),
        ]
        return [text for applies, text in found if applies]
