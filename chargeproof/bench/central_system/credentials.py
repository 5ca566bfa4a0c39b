"""Changes the station's credentials. Each new one is saved before the central system can rely on it."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from cryptography import x509
from cryptography.hazmat.primitives.serialization import NoEncryption, PrivateFormat

from chargeproof.bench.central_system.access import Access, save_secret
from chargeproof.bench.central_system.operator import Awaited, Operator
from chargeproof.bench.central_system.station import Station
from chargeproof.bench.expect import Failed, applies_if, check, require
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.simulators import pki
from chargeproof.simulators.clock import now
from chargeproof.simulators.ocpp.dial import NoConnection
from chargeproof.simulators.ocpp.link import Link, LinkLost

ACCEPTED = {"status": "Accepted"}


def certificates_in(text: str, field: str) -> list[x509.Certificate]:
    try:
        return x509.load_pem_x509_certificates(text.encode())
    except (ValueError, x509.InvalidVersion):
        raise Failed(f"{field} is a PEM certificate", show(text, 80)) from None


class Credentials:
    def __init__(self, station: Station, operator: Operator) -> None:
        self.station, self.operator, self.wire, self.bench = station, operator, station.wire, station.bench

    def _save(self, **keys: object) -> None:
        text = "".join(f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in keys.items())
        file = save_secret(self.bench.out, ".toml", text)
        self.bench.announce(
            f"Station {self.wire.station} gets new credentials. Their bench keys are in {file}."
        )

    def adopt_password(self, request: Payload) -> Payload:
        self.bench.mask.add(request["value"])
        self._save(password=request["value"])
        self.wire.access = replace(self.wire.access, password=request["value"])
        return ACCEPTED

    def adopt_next_profile(self, request: Payload) -> Payload:
        old = self.wire.access
        new = replace(old, url=old.upgrade_url or old.url, profile=old.profile + 1)
        self._save(url=new.url, security_profile=new.profile)
        self.wire.access = new
        return ACCEPTED

    async def renew_certificate(self, *, accept: bool) -> None:
        """From the trigger to CertificateSigned, whose certificate must be for our new key."""
        applies_if(self.wire.access.profile == 3, "The station has no client certificate.")
        await self.operator.sends(
            "ExtendedTriggerMessage", "Accepted", requestedMessage="SignChargePointCertificate"
        )
        key = pki.new_key()
        secret = key.private_bytes(pki.PEM, PrivateFormat.PKCS8, NoEncryption()).decode()
        key_file = save_secret(self.bench.out, ".key", secret) if accept else None

        def install(request: Payload) -> Payload:
            leaf = certificates_in(request["certificateChain"], "certificateChain")[0]
            require(
                leaf.public_key() == key.public_key(),
                "a certificate for the key in the request",
                "another key",
            )
            ends = leaf.not_valid_after_utc
            require(ends.timestamp() > now(), "a certificate that is valid", f"it ended on {ends:%Y-%m-%d}")
            if key_file is None:
                return {"status": "Rejected"}
            self._adopt_certificate(request["certificateChain"], key_file)
            return ACCEPTED

        awaited = Awaited(self.wire, "CertificateSigned", install, {})
        request = pki.signing_request(key, self.wire.access.own_name())
        (await self.station.send("SignCertificate", csr=pki.pem(request))).require(status="Accepted")
        await awaited.call()

    def _adopt_certificate(self, chain: str, key: Path) -> None:
        file = save_secret(self.bench.out, ".pem", chain)
        self._save(certificate=str(file.resolve()), key=str(key.resolve()))
        self.wire.access = replace(self.wire.access, identity=file, key=key)

    async def check_refused(self, access: Access, what: str) -> None:
        """A server may refuse the upgrade, close the link, or decline to serve on it."""
        await self.wire.close()
        served = False
        with suppress(NoConnection):
            link = Link(await self.wire.knock(access), "cp", lambda _: None)
            self.wire.tasks.spawn(link.run())
            settings = self.station.settings
            boot = {"chargePointVendor": settings.vendor, "chargePointModel": settings.model}
            with suppress(LinkLost, TimeoutError):
                answer = await link.call("BootNotification", boot, self.wire.timeout)
                served = answer.payload.get("status") == "Accepted"
                self.bench.journal.note(f"A boot with {what} got {answer.frame.text}")
            await link.close()
        check(not served, f"a station with {what} is refused", "it was let in, and its boot was Accepted")
