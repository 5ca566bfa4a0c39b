"""A meter that signs OCMF, and a vehicle that verifies and countersigns it."""

import hashlib
from datetime import UTC, datetime
from decimal import Decimal
from typing import Any

import ecdsa  # type: ignore[import-untyped]
import orjson

from chargeproof.model.errors import BadInput
from chargeproof.model.text import unknown_choice
from chargeproof.protocols.signed.keys import CURVES, Keys, secp192k1
from chargeproof.protocols.signed.ocmf import OUR_GATEWAY, SECONDS_INDEX
from chargeproof.protocols.signed.packet import same_user
from chargeproof.protocols.signed.verify import verify

DEFAULT_CURVE = "secp192r1"
_MADE = datetime(2024, 1, 1, tzinfo=UTC).timestamp()


class PrivateKey:
    """Made anew each time. It signs with another library than the one that verifies."""

    def __init__(self, curve: str = DEFAULT_CURVE) -> None:
        if curve not in CURVES:
            raise BadInput(unknown_choice("curve", curve, CURVES))
        known = (
            c
            for c in (*ecdsa.curves.curves, secp192k1())
            if c.oid and c.encoded_oid[2:].hex() == CURVES[curve].oid
        )
        self.curve, self.secret = curve, ecdsa.SigningKey.generate(next(known), hashfunc=hashlib.sha256)
        self.public: str = self.secret.verifying_key.to_der().hex()

    def sign(self, text: str, **options: Any) -> str:
        return str(self.secret.sign(text.encode(), sigencode=ecdsa.util.sigencode_der, **options).hex())


class SigningMeter:
    def __init__(self, serial: str, station: str, curve: str = DEFAULT_CURVE) -> None:
        self.serial, self.station, self.key = serial, station, PrivateKey(curve)
        self.page = self.index = 0
        self.state = "G"

    def next_index(self, moment: float) -> int:
        """Seconds since it was made. Setting the clock back does not set this back."""
        self.index = max(self.index + 1, int(moment - _MADE))
        return self.index

    def payload(self, mark: str, moment: float, wh: int, user: str, tariff: str) -> dict[str, Any]:
        self.page += 1
        time = datetime.fromtimestamp(moment, UTC)
        reading = {
            "TM": f"{time:%Y-%m-%dT%H:%M:%S},{time.microsecond // 1000:03}+0000 S",
            "TX": mark,
            "RV": orjson.Fragment(str(Decimal(wh).scaleb(-3))),
            "RI": "1-0:1.8.0",
            "RU": "kWh",
            "ST": self.state,
        }
        device = {
            "FV": "1.0",
            "GI": OUR_GATEWAY,
            "GS": self.station,
            "PG": f"T{self.page}",
            "MS": self.serial,
        }
        who = {"IS": True, "IL": "TRUSTED", "IT": "LOCAL", "ID": user, "TT": tariff}
        return (
            device
            | who
            | {"CT": "CBIDC", "CI": self.station, SECONDS_INDEX: self.next_index(moment), "RD": [reading]}
        )

    def seal(self, payload: dict[str, Any]) -> str:
        # OCMF allows no bar inside a section.
        text = orjson.dumps(payload).decode().replace("|", "\\u007c")
        return f'OCMF|{text}|{{"SA":"ECDSA-{self.key.curve}-SHA256","SD":"{self.key.sign(text)}"}}'

    def sign(self, mark: str, moment: float, wh: int, user: str, tariff: str) -> str:
        """`mark` is OCMF's TX: B, C, T or E."""
        return self.seal(self.payload(mark, moment, wh, user, tariff))


def mirror_signature(record: str, meter: SigningMeter) -> str:
    """The record with its other valid signature, which anyone can work out from the curve alone."""
    order, seal = meter.key.secret.curve.order, orjson.loads(record.rpartition("|")[2])["SD"]
    r, s = ecdsa.util.sigdecode_der(bytes.fromhex(seal), order)
    return record.replace(seal, ecdsa.util.sigencode_der(r, order - s, order).hex())


class Countersigner:
    """A vehicle, or any later party, with the register in which it looks meters up."""

    def __init__(self, name: str, register: Keys) -> None:
        self.name, self.register, self.key = name, register, PrivateKey()

    def agrees(self, record: str, user: str) -> bool:
        found = verify(record, self.register)
        return found.status == "valid" and all(
            p.proof == "trusted" and same_user(p.user, user) for p in found.packets
        )

    def wrap(self, record: str) -> str:
        return f"CSIG|{self.name}|{self.key.public}|{self.key.sign(f'{self.name}|{record}')}|{record}"

    def countersign(self, record: str, user: str) -> str:
        """The record as it was, if it does not verify or names someone else."""
        return self.wrap(record) if self.agrees(record, user) else record
