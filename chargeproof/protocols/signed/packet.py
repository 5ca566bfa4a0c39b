"""One signed record, whatever its format."""

from dataclasses import dataclass, field
from datetime import datetime
from decimal import Decimal
from typing import Literal, NamedTuple

from chargeproof.protocols.signed.keys import PublicKey, Signature, plain

Kind = Literal["begin", "between", "tariff", "end", "unmarked"]
Proof = Literal["bad", "no-key", "own-key", "trusted"]
"""`own-key`: it verifies, but only under a key that travelled with it."""

_CONTEXTS: dict[str, Kind] = {"Transaction.Begin": "begin", "Transaction.End": "end"}


class Reading(NamedTuple):
    kind: Kind
    time: datetime
    """Without a zone where the meter signs its local time."""
    wh: Decimal
    register: str


class Layer(NamedTuple):
    """A countersignature."""

    signer: str
    key: PublicKey
    message: bytes
    signature: Signature


@dataclass(slots=True, eq=False)
class Packet:
    format: str
    curve: str
    message: bytes
    """The signed bytes. They, and not the signature, identify a packet: anyone can turn s into n - s."""
    signature: Signature
    meter: str
    user: str
    readings: list[Reading]
    page: int
    station: str = ""
    seconds_index: int | None = None
    tariff: str = ""
    fiscal: bool = False
    """It belongs to no charge, and its pages are counted apart."""
    clock_set: bool = True
    faults: list[str] = field(default_factory=list)
    """What the meter itself flags as wrong."""
    constants: dict[str, object] = field(default_factory=dict)
    """What must not change within a charge, beside meter, station and user."""
    carried_keys: list[PublicKey] = field(default_factory=list)
    layers: list[Layer] = field(default_factory=list)
    session: str | None = None
    """Its container's transaction id, which is not signed."""
    file: str = ""
    number: int = 0
    """Its place in the file, or its line in a transcript."""
    proof: Proof = "no-key"

    def has(self, kind: Kind) -> bool:
        return any(reading.kind == kind for reading in self.readings)

    def label(self, context: str) -> None:
        """EDL40 does not sign which end of a charge a reading is, so its carrier's word is taken."""
        kind = _CONTEXTS.get(context.partition(" ")[0], "unmarked")
        self.readings = [r._replace(kind=kind) if r.kind == "unmarked" else r for r in self.readings]


def seconds_between(earlier: datetime, later: datetime) -> float:
    """If either has no zone, their wall clocks are compared."""
    if earlier.tzinfo is None or later.tzinfo is None:
        earlier, later = earlier.replace(tzinfo=None), later.replace(tzinfo=None)
    return (later - earlier).total_seconds()


def same_user(signed: str, claimed: str) -> bool:
    """Some meters put a label in front, as in `contract-id: rfid:1234`."""
    return bool(plain(claimed)) and plain(claimed) in (plain(signed), plain(signed.rpartition(":")[2]))


def kwh(wh: Decimal) -> str:
    return f"{wh.scaleb(-3):f}"
