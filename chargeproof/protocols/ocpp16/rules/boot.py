"""BootNotification, and what each side may send around it (OCPP 1.6, 4.2)."""

from chargeproof.model.requirement import shall, should
from chargeproof.model.text import shorten
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import ERROR, Message
from chargeproof.protocols.ocpp16.station import MAX_CONNECTORS

FIRST = shall(
    "boot.first", "OCPP.4.2", "After a start, no request goes out until BootNotification is answered"
)
CS_WAITS = should(
    "boot.central-system-waits", "OCPP.4.2", "The central system calls only once the boot is settled"
)
SILENT = shall(
    "boot.silent-until-accepted", "OCPP.4.2", "A Pending or Rejected charger sends nothing unasked"
)
RETRY = should(
    "boot.retry-interval", "OCPP.4.2", "A refused charger waits the interval before it boots again"
)
NO_REMOTE = shall(
    "boot.remote-while-pending", "OCPP.4.2", "No remote start or stop is sent to a Pending charger"
)
STATUSES = shall(
    "boot.statuses", "OCPP.4.9", "After an accepted boot, connector 0 and every connector report"
)
LOOP = should("boot.loop", "OCPP.4.2", "A charger does not boot again and again")

# No charger restarts this quickly, so a request this soon before a boot belongs to the same start.
SAME_START_SECONDS = 5
STATUS_SECONDS = 120
LOOP_BOOTS, LOOP_SECONDS = 5, 600
_RESTARTING = ("Reset", "UpdateFirmware", "SignedUpdateFirmware")
_TRIGGERED_AS = {"SignCertificate": "SignChargePointCertificate"}


