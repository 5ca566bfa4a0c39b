"""The security extension in the simulated charger: profiles, certificates, events, logs and signed
firmware.
"""

import asyncio
import base64
import re
import ssl
from collections import deque
from collections.abc import Callable

from cryptography import x509
from websockets.asyncio.client import ClientConnection

from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.simulators import pki
from chargeproof.simulators.charger.firmware import FIRMWARE
from chargeproof.simulators.charger.outbox import Letter
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.faults import replace
from chargeproof.simulators.ocpp.dial import NoConnection, dial
from chargeproof.simulators.ocpp.link import Refuse

CENTRAL, MANUFACTURER = "CentralSystemRootCertificate", "ManufacturerRootCertificate"
SIGNED, LOG = "SignedFirmwareStatusNotification", "LogStatusNotification"
STORE_SIZE = 8
OPERATOR = "chargeproof test"
_OCPP_CIPHERS = "ECDHE+AESGCM:AES128-GCM-SHA256:AES256-GCM-SHA384"


def _certificate(text: str) -> x509.Certificate | None:
    try:
        return x509.load_pem_x509_certificate(text.encode())
    except ValueError:
        return None


class Security:
    """Creating one fits it to the charger."""

    def __init__(
        self,
        charger: SimulatedCharger,
        profile: int,
        root: x509.Certificate | None = None,
        identity: pki.Identity | None = None,
    ) -> None:
        self.charger, self.identity = charger, identity
        self.roots: dict[str, list[x509.Certificate]] = {CENTRAL: [root] if root else [], MANUFACTURER: []}
        self.new_key: pki.Key | None = None
        self.events: deque[str] = deque(maxlen=200)
        self._distrusting = False
        configuration = charger.configuration
        configuration.values |= {
            "SecurityProfile": str(profile),
            "CpoName": OPERATOR,
            "CertificateStoreMaxLength": str(STORE_SIZE),
        }
        configuration.read_only.add("CertificateStoreMaxLength")
        configuration.special |= {
            "SecurityProfile": lambda value: self.change_profile(value),
            "AuthorizationKey": lambda value: self.change_password(value),
        }
        charger.parts.insert(0, self)
        replace(charger.uplink, "connect", lambda _: self.connect())
        replace(charger, "on_power_up", self._power_up)

    def _power_up(self, sound: Callable[[], None]) -> None:
        sound()
        self.event("StartupOfTheDevice")

    @property
    def profile(self) -> int:
        return self.charger.configuration.number("SecurityProfile")

    def event(self, kind: str) -> None:
        self.events.append(f"{self.charger.timestamp()} {kind}\n")
        payload = {"type": kind, "timestamp": self.charger.timestamp()}
        self.charger.outbox.post(Letter("SecurityEventNotification", payload, durable=True))

    def tls(self) -> ssl.SSLContext:
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.set_ciphers(_OCPP_CIPHERS)
        for root in self.roots[CENTRAL]:
            context.load_verify_locations(cadata=pki.pem(root))
        return self.identity.load_into(context) if self.identity and self.profile == 3 else context

    def password(self) -> bytes | None:
        key = self.charger.uplink.password
        return key.encode() if key and self.profile in (1, 2) else None

    async def connect(self) -> ClientConnection:
        url = re.sub("^wss?", "wss" if self.profile >= 2 else "ws", self.charger.uplink.url)
        try:
            socket = await dial(url, password=self.password(), tls=self.tls() if self.profile >= 2 else None)
        except NoConnection as error:
            if error.untrusted and not self._distrusting:
                self.event("InvalidCentralSystemCertificate")
            self._distrusting = error.untrusted
            raise
        self._distrusting = False
        return socket

    def _reconnect(self) -> None:
        if link := self.charger.uplink.link:
            self.charger.spawn(link.close())

    def change_password(self, value: str) -> str:
        if not re.fullmatch("([0-9a-fA-F]{2}){16,20}", value):
            return "Rejected"
        self.charger.uplink.password = value
        self._reconnect()
        return "Accepted"

    def may_change_to(self, profile: int) -> bool:
        has_means = self.identity if profile == 3 else self.charger.uplink.password
        return bool(profile > self.profile and has_means and (profile < 2 or self.roots[CENTRAL]))

    def change_profile(self, value: str) -> str:
        if value not in ("0", "1", "2", "3") or not self.may_change_to(int(value)):
            return "Rejected"
        self.charger.configuration.values["SecurityProfile"] = value
        self._reconnect()
        return "Accepted"

    def trusts(self, certificate: x509.Certificate | None, kind: str) -> bool:
        return certificate is not None and any(
            pki.is_issued_by(certificate, root) for root in self.roots[kind]
        )

    def is_sound_root(self, root: x509.Certificate) -> bool:
        return pki.is_issued_by(root, root)

    def InstallCertificate(self, request: Payload) -> Payload:
        root, kind = _certificate(request["certificate"]), request["certificateType"]
        if root is None or not self.is_sound_root(root):
            self.event("InvalidCentralSystemCertificate")
            return {"status": "Rejected"}
        if root not in self.roots[kind]:
            if sum(map(len, self.roots.values())) >= STORE_SIZE:
                return {"status": "Rejected"}
            self.roots[kind].append(root)
        return {"status": "Accepted"}

    def GetInstalledCertificateIds(self, request: Payload) -> Payload:
        found = [pki.hash_data(root) for root in self.roots[request["certificateType"]]]
        return {"status": "Accepted", "certificateHashData": found} if found else {"status": "NotFound"}

    def DeleteCertificate(self, request: Payload) -> Payload:
        wanted = request["certificateHashData"]
        for kind, roots in self.roots.items():
            for root in roots:
                if pki.same_hash_data(pki.hash_data(root, wanted["hashAlgorithm"]), wanted):
                    if kind == CENTRAL and self.profile >= 2 and len(roots) == 1:
                        return {"status": "Failed"}
                    roots.remove(root)
                    return {"status": "Accepted"}
        return {"status": "NotFound"}

    def ExtendedTriggerMessage(self, request: Payload) -> Payload:
        wanted, charger = request["requestedMessage"], self.charger
        if wanted == "SignChargePointCertificate":
            key = self.new_key = pki.new_key()
            name = pki.subject(charger.serial_number, charger.configuration.values["CpoName"] or OPERATOR)
            charger.outbox.post(
                Letter("SignCertificate", {"csr": pki.pem(pki.signing_request(key, name))}, triggered=True)
            )
        elif wanted in (FIRMWARE, LOG):
            charger.firmware.report(SIGNED if wanted == FIRMWARE else LOG)
        else:
            return charger.commands.TriggerMessage(request)
        return {"status": "Accepted"}

    def CertificateSigned(self, request: Payload) -> Payload:
        signed, key = _certificate(request["certificateChain"]), self.new_key
        if not (signed and key and signed.public_key() == key.public_key() and self.trusts(signed, CENTRAL)):
            self.event("InvalidChargePointCertificate")
            return {"status": "Rejected"}
        self.identity, self.new_key = pki.Identity(signed, key), None
        return {"status": "Accepted"}

    def GetLog(self, request: Payload) -> Payload:
        name = f"{request['logType']}-{int(self.charger.time())}.log"
        self.charger.spawn(self._upload(request, name))
        return {"status": "Accepted", "filename": name}

    async def _upload(self, request: Payload, name: str) -> None:
        firmware = self.charger.firmware
        content = (
            "".join(self.events).encode() if request["logType"] == "SecurityLog" else self.charger.diary()
        )
        firmware.notify(LOG, "Uploading", requestId=request["requestId"])
        done = await firmware.transfer(request["log"]["remoteLocation"], request, (name, content))
        firmware.notify(LOG, "UploadFailure" if done is None else "Uploaded", requestId=request["requestId"])

    def UpdateFirmware(self, request: Payload) -> Payload:
        raise Refuse("NotSupported", "Only signed firmware is installed")

    def SignedUpdateFirmware(self, request: Payload) -> Payload:
        signer = _certificate(request["firmware"]["signingCertificate"])
        if signer is None or not self.trusts(signer, MANUFACTURER):
            self.event("InvalidFirmwareSigningCertificate")
            return {"status": "InvalidCertificate"}
        self.charger.spawn(self._update(request, signer))
        return {"status": "Accepted"}

    def is_signed(self, content: bytes, signature: str, signer: x509.Certificate) -> bool:
        try:
            return pki.verifies(signer, base64.b64decode(signature), content)
        except ValueError:
            return False

    async def _update(self, request: Payload, signer: x509.Certificate) -> None:
        firmware, image, number = self.charger.firmware, request["firmware"], request["requestId"]
        await asyncio.sleep(firmware.seconds_until(image["retrieveDateTime"]))
        firmware.notify(SIGNED, "Downloading", requestId=number)
        content = await firmware.transfer(image["location"], request)
        firmware.notify(SIGNED, "DownloadFailed" if content is None else "Downloaded", requestId=number)
        if content is None:
            return
        if not self.is_signed(content, image["signature"], signer):
            firmware.notify(SIGNED, "InvalidSignature", requestId=number)
            self.event("InvalidFirmwareSignature")
            return
        firmware.notify(SIGNED, "SignatureVerified", requestId=number)
        await asyncio.sleep(firmware.seconds_until(image.get("installDateTime", image["retrieveDateTime"])))
        if await firmware.install(content, SIGNED, requestId=number):
            self.event("FirmwareUpdated")
