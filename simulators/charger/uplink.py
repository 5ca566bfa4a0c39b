"""Keeps the charger connected: dialling, booting, heartbeats and the clock."""

import asyncio
import ssl
from typing import TYPE_CHECKING

from websockets.asyncio.client import ClientConnection

from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.simulators.charger.hardware import VENDOR
from chargeproof.simulators.charger.outbox import Letter
from chargeproof.simulators.clock import now
from chargeproof.simulators.ocpp.dial import NoConnection, dial
from chargeproof.simulators.ocpp.link import Link, LinkLost, Tap, Writer, write_plainly

if TYPE_CHECKING:
    from chargeproof.simulators.charger.station import SimulatedCharger

LONGEST_BACKOFF = 4
BOOT_RETRY_SECONDS = 10


class Uplink:
    def __init__(
        self, charger: "SimulatedCharger", url: str, password: str | None, tls: ssl.SSLContext | None
    ) -> None:
        self.charger, self.url, self.password, self.tls = charger, url, password, tls
        self.link: Link | None = None
        self.tap: Tap | None = None
        self.write: Writer = write_plainly
        self.registration: str | None = None
        self.next_boot = 0.0
        self.last_problem = ""

    async def connect(self) -> ClientConnection:
        return await dial(self.url, password=self.password.encode() if self.password else None, tls=self.tls)

    async def run(self) -> None:
        self.registration, self.next_boot, self.charger.outbox.accepted = None, 0, False
        failures = 0
        while True:
            try:
                socket = await self.connect()
            except NoConnection as error:
                self._problem(str(error))
                failures += 1
            else:
                self.last_problem, failures = "", 0
                await self._converse(socket)
            await asyncio.sleep(self.backoff(failures))

    def backoff(self, failures: int) -> float:
        return min(0.5 * 2.0 ** min(failures, 8), LONGEST_BACKOFF)

    def _problem(self, cause: str) -> None:
        if cause != self.last_problem:
            self.charger.log(f"No connection: {cause}. Trying again.")
        self.last_problem = cause

    async def _converse(self, socket: ClientConnection) -> None:
        charger = self.charger
        link = self.link = Link(socket, "cp", charger.answer, self.tap, self.write)
        charger.outbox.open = True
        charger.log("Connected.")
        helpers = [asyncio.create_task(work) for work in (self._deliver(link), self._keep_registered())]
        try:
            await link.run()
        finally:
            self.link = None
            link.cut()
            charger.outbox.drop_volatile()
            for task in helpers:
                task.cancel()

    async def _deliver(self, link: Link) -> None:
        try:
            await self.charger.outbox.deliver(link)
        except LinkLost:
            link.cut()

    async def _keep_registered(self) -> None:
        if self.registration == "Accepted":
            self.charger.on_reconnect()
        while self.registration != "Accepted":
            if now() >= self.next_boot - 0.01:
                await self.boot().answered()
            await self.charger.changes.until_changed(
                lambda: (self.registration, self.next_boot),
                self.next_boot - now() if self.registration != "Accepted" else 0,
            )
        await self._beat()

    def boot(self) -> Letter:
        self.next_boot = now() + BOOT_RETRY_SECONDS
        identity = {
            "chargePointVendor": VENDOR,
            "chargePointModel": self.charger.hardware.model,
            "chargePointSerialNumber": self.charger.serial_number,
            "firmwareVersion": self.charger.firmware.version,
        }
        return self.charger.outbox.post(
            Letter("BootNotification", identity, triggered=True, on_answer=self.on_boot_answer)
        )

    def on_boot_answer(self, answer: Payload) -> None:
        self.registration = answer["status"]
        self.set_clock(answer)
        if self.registration != "Accepted":
            self.next_boot = now() + self.boot_delay(answer["interval"])
            return
        if answer["interval"] > 0:
            self.charger.configuration.values["HeartbeatInterval"] = str(answer["interval"])
        self.charger.outbox.accepted = True
        self.charger.on_accepted()

    def boot_delay(self, interval: int) -> float:
        return interval if interval > 0 else BOOT_RETRY_SECONDS

    def heartbeat_interval(self) -> float:
        return self.charger.configuration.number("HeartbeatInterval") or 86_400

    async def _beat(self) -> None:
        outbox = self.charger.outbox
        while True:
            remaining = outbox.last_sent + self.heartbeat_interval() - now()
            if remaining > 0.01:
                await self.charger.changes.until_changed(self.heartbeat_interval, remaining)
            else:
                outbox.last_sent = now()
                await self.heartbeat().answered()

    def heartbeat(self, triggered: bool = False) -> Letter:
        return self.charger.outbox.post(
            Letter("Heartbeat", {}, triggered=triggered, on_answer=self.set_clock)
        )

    def set_clock(self, answer: Payload) -> None:
        served = parse_time(answer["currentTime"])
        # Stepping for less than the network's delay would only make timestamps jitter.
        if served is not None and abs(served - self.charger.time()) > 1:
            self.charger.clock_offset = served - now()
