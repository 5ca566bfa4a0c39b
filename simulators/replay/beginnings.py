"""Finds the start of each transaction in a track, and invents what a log that begins late leaves out."""

from collections.abc import Iterator
from contextlib import suppress
from typing import Any
from uuid import uuid4

from chargeproof.model.evidence import Frame
from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16.frames import CALL, Message, Payload
from chargeproof.simulators.replay.mapping import named_transactions, times_in, values_in
from chargeproof.simulators.replay.recording import Exchange, Remarks

IDENTITY = {"chargePointVendor": "chargeproof", "chargePointModel": "Replay"}
UNKNOWN_TAG = "REPLAY"


def invent(action: str, payload: Payload, before: Exchange) -> Exchange:
    frame = Frame(None, "cp", before.frame.station, "", before.frame.line)
    return Exchange(
        frame, Message(frame, CALL, str(uuid4()), action, payload), before.link, at=before.at, invented=True
    )


def with_boot(track: list[Exchange], remarks: Remarks) -> list[Exchange]:
    """A central system need not serve a charger that it has never accepted."""
    first = next((exchange for exchange in track if exchange.frame.sender == "cp"), None)
    boot = next((exchange for exchange in track if exchange.action == "BootNotification"), None)
    if first is None or (boot and boot.link == first.link and boot.at - first.at < 5):
        return track
    remarks.add("the log begins after the boot, so one was added", first.frame.line)
    return [
        invent("BootNotification", boot.payload if boot and not boot.wrong else IDENTITY, track[0]),
        *track,
    ]


def with_starts(track: list[Exchange], remarks: Remarks) -> list[Exchange]:
    about: dict[int, list[Exchange]] = {}
    for exchange in track:
        for number in named_transactions(exchange.payload):
            about.setdefault(number, []).append(exchange)
    return list(_started(track, about, remarks))


def _started(track: list[Exchange], about: dict[int, list[Exchange]], remarks: Remarks) -> Iterator[Exchange]:
    known: set[int] = set()
    nameless: dict[str, Exchange] = {}
    for exchange in track:
        connector = str(exchange.payload.get("connectorId", ""))
        if exchange.action == "StartTransaction":
            nameless.pop(connector, None)
            exchange.transaction = next(named_transactions(exchange.result), None)
            if exchange.transaction:
                known.add(exchange.transaction)
            elif exchange.answer is None:
                nameless[connector] = exchange
        for number in set(named_transactions(exchange.payload)) - known:
            # Where the log lacks the answer, the first message that names an id tells it.
            if start := nameless.pop(connector or next(iter(nameless), ""), None):
                start.transaction = number
            elif exchange.wrong or all(other.frame.sender == "cs" for other in about[number]):
                continue
            else:
                remarks.add("the log begins mid-charge, so a StartTransaction was added", exchange.frame.line)
                start = invent("StartTransaction", _start_of(about[number], exchange.at), exchange)
                start.transaction = number
                yield start
            known.add(number)
        yield exchange


def _start_of(exchanges: list[Exchange], at: float) -> Payload:
    payloads = [exchange.payload for exchange in exchanges]

    def first(key: str, kind: type, otherwise: object) -> Any:
        return next((p[key] for p in payloads if type(p.get(key)) is kind and p[key]), otherwise)

    return {
        "connectorId": first("connectorId", int, 1),
        "idTag": first("idTag", str, UNKNOWN_TAG)[:20],
        "meterStart": min(_registers(payloads), default=first("meterStop", int, 0)),
        "timestamp": format_time(min(times_in(payloads, "timestamp"), default=at)),
    }


def _registers(payloads: list[Payload]) -> Iterator[int]:
    register = "Energy.Active.Import.Register"
    for samples in values_in(payloads, "sampledValue"):
        for sample in samples if isinstance(samples, list) else ():
            with suppress(AttributeError, KeyError, TypeError, ValueError, OverflowError):
                if sample.get("measurand", register) == register and "phase" not in sample:
                    watt_hours = int(float(sample["value"]) * (1000 if sample.get("unit") == "kWh" else 1))
                    if 0 <= watt_hours < 2**53:
                        yield watt_hours
