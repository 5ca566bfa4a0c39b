"""A certificate authority made on the spot, for the security cases of both roles."""

import ipaddress
import ssl
from collections.abc import Iterable
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cryptography import x509
from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, padding, rsa
from cryptography.x509 import ocsp
from cryptography.x509.oid import NameOID

Key = ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey
PEM = serialization.Encoding.PEM
HASHES: dict[str, hashes.HashAlgorithm] = {
    "SHA256": hashes.SHA256(),
    "SHA384": hashes.SHA384(),
    "SHA512": hashes.SHA512(),
}
_PSS = padding.PSS(padding.MGF1(hashes.SHA256()), padding.PSS.AUTO)


def new_key(kind: str = "ec") -> Key:
    return rsa.generate_private_key(65537, 2048) if kind == "rsa" else ec.generate_private_key(ec.SECP256R1())


def subject(common_name: str, organization: str = "chargeproof test") -> x509.Name:
    return x509.Name(
        [
            x509.NameAttribute(NameOID.ORGANIZATION_NAME, organization[:64]),
            x509.NameAttribute(NameOID.COMMON_NAME, common_name[:64]),
        ]
    )


def attribute(name: x509.Name, oid: x509.ObjectIdentifier) -> str | None:
    return next((str(found.value) for found in name.get_attributes_for_oid(oid)), None)


def pem(item: x509.Certificate | x509.CertificateSigningRequest) -> str:
    return item.public_bytes(PEM).decode()


def signing_request(key: Key, name: x509.Name) -> x509.CertificateSigningRequest:
    return x509.CertificateSigningRequestBuilder().subject_name(name).sign(key, hashes.SHA256())


@dataclass(frozen=True)
class Identity:
    """A certificate with its private key."""

    certificate: x509.Certificate
    key: Key

    @classmethod
    def root(cls, common_name: str, *, expired: bool = False) -> "Identity":
        key, name = new_key(), subject(common_name)
        usage = x509.KeyUsage(True, False, False, False, False, True, True, False, False)
        builder = _builder(name, name, key.public_key(), key, expired).add_extension(usage, critical=True)
        return cls(
            builder.add_extension(x509.BasicConstraints(True, None), critical=True).sign(
                key, hashes.SHA256()
            ),
            key,
        )

    def certify(
        self, name: x509.Name, public_key: Any, hosts: Iterable[str] = (), *, expired: bool = False
    ) -> x509.Certificate:
        builder = _builder(name, self.certificate.subject, public_key, self.key, expired)
        if names := [_host(host) for host in hosts]:
            builder = builder.add_extension(x509.SubjectAlternativeName(names), critical=False)
        return builder.add_extension(x509.BasicConstraints(False, None), critical=True).sign(
            self.key, hashes.SHA256()
        )

    def issue(
        self, name: x509.Name, hosts: Iterable[str] = (), *, kind: str = "ec", expired: bool = False
    ) -> "Identity":
        key = new_key(kind)
        return Identity(self.certify(name, key.public_key(), hosts, expired=expired), key)

    def sign(self, content: bytes) -> bytes:
        if isinstance(self.key, rsa.RSAPrivateKey):
            return self.key.sign(content, padding.PSS(padding.MGF1(hashes.SHA256()), 32), hashes.SHA256())
        return self.key.sign(content, ec.ECDSA(hashes.SHA256()))

    def to_pem(self) -> str:
        """The certificate, then its key in the clear."""
        secret = self.key.private_bytes(PEM, serialization.PrivateFormat.PKCS8, serialization.NoEncryption())
        return pem(self.certificate) + secret.decode()

    def load_into(self, context: ssl.SSLContext) -> ssl.SSLContext:
        # The ssl module reads keys only from files.
        with TemporaryDirectory() as folder:
            (path := Path(folder, "identity.pem")).write_text(self.to_pem(), encoding="ascii")
            context.load_cert_chain(path)
        return context


def _host(host: str) -> x509.GeneralName:
    try:
        return x509.IPAddress(ipaddress.ip_address(host))
    except ValueError:
        return x509.DNSName(host)


def _builder(
    name: x509.Name, issuer: x509.Name, public_key: Any, issuer_key: Key, expired: bool
) -> x509.CertificateBuilder:
    start = datetime.now(UTC) - timedelta(days=400 if expired else 2)
    return (
        x509.CertificateBuilder(
            issuer, name, public_key, x509.random_serial_number(), start, start + timedelta(days=365)
        )
        .add_extension(x509.SubjectKeyIdentifier.from_public_key(public_key), critical=False)
        .add_extension(
            x509.AuthorityKeyIdentifier.from_issuer_public_key(issuer_key.public_key()), critical=False
        )
    )


def is_issued_by(certificate: x509.Certificate, issuer: x509.Certificate) -> bool:
    """And valid today."""
    try:
        certificate.verify_directly_issued_by(issuer)
    except (ValueError, TypeError, InvalidSignature, UnsupportedAlgorithm):
        return False
    return certificate.not_valid_before_utc <= datetime.now(UTC) <= certificate.not_valid_after_utc


def verifies(certificate: x509.Certificate, signature: bytes, content: bytes) -> bool:
    key = certificate.public_key()
    try:
        if isinstance(key, rsa.RSAPublicKey):
            key.verify(signature, content, _PSS, hashes.SHA256())
        elif isinstance(key, ec.EllipticCurvePublicKey):
            key.verify(signature, content, ec.ECDSA(hashes.SHA256()))
        else:
            return False
    except InvalidSignature:
        return False
    return True


def is_strong(public_key: object) -> bool:
    """RSA of 2048 bits or more, or a curve of 224 or more."""
    if isinstance(public_key, rsa.RSAPublicKey):
        return public_key.key_size >= 2048
    return isinstance(public_key, ec.EllipticCurvePublicKey) and public_key.key_size >= 224


def hash_data(root: x509.Certificate, algorithm: str = "SHA256") -> dict[str, str]:
    """How OCPP names a root certificate, which is how OCSP does."""
    request = ocsp.OCSPRequestBuilder().add_certificate(root, root, HASHES[algorithm]).build()
    return {
        "hashAlgorithm": algorithm,
        "issuerNameHash": request.issuer_name_hash.hex(),
        "issuerKeyHash": request.issuer_key_hash.hex(),
        "serialNumber": f"{root.serial_number:x}",
    }


def same_hash_data(first: dict[str, str], second: dict[str, str]) -> bool:
    def plain(data: dict[str, str]) -> dict[str, str]:
        return {name: value.lower().lstrip("0") for name, value in data.items()}

    return plain(first) == plain(second)
