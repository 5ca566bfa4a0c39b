"""The simulated charger as a whole. Its parts keep their state through a restart, as flash memory would."""

import asyncio
import ssl
from collections import deque
from collections.abc import AsyncIterator, Callable, Coroutine
from contextlib import asynccontextmanager
from typing import Any

from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16 import schemas
from chargeproof.protocols.ocpp16.actions import ACTIONS
from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.simulators.charger.authorization import Authorization
from chargeproof.simulators.charger.bus_messages import BusMessages
from chargeproof.simulators.charger.commands import Commands
from chargeproof.simulators.charger.configuration import Configuration
from chargeproof.simulators.charger.connector import Alarm, Connector
from chargeproof.simulators.charger.firmware import Firmware
from chargeproof.simulators.charger.hardware import HARDWARE, VENDOR, Hardware
from chargeproof.simulators.charger.outbox import Letter, Outbox
from chargeproof.simulators.charger.reservations import Reservations
from chargeproof.simulators.charger.smart_charging import SmartCharging
from chargeproof.simulators.charger.uplink import Uplink
from chargeproof.simulators.clock import now
from chargeproof.simulators.ocpp.link import Refuse
from chargeproof.simulators.waiting import Changes, Tasks

REBOOT_SECONDS = 1
FLUSH_SECONDS = 5
# Without the feature, these still have a status that says so.
_ALWAYS_ANSWERED = ("GetLocalListVersion", "SendLocalList", "ReserveNow", "CancelReservation")


