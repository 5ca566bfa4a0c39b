"""The scripted charger: it sends what a case says, when the case says it."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import Any

from chargeproof.bench.central_system.tags import Tag, Tags
from chargeproof.bench.central_system.wire import Wire
from chargeproof.bench.expect import Failed, preparing, require
from chargeproof.bench.ocpp.seen import Seen
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.text import show
from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16.frames import ERROR, Payload
from chargeproof.simulators.clock import now
from chargeproof.simulators.ocpp.dial import NoConnection
from chargeproof.simulators.ocpp.link import Link

TIDY = "the station's transactions and statuses"
DEFAULT_RETRY_SECONDS, MAX_FAILED_STARTS = 10, 3


def stamp(seconds_ahead: float = 0) -> str:
    return format_time(int(now() + seconds_ahead))


@dataclass(frozen=True, eq=False)
class Charge:
    id: int
    connector: int


class Station:
    def __init__(self, wire: Wire) -> None:
        self.wire, self.bench, self.settings = wire, wire.bench, wire.bench.settings
        self.tags = Tags(self.settings)
        self.register = 1_000_000
        self.interval = 0
        self.was_accepted = False
        self._silent = False
        self._booted_on: Link | None = None
        self._failed_starts: list[str] = []
        self._charges: list[Charge] = []
        self._busy: set[int] = set()

    def declares(self, feature: str) -> bool:
        return feature in (*self.settings.features, *self.bench.profile.options.get("required_features", ()))

    async def send(self, action: str, /, **payload: Any) -> Seen:
        """A valid request, which must be confirmed. Fields that are None are left out."""
        answer = await self.wire.call(
            action, {name: value for name, value in payload.items() if value is not None}
        )
        refusal = f"CALLERROR {show(answer.message.code, 60)}: {show(answer.message.description, 200)}"
        require(answer.message.kind != ERROR, f"{action} is confirmed", refusal, answer.line)
        return answer.readable()

    async def still_served(self) -> None:
        """On the same link."""
        await self.send("Heartbeat")

    async def stays_connected(self) -> bool:
        """For where the central system has the right to end the link."""
        with suppress(Failed):
            await self.still_served()
        return self.wire.alive

    async def connect(self, **options: Any) -> Link:
        """A new link, without a boot. A server may need a moment to notice that the old one is gone."""
        with suppress(NoConnection):
            return await self.wire.open(**options)
        await asyncio.sleep(self.settings.timeout / 6)
        try:
            return await self.wire.open(**options)
        except NoConnection as error:
            raise Failed("the station is let in", str(error)) from None

    @property
    def link(self) -> Link:
        assert self.wire.link
        return self.wire.link

    async def ready(self) -> None:
        """Connected, and accepted on this very link, whatever the last case left behind."""
        if self.wire.flooded:
            raise CouldNotTest("The central system flooded the link.")
        if self.wire.alive and self.link is self._booted_on and self.wire.silences < 2:
            return
        if len(self._failed_starts) >= MAX_FAILED_STARTS:
            raise CouldNotTest(self._failed_starts[-1])
        try:
            with preparing("have the station accepted"):
                await self.restart()
        except CouldNotTest as error:
            self._failed_starts.append(str(error))
            raise
        self._failed_starts.clear()

    async def restart(self, *, abruptly: bool = False, **options: Any) -> Seen:
        """A new link, a boot, and every connector's status."""
        await self.wire.close(abruptly=abruptly)
        await self.connect(**options)
        return await self.boot()

    async def boot(self) -> Seen:
        answer = await self._register()
        if not (answer.has(status="Accepted") or self.was_accepted):
            raise CouldNotTest(
                f"The boot of station {self.wire.station} was {show(answer['status'], 40)}. Register "
                "it first."
            )
        answer.require(status="Accepted")
        self.was_accepted, self.interval = True, min(max(answer["interval"], 0), 86_400)
        for connector in range(self.settings.connectors + 1):
            charging = any(charge.connector == connector for charge in self._charges)
            await self.status("Finishing" if charging else "Available", connector)
        self._booted_on = self.wire.link
        return answer

    async def _register(self) -> Seen:
        settings, replies = self.settings, self.wire.replies
        deadline = now() + (settings.boot_timeout or 4 * settings.timeout)
        while True:
            replies.pending, replies.boot_triggered = True, False
            answer = await self.send(
                "BootNotification",
                chargePointVendor=settings.vendor,
                chargePointModel=settings.model,
                chargePointSerialNumber=settings.serial_number,
                firmwareVersion="1.0.0",
            )
            if not answer.has(status="Pending"):
                replies.pending = False
                return answer
            pause = answer["interval"] if answer["interval"] > 0 else DEFAULT_RETRY_SECONDS
            await self.wire.changes.until(lambda: replies.boot_triggered, min(pause, deadline - now()))
            if now() >= deadline:
                raise CouldNotTest("The boot stays Pending. Approve the station, or raise boot_timeout.")
            if not self.wire.alive:
                await self.connect()

    async def keep_alive(self) -> None:
        """Heartbeats, for the time that a person takes over a prompt."""
        while True:
            await asyncio.sleep(1)
            due = self.interval and now() - self.wire.last_sent >= 0.9 * self.interval
            if due and self.wire.alive and self.link is self._booted_on and not self._silent:
                with suppress(Failed):
                    await self.wire.call("Heartbeat", {})

    @contextmanager
    def without_heartbeats(self) -> Iterator[None]:
        self._silent = True
        try:
            yield
        finally:
            self._silent = False

    def disturb(self, connector: int) -> None:
        """The connector is to be reported Available when the case is over."""
        self._busy.add(connector)
        self.bench.undo.push(TIDY, self.tidy)

    async def status(self, status: str, connector: int = 1, **fields: Any) -> None:
        usual = {"errorCode": "NoError", "timestamp": stamp()}
        if "RT.16" in self.bench.profile.requirements:
            usual |= {"vendorId": self.settings.vendor, "vendorErrorCode": ""}
        if status != "Available":
            self.disturb(connector)
        await self.send("StatusNotification", connectorId=connector, status=status, **usual | fields)
        if status == "Available":
            self._busy.discard(connector)

    async def statuses(self, *statuses: str) -> None:
        for status in statuses:
            await self.status(status)

    async def progress(self, action: str, *statuses: str, **fields: Any) -> None:
        for status in statuses:
            await self.send(action, status=status, **fields)

    async def authorize(self, tag: Tag | None = None) -> Seen:
        tag = tag or self.tags.valid
        return tag.require_status(await self.send("Authorize", idTag=tag.value))

    async def start(self, tag: Tag | None = None, **fields: Any) -> Charge:
        tag = tag or self.tags.valid
        charge, answer = await self.report_start(**{"idTag": tag.value} | fields)
        tag.require_status(answer)
        return charge

    async def report_start(self, **fields: Any) -> tuple[Charge, Seen]:
        """Whatever the central system says of the tag."""
        payload: Payload = {"connectorId": 1, "meterStart": self.register, "timestamp": stamp()} | fields
        answer = await self.send("StartTransaction", **payload)
        self._charges.append(Charge(answer["transactionId"], payload["connectorId"]))
        self.disturb(payload["connectorId"])
        return self._charges[-1], answer

    async def charge(self, **fields: Any) -> Charge:
        """From plugging in to Charging."""
        await self.status("Preparing")
        await self.authorize()
        charge = await self.start(**fields)
        await self.status("Charging")
        return charge

    async def meter(self, charge: Charge | None, *values: Payload, timestamp: str | None = None) -> None:
        self.register += 500
        sample = {
            "timestamp": timestamp or stamp(),
            "sampledValue": values or [{"value": str(self.register)}],
        }
        await self.send("MeterValues", connectorId=1, transactionId=charge and charge.id, meterValue=[sample])

    async def stop(self, charge: Charge, reason: str | None = "Local", **fields: Any) -> Seen:
        self.register += 500
        usual = {
            "transactionId": charge.id,
            "meterStop": self.register,
            "timestamp": stamp(),
            "reason": reason,
        }
        answer = await self.send("StopTransaction", **usual | fields)
        self._charges = [other for other in self._charges if other is not charge]
        return answer

    async def tidy(self) -> None:
        """Tried once: a server that does not take a stop would otherwise hold up every later case."""
        try:
            if self._charges or self._busy:
                await self.ready()
            for charge in self._charges:
                await self.stop(charge, "Other")
            for connector in sorted(self._busy):
                await self.status("Available", connector)
        except (Failed, CouldNotTest) as error:
            left = [f"transaction {charge.id}" for charge in self._charges] or ["a connector's status"]
            self.bench.announce(f"The central system may still show {', '.join(left)}: {error}")
        self._charges, self._busy = [], set()
