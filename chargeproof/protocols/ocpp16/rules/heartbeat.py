"""The rhythm of heartbeats. They are optional over WebSocket, so only those that come are judged."""

from chargeproof.model.requirement import should
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import Message

LATE = should("heartbeat.late", "OCPP.4.6", "Heartbeats follow the interval that was agreed")
EARLY = should("heartbeat.early", "OCPP.4.6", "Heartbeats come no faster than the interval")

# A charger that pings may send one a day, whatever the interval.
DAILY = 23 * 3600
EARLY_RUN = 5


class Heartbeats(Check):
    def prepare(self) -> None:
        self.last_call: float | None = None
        self.last_beat: float | None = None
        self.late: tuple[Message, float] | None = None
        self.early = 0

    def on_new_link(self) -> None:
        self.prepare()

    on_gap = on_new_link

    def on_call(self, call: Message) -> None:
        now, before = call.frame.ts, self.last_call
        self.last_call = now
        if call.action != "Heartbeat" or now is None:
            return
        interval, last_beat = self.station.number("HeartbeatInterval"), self.last_beat
        self.last_beat = now
        if self.station.triggers.pop("Heartbeat", None) or not interval or before is None:
            return
        self._judge_silence(call, now - before, interval)
        self.early = (
            self.early + 1 if last_beat is not None and 0 <= now - last_beat < interval / 2 - 1 else 0
        )
        self.require(EARLY, self.early < EARLY_RUN, call, f"heartbeats keep coming well within {interval} s")

    def _judge_silence(self, call: Message, silence: float, interval: int) -> None:
        """One long silence may be an outage. Two alike are a rhythm."""
        late, self.late = self.late, None
        if not interval * 1.5 + 10 < silence < DAILY:
            return
        if late and abs(late[1] - silence) <= silence / 10:
            problem = f"heartbeats come after {silence:.0f} s of silence, but the interval is {interval} s"
            self.require(LATE, False, late[0], problem)
        self.late = (call, silence)
