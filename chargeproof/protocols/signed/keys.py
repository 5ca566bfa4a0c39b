"""Public keys in the forms that people hold them, and ECDSA over SHA-256."""

import base64
import hashlib
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cache, lru_cache
from typing import Any, NamedTuple

from chargeproof.model.errors import BadInput


class Malformed(BadInput):
    """Signed data or a key cannot be read. The message gives the cause."""


class Curve(NamedTuple):
    size: int
    """Bytes in one coordinate."""
    oid: str
    openssl: str


CURVES = {
    "secp192k1": Curve(24, "2b8104001f", ""),
    "secp192r1": Curve(24, "2a8648ce3d030101", "SECP192R1"),
    "secp256k1": Curve(32, "2b8104000a", "SECP256K1"),
    "secp256r1": Curve(32, "2a8648ce3d030107", "SECP256R1"),
    "secp384r1": Curve(48, "2b81040022", "SECP384R1"),
    "brainpool256r1": Curve(32, "2b2403030208010107", "BrainpoolP256R1"),
    "brainpool384r1": Curve(48, "2b240303020801010b", "BrainpoolP384R1"),
}
MAX_KEY_LENGTH = 2000
_EC_KEY = bytes.fromhex("06072a8648ce3d0201")
_PRINTABLE = re.compile(rb"[\s!-~]+")

Signature = tuple[int, int]


@dataclass(frozen=True, slots=True)
class PublicKey:
    point: bytes
    """In SEC 1 form."""
    curve: str | None = None
    """A bare key does not name its curve."""

    def refusal(self, curve: str, message: bytes, signature: Signature) -> str:
        """Why the signature is not this key's. Empty if it is."""
        if self.curve not in (None, curve):
            return f"the key is on {self.curve}, but the record names {curve}"
        verifies = _verifier(curve, self.point)
        if verifies is None:
            return f"the key is not a point on {curve}"
        return "" if verifies(message, signature) else "the signature does not fit the data and the key"


@dataclass
class Keys:
    """Keys that came from somewhere other than the data, and so are trusted."""

    meters: dict[str, list[PublicKey]] = field(default_factory=dict)
    signers: dict[str, list[PublicKey]] = field(default_factory=dict)
    """Of those who countersign."""
    any_meter: list[PublicKey] = field(default_factory=list)

    def add(self, key: str, *, meter: str = "", signer: str = "") -> "Keys":
        """Without a name, the key is tried for each meter that has none of its own."""
        if signer:
            self.signers.setdefault(plain(signer), []).append(read_key(key))
        else:
            (self.meters.setdefault(plain(meter), []) if meter else self.any_meter).append(read_key(key))
        return self

    def of_meter(self, meter: str) -> list[PublicKey]:
        return (self.meters and self.meters.get(plain(meter))) or self.any_meter


def plain(name: str) -> str:
    """Identifiers compare without case, blanks and the separators that are optional in them."""
    return "".join(name.casefold().split()).replace("-", "").replace("*", "")


def unpack(text: str, what: str) -> bytes:
    """Hex, or else base64."""
    packed = "".join(text.split())
    with suppress(ValueError):
        return bytes.fromhex(packed.removeprefix("0x").replace(":", ""))
    try:
        return base64.b64decode(packed + "=" * (-len(packed) % 4), validate=True)
    except ValueError:
        raise Malformed(f"{what} is neither hex nor base64") from None


@lru_cache(maxsize=256)
def read_key(text: str) -> PublicKey:
    """PEM, hex, base64 or the OCA's `oca:` form, of a SubjectPublicKeyInfo, a SEC 1 point or a bare point."""
    if len(text) > MAX_KEY_LENGTH:
        raise Malformed(f"the key has more than {MAX_KEY_LENGTH:,} characters")
    if "PRIVATE KEY" in text:
        raise Malformed("this is a private key; give the public one")
    text = re.sub("-----(BEGIN|END) PUBLIC KEY-----", "", text).strip()
    if text.startswith("oca:base16:asn1:"):
        text = re.sub("(?i)0x|[^0-9a-f]", "", text[16:])
    data = unpack(text.removeprefix("oca:base64:asn1:"), "the key")
    return read_key(data.decode()) if _PRINTABLE.fullmatch(data) else key_from(data)


