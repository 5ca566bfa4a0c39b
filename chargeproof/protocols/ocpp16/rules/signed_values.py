"""Signed meter values: whether they verify, and whether they agree with their transaction."""

from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from datetime import UTC
from decimal import Decimal
from functools import cached_property
from itertools import pairwise
from typing import Any

from chargeproof.model.requirement import shall, should
from chargeproof.model.text import show
from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.protocols.ocpp16.keys import integer
from chargeproof.protocols.ocpp16.meter import Sample
from chargeproof.protocols.ocpp16.station import MAX_CONNECTORS, Transaction
from chargeproof.protocols.signed.formats import UnknownFormat, read_value
from chargeproof.protocols.signed.keys import Keys, Malformed, PublicKey, read_key
from chargeproof.protocols.signed.ocmf import ALGORITHMS, json_object
from chargeproof.protocols.signed.packet import Packet, Reading, same_user
from chargeproof.protocols.signed.session import Session, index_problem, is_whole, judge_session
from chargeproof.protocols.signed.verify import authenticate

READABLE = shall(
    "signed-value.malformed", "OCPP.SIGNED SIG.1", "A signed value in a known format can be read"
)
VERIFIED = should(
    "signed-value.unverified", "OCPP.SIGNED SIG.2", "A signed value has a known format and a key"
)
MEMBERS = should(
    "signed-value.members",
    "OCPP.SIGNED",
    "signedMeterData has at most 2500 characters, and signingMethod fits it",
)
SIGNATURE = shall("signed-value.signature", "OCPP.SIGNED SIG.2", "Every signature on a signed value verifies")
SESSION = shall(
    "signed-value.session", "OCPP.SIGNED SIG.5", "A transaction's signed values form one sound session"
)
PLACED = should("signed-value.placement", "OCPP.SIGNED", "StopTransaction holds the signed begin and end")
USER = shall("signed-value.user", "OCPP.SIGNED SIG.1", "The signed user is the transaction's idTag")
ENERGY = shall(
    "signed-value.energy", "OCPP.SIGNED SIG.1", "meterStart and meterStop agree with the signed readings"
)
TIME = should(
    "signed-value.time",
    "OCPP.SIGNED SIG.3",
    "The signed begin and end are within a minute of the transaction's",
)
INDEX = shall(
    "signed-value.seconds-index", "OCPP.SIGNED SIG.7", "A meter's seconds index rises from packet to packet"
)
FRESH = shall(
    "signed-value.replayed", "OCPP.SIGNED SIG.5", "A signed begin or end belongs to one transaction"
)

MAX_PACKETS = 500
REMEMBERED = 64
TOLERANCE_SECONDS = 60


def signed_entries(payload: Payload) -> Iterator[Payload]:
    """The sampled values of a MeterValues or a StopTransaction that are signed."""
    for reading in payload.get("meterValue") or payload.get("transactionData", ()):
        yield from (entry for entry in reading["sampledValue"] if entry.get("format") == "SignedData")


def read_entry(entry: Payload) -> list[Packet]:
    packets = read_value(entry["value"])
    for packet in packets:
        packet.label(entry.get("context", ""))
    return packets


@dataclass
class _Collected:
    packets: dict[bytes, tuple[Packet, Message]] = field(default_factory=dict)
    in_stop: list[Packet] = field(default_factory=list)
    gaps: bool = False


@dataclass
class _Memory:
    declared: dict[int, PublicKey] = field(default_factory=dict)
    """By connector, from the configuration or a DataTransfer."""
    carried: dict[str, list[PublicKey]] = field(default_factory=dict)
    """By meter, since a key may come only once in a transaction."""
    spent: deque[bytes] = field(default_factory=lambda: deque(maxlen=REMEMBERED))
    latest: dict[int, Packet] = field(default_factory=dict)


