"""Compares the charger's timestamps with the time that the central system served.

The times on a log's own lines may be local, so they only measure how much time has passed.
"""

from chargeproof.model.requirement import should
from chargeproof.model.times import format_time, parse_time
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import Message
from chargeproof.protocols.ocpp16.meter import Sample
from chargeproof.protocols.ocpp16.station import Transaction

UNSET = should("clock.unset", "OCPP.3.15", "A timestamp comes from a clock that has been set")
AGREES = should("clock.offset", "OCPP.3.15", "The charger's clock agrees with the central system's")
STEADY = should("clock.served", "OCPP.3.15", "The central system serves a steady, plausible time")

OCPP_16_PUBLISHED = 1_444_262_400
TOLERANCE = 300
# A log's clock jumps by an hour when summer time begins or ends.
ZONE_CHANGE = 3000


class Clock(Check):
    def prepare(self) -> None:
        self.last_seen: float | None = None
        self.earlier_offset: float | None = None
        self.lagging: tuple[float, float, int] | None = None
        """How far behind the timestamps are, since when, and in how many messages."""

    def on_call(self, call: Message) -> None:
        now, before = call.frame.ts, self.last_seen
        if now is not None and before is not None and not -TOLERANCE < now - before < ZONE_CHANGE:
            self.station.clock_offset = None
        self.last_seen = now

    def after_Heartbeat(self, call: Message, result: Message) -> None:
        served, known = parse_time(result.payload["currentTime"]), self.station.clock_offset
        if served is None:
            return
        self.require(
            STEADY, served > OCPP_16_PUBLISHED, result, f"currentTime is {format_time(served)}", "unset"
        )
        if result.frame.ts is not None:
            offset = self.station.clock_offset = served - result.frame.ts
            self.earlier_offset = known
            jump = offset - (offset if known is None else known)
            self.require(STEADY, abs(jump) <= TOLERANCE, result, f"currentTime jumped by {jump:+.0f} s")

    after_BootNotification = after_Heartbeat

    def on_StatusNotification(self, call: Message) -> None:
        self._judge(call, parse_time(call.payload.get("timestamp")))

    on_StartTransaction = on_StopTransaction = on_StatusNotification

    def on_samples(self, call: Message, samples: list[Sample], transaction: Transaction | None) -> None:
        if call.action == "MeterValues" and samples:
            self._judge(call, samples[-1].ts)

    def _judge(self, call: Message, stamp: float | None) -> None:
        if stamp is None:
            return
        if stamp < OCPP_16_PUBLISHED:
            self.require(UNSET, False, call, f"{call.action} is dated {format_time(stamp)}")
            return
        served, now = self.station.served_time(call), call.frame.ts
        if served is None or now is None:
            return
        ahead = stamp - served
        # It may have been stamped just before the served time changed.
        if abs(ahead) <= TOLERANCE or (
            self.earlier_offset is not None and abs(stamp - now - self.earlier_offset) <= TOLERANCE
        ):
            self.lagging = None
            self.talk.passed(AGREES, call.frame)
        elif ahead > 0:
            self.require(
                AGREES, False, call, f"{call.action} is dated {ahead:.0f} s ahead of the served time"
            )
        else:
            self._behind(call, -ahead, now)

    def _behind(self, call: Message, lag: float, now: float) -> None:
        """A queue catches up; a wrong clock stays behind by the same amount."""
        aligned = call.action == "MeterValues" and "Sample.Clock" in call.frame.text
        if aligned:
            return
        if self.lagging is None or abs(self.lagging[0] - lag) > 10:
            self.lagging = (lag, now, 1)
            return
        first_lag, since, count = self.lagging
        self.lagging = (first_lag, since, count + 1)
        if count >= 2 and now - since > 30:
            self.require(AGREES, False, call, f"timestamps stay {lag:.0f} s behind the served time")
