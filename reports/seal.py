"""The seal: a hash of every file of a result, and optionally the tester's signature over those hashes."""

import base64
import hashlib
import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Literal

from cryptography.exceptions import InvalidSignature, UnsupportedAlgorithm
from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec, ed25519, padding, rsa
from pydantic import BaseModel, ConfigDict, ValidationError

from chargeproof.inputs.text import read_bytes
from chargeproof.model.errors import BadInput

SEAL = "seal.json"
MAX_BYTES = 2**20
PrivateKey = ed25519.Ed25519PrivateKey | ec.EllipticCurvePrivateKey | rsa.RSAPrivateKey


class Seal(BaseModel):
    model_config = ConfigDict(extra="forbid")

    format: Literal[1] = 1
    sha256: dict[str, str]
    public_key: str | None = None
    signature: str | None = None

    def signed_bytes(self) -> bytes:
        return (
            b"chargeproof seal 1\n" + json.dumps(self.sha256, sort_keys=True, separators=(",", ":")).encode()
        )


def digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def _scheme(key: object) -> tuple[Any, ...]:
    if isinstance(key, rsa.RSAPrivateKey | rsa.RSAPublicKey):
        return padding.PKCS1v15(), hashes.SHA256()
    return (
        (ec.ECDSA(hashes.SHA256()),)
        if isinstance(key, ec.EllipticCurvePrivateKey | ec.EllipticCurvePublicKey)
        else ()
    )


def public_pem(key: Any) -> str:
    return str(
        key.public_bytes(serialization.Encoding.PEM, serialization.PublicFormat.SubjectPublicKeyInfo).decode()
    )


def fingerprint(pem: str) -> str:
    return hashlib.sha256(pem.encode()).hexdigest()[:32]


def read_private_key(path: Path, passphrase: str | None = None) -> PrivateKey:
    content = read_bytes(path, MAX_BYTES)
    try:
        key = serialization.load_pem_private_key(
            content, passphrase.encode() if passphrase and b"ENCRYPTED" in content else None
        )
    except (ValueError, TypeError, UnsupportedAlgorithm):
        key = None
    if not isinstance(key, PrivateKey):
        raise BadInput(
            f"{path} is not an Ed25519, EC or RSA private key in PEM, or CHARGEPROOF_KEY_PASSPHRASE "
            "does not open it."
        )
    return key


def read_public_key(path: Path) -> str:
    try:
        return public_pem(serialization.load_pem_public_key(read_bytes(path, MAX_BYTES)))
    except BadInput:
        raise
    except (ValueError, UnsupportedAlgorithm):
        raise BadInput(f"{path} is not a public key in PEM.") from None


def write_seal(files: Iterable[Path], folder: Path, key: PrivateKey | None = None) -> None:
    seal = Seal(sha256={file.name: digest(file) for file in sorted(files) if file.name != SEAL})
    if key:
        signer: Any = key
        seal.public_key = public_pem(key.public_key())
        seal.signature = base64.b64encode(signer.sign(seal.signed_bytes(), *_scheme(key))).decode()
    (folder / SEAL).write_text(seal.model_dump_json(indent=1, exclude_none=True), encoding="utf-8")


def verify_seal(
    files: Iterable[Path], folder: Path, trusted_key: str | None = None
) -> tuple[Seal | None, list[str]]:
    """The seal, and each way in which it is broken."""
    content = read_bytes(folder / SEAL, MAX_BYTES)
    try:
        seal = Seal.model_validate_json(content)
    except ValidationError:
        return None, [f"{SEAL} is damaged"]
    try:
        present = {file.name: digest(file) for file in files if file.name != SEAL}
    except OSError as error:
        raise BadInput(f"Cannot read {error.filename}: {error.strerror}.") from None
    faults = [
        f"{name} "
        f"{'is missing' if name not in present else 'was changed' if name in seal.sha256 else 'was added'}"
        for name in sorted({"result.json", *present, *seal.sha256})
        if name not in present or present[name] != seal.sha256.get(name)
    ]
    if (seal.signature or seal.public_key) and not _is_signed(seal):
        faults.append("the signature does not fit the hashes")
    if trusted_key and seal.public_key != trusted_key:
        faults.append("it is signed with another key" if seal.public_key else "it is not signed")
    return seal, faults


def _is_signed(seal: Seal) -> bool:
    try:
        key: Any = serialization.load_pem_public_key((seal.public_key or "").encode())
        key.verify(base64.b64decode(seal.signature or "", validate=True), seal.signed_bytes(), *_scheme(key))
    except (ValueError, TypeError, AttributeError, InvalidSignature, UnsupportedAlgorithm):
        return False
    return True
