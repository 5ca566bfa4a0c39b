"""Writes a depot's files without the simulators. Times are UTC on 10 March 2025, when Madrid is at +01:00."""

import json
from datetime import UTC, datetime, timedelta
from typing import NamedTuple

from cryptography.hazmat.primitives import hashes, serialization
from cryptography.hazmat.primitives.asymmetric import ec

from chargeproof.inputs.follow.check import follow_files, read_ties
from chargeproof.protocols.signed.keys import Keys

KEY = ec.derive_private_key(20250310, ec.SECP256R1())
PUBLIC = (
    KEY.public_key()
    .public_bytes(serialization.Encoding.DER, serialization.PublicFormat.SubjectPublicKeyInfo)
    .hex()
)


class Charge(NamedTuple):
    point: int
    tag: str
    vehicle: str
    start: str
    end: str
    kwh: float


CHARGES = [
    Charge(1, "04AA", "101", "08:00:10", "09:00:10", 10),
    Charge(2, "04BB", "102", "08:30:20", "10:30:20", 14),
    Charge(1, "04BB", "102", "12:00:30", "12:30:30", 5),
    Charge(1, "04AA", "101", "15:00:40", "16:00:40", 8),
]
# Each charge at steady power, plus 4% for the charger and 0.5 kW for the yard, by the hour from 07:00.
HOURS = [0.5, 14.48, 7.81, 4.18, 0.5, 5.7, 0.5, 0.5, 8.73, 0.59, 0.5]
TIES = """
[[points]]
ocpp = "DEPOT/1"
signed = "M1"
remourban = 71
eipa = "PL-ABC-E1"
metering = "ES01"

[[points]]
ocpp = "DEPOT/2"
signed = "M2"
remourban = 72
eipa = "PL-ABC-E2"
metering = "ES01"

[[vehicles]]
tags = ["04AA"]
remourban = 101
obu = "101"

[[vehicles]]
tags = ["04BB"]
remourban = 102
obu = "102"
"""


def at(clock, **shift):
    """A time of day, or the seconds since midnight."""
    if isinstance(clock, int):
        return at("00:00", seconds=clock) + timedelta(**shift)
    return datetime.fromisoformat(f"2025-03-10T{clock}").replace(tzinfo=UTC) + timedelta(**shift)


def madrid(clock):
    return f"{at(clock, hours=1):%d/%m/%Y %H:%M:%S}"


def but(index, **changes):
    return [one._replace(**changes) if n == index else one for n, one in enumerate(CHARGES)]


def without(index):
    return CHARGES[:index] + CHARGES[index + 1 :]


def ocpp(charges=CHARGES, readings=()):
    """As the Python ocpp package logs. `readings` are of the first charge."""
    events = []
    for n, one in enumerate(charges, 1):
        start = {"connectorId": one.point, "idTag": one.tag, "meterStart": 100_000 * n}
        stop = {"transactionId": n, "meterStop": round(100_000 * n + one.kwh * 1000)}
        events += [
            (
                one.start,
                "StartTransaction",
                start | {"timestamp": at(one.start).isoformat()},
                {"transactionId": n},
            )
        ]
        events += [(one.end, "StopTransaction", stop | {"timestamp": at(one.end).isoformat()}, {})]
    for clock, kwh in readings:
        value = {
            "timestamp": at(clock).isoformat(),
            "sampledValue": [{"value": str(100 + kwh), "unit": "kWh"}],
        }
        events += [(clock, "MeterValues", {"connectorId": 1, "transactionId": 1, "meterValue": [value]}, {})]
    return "".join(
        f"INFO:ocpp:DEPOT: receive message {json.dumps([2, str(n), action, call])}\n"
        f"INFO:ocpp:DEPOT: send {json.dumps([3, str(n), answer])}\n"
        for n, (_, action, call, answer) in enumerate(sorted(events, key=lambda event: event[0]))
    )


