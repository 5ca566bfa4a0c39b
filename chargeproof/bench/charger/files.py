"""The run's file servers, as the firmware and diagnostics cases use them."""

from typing import Any

from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.security import Security
from chargeproof.bench.expect import Failed
from chargeproof.inputs.text import read_bytes
from chargeproof.model.errors import CouldNotTest
from chargeproof.simulators.central_system.files import FileServers, Transfer
from chargeproof.simulators.charger import firmware
from chargeproof.simulators.charger.hardware import VENDOR

MAX_IMAGE_BYTES = 2**30
# Before the errata, `retries` counted attempts, so some chargers do nothing at all for 0.
ONE_RETRY: dict[str, Any] = {"retries": 1, "retryInterval": 1}


class Files:
    def __init__(self, charger: Charger, security: Security) -> None:
        self.security = security
        self.charger, self.settings = charger, charger.settings
        self.servers = FileServers(self._on_transfer)
        self.working: str | None = None
        charger.bench.mask.add(self.servers.password)

    def _on_transfer(self, transfer: Transfer) -> None:
        self.working = transfer.scheme
        facts = f"{transfer.size:,} bytes, SHA-256 {transfer.sha256}"
        self.charger.bench.journal.note(
            f"{transfer.scheme.upper()} {transfer.direction} of {transfer.name}: {facts}"
        )
        self.charger.wire.changes.notify()

    def schemes(self) -> list[str]:
        """Those worth trying, the likeliest first. OCPP recommends FTP, and demands none."""
        if chosen := self.settings.transfer or self.working:
            return [chosen]
        declared = [name.lower() for name in self.charger.keys.items("SupportedFileTransferProtocols")]
        usable = [scheme for scheme in ("ftp", "http") if scheme in declared or not declared]
        if not usable:
            raise CouldNotTest(
                f"The charger transfers files only by {', '.join(declared)}; the run serves FTP and HTTP."
            )
        return usable

    async def url(self, scheme: str, path: str) -> str:
        """At the address by which the charger reached us. Transfers are counted from here."""
        arrival = await self.security.arrival()
        self.servers.transfers = []
        return self.servers.url(scheme, self.settings.file_host or arrival.local_host, path)

    def transfers(self, direction: str) -> list[Transfer]:
        return [transfer for transfer in self.servers.transfers if transfer.direction == direction]

    async def expect(self, direction: str) -> list[Transfer]:
        if found := await self.charger.wire.changes.until(
            lambda: self.transfers(direction), self.settings.timeout
        ):
            return found
        raise Failed(f"the {direction} reaches the run's file server", "the server saw none")

    def image(self) -> tuple[str, bytes, str | None]:
        """Its file name, its content, and the version that it brings if that is known."""
        if path := self.settings.firmware_image:
            return path.name, read_bytes(path, MAX_IMAGE_BYTES), self.settings.firmware_version
        boot = self.charger.wire.last_boot
        if boot and boot.payload.get("chargePointVendor") == VENDOR:
            version = "1.2.0" if boot.payload.get("firmwareVersion") == "1.1.0" else "1.1.0"
            return "firmware.bin", firmware.image(version), version
        raise CouldNotTest(
            "It needs an image that this charger can install. Set firmware_image in the bench file."
        )
