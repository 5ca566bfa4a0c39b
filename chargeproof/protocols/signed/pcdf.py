"""The Porsche Charging Data Format: one record for a whole charge."""

import re
from datetime import datetime
from decimal import Decimal

from chargeproof.model.text import show
from chargeproof.protocols.signed.keys import Malformed, read_key, read_signature, unpack
from chargeproof.protocols.signed.packet import Packet, Reading

_FIELDS = {
    "ST": "[0-9]{12}",
    "CT": "[0-9]{12}",
    "BV": "[01]",
    "SP": "[01]",
    "CSC": "[0-9]{1,18}",
    "RV": r"[0-9]{1,9}\.[0-9]{1,6}\*kWh",
    "SI": ".*",
    "HW": ".+",
    "PK": ".+",
}
_FLAGS = {"BV": "BV is 0: the meter forbids billing", "SP": "SP is 0: the meter saw no stop"}


def _time(text: str) -> datetime:
    try:
        return datetime.fromisoformat(f"20{text[:6]}T{text[6:]}")
    except ValueError:
        raise Malformed(f"{text} is not a time") from None


def read_pcdf(record: str) -> Packet:
    signed, _, seal = record.partition("(SG:")
    if not seal.endswith(")"):
        raise Malformed("the PCDF record does not end in (SG:...)")
    fields = dict(re.findall(r"\(([A-Z]{2,3}):([^()]*)\)", signed))
    for name, form in _FIELDS.items():
        if name not in fields or not re.fullmatch(form, fields[name]):
            raise Malformed(
                f"the PCDF field {name} is {show(fields[name], 60) if name in fields else 'missing'}"
            )
    energy = Decimal(fields["RV"].removesuffix("*kWh")).scaleb(3)
    return Packet(
        format="PCDF",
        curve="secp256r1",
        message=signed.encode(),
        signature=read_signature(unpack(seal[:-1], "SG"), "secp256r1"),
        meter=fields["HW"],
        user=fields["SI"].rsplit("*", 2)[0],
        readings=[
            Reading("begin", _time(fields["ST"]), Decimal(0), "128.8.0"),
            Reading("end", _time(fields["CT"]), energy, "128.8.0"),
        ],
        page=int(fields["CSC"]),
        clock_set=fields.get("TV") == "1",
        faults=[meaning for name, meaning in _FLAGS.items() if fields[name] == "0"],
        carried_keys=[read_key(fields["PK"])],
    )