class SignedValues(Check):
    @cached_property
    def memory(self) -> _Memory:
        """Made on first use, since most stations never sign."""
        return _Memory()

    def on_BootNotification(self, call: Message) -> None:
        # The meter may have been exchanged.
        if "memory" in vars(self):
            self.memory.declared.clear()

    def on_gap(self) -> None:
        for transaction in self.station.running.values():
            transaction.notes["signed gap"] = True

    on_new_link = on_gap

    def after_GetConfiguration(self, call: Message, result: Message) -> None:
        for entry in result.payload.get("configurationKey", ()):
            if entry["key"].lower().startswith("meterpublickey"):
                self._declare(integer(entry["key"][14:]), entry.get("value"))

    def on_DataTransfer(self, call: Message) -> None:
        if call.payload.get("messageId") == "setMeterConfiguration" and call.frame.sender == "cp":
            with suppress(Malformed):
                meters = json_object(str(call.payload.get("data")), "data").get("meters")
                for meter in meters if isinstance(meters, list) else ():
                    if isinstance(meter, dict):
                        self._declare(meter.get("connectorId"), meter.get("publicKey"))

    def _declare(self, connector: Any, key: Any) -> None:
        if isinstance(connector, int) and 0 <= connector <= MAX_CONNECTORS and isinstance(key, str):
            with suppress(Malformed):
                self.memory.declared[connector] = read_key(key)

    def on_samples(self, call: Message, samples: list[Sample], transaction: Transaction | None) -> None:
        for sample in samples:
            for channel in sample.channels:
                if channel.signed:
                    self._collect(call, transaction)
                    return

    def _collect(self, call: Message, transaction: Transaction | None) -> None:
        collected = (
            transaction.notes.setdefault("signed", _Collected()) if transaction else _Collected(gaps=True)
        )
        assert isinstance(collected, _Collected)
        connector = transaction.connector if transaction else call.payload.get("connectorId")
        packets = [
            packet for entry in signed_entries(call.payload) for packet in self._read(entry, call, collected)
        ]
        for packet in packets:
            if packet.carried_keys and len(self.memory.carried) < MAX_CONNECTORS:
                self.memory.carried[packet.meter] = packet.carried_keys
        for packet in packets:
            self._authenticate(packet, call, connector, last_chance=packet.fiscal)
            if not packet.fiscal:
                collected.packets.setdefault(packet.message, (packet, call))
                collected.in_stop += [packet] if call.action == "StopTransaction" else []
            if len(collected.packets) > MAX_PACKETS:
                dropped, its_call = collected.packets.pop(list(collected.packets)[MAX_PACKETS // 2])
                self._settle(dropped, its_call, connector)
                collected.gaps = True
        if transaction is None:
            self._judge_session(collected, call, connector)

    def _read(self, entry: Payload, call: Message, collected: _Collected) -> list[Packet]:
        try:
            packets = read_entry(entry)
        except Malformed as error:
            # OCPP 1.6 allows any signed format, so one that we do not know is no fault.
            rule = VERIFIED if isinstance(error, UnknownFormat) else READABLE
            collected.gaps = not self.require(rule, False, call, f"it could not be verified: {error}")
            return []
        if entry["value"].startswith("{"):
            members = json_object(entry["value"].strip(), "the value")
            method, length = (
                str(members.get("signingMethod") or ""),
                len(str(members.get("signedMeterData", ""))),
            )
            problem = f"signingMethod is {show(method, 60)}, but the record is on {packets[0].curve}"
            self.require(MEMBERS, ALGORITHMS.get(method, packets[0].curve) == packets[0].curve, call, problem)
            self.require(
                MEMBERS, length <= 2500, call, f"signedMeterData has {length:,} characters", "length"
            )
        return packets

    def prove(self, packet: Packet, connector: int | None) -> str:
        """Why it fails, under the best key known: the tester's, the charger's own, or one that came along."""
        given = self.talk.options.get("signed_keys") or Keys()
        declared = self.memory.declared.get(-1 if connector is None else connector)
        keys = Keys(given.meters, given.signers, given.any_meter or ([declared] if declared else []))
        packet.carried_keys = packet.carried_keys or self.memory.carried.get(packet.meter, [])
        return "; ".join(found.message for found in authenticate(packet, keys) if found.rule.level == "fail")

    def _authenticate(self, packet: Packet, call: Message, connector: int | None, last_chance: bool) -> None:
        cause = self.prove(packet, connector)
        if packet.proof != "no-key":
            self.require(SIGNATURE, not cause, call, cause)
        elif last_chance:
            problem = f"it could not be verified: no key for meter {show(packet.meter, 60)} was seen"
            self.require(VERIFIED, False, call, problem, "key")

    def _settle(self, packet: Packet, call: Message, connector: int | None) -> None:
        if packet.proof == "no-key":
            self._authenticate(packet, call, connector, last_chance=True)

    def _judge_session(self, collected: _Collected, at: Message, connector: int | None) -> Session | None:
        for packet, call in collected.packets.values():
            self._settle(packet, call, connector)
        packets = sorted((packet for packet, _ in collected.packets.values()), key=lambda packet: packet.page)
        if not packets or any(packet.proof == "bad" for packet in packets):
            return None
        session = judge_session(packets, collected.gaps)
        for rule, message, culprit in session.problems:
            if rule.level == "fail" and culprit:
                self.require(SESSION, False, collected.packets[culprit.message][1], message, rule.id)
        if session.charge:
            self.talk.passed(SESSION, at.frame)
        return session

    def on_stopped(self, transaction: Transaction, stop: Message) -> None:
        collected = transaction.notes.get("signed")
        if not isinstance(collected, _Collected):
            return
        unreadable, collected.gaps = collected.gaps, collected.gaps or "signed gap" in transaction.notes
        session = self._judge_session(collected, stop, transaction.connector)
        if session is None:
            return
        lacking = [kind for kind in ("begin", "end") if not any(p.has(kind) for p in collected.in_stop)]
        self.require(PLACED, unreadable or not lacking, stop, f"it has no signed {' and no '.join(lacking)}")
        self._judge_history(session.packets, transaction.connector, stop)
        if user := session.packets[0].user:
            problem = f"the meter signed for {show(user, 60)}, but the idTag is {show(transaction.tag)}"
            self.require(USER, same_user(user, transaction.tag), stop, problem)
        spans = [(series[0][0], series[-1][0]) for series in session.registers.values() if is_whole(series)]
        if spans:
            self._reconcile(spans, transaction, stop, all(packet.clock_set for packet in session.packets))

    def _judge_history(self, packets: list[Packet], connector: int, stop: Message) -> None:
        memory, meter = self.memory, packets[0].meter
        ends = dict.fromkeys((packets[0].message, packets[-1].message))
        fresh = not any(message in memory.spent for message in ends)
        self.require(FRESH, fresh, stop, "an earlier transaction had the same packet")
        memory.spent.extend(ends)
        indexed = [packet for packet in packets if packet.seconds_index is not None and packet.readings]
        # By connector and in the order of arrival, since a meter that forgets its index forgets its pages
        # too.
        before = memory.latest.get(connector)
        chain = [before, *indexed] if before and fresh and before.meter == meter else indexed
        for earlier, later in pairwise(chain):
            self.require(INDEX, not (problem := index_problem(earlier, later)), stop, problem)
        if indexed:
            memory.latest[connector] = indexed[-1]

    def _reconcile(
        self, spans: list[tuple[Reading, Reading]], transaction: Transaction, stop: Message, timed: bool
    ) -> None:
        first, last = int(transaction.start.payload["meterStart"]), int(stop.payload["meterStop"])
        begin, end = spans[0]
        problem = f"they are {first} and {last} Wh, but the meter signed {begin.wh:f} and {end.wh:f} Wh"
        self.require(ENERGY, any(_agrees(b.wh, e.wh, first, last) for b, e in spans), stop, problem)
        for reading, claimed in ((begin, transaction.began), (end, parse_time(stop.payload["timestamp"]))):
            if timed and claimed is not None:
                off = abs(reading.time.replace(tzinfo=reading.time.tzinfo or UTC).timestamp() - claimed)
                if reading.time.tzinfo is None and off < 14.1 * 3600:
                    # A local time may be in any zone.
                    off = min(off % 900, -off % 900)
                problem = f"the signed {reading.kind}, {reading.time}, is {off:.0f} s from the transaction's"
                self.require(TIME, off <= TOLERANCE_SECONDS, stop, problem)


def _agrees(begin: Decimal, end: Decimal, first: int, last: int) -> bool:
    """To the meter's last digit. Either side may count from 0 in each transaction."""
    digit = min(int(begin.as_tuple().exponent), int(end.as_tuple().exponent), 2)
    slack = 1 + Decimal(1).scaleb(digit)
    return abs(end - begin - (last - first)) <= slack and (
        not begin or not first or abs(begin - first) <= slack
    )
