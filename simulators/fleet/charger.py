"""The light charger: it boots, beats, charges and reports, without a task of its own."""

import asyncio
from collections.abc import Callable
from functools import partial
from time import perf_counter

from chargeproof import __version__
from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.simulators.charger.hardware import VENDOR, Hardware
from chargeproof.simulators.fleet.depot import Depot
from chargeproof.simulators.fleet.link import MAX_QUEUED, Letter, Link
from chargeproof.simulators.fleet.outlet import Charge, Outlet
from chargeproof.simulators.fleet.tally import NO_ROOM

BOOT_RETRY_SECONDS = 10
LONGEST_INTERVAL = 366 * 86_400
_BY_COMMAND = ("Remote", "UnlockCommand", "SoftReset", "HardReset")


class LightCharger(Link):
    def __init__(self, depot: Depot, station: str, hardware: Hardware, sample_interval: float) -> None:
        super().__init__(depot, station)
        self.hardware, self.sample_interval = hardware, sample_interval
        self.outlets = [Outlet(number) for number in range(1, hardware.connectors + 1)]
        self.heartbeat_interval = 0
        self.registration = ""
        self.transaction: int | None = None
        self.flat_out: Charge | None = None
        self.cut_off = self.was_accepted = False
        self.timer: asyncio.TimerHandle | None = None
        """For the next boot, or else the next heartbeat."""

    def changed(self) -> None:
        """It came online, or has nothing more to send."""

    def on_open(self) -> None:
        if self.accepted:
            self._resume()
        else:
            self.boot()

    def _set_timer(self, seconds: float, action: Callable[[], None]) -> None:
        if self.timer:
            self.timer.cancel()
        self.timer = self.depot.loop.call_later(min(seconds, LONGEST_INTERVAL), action)

    def boot(self) -> None:
        booting = any(x and x.action == "BootNotification" for x in (self.flying, *self.letters))
        if self.wire and not (self.accepted or booting or self.depot.closing):
            model = self.hardware.model
            identity = {
                "chargePointVendor": VENDOR,
                "chargePointModel": model,
                "firmwareVersion": __version__,
            }
            self.letters.insert(0, Letter("BootNotification", identity.copy, None, then=self._booted))
            self.pump()

    def _booted(self, answer: Message | None) -> None:
        payload: Payload = answer.payload if answer and answer.valid else {"status": "", "interval": 0}
        self.registration, interval = payload["status"], max(payload["interval"], 0)
        if self.registration != "Accepted":
            self.depot.tally.events["boots refused"] += bool(self.registration)
            self._set_timer(interval or BOOT_RETRY_SECONDS, self.boot)
            return
        self.depot.tally.events["online"] += not self.was_accepted
        self.accepted = self.was_accepted = True
        self.heartbeat_interval = interval
        self.beat()
        self.report_station()
        for outlet in self.outlets:
            outlet.reported = ""
        self._resume()

    def _resume(self) -> None:
        for outlet in self.outlets:
            self.report(outlet)
        self.changed()

    def beat(self) -> None:
        """Any other call puts the heartbeat off (OCPP 1.6, 4.6)."""
        if self.heartbeat_interval and self.accepted and not self.depot.closing:
            left = self.last_sent + self.heartbeat_interval - perf_counter()
            if left < 0.005 and not (self.flying or self.letters):
                self.post(Letter("Heartbeat", dict, perf_counter() + left))
            self._set_timer(left if left >= 0.005 else self.heartbeat_interval, self.beat)

    def report_station(self) -> None:
        self._status(0, "Available", None)

    def report(self, outlet: Outlet, due: float | None = None) -> None:
        if (status := outlet.status()) != outlet.reported and self.wire and self.accepted:
            outlet.reported = status
            self._status(outlet.number, status, due)

    def _status(self, connector: int, status: str, due: float | None) -> None:
        fields = {"connectorId": connector, "errorCode": "NoError", "status": status}
        dated = fields | {"timestamp": format_time(self.depot.epoch + perf_counter())}
        self.post(Letter("StatusNotification", dated.copy, due))

    def start_charge(self, outlet: Outlet, tag: str, due: float | None, phase: float | None = None) -> Charge:
        """With a `phase`, the first reading comes after that share of the interval, and the charge goes on
        even if its tag is refused.
        """
        now = perf_counter()
        charge = Charge(
            outlet.number, tag, self.depot.epoch + now, outlet.register, self.hardware.rated_watts
        )
        outlet.charge, outlet.permit, outlet.finished = charge, None, False
        started = partial(self._started, outlet, charge, phase is not None)
        self.post(Letter("StartTransaction", charge.start, due, True, started))
        self.report(outlet)
        self.sample_at(outlet, now + self.sample_interval * (1 if phase is None else phase))
        return charge

    def _started(self, outlet: Outlet, charge: Charge, regardless: bool, answer: Message | None) -> None:
        if answer and answer.valid:
            self.transaction = charge.id = answer.payload["transactionId"]
            refused = answer.payload["idTagInfo"]["status"] != "Accepted"
            self.depot.tally.events["tags refused"] += refused
            if not refused and charge.id > 0:
                self.depot.tally.transactions.append((charge.id, self.station))
            if refused and not regardless and outlet.charge is charge:
                self.stop_charge(outlet, "DeAuthorized")

    def sample_at(self, outlet: Outlet, due: float) -> None:
        if outlet.sampler:
            outlet.sampler.cancel()
        if outlet.charge and self.sample_interval and not self.flat_out:
            outlet.sampler = self.depot.loop.call_later(due - perf_counter(), self._sample, outlet, due)

    def _sample(self, outlet: Outlet, due: float) -> None:
        """Readings keep their rhythm however slow the answers are, or a stall would count only once."""
        if outlet.charge is None or self.depot.closing:
            return
        if len(self.letters) < MAX_QUEUED:
            self.post(
                Letter("MeterValues", partial(outlet.charge.reading, self.depot.epoch + due), due, True)
            )
        elif not self.cut_off:
            self.depot.tally.error("MeterValues", NO_ROOM)
        self.sample_at(outlet, due + self.sample_interval)

    def stop_charge(self, outlet: Outlet, reason: str, due: float | None = None) -> None:
        charge, outlet.charge, outlet.permit = outlet.charge, None, None
        if charge:
            self.depot.tally.events["charges ended"] += reason in _BY_COMMAND
            moment = self.depot.epoch + perf_counter()
            outlet.register, outlet.finished, self.flat_out = charge.register(moment), True, None
            self.post(
                Letter("StopTransaction", partial(charge.stop, moment, reason), due, True, self._stopped)
            )
        self.report(outlet, None if charge else due)

    def _stopped(self, answer: Message | None) -> None:
        del self.talk.station.ended[: -self.depot.ended_kept]

    def restart(self, reason: str) -> None:
        self.hang_up(politely=reason != "PowerLoss")
        self.accepted, self.registration = False, ""
        for outlet in self.outlets:
            self.stop_charge(outlet, reason)
        if not self.cut_off:
            self.dial(perf_counter())

    def when_idle(self) -> Letter | None:
        if self.flat_out and self.accepted and not self.depot.closing:
            return Letter("MeterValues", self._reading_now, None)
        self.changed()
        return None

    def _reading_now(self) -> Payload:
        assert self.flat_out
        return self.flat_out.reading(self.depot.epoch + self.last_sent)
