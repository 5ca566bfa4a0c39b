"""The rules for packets and sessions."""

from typing import NamedTuple

from chargeproof.model.requirement import Rule, shall, should
from chargeproof.protocols.signed.packet import Packet

READABLE = shall("packet.malformed", "SIG.1", "Signed data is complete, and in a known format")
SIGNATURE = shall("packet.signature", "SIG.2 SIG.4", "The meter's signature verifies")
COUNTERSIGNATURE = shall("packet.countersignature", "SIG.8", "Every countersignature verifies")
TRUSTED = should("packet.own-key", "SIG.9", "The key comes from somewhere other than the data")
BOUND = should("packet.no-user", "SIG.1", "The packets of a charge name its user")
STATUS = shall("packet.status", "SIG.3", "The meter flags no fault")
ONCE = shall("packet.repeated", "SIG.11", "A packet appears once")
SAME = shall("session.identity", "SIG.1", "Meter, key, station and user stay the same through a charge")
SHAPE = shall("session.begin-and-end", "SIG.5", "A charge has one begin, first, and one end, last")
PAGES = shall("session.pagination", "SIG.5", "Pages rise through a charge, in OCMF by exactly 1")
RISES = shall("session.falls", "SIG.5", "Neither the reading nor its time falls during a charge")
COMPLETE = should("session.incomplete", "SIG.5", "A charge has both its begin and its end")
TARIFF = should("session.tariff", "SIG.6", "The tariff changes only at a packet that marks the change")
INDEX = shall("session.seconds-index", "SIG.7", "A meter's seconds index rises from packet to packet")

RULES = [rule for rule in dict(globals()).values() if isinstance(rule, Rule)]


class Problem(NamedTuple):
    rule: Rule
    message: str
    packet: Packet | None = None
