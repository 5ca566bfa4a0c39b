"""Connector status (OCPP 1.6, 4.9) and commanded availability (5.2)."""

from chargeproof.model.requirement import shall, should
from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import Message
from chargeproof.protocols.ocpp16.meter import POWER, Sample
from chargeproof.protocols.ocpp16.station import MAX_CONNECTORS, Transaction

TRANSITION = should(
    "status.transition", "OCPP.4.9", "A status follows the last one as the table in 4.9 allows"
)
STATION = shall("status.connector-zero", "OCPP.4.9", "Connector 0 is only Available, Unavailable or Faulted")
EXISTS = shall("status.connector-id", "OCPP.4.9", "A connector id lies between 0 and NumberOfConnectors")
EV_ERROR = shall(
    "status.ev-communication-error",
    "OCPP.4.9",
    "EVCommunicationError comes only with a vehicle that is not charging",
)
ORDER = should("status.order", "OCPP.4.9", "Statuses come in the order of their events")
CHARGING = shall(
    "status.charging-unreported", "OCPP.4.9", "A connector that delivers energy reports Charging"
)
FLOOD = should("status.flood", "OCPP.4.9", "A connector does not report its status in a loop")
INOPERATIVE = should("availability.ignored", "OCPP.5.2", "A connector made Inoperative stays out of service")
PERSISTS = shall("availability.lost-on-reboot", "OCPP.5.2", "Commanded unavailability survives a restart")
SCHEDULED = shall(
    "availability.not-scheduled", "OCPP.5.2", "Inoperative is answered with Scheduled during a transaction"
)

_BUSY = ("Charging", "SuspendedEV", "SuspendedEVSE")
# Every other step is in the table.
_FORBIDDEN = {
    "Available": ("Finishing",),
    "Preparing": ("Reserved", "Unavailable"),
    **dict.fromkeys(_BUSY, ("Preparing", "Reserved")),
    "Finishing": (*_BUSY, "Reserved"),
    "Reserved": (*_BUSY, "Finishing"),
    "Unavailable": ("Finishing", "Reserved"),
}
REPORT_SECONDS = 30
FLOOD_COUNT, FLOOD_SECONDS = 30, 60
FLOWING_WATTS = 500


def may_follow(earlier: str, later: str) -> bool:
    return later not in _FORBIDDEN.get(earlier, ())


class Statuses(Check):
    def prepare(self) -> None:
        self.unbroken: set[int] = set()
        """Connectors whose last status came with no restart or outage since."""
        self.inoperative: dict[int, bool] = {}
        """Connectors that were ordered out of service, and whether the charger has restarted since."""
        self.burst: tuple[float, int] = (0, 0)

    def on_new_link(self) -> None:
        self.unbroken.clear()

    def on_gap(self) -> None:
        self.unbroken.clear()
        self.inoperative.clear()
        self.station.statuses.clear()

    def on_BootNotification(self, call: Message) -> None:
        self.unbroken.clear()
        self.inoperative = {n: self.station.status(n) == "Unavailable" for n in self.inoperative}

    def on_ChangeAvailability(self, call: Message) -> None:
        # The new status may overtake the answer.
        if call.payload["type"] == "Operative":
            connector = call.payload["connectorId"]
            self.inoperative = {n: v for n, v in self.inoperative.items() if connector and n != connector}

    def after_ChangeAvailability(self, call: Message, result: Message) -> None:
        connector = call.payload["connectorId"]
        if call.payload["type"] == "Inoperative" and result.payload["status"] != "Rejected":
            known, running = self.station.statuses, self.station.running.get(connector)
            if running and not running.may_be_lost and self.station.status(connector) == "Charging":
                scheduled = result.payload["status"] == "Scheduled" or connector not in self.unbroken
                self.require(
                    SCHEDULED, scheduled, result, f"connector {connector} is charging, yet it got Accepted"
                )
            self.inoperative.update((n, False) for n in known if connector in (0, n))

    def on_StatusNotification(self, call: Message) -> None:
        connector, status = call.payload["connectorId"], call.payload["status"]
        count = self.station.number("NumberOfConnectors")
        exists = connector >= 0 and (count is None or connector <= count)
        self.require(EXISTS, exists, call, f"connectorId is {connector}")
        if connector == 0:
            self.require(
                STATION, status in ("Available", "Unavailable", "Faulted"), call, f"connector 0 is {status}"
            )
        if call.payload["errorCode"] == "EVCommunicationError":
            fitting = status in ("Preparing", "SuspendedEV", "SuspendedEVSE", "Finishing")
            self.require(EV_ERROR, fitting, call, f"EVCommunicationError came with {status}")
        if connector in self.unbroken:
            self._judge_step(self.station.statuses[connector], call)
        if connector in self.inoperative and status == "Available":
            rule = PERSISTS if self.inoperative.pop(connector) else INOPERATIVE
            self.require(
                rule, False, call, f"connector {connector} is Available, though it was made Inoperative"
            )
        elif self.inoperative.get(connector) and status == "Unavailable":
            self.inoperative[connector] = False
        self._count(call)
        if 0 <= connector < MAX_CONNECTORS:
            self.station.statuses[connector] = call
            self.unbroken.add(connector)

    def _judge_step(self, before: Message, call: Message) -> None:
        connector, old, new = call.payload["connectorId"], before.payload["status"], call.payload["status"]
        # 5.2 lets a connector without a transaction go out of service, though the table has no such step.
        allowed = may_follow(old, new) or (new == "Unavailable" and connector in self.inoperative)
        self.require(
            TRANSITION, allowed, call, f"connector {connector} went from {old} to {new}", f"{old} {new}"
        )
        first, second = parse_time(before.payload.get("timestamp")), parse_time(call.payload.get("timestamp"))
        # A long step back is a clock that was set, which the clock rules judge.
        if first is not None and second is not None and old != new:
            self.require(
                ORDER, not 5 < first - second < 300, call, f"{new} is dated before the {old} sent ahead of it"
            )

    def _count(self, call: Message) -> None:
        if (now := call.frame.ts) is not None:
            since, count = self.burst if 0 <= now - self.burst[0] < FLOOD_SECONDS else (now, 0)
            self.burst = (since, count + 1)
            calm = count < FLOOD_COUNT * max(len(self.station.statuses) - 1, 1)
            self.require(FLOOD, calm, call, f"more than {count} statuses came within {FLOOD_SECONDS} s")

    def on_samples(self, call: Message, samples: list[Sample], transaction: Transaction | None) -> None:
        if transaction is None or transaction.connector not in self.unbroken or call.action != "MeterValues":
            return
        before = self.station.statuses[transaction.connector]
        status = before.payload["status"]
        if status not in ("Available", "Preparing") or not samples:
            return
        now, served, sample = call.frame.ts, self.station.served_time(call), samples[-1]
        since = max(before.frame.ts or 0, transaction.start.frame.ts or 0)
        grace = REPORT_SECONDS + (self.station.number("MinimumStatusDuration") or 0)
        # Readings from a queue may come ahead of the status.
        fresh = served is not None and sample.ts is not None and abs(served - sample.ts) < REPORT_SECONDS
        if fresh and now is not None and now - since >= grace and (sample.total(POWER) or 0) > FLOWING_WATTS:
            self.require(
                CHARGING, False, call, f"{sample.total(POWER):.0f} W flow while the connector is {status}"
            )