def key_from(data: bytes) -> PublicKey:
    if data[4:].startswith(_EC_KEY):
        algorithm, point = _der_pair(data, 0x30, 0x03) or (b"", b"")
        for name, curve in CURVES.items():
            if algorithm[len(_EC_KEY) + 2 :].hex() == curve.oid:
                return PublicKey(point[1:], name)
        raise Malformed("the key is cut short, or on a curve that OCMF does not list")
    if len(data) in (48, 64, 96):
        return PublicKey(b"\x04" + data)
    if len(data) in (25, 33, 49, 65, 97) and data[0] in (2, 3, 4):
        return PublicKey(data)
    raise Malformed(f"the key's {len(data)} bytes are not an elliptic-curve public key")


def _der_pair(data: bytes, first_tag: int, second_tag: int) -> tuple[bytes, bytes] | None:
    """The two members of a SEQUENCE. On these curves every length fits one byte."""
    if len(data) < 6 or data[:3] != bytes((0x30, (len(data) - 2) & 0xFF, first_tag)):
        return None
    first, rest = data[4 : 4 + data[3]], data[4 + data[3] :]
    return (first, rest[2:]) if len(rest) > 2 and (rest[0], rest[1]) == (second_tag, len(rest) - 2) else None


def read_signature(data: bytes, curve: str) -> Signature:
    """DER, also with the padded or unsigned integers that real meters write, or r and s bare."""
    size = CURVES[curve].size
    pair = _der_pair(data, 2, 2) or ((data[:size], data[size:]) if len(data) == 2 * size else None)
    if pair is None:
        raise Malformed(f"the signature's {len(data)} bytes are neither DER nor r and s on {curve}")
    return int.from_bytes(pair[0]), int.from_bytes(pair[1])


@cache
def secp192k1() -> Any:
    """OpenSSL lacks this curve. The parameters are those of SEC 2, 2.2.1."""
    from ecdsa import curves, ellipticcurve  # type: ignore[import-untyped]

    shape = ellipticcurve.CurveFp(0xFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFFEFFFFEE37, 0, 3, 1)
    x = 0xDB4FF10EC057E9AE26B07D0280B7F4341DA5D1B1EAE06C7D
    y = 0x9B2F2F6D9C5628A7844163D015BE86344082AA88D95E2F9D
    order = 0xFFFFFFFFFFFFFFFFFFFFFFFE26F2FC170F69466A74DEFD8D
    generator = ellipticcurve.PointJacobi(shape, x, y, 1, order, generator=True)
    return curves.Curve("secp192k1", shape, generator, (1, 3, 132, 0, 31))


Verifier = Callable[[bytes, Signature], bool]


@lru_cache(maxsize=1024)
def _verifier(curve: str, point: bytes) -> Verifier | None:
    """None for a point off the curve. The libraries load late, since most OCPP traffic never needs them."""
    return _by_openssl(CURVES[curve].openssl, point) if CURVES[curve].openssl else _in_python(point)


def _by_openssl(curve: str, point: bytes) -> Verifier | None:
    from cryptography.exceptions import InvalidSignature
    from cryptography.hazmat.primitives.asymmetric import ec, utils
    from cryptography.hazmat.primitives.hashes import SHA256

    try:
        key = ec.EllipticCurvePublicKey.from_encoded_point(getattr(ec, curve)(), point)
    except ValueError:
        return None
    algorithm = ec.ECDSA(SHA256())

    def verifies(message: bytes, signature: Signature) -> bool:
        try:
            key.verify(utils.encode_dss_signature(*signature), message, algorithm)
        except InvalidSignature:
            return False
        return True

    return verifies


def _in_python(point: bytes) -> Verifier | None:
    import ecdsa

    try:
        key = ecdsa.VerifyingKey.from_string(point, secp192k1(), hashlib.sha256)
    except ecdsa.MalformedPointError:
        return None

    def verifies(message: bytes, signature: Signature) -> bool:
        try:
            return bool(key.verify(signature, message, sigdecode=lambda pair, order: pair))
        except ecdsa.BadSignatureError:
            return False

    return verifies
