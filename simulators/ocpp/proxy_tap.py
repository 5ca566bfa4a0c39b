"""Finds the messages in the bytes of one link, and never disturbs it."""

import time
from dataclasses import replace

from websockets.exceptions import PayloadTooBig
from websockets.frames import DATA_OPCODES, Opcode
from websockets.frames import Frame as Fragment
from websockets.protocol import Protocol, Side

from chargeproof.model.evidence import Closure, Frame, Handshake
from chargeproof.model.secrets import Masker
from chargeproof.protocols.ocpp16.frames import MAX_FRAME_BYTES
from chargeproof.simulators.ocpp.link import QUIET
from chargeproof.simulators.ocpp.proxy_recorder import Recorder

MAX_MESSAGE_BYTES = 4 * MAX_FRAME_BYTES


class Tap:
    def __init__(self, recorder: Recorder, station: str, link: int, opening: Handshake, mask: Masker) -> None:
        self.recorder, self.station, self.link, self.mask = recorder, station, link, mask
        self.opening: Handshake | None = replace(opening, path=mask(opening.path))
        self.parsers = {
            sender: Protocol(side, max_size=MAX_MESSAGE_BYTES, logger=QUIET)
            for sender, side in (("cp", Side.SERVER), ("cs", Side.CLIENT))
        }
        self.messages = {"cp": bytearray(), "cs": bytearray()}
        self.binary = {"cp": False, "cs": False}

    def feed(self, sender: str, data: bytes) -> None:
        if not (parser := self.parsers.get(sender)):
            return
        try:
            parser.receive_data(data)
            # Its pongs go nowhere: the real peer answers.
            parser.data_to_send()
            for fragment in parser.events_received():
                if isinstance(fragment, Fragment) and fragment.opcode in DATA_OPCODES:
                    self._collect(sender, fragment)
            if error := parser.parser_exc:
                self._go_blind(
                    sender, Closure(1009 if isinstance(error, PayloadTooBig) else 1002, str(error))
                )
        except Exception:
            self._go_blind(sender, None)

    def _collect(self, sender: str, fragment: Fragment) -> None:
        if fragment.opcode is not Opcode.CONT:
            self.binary[sender] = fragment.opcode is Opcode.BINARY
        message, binary = self.messages[sender], self.binary[sender]
        message += fragment.data
        if not fragment.fin:
            return
        try:
            self._offer(sender, message.decode(errors="replace" if binary else "strict"), binary=binary)
        except UnicodeDecodeError as error:
            self._offer(sender, None, cut=True, closure=Closure(1007, f"byte {error.start + 1} is not UTF-8"))
        message.clear()

    def _go_blind(self, sender: str, closure: Closure | None) -> None:
        """Nothing tells where the next message starts."""
        self.parsers = {}
        self._offer(sender, None, cut=True, closure=closure)

    def _offer(
        self,
        sender: str,
        text: str | None,
        binary: bool = False,
        cut: bool = False,
        closure: Closure | None = None,
    ) -> None:
        frame = Frame(time.time(), sender, self.station, text or "", 0, self.link, binary=binary, cut=cut)
        frame.opening, frame.marker, frame.closure, self.opening = self.opening, text is None, closure, None
        self.recorder.offer(frame, self.mask)

    def close(self) -> None:
        if self.opening:
            self._offer("cp", None)
