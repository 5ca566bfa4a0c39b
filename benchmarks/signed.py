"""Parses and verifies P-256 OCMF records, beside pyocmf and the bare signature check.

Run: python benchmarks/signed.py
"""

import sys
import time
from collections.abc import Callable

from cryptography.hazmat.primitives.asymmetric import ec
from cryptography.hazmat.primitives.hashes import SHA256
from cryptography.hazmat.primitives.serialization import load_der_public_key
from pyocmf import OCMF

from chargeproof.protocols.signed.formats import read_packets
from chargeproof.protocols.signed.keys import Keys
from chargeproof.protocols.signed.verify import authenticate, verify
from chargeproof.simulators.signed.meter import SigningMeter

RECORDS, ROUNDS, TARGET = 200, 25, 2


def whole_charge(meter: SigningMeter, number: int) -> str:
    """Begin and end in one record, as most real meters write them."""
    start = 1_750_000_000 + 7200 * number
    begin = meter.payload("B", start, 20_000 * number, "04A1B2C3", "day")
    begin["RD"] += meter.payload("E", start + 3600, 20_000 * number + 12_345, "04A1B2C3", "day")["RD"]
    return meter.seal(begin)


def main() -> int:
    meter = SigningMeter("BENCH-M1", "BENCH 1", "secp256r1")
    records, public = [whole_charge(meter, number) for number in range(RECORDS)], meter.key.public
    keys, key, algorithm = Keys().add(public), load_der_public_key(bytes.fromhex(public)), ec.ECDSA(SHA256())
    split = {r: (bytes.fromhex(r.rsplit('"', 2)[1]), r.split("|")[1].encode()) for r in records}
    contenders: dict[str, Callable[[str], bool]] = {
        "pyocmf, parse and verify": lambda record: OCMF.from_string(record).verify_signature(public),
        "chargeproof, parse and verify": lambda record: not authenticate(read_packets(record)[0], keys),
        "chargeproof, with session rules": lambda record: verify(record, keys).status == "valid",
        "bare signature check": lambda record: key.verify(*split[record], algorithm) is None,
    }
    best = dict.fromkeys(contenders, float("inf"))
    for _ in range(ROUNDS):
        for name, verifies in contenders.items():
            began = time.process_time()
            if not all(map(verifies, records)):
                raise SystemExit(f"{name} refused a record.")
            best[name] = min(best[name], time.process_time() - began)
    baseline, ours, *_ = best.values()
    for name, seconds in best.items():
        print(f"{name:<34}{RECORDS / seconds:>8,.0f} records a CPU second {baseline / seconds:>6.2f} x")
    return 0 if baseline / ours >= TARGET else 1


if __name__ == "__main__":
    sys.exit(main())
