"""From text to a verdict."""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal

from chargeproof.model.text import show
from chargeproof.protocols.signed import rules
from chargeproof.protocols.signed.formats import read_packets
from chargeproof.protocols.signed.keys import Keys, Malformed, PublicKey, Signature, plain
from chargeproof.protocols.signed.packet import Packet, Proof
from chargeproof.protocols.signed.rules import Problem
from chargeproof.protocols.signed.session import (
    Session,
    SignedCharge,
    group,
    index_problem,
    index_steps,
    judge_session,
)

Status = Literal["malformed", "bad-signature", "no-key", "bad-session", "valid"]
_WORST_FIRST: tuple[Proof, ...] = ("bad", "no-key", "own-key", "trusted")


@dataclass(slots=True)
class Verification:
    status: Status
    problems: list[Problem]
    """Failures and warnings, each with its rule."""
    packets: list[Packet]
    sessions: list[Session]

    @property
    def charges(self) -> list[SignedCharge]:
        return [session.charge for session in self.sessions if session.charge]

    @property
    def reason(self) -> str:
        """Why it is not valid."""
        for problem in self.problems:
            if problem.rule.level == "fail" and (self.status != "no-key"):
                return problem.message
        return "there is no key to verify it with" if self.status == "no-key" else ""


def verify(text: str, keys: Keys | None = None) -> Verification:
    """Verifies a document or a list of records in any known format. No content makes it raise."""
    try:
        packets = read_packets(text)
    except Malformed as error:
        return Verification("malformed", [Problem(rules.READABLE, str(error))], [], [])
    keys = keys or Keys()
    return judge_packets(packets, [problem for packet in packets for problem in authenticate(packet, keys)])


def judge_packets(packets: list[Packet], problems: list[Problem]) -> Verification:
    """The session rules, for packets that have been through `authenticate`."""
    distinct: dict[bytes, Packet] = {}
    for packet in packets:
        if (first := distinct.setdefault(packet.message, packet)) is not packet:
            problems.append(Problem(rules.ONCE, f"it repeats record {first.number}", packet))
    sessions = [judge_session(members) for members in group(distinct.values())]
    for session in sessions:
        # What an unproven packet says is no evidence of anything.
        if all(packet.proof in ("own-key", "trusted") for packet in session.packets):
            problems += session.problems
    if len(packets) > 1:
        _judge_indexes(sessions, problems)
    proofs = {packet.proof for packet in packets}
    broken = any(problem.rule.level == "fail" for problem in problems)
    status: Status = (
        "bad-signature"
        if "bad" in proofs
        else "no-key"
        if "no-key" in proofs
        else "bad-session"
        if broken
        else "valid"
    )
    return Verification(status, problems, packets, sessions)


def _judge_indexes(sessions: list[Session], problems: list[Problem]) -> None:
    homes = {p: session for session in sessions for p in session.packets if p.proof in ("own-key", "trusted")}
    for earlier, later in index_steps(homes):
        if message := index_problem(earlier, later):
            problems.append(Problem(rules.INDEX, message, later))
            homes[later].problems.append(problems[-1])
            homes[later].charge = None


def authenticate(packet: Packet, keys: Keys) -> list[Problem]:
    """Checks the meter's signature and every layer on it, and sets the packet's `proof`."""
    signed = packet.curve, packet.message, packet.signature
    packet.proof, cause, key = _prove(keys.of_meter(packet.meter), packet.carried_keys, *signed)
    problems = [Problem(rules.SIGNATURE, cause, packet)] if cause else []
    if key:
        packet.constants["key"] = key.point[1:25].hex()
    for layer in packet.layers:
        trusted = keys.signers.get(plain(layer.signer), [])
        proof, cause, _ = _prove(trusted, [layer.key], layer.key.curve or "", layer.message, layer.signature)
        packet.proof = min(packet.proof, proof, key=_WORST_FIRST.index)
        if cause:
            problems.append(Problem(rules.COUNTERSIGNATURE, f"by {show(layer.signer, 60)}: {cause}", packet))
    if packet.proof == "own-key":
        problems.append(
            Problem(rules.TRUSTED, "a key came with the data, which proves integrity only", packet)
        )
    return problems


def _prove(
    trusted: Iterable[PublicKey], carried: list[PublicKey], curve: str, message: bytes, signature: Signature
) -> tuple[Proof, str, PublicKey | None]:
    """Any one trusted key will do. Without one, every key that came along must fit."""
    cause = ""
    for key in trusted:
        if not (cause := key.refusal(curve, message, signature)):
            return "trusted", "", key
    refusals = [key.refusal(curve, message, signature) for key in carried]
    if cause and carried and not any(refusals):
        return "bad", "it is signed with the key that it carries, which is not the trusted one", None
    if cause := cause or max(refusals, default=""):
        return "bad", cause, None
    return ("own-key", "", carried[0]) if carried else ("no-key", "", None)