def signed(charges=CHARGES):
    records = []
    for n, one in enumerate(charges, 1):
        readings = [
            {"TM": f"{at(clock):%Y-%m-%dT%H:%M:%S},000+0000 S", "TX": mark, "RV": 100 * n + kwh}
            | {"RI": "1-b:1.8.0", "RU": "kWh", "ST": "G"}
            for clock, mark, kwh in ((one.start, "B", 0), (one.end, "E", one.kwh))
        ]
        fields = {
            "FV": "1.0",
            "PG": f"T{n}",
            "MS": f"M{one.point}",
            "IS": True,
            "IT": "ISO14443",
            "ID": one.tag,
        }
        text = json.dumps(fields | {"RD": readings})
        seal = KEY.sign(text.encode(), ec.ECDSA(hashes.SHA256())).hex()
        records.append(f'OCMF|{text}|{{"SD":"{seal}"}}\n')
    return "".join(records)


def remourban(charges=CHARGES):
    rows = ["Punto de carga;Vehículo;Recarga;Fecha y hora;Inicio;Fin;Energía acumulada en la recarga"]
    for n, one in enumerate(charges, 1):
        span = f"{madrid(one.start)};{madrid(one.end)}"
        rows += [f"7{one.point};{one.vehicle};{n};{madrid(one.end)};{span};{one.kwh:.2f}".replace(".", ",")]
    return "\n".join(rows) + "\n"


def obu(charges=CHARGES, share=0.9, lifetime=None, parked=()):
    """The battery gets `share` of a charge. With `lifetime`, the counter starts there and runs on."""
    rows, last = ["vehicle,time,latitude,longitude,plugged_at,unplugged_at,recharged_kwh"], {}
    for one in sorted([*charges, *parked], key=lambda one: one.start):
        start, end = at(one.start).isoformat(), at(one.end).isoformat()
        if one in parked:
            rows += [f"{one.vehicle},{at(one.start, minutes=10).isoformat()},41.7,-4.7,{last[one.vehicle]}"]
            continue
        before = float(last.get(one.vehicle, f",{lifetime}").rpartition(",")[2]) if lifetime else 0
        last[one.vehicle] = f"{start},{end},{before + one.kwh * share:.2f}"
        rows += [
            f"{one.vehicle},{start},41.6,-4.7,{start},,{before}",
            f"{one.vehicle},{end},41.6,-4.7,{last[one.vehicle]}",
        ]
    return "\n".join(rows) + "\n"


def eipa(taken, *states):
    """One snapshot. Each state is since when a point has been so, and whether it is free."""
    rows = [
        {"point_id": n, "code": f"PL-ABC-E{n}", "prices": []}
        | {"status": {"availability": 1, "status": int(free), "ts": at(since).isoformat()}}
        for n, (since, free) in enumerate(states, 1)
    ]
    return json.dumps({"data": rows, "generated": at(taken).isoformat()})


def datadis(hours=HOURS, method="Real", surplus=0):
    """A label is the end of its hour in Madrid, so the hour from 07:00 UTC is 09:00."""
    rows = [
        {"cups": "ES01", "date": "2025/03/10", "time": f"{n:02}:00", "consumptionKWh": kwh}
        | {"obtainMethod": method, "surplusEnergyKWh": surplus}
        for n, kwh in enumerate(hours, 9)
    ]
    return json.dumps(rows)


def judge(folder, ties=TIES, keys=None, **texts):
    """The files are named by their keywords alone, so only content can tell what they are."""
    for name, text in texts.items():
        (folder / name).write_bytes(text if isinstance(text, bytes) else text.encode())
    (folder / "ties.toml").write_text(ties, encoding="utf-8")
    keys = Keys().add(PUBLIC) if keys is None else keys
    return follow_files([folder / name for name in texts], read_ties(folder / "ties.toml"), keys)


def found(result):
    return sorted((finding.rule.removeprefix("follow."), finding.party or "") for finding in result.findings)


def outcome(result, name):
    return next(row.outcome for row in result.requirements if row.id == f"FOLLOW.{name}")


def assumed(result):
    return " ".join(
        row[0] for table in result.tables if table.title == "What was assumed" for row in table.rows
    )
