"""A central system that an operator can command, with the three security profiles."""

import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from functools import cache, cached_property
from hmac import compare_digest
from http import HTTPStatus

from cryptography import x509
from websockets.asyncio.server import ServerConnection
from websockets.http11 import Request, Response

from chargeproof.model.errors import CouldNotTest
from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.simulators import pki
from chargeproof.simulators.central_system.registry import Registry
from chargeproof.simulators.central_system.server import (
    CentralSystem,
    Observer,
    credentials,
    password_spellings,
)
from chargeproof.simulators.network import Address
from chargeproof.simulators.ocpp.dial import station_in
from chargeproof.simulators.ocpp.link import Link, LinkLost
from chargeproof.simulators.waiting import Tasks

ANSWER_SECONDS = 30
CIPHERS = "ECDHE+AESGCM:AES128-GCM-SHA256:AES256-GCM-SHA384"
# An RSA key takes long to make.
_server_key = cache(pki.new_key)


class ManagedCentralSystem(CentralSystem):
    def __init__(
        self,
        registry: Registry,
        observer: Observer | None = None,
        *,
        password: str | None = None,
        profile: int = 0,
    ) -> None:
        super().__init__(registry, observer, password=password)
        self.profile, self.tasks = profile, Tasks()
        self.changed: dict[tuple[str, str], str] = {}
        """The security keys that a station has accepted, by station and lower-case name."""
        self._renewing = ""
        registry.scripts["SignCertificate"] = self._sign

    @cached_property
    def authority(self) -> pki.Identity:
        return pki.Identity.root("chargeproof test authority")

    def server_identity(
        self, host: str, kind: str, common_name: str = "", expired: bool = False
    ) -> pki.Identity:
        key = _server_key(kind)
        name = pki.subject(common_name or host)
        return pki.Identity(self.authority.certify(name, key.public_key(), [host], expired=expired), key)

    def tls(self, host: str) -> ssl.SSLContext:
        """With the two certificates that the four required cipher suites need."""
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
        context.set_ciphers(CIPHERS)
        context.verify_mode = ssl.CERT_OPTIONAL
        context.load_verify_locations(cadata=pki.pem(self.authority.certificate))
        for kind in ("rsa", "ec"):
            self.server_identity(host, kind).load_into(context)
        return context

    @asynccontextmanager
    async def serving(self, address: Address, tls: ssl.SSLContext | None = None) -> AsyncIterator[Address]:
        try:
            async with super().serving(address, tls) as bound:
                yield bound
        finally:
            await self.tasks.cancel()

    def profile_of(self, station: str) -> int:
        raised = self.changed.get((station, "securityprofile"))
        return int(raised) if raised in ("1", "2", "3") else self.profile

    def admit(self, connection: ServerConnection, request: Request) -> Response | None:
        profile = self.profile_of(station_in(request.path))
        secure = connection.transport.get_extra_info("ssl_object")
        if (profile > 1 and not secure) or (profile == 3 and not secure.getpeercert()):
            self.observer.turned_away(f"the station must use security profile {profile}")
            return connection.respond(HTTPStatus.FORBIDDEN, f"Use security profile {profile}\n")
        return None if profile == 3 else super().admit(connection, request)

    def knows(self, station: str, request: Request) -> bool:
        if (own := self.changed.get((station, "authorizationkey"))) is None:
            return super().knows(station, request)
        given = credentials(request) or b""
        return any(compare_digest(given, f"{station}:".encode() + form) for form in password_spellings(own))

    def link_to(self, station: str) -> Link:
        if station not in self.links:
            raise CouldNotTest(f"Station {station} is not connected.")
        return self.links[station]

    async def send(self, station: str, action: str, payload: Payload) -> Message:
        if payload.get("requestedMessage") == "SignChargePointCertificate":
            self._renewing = station
        try:
            answer = await self.link_to(station).call(action, payload, ANSWER_SECONDS)
        except (LinkLost, TimeoutError):
            raise CouldNotTest(f"Station {station} did not answer {action}.") from None
        key = str(payload.get("key")).lower()
        taken = answer.payload.get("status") in ("Accepted", "RebootRequired")
        if action == "ChangeConfiguration" and taken and key in ("authorizationkey", "securityprofile"):
            self.changed[station, key] = payload["value"]
        return answer

    def send_soon(self, station: str, action: str, payload: Payload) -> None:
        """After the answer that is being made."""

        async def deliver() -> None:
            with suppress(CouldNotTest):
                await self.send(station, action, payload)

        self.tasks.spawn(deliver())

    def certify(self, request: x509.CertificateSigningRequest) -> x509.Certificate:
        return self.authority.certify(request.subject, request.public_key())

    def _sign(self, call: Message) -> Payload:
        """Only what the operator has asked for."""
        station, self._renewing = self._renewing, ""
        with suppress(ValueError):
            request = x509.load_pem_x509_csr(call.payload["csr"].encode())
            if station and request.is_signature_valid:
                self.send_soon(
                    station, "CertificateSigned", {"certificateChain": pki.pem(self.certify(request))}
                )
                return {"status": "Accepted"}
        return {"status": "Rejected"}
