"""Records and judges all that passes between our central system and the charger."""

from chargeproof.bench.bench import Bench
from chargeproof.bench.charger.settings import ChargerSettings
from chargeproof.bench.expect import Failed
from chargeproof.bench.settings import reveal
from chargeproof.model.evidence import Closure, Frame, Handshake
from chargeproof.model.requirement import shall
from chargeproof.protocols.ocpp16.curves import Curves
from chargeproof.protocols.ocpp16.frames import CALL, Message
from chargeproof.protocols.ocpp16.judge import Judge
from chargeproof.protocols.ocpp16.rules import boot, status
from chargeproof.protocols.ocpp16.station import Station
from chargeproof.simulators.central_system.server import CentralSystem, Observer
from chargeproof.simulators.ocpp.link import Link
from chargeproof.simulators.waiting import Changes

MAX_CASE_FRAMES = 20_000
MAX_CASE_BYTES = 32 * 2**20
FLOOD = shall("link.flood", "OCPPJ.4.1", f"One case sees at most {MAX_CASE_FRAMES:,} frames and 32 MiB")


class Wire(Observer):
    def __init__(self, bench: Bench[ChargerSettings]) -> None:
        settings = bench.settings
        self.bench, self.changes = bench, Changes()
        options = {"vin_pattern": settings.vin_pattern, "rated_power_kw": settings.rated_power_kw}
        self.judge = Judge(
            bench.findings,
            bench.journal.path.name,
            options={name: value for name, value in options.items() if value},
            parties=("cp",),
            # The cases themselves restart the charger and change its status far more often than life does.
            excused=(boot.LOOP, status.FLOOD),
            extra_checks=(Curves,),
        )
        password = reveal(settings.password)
        self.central = CentralSystem(
            observer=self, station=settings.station, only_one=True, password=password
        )
        self.calls: list[Message] = []
        """The charger's calls during this case."""
        self.last_answer: Message | None = None
        self.last_boot: Message | None = None
        self.connections = 0
        self.refusals: list[str] = []
        self.flooded = False
        self.may_boot = False
        """The link is new, and the charger has not called on it yet."""
        self._frames = self._bytes = 0

    @property
    def link(self) -> Link | None:
        link = self.central.links.get(self.central.station or "")
        return link if link and link.alive else None

    @property
    def known(self) -> Station:
        return self.judge.conversation(self.central.station or "").station

    def begin_case(self) -> None:
        self.calls, self._frames, self._bytes = [], 0, 0

    def opened(self, station: str, handshake: Handshake) -> None:
        self.connections, self.may_boot = self.connections + 1, True
        self.bench.journal.note(f"Connection {self.connections} opened: {handshake.path.partition('?')[0]}")
        self.judge.opened(station, handshake, self.bench.journal.lines + 1)
        self._count(station, 0)
        self.changes.notify()

    def closed(self, station: str, closure: Closure) -> None:
        self.bench.journal.note(
            f"Connection {self.connections} ended{': ' + closure.reason if closure.reason else ''}"
        )
        self.judge.closed(station, closure, "cp", max(self.bench.journal.lines, 1))
        self.changes.notify()

    def turned_away(self, cause: str) -> None:
        if cause not in self.refusals and len(self.refusals) < 20:
            self.refusals.append(cause)
            self.bench.tell(f"Turned away: {cause}.")
        self.changes.notify()

    def frame(self, station: str, sender: str, text: str, *, provoked: bool, binary: bool) -> None:
        if self.flooded:
            return
        frame = self.bench.journal.record(
            sender, station, text, connection=self.connections, provoked=provoked, binary=binary
        )
        message = self.judge.see(frame)
        if message and sender == "cp" and message.kind == CALL:
            self.calls.append(message)
            self.may_boot = False
            if message.action == "BootNotification":
                self.last_boot = message
        elif message and sender == "cp" and message.call:
            self.last_answer = message
        self._count(station, len(text))
        self.changes.notify()

    def _count(self, station: str, size: int) -> None:
        self._frames, self._bytes = self._frames + 1, self._bytes + size
        if self._frames > MAX_CASE_FRAMES or self._bytes > MAX_CASE_BYTES:
            place = Frame(None, "cp", station, "", self.bench.journal.lines)
            self.judge.conversation(station).report(
                FLOOD, f"{self._frames:,} frames, {self._bytes:,} bytes", place
            )
            self.flooded, self.central.reachable = True, False
            if link := self.link:
                link.cut()

    def judged_answer(self, answer: Message) -> Message:
        """The link's answer as the rules read it: masked, validated and with its line."""
        if self.last_answer is None or self.last_answer.id != answer.id:
            raise Failed(
                "one readable answer to the call", "an answer that the transcript could not pair with it"
            )
        return self.last_answer
