"""The near-real-time packet of our binding: a P1 telegram under AES-GCM, in hexadecimal after its nonce."""

import os
from zoneinfo import ZoneInfo

from cryptography.exceptions import InvalidTag
from cryptography.hazmat.primitives.ciphers.aead import AESGCM

from chargeproof.protocols.metering.objects import at
from chargeproof.protocols.metering.p1 import crc
from chargeproof.simulators.metering.meters import Meter

NONCE_BYTES = 12


def telegram_lines(meter: Meter, time: float) -> list[str]:
    local, registers, watts = (
        at(time).astimezone(ZoneInfo("Europe/Amsterdam")),
        meter.registers(time),
        meter.watts(time),
    )
    return [
        "1-3:0.2.8(50)",
        f"0-0:1.0.0({local:%y%m%d%H%M%S}{'S' if local.dst() else 'W'})",
        f"1-0:1.8.0({registers.import_wh / 1000:010.3f}*kWh)",
        f"1-0:2.8.0({registers.export_wh / 1000:010.3f}*kWh)",
        f"1-0:1.7.0({watts[0] / 1000:06.3f}*kW)",
        f"1-0:2.7.0({watts[1] / 1000:06.3f}*kW)",
    ]


def frame(lines: list[str]) -> str:
    body = "\r\n".join(["/CPF5SIMULATED", "", *lines, "!"])
    return f"{body}{crc(body)}\r\n"


def encrypt(telegram: str, cipher: str) -> str:
    nonce = os.urandom(NONCE_BYTES)
    return (nonce + AESGCM(bytes.fromhex(cipher)).encrypt(nonce, telegram.encode(), None)).hex()


def decrypt(packet: str, cipher: str) -> str | None:
    try:
        data = bytes.fromhex(packet)
        return AESGCM(bytes.fromhex(cipher)).decrypt(data[:NONCE_BYTES], data[NONCE_BYTES:], None).decode()
    except (InvalidTag, ValueError):
        return None
