"""How the charger gets in: passwords, TLS and the run's own certificate authority."""

import os
import secrets
import ssl
from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from functools import cached_property
from typing import Any

from cryptography import x509
from cryptography.exceptions import UnsupportedAlgorithm

from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.expect import Failed, NotApplicable, applies_if, preparing, require
from chargeproof.bench.ocpp.seen import NOT_SUPPORTED, Seen
from chargeproof.bench.settings import reveal
from chargeproof.model.errors import BadInput, CouldNotTest
from chargeproof.model.text import show
from chargeproof.model.times import format_time
from chargeproof.simulators import pki
from chargeproof.simulators.central_system.server import credentials
from chargeproof.simulators.charger.security import CENTRAL
from chargeproof.simulators.network import LOOPBACK, Address, server_tls
from chargeproof.simulators.tls_gate import Arrival, TlsGate

# Python's default leaves out the two suites without forward secrecy that OCPP demands of a server.
_CIPHERS = "ECDHE+AESGCM:ECDHE+CHACHA20:AES128-GCM-SHA256:AES256-GCM-SHA384:ECDHE+AES"


class Security:
    def __init__(self, charger: Charger) -> None:
        self.charger, self.settings, self.bench = charger, charger.settings, charger.bench
        self.central = charger.wire.central
        self.gate = TlsGate(charger.wire.turned_away)

    @cached_property
    def authority(self) -> pki.Identity:
        return pki.Identity.root("chargeproof test authority")

    async def listen(self, stack: AsyncExitStack, address: Address) -> Address:
        settings = self.settings
        if not settings.certificate and (settings.key or settings.client_ca):
            raise BadInput("The bench file has key or client_ca, but no certificate.")
        if settings.certificate:
            context = server_tls(settings.certificate, settings.key)
            self.serve_tls(
                context, settings.client_ca.read_text("ascii", "ignore") if settings.client_ca else None
            )
        inner = await stack.enter_async_context(self.central.serving(Address(LOOPBACK, 0)))
        return await stack.enter_async_context(self.gate.serving(address, inner))

    def serve_tls(self, context: ssl.SSLContext, client_authority: str | None = None) -> None:
        context.set_ciphers(_CIPHERS)
        self.gate.context, self.gate.takes_plain = context, False
        if client_authority is not None:
            self.demand_client_certificate(client_authority)

    def demand_client_certificate(self, authority: str) -> None:
        assert self.gate.context is not None
        try:
            self.gate.context.load_verify_locations(cadata=authority)
        except (ssl.SSLError, ValueError):
            raise BadInput("client_ca holds no PEM certificate.") from None
        self.gate.context.verify_mode = ssl.CERT_REQUIRED

    def server_identity(self, authority: pki.Identity, host: str) -> pki.Identity:
        return authority.issue(pki.subject(host), [host])

    @asynccontextmanager
    async def presenting(self, identity: pki.Identity) -> AsyncIterator[None]:
        usual, self.gate.context = (
            self.gate.context,
            identity.load_into(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)),
        )
        try:
            yield
        finally:
            self.gate.context = usual

    async def arrival(self) -> Arrival:
        link = await self.charger.link()
        if arrival := self.gate.arrivals.get(link.socket.remote_address[1]):
            return arrival
        raise CouldNotTest("The connection ended in the middle of the case.")

    async def host(self) -> str:
        """Our name as the charger dials it."""
        request = (await self.charger.link()).socket.request
        named = next(iter(request.headers.get_all("Host")), "") if request else ""
        host = named.partition("]")[0][1:] if named.startswith("[") else named.partition(":")[0]
        return host if host.isascii() and host else (await self.arrival()).local_host

    async def credentials(self) -> tuple[str, bytes] | None:
        request = (await self.charger.link()).socket.request
        given = credentials(request) if request else None
        user, _, password = (given or b"").partition(b":")
        return None if given is None else (user.decode(errors="replace"), password)

    @property
    def profile(self) -> int:
        return self.charger.keys.number("SecurityProfile")

    async def reconnect(self) -> None:
        """Gives the charger a moment to connect anew by itself, and else makes it."""
        wire, before = self.charger.wire, self.charger.wire.link
        if not await wire.changes.until(lambda: wire.link is not before, self.settings.quiet) and before:
            await before.close()
        await self.charger.reconnects()

    def save(self, name: str, content: str) -> str:
        """Writes a secret where only its owner can read it. No report holds it, and no later run replaces
        it.
        """
        path = (
            self.bench.out
            / "credentials"
            / f"{format_time(self.charger.time())[:19].replace(':', '')}-{secrets.token_hex(2)}-{name}"
        )
        try:
            path.parent.mkdir(mode=0o700, exist_ok=True)
            with open(
                os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w", encoding="utf-8"
            ) as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
        except OSError as error:
            raise CouldNotTest(
                f"The new credentials cannot be saved, so they are not sent: {error.strerror}."
            ) from None
        return str(path)

    def new_password(self) -> tuple[str, str]:
        """The password, and the file that it was saved in."""
        password = secrets.token_hex(20)
        self.bench.mask.add(password)
        return password, self.save("AuthorizationKey.txt", password + "\n")

    async def ask(self, action: str, /, **payload: Any) -> Seen:
        """The extension's message groups are each optional."""
        answer = await self.charger.attempt(action, **payload)
        if answer.has(status=(NOT_SUPPORTED, "CALLERROR NotImplemented", "NotImplemented")):
            raise NotApplicable(f"The charger does not offer {action}.")
        return answer

    async def listed(self, root: x509.Certificate, kind: str) -> dict[str, str] | None:
        answer = await self.ask("GetInstalledCertificateIds", certificateType=kind)
        entries: list[dict[str, str]] = answer.get("certificateHashData", [])
        known = (entry for entry in entries if entry["hashAlgorithm"] in pki.HASHES)
        return next(
            (e for e in known if pki.same_hash_data(e, pki.hash_data(root, e["hashAlgorithm"]))), None
        )

    async def offer_root(self, root: x509.Certificate, kind: str = CENTRAL, *, keep: bool = False) -> Seen:
        async def remove() -> None:
            hashes = await self.listed(root, kind) or pki.hash_data(root)
            answer = await self.charger.call("DeleteCertificate", certificateHashData=hashes)
            if answer.has(status="Failed"):
                raise Failed("the test root is deleted", "Failed")

        what = f"the {kind} {root.subject.rfc4514_string()}"
        if not keep:
            self.bench.undo.push(what, remove)
        try:
            return await self.ask("InstallCertificate", certificateType=kind, certificate=pki.pem(root))
        except NotApplicable:
            self.bench.undo.discard(what)
            raise

    async def trust_our_authority(self) -> str:
        """Leaves our authority on the charger as a root, and gives the file that holds it with its key."""
        path = self.save("authority.pem", self.authority.to_pem())
        self.bench.announce(
            f"The charger is made to trust a test authority, saved in {path}. Delete that root before "
            "service."
        )
        if not await self.listed(self.authority.certificate, CENTRAL):
            (await self.offer_root(self.authority.certificate, keep=True)).require(status="Accepted")
        return path

    async def change_password(self, keep: bool = False) -> str:
        """Gives the charger a new password. Both are let in, so that a charger which ignores it is not
        locked out.
        """
        old, (new, path) = reveal(self.settings.password), self.new_password()

        async def restore() -> None:
            await self.charger.command("ChangeConfiguration", key="AuthorizationKey", value=old)
            await self.reconnect()

        if old and not keep:
            self.bench.tell(
                f"The charger's password is changed for a moment. The new one is saved in {path}."
            )
            self.bench.undo.push(f"the key AuthorizationKey, now as in {path}", restore)
        else:
            self.bench.announce(f"The charger's password is replaced by the one in {path}.")
        self.central.passwords += [new] * bool(self.central.passwords)
        answer = await self.charger.call("ChangeConfiguration", key="AuthorizationKey", value=new)
        if answer.require(status=("Accepted", "RebootRequired")).has(status="RebootRequired"):
            await self.charger.reset()
        return new

    async def signing_request(self) -> x509.CertificateSigningRequest:
        self.charger.answer("SignCertificate", lambda call: {"status": "Accepted"})
        answer = await self.ask("ExtendedTriggerMessage", requestedMessage="SignChargePointCertificate")
        applies_if(
            answer.has(status="Accepted") or self.profile == 3,
            "The charger renews no certificate on this profile.",
        )
        answer.require(status="Accepted")
        # Making a key takes a small controller a long time.
        sent = await self.charger.expect("SignCertificate", within=self.settings.reboot)
        try:
            request = x509.load_pem_x509_csr(sent["csr"].encode())
            require(
                request.is_signature_valid,
                "a request that is signed with its own key",
                "a wrong signature",
                sent.line,
            )
        except (ValueError, UnsupportedAlgorithm):
            raise Failed("a PEM signing request", show(sent["csr"], 80), sent.line) from None
        return request

    async def renew_certificate(self) -> tuple[x509.CertificateSigningRequest, x509.Certificate]:
        with preparing("install our authority"):
            await self.trust_our_authority()
        request = await self.signing_request()
        signed = self.authority.certify(request.subject, request.public_key())
        self.bench.announce("The charger's client certificate is replaced by one from the test authority.")
        if self.gate.context:
            self.gate.context.load_verify_locations(cadata=pki.pem(self.authority.certificate))
        await self.charger.command("CertificateSigned", certificateChain=pki.pem(signed))
        return request, signed

    async def prepare_for(self, profile: int) -> None:
        """Gives the charger, and our server, what the profile needs. The lower profile still gets in."""
        self.charger.spare_other_charges()
        if profile == 1:
            await self.change_password(keep=True)
            await self.reconnect()
        elif profile == 2 and self.gate.context is None:
            await self.trust_our_authority()
            server = self.server_identity(self.authority, await self.host())
            self.bench.tell(f"Later runs need certificate = {self.save('server.pem', server.to_pem())!r}.")
            self.serve_tls(server.load_into(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)))
            self.gate.takes_plain = True
        elif profile == 3 and self.gate.context:
            await self.renew_certificate()
            self.gate.context.verify_mode, self.central.passwords = ssl.CERT_OPTIONAL, []