class SimulatedCharger:
    def __init__(
        self,
        url: str,
        hardware: Hardware = HARDWARE["bus"],
        *,
        password: str | None = None,
        tls: ssl.SSLContext | None = None,
        serial_number: str = "SIM-0001",
    ) -> None:
        self.hardware, self.serial_number = hardware, serial_number
        self.changes = Changes()
        self.clock_offset = 0.0
        self.powered = self.operative = True
        self.in_maintenance = False
        self.alarms: dict[str, Alarm] = {}
        self.on_log: Callable[[str], None] = lambda text: None
        self.configuration = Configuration(hardware, self.changes.notify)
        self.outbox = Outbox(self.configuration, self.changes)
        self.uplink = Uplink(self, url, password, tls)
        self.authorization = Authorization(self)
        self.reservations = Reservations(self)
        self.smart_charging = SmartCharging(self)
        self.firmware = Firmware(self)
        self.bus_messages = BusMessages(self)
        self.commands = Commands(self)
        self.connectors = {number: Connector(self, number) for number in range(1, hardware.connectors + 1)}
        self.parts: list[object] = [
            self.configuration,
            self.authorization,
            self.reservations,
            self.smart_charging,
            self.firmware,
            self.commands,
        ]
        """A part handles each action for which it has a method of that name."""
        self._tasks = Tasks()
        self._restart_reason: str | None = None
        self._station_state: tuple[str, Alarm | None] | None = None
        self._log: deque[str] = deque(maxlen=500)

    @property
    def online(self) -> bool:
        return self.outbox.open and self.outbox.accepted

    def time(self) -> float:
        return now() + self.clock_offset

    def timestamp(self) -> str:
        return format_time(self.time())

    def log(self, text: str) -> None:
        self._log.append(f"{self.timestamp()} {text}\n")
        self.on_log(text)

    def diary(self) -> bytes:
        return "".join(self._log).encode(errors="replace")

    def spawn(self, work: Coroutine[Any, Any, object]) -> None:
        """Work that a restart ends."""
        self._tasks.spawn(work)

    @asynccontextmanager
    async def running(self) -> AsyncIterator["SimulatedCharger"]:
        life = asyncio.create_task(self._live())
        try:
            yield self
        finally:
            life.cancel()
            await asyncio.gather(life, return_exceptions=True)
            await self._tasks.cancel()

    async def _live(self) -> None:
        while True:
            await self.changes.until(lambda: self.powered)
            self.on_power_up()
            self.spawn(self.uplink.run())
            self.spawn(self._send_aligned_readings())
            reason = await self.changes.until(lambda: self._restart_reason)
            await self.shut_down(reason or "Reboot")
            await asyncio.sleep(REBOOT_SECONDS)

    def on_power_up(self) -> None:
        self.log("Starting.")
        self._restart_reason = None
        self.firmware.on_power_up()
        self.reservations.held.clear()
        for connector in self.connectors.values():
            connector.permission = None

    def restart(self, reason: str) -> None:
        self._restart_reason = self._restart_reason or reason
        self.changes.notify()

    async def shut_down(self, reason: str) -> None:
        orderly = reason in ("SoftReset", "Reboot")
        if not orderly:
            await self._tasks.cancel()
        for connector in self.connectors.values():
            connector.stop(reason)
        if orderly:
            await self.changes.until(lambda: not (self.outbox.letters and self.online), FLUSH_SECONDS)
            if self.uplink.link:
                await self.uplink.link.close()
            await self._tasks.cancel()

    def on_accepted(self) -> None:
        self.report_station()
        for connector in self.connectors.values():
            connector.report()
        self.bus_messages.booted()
        self.firmware.on_accepted()

    def on_reconnect(self) -> None:
        for connector in self.connectors.values():
            if connector.confirmed != (connector.status(), connector.alarm()):
                connector.report()

    def answer(self, call: Message) -> Payload | None:
        if self.uplink.registration == "Rejected":
            return None
        action = ACTIONS.get(call.action)
        if action is None:
            raise Refuse("NotImplemented", "Unknown action")
        handler = next(
            (getattr(part, call.action) for part in self.parts if hasattr(part, call.action)), None
        )
        offered = action.feature in (*self.hardware.features, "Security") or call.action in _ALWAYS_ANSWERED
        if handler is None or not offered:
            raise Refuse("NotSupported", "This charger does not take that action")
        if found := schemas.problems(call.action, call.payload):
            raise Refuse(found[0].error_code, found[0].text)
        self.log(f"{call.action} received.")
        payload: Payload = handler(call.payload)
        return payload

    def in_service(self) -> bool:
        return self.operative and not self.in_maintenance and not self.firmware.installing

    def status(self) -> str:
        if any(alarm.stop_reason for alarm in self.alarms.values()):
            return "Faulted"
        return "Available" if self.in_service() else "Unavailable"

    def refresh(self) -> None:
        if self._station_state != (self.status(), next(iter(self.alarms.values()), None)):
            self.report_station()
        for connector in self.connectors.values():
            connector.refresh()

    def report_station(self, error_code: str | None = None, triggered: bool = False) -> None:
        status, alarm = self._station_state = (self.status(), next(iter(self.alarms.values()), None))
        payload = self.status_payload(0, status, Alarm(error_code, "LIST", None) if error_code else alarm)
        self.outbox.post(Letter("StatusNotification", payload, triggered=triggered))

    def status_payload(self, connector: int, status: str, alarm: Alarm | None) -> Payload:
        return {
            "connectorId": connector,
            "status": status,
            "errorCode": alarm.error_code if alarm else "NoError",
            "timestamp": self.timestamp(),
            "vendorId": VENDOR,
            "vendorErrorCode": alarm.vendor_code if alarm else "",
        }

    def aligned_interval(self) -> int:
        return self.configuration.number("ClockAlignedDataInterval")

    async def _send_aligned_readings(self) -> None:
        while True:
            interval = await self.changes.until(self.aligned_interval)
            since_midnight = (self.time() + 0.05) % 86_400
            wait = min(interval - since_midnight % interval, 86_400 - since_midnight) + 0.05
            due = round(self.time() + wait)
            if not await self.changes.until_changed(self.aligned_interval, wait):
                for connector in self.connectors.values():
                    connector.send_reading("MeterValuesAlignedData", "Sample.Clock", format_time(due))
