"""How the station gets in: its URL and credentials, and a look at the server's TLS."""

import asyncio
import os
import ssl
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from tempfile import mkstemp
from typing import NamedTuple
from urllib.parse import urlsplit

from cryptography import x509

from chargeproof.bench.central_system.settings import CentralSettings
from chargeproof.bench.settings import reveal
from chargeproof.model.errors import BadInput, CouldNotTest
from chargeproof.simulators.network import client_tls


class Greeting(NamedTuple):
    version: str
    certificate: x509.Certificate


@dataclass(frozen=True)
class Access:
    url: str
    profile: int
    password: str | None = field(default=None, repr=False)
    identity: Path | None = None
    """A PEM chain, with its key unless `key` has that."""
    key: Path | None = None
    ca: Path | None = None
    upgrade_url: str | None = None

    @classmethod
    def of(cls, settings: CentralSettings) -> "Access":
        secure, password = settings.url.startswith("wss"), reveal(settings.password)
        implied = 3 if settings.certificate else 0 if not password else 2 if secure else 1
        profile = implied if settings.security_profile is None else settings.security_profile
        if settings.key and not settings.certificate:
            raise BadInput("The bench file has a key, but no certificate.")
        for lacking, what in (
            (profile in (1, 2) and not password, "the key password"),
            (profile > 1 and not secure, "a wss URL"),
            (profile == 3 and not settings.certificate, "the key certificate"),
        ):
            if lacking:
                raise BadInput(f"Security profile {profile} needs {what}.")
        return cls(
            settings.url,
            profile,
            password,
            settings.certificate,
            settings.key,
            settings.ca,
            settings.upgrade_url,
        )

    @property
    def host(self) -> str:
        return urlsplit(self.url).hostname or ""

    def tls(self) -> ssl.SSLContext | None:
        if not self.url.startswith("wss"):
            return None
        context = client_tls(self.ca)
        if self.profile == 3 and self.identity:
            try:
                context.load_cert_chain(self.identity, self.key, password="")
            except OSError:
                raise BadInput(
                    f"{self.identity} and its key are not a matching, unencrypted PEM pair."
                ) from None
        return context

    def own_name(self) -> x509.Name:
        assert self.identity
        return x509.load_pem_x509_certificate(self.identity.read_bytes()).subject

    async def greet(self, timeout: float, ciphers: str | None = None) -> Greeting | None:
        """A TLS handshake and no more, so trust is not at stake. With `ciphers`, of TLS 1.2 or older."""
        context = self.tls()
        assert context
        context.check_hostname, context.verify_mode = False, ssl.CERT_NONE
        if ciphers:
            context.minimum_version = ssl.TLSVersion.MINIMUM_SUPPORTED
            context.maximum_version = ssl.TLSVersion.TLSv1_2
            try:
                context.set_ciphers(f"{ciphers}:@SECLEVEL=0")
            except ssl.SSLError:
                raise CouldNotTest(f"This machine's OpenSSL does not have {ciphers}.") from None
        with suppress(OSError, ValueError):
            async with asyncio.timeout(timeout):
                _, writer = await asyncio.open_connection(
                    self.host, urlsplit(self.url).port or 443, ssl=context
                )
            session = writer.get_extra_info("ssl_object")
            version, certificate = session.version(), session.getpeercert(binary_form=True)
            writer.transport.abort()
            return Greeting(version, x509.load_der_x509_certificate(certificate or b""))
        return None


def save_secret(folder: Path, suffix: str, content: str) -> Path:
    """In a new file that only its owner can read, and on the disk when this returns."""
    try:
        descriptor, name = mkstemp(suffix, "new-credentials-", folder)
        with open(descriptor, "w", encoding="utf-8") as file:
            file.write(content)
            file.flush()
            os.fsync(descriptor)
    except OSError as error:
        raise CouldNotTest(f"The new credentials cannot be saved in {folder}: {error.strerror}.") from None
    return Path(name)
