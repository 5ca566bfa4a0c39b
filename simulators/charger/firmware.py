"""Firmware updates and diagnostics uploads of the simulated charger."""

import asyncio
import re
from typing import TYPE_CHECKING

from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.simulators.charger.outbox import Letter
from chargeproof.simulators.charger.transfer import TransferFailed, transfer

if TYPE_CHECKING:
    from chargeproof.simulators.charger.station import SimulatedCharger

FIRMWARE, DIAGNOSTICS = "FirmwareStatusNotification", "DiagnosticsStatusNotification"
_IMAGE = re.compile(rb"chargeproof firmware ([\w.-]{1,50})\n")
_BUSY = ("Downloading", "Downloaded", "Installing", "Uploading")


def image(version: str) -> bytes:
    """A file that the simulated charger can install."""
    return f"chargeproof firmware {version}\n".encode() + bytes(range(256)) * 256


class Firmware:
    def __init__(self, charger: "SimulatedCharger") -> None:
        self.charger = charger
        self.version = "1.0.0"
        self.installing = False
        self.after_boot: Letter | None = None
        self.activity: dict[str, str] = {}
        """What a trigger reports, by action."""

    def notify(self, action: str, status: str, **extra: object) -> Letter:
        self.activity[action] = status if status in _BUSY else "Idle"
        return self.charger.outbox.post(Letter(action, {"status": status, **extra}))

    def report(self, action: str) -> None:
        self.charger.outbox.post(
            Letter(action, {"status": self.activity.get(action, "Idle")}, triggered=True)
        )

    def on_power_up(self) -> None:
        self.installing, self.activity = False, {}

    def on_accepted(self) -> None:
        letter, self.after_boot = self.after_boot, None
        if letter:
            self.charger.outbox.post(letter)

    async def transfer(
        self, url: str, request: Payload, upload: tuple[str, bytes] | None = None
    ) -> bytes | None:
        """None once the request's retries have failed too."""
        for attempt in range(min(max(request.get("retries", 0), 0), 10) + 1):
            await asyncio.sleep(request.get("retryInterval", 5) if attempt else 0)
            try:
                return await transfer(url, upload)
            except TransferFailed as error:
                self.charger.log(f"A transfer failed: {error}")
        return None

    def UpdateFirmware(self, request: Payload) -> Payload:
        self.charger.spawn(self._update(request))
        return {}

    def seconds_until(self, date: str) -> float:
        return (parse_time(date) or 0) - self.charger.time()

    async def _update(self, request: Payload) -> None:
        await asyncio.sleep(self.seconds_until(request["retrieveDate"]))
        self.notify(FIRMWARE, "Downloading")
        content = await self.transfer(request["location"], request)
        self.notify(FIRMWARE, "DownloadFailed" if content is None else "Downloaded")
        if content is not None:
            await self.install(content, FIRMWARE)

    def version_in(self, content: bytes) -> str | None:
        match = _IMAGE.match(content)
        return match[1].decode() if match else None

    async def install(self, content: bytes, action: str, **extra: object) -> bool:
        charger = self.charger
        self.installing = True
        charger.refresh()
        await charger.changes.until(lambda: not any(c.charge for c in charger.connectors.values()))
        await self.notify(action, "Installing", **extra).answered()
        if version := self.version_in(content):
            self.version, self.after_boot = version, Letter(action, {"status": "Installed", **extra})
            charger.restart("Reboot")
        else:
            self.notify(action, "InstallationFailed", **extra)
            self.installing = False
            charger.refresh()
        return bool(version)

    def GetDiagnostics(self, request: Payload) -> Payload:
        name = f"diagnostics-{int(self.charger.time())}.log"
        self.charger.spawn(self._upload(request, name))
        return {"fileName": name}

    async def _upload(self, request: Payload, name: str) -> None:
        self.notify(DIAGNOSTICS, "Uploading")
        done = await self.transfer(request["location"], request, (name, self.charger.diary()))
        self.notify(DIAGNOSTICS, "UploadFailed" if done is None else "Uploaded")