class Boot(Check):
    def prepare(self) -> None:
        self.first_calls: dict[str, Message] = {}
        """Each side's first call on this link, while no boot has been seen on it."""
        self.booted_here = False
        self.restart_ordered = False
        self.refusal: Message | None = None
        self.asked_while_rejected: Message | None = None
        self.accepted: Message | None = None
        """The boot answer whose statuses are still due."""
        self.reported: set[int] = set()
        self.moved_on = False
        self.boot_times: list[float] = []

    def on_new_link(self) -> None:
        self.first_calls, self.booted_here = {}, False
        self._close_statuses()
        if self.station.registration == "Booting":
            self.station.registration = None

    def on_gap(self) -> None:
        self._close_statuses()
        self.booted_here, self.refusal = True, None
        if self.station.registration != "Accepted":
            self.station.registration = None

    def on_end(self) -> None:
        self._close_statuses()

    def on_call(self, call: Message) -> None:
        if self.station.registration == "Accepted" and self.booted_here and not self.accepted:
            if call.action in _RESTARTING:
                self.restart_ordered = True
            return
        if call.action == "BootNotification":
            return
        self.restart_ordered |= call.action in _RESTARTING
        if not self.booted_here:
            self.first_calls.setdefault(call.frame.sender, call)
        if call.frame.sender == "cp":
            self._charger_calls(call)
        else:
            self._central_system_calls(call)

    def _charger_calls(self, call: Message) -> None:
        state, name = self.station.registration, shorten(call.action, 60)
        if state == "Booting":
            self.require_both_sides(FIRST, False, call, f"{name} was sent before the boot was answered")
        elif state in ("Pending", "Rejected"):
            asked = _TRIGGERED_AS.get(name, name.removeprefix("Signed")) in self.station.triggers
            allowed = state == "Pending" and (asked or name == "SecurityEventNotification")
            self.require(SILENT, allowed, call, f"{name} was sent while {state}")
        elif self.accepted:
            self.moved_on |= name == "StartTransaction" and bool(self.reported)
            if _apart(self.accepted, call) > STATUS_SECONDS and name in ("Heartbeat", "Authorize"):
                self.moved_on = True
                self._close_statuses()

    def _central_system_calls(self, call: Message) -> None:
        state, name = self.station.registration, shorten(call.action, 60)
        self.asked_while_rejected = call if state == "Rejected" else None
        if state in ("Booting", "Rejected"):
            self.require(CS_WAITS, False, call, f"{name} was sent while the charger was {state.lower()}")
        elif state == "Pending":
            self.require(NO_REMOTE, not name.startswith("RemoteSt"), call, f"{name} was sent while Pending")

    def on_answer(self, call: Message, answer: Message) -> None:
        state = self.station.registration
        if state == "Rejected" and answer.frame.sender == "cp" and self.refusal:
            waiting = (
                answer.frame.ts is not None
                and _apart(self.refusal, answer) < self.refusal.payload["interval"]
            )
            if waiting and call is self.asked_while_rejected and answer.kind != ERROR:
                self.require(
                    SILENT, False, answer, f"{shorten(call.action, 60)} was answered while Rejected", "answer"
                )

    def on_BootNotification(self, call: Message) -> None:
        station = self.station
        triggered = station.triggers.pop("BootNotification", None)
        if not (triggered or self.restart_ordered or self.booted_here):
            self._judge_earlier_calls(call)
        if self.refusal and not (triggered or self.restart_ordered):
            interval, waited = self.refusal.payload["interval"], _apart(self.refusal, call)
            on_time = call.frame.ts is None or waited >= interval - 1.5
            self.require(RETRY, on_time, call, f"the next boot came after {waited:.0f} s, not {interval} s")
        elif not (triggered or self.restart_ordered):
            self._count_boot(call)
        self._close_statuses()
        self.first_calls, self.booted_here, self.restart_ordered, self.refusal = {}, True, False, None
        if not (triggered and station.registration in (None, "Accepted")):
            station.registration = "Booting"

    def _judge_earlier_calls(self, boot: Message) -> None:
        self.talk.passed(FIRST, boot.frame)
        for sender, call in self.first_calls.items():
            if (
                boot.frame.ts is not None
                and call.frame.ts is not None
                and 0 <= _apart(call, boot) <= SAME_START_SECONDS
            ):
                problem = f"{shorten(call.action, 60)} was sent ahead of the BootNotification"
                self.require_both_sides(FIRST if sender == "cp" else CS_WAITS, False, call, problem)

    def _count_boot(self, call: Message) -> None:
        if (now := call.frame.ts) is not None:
            self.boot_times = [
                *(t for t in self.boot_times[-LOOP_BOOTS:] if 0 <= now - t <= LOOP_SECONDS),
                now,
            ]
            count = len(self.boot_times)
            self.require_both_sides(
                LOOP, count < LOOP_BOOTS, call, f"{count} unasked boots within {LOOP_SECONDS // 60} minutes"
            )

    def after_BootNotification(self, call: Message, result: Message) -> None:
        status, restarted = result.payload["status"], self.station.registration == "Booting"
        self.station.registration = status
        if status != "Accepted":
            self.refusal = result
            self.station.triggers.clear()
        elif restarted:
            self.accepted, self.reported, self.moved_on = result, set(), False

    def on_StatusNotification(self, call: Message) -> None:
        if self.accepted and len(self.reported) < MAX_CONNECTORS:
            self.reported.add(call.payload["connectorId"])

    def _close_statuses(self) -> None:
        """Only a charger that went on to other work can be blamed: a log may simply end."""
        accepted, self.accepted = self.accepted, None
        if accepted is None or not self.moved_on:
            return
        count = self.station.number("NumberOfConnectors") or max(self.reported, default=1)
        missing = [str(n) for n in range(min(max(count, 1), MAX_CONNECTORS) + 1) if n not in self.reported]
        if missing:
            problem = f"no status for connector {', '.join(missing[:8])} followed this boot"
            self.talk.report(STATUSES, problem, accepted.frame, party="cp")


def _apart(first: Message, second: Message) -> float:
    start, end = first.frame.ts, second.frame.ts
    return 0 if start is None or end is None else end - start
