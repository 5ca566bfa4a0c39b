"""Faults and variants of the billing centre."""

import asyncio
import dataclasses
from collections.abc import Callable
from contextlib import suppress
from decimal import ROUND_HALF_EVEN, ROUND_UP
from typing import Any

from chargeproof.protocols.signed.formats import read_packets
from chargeproof.protocols.signed.packet import Packet
from chargeproof.protocols.signed.session import Period, SignedCharge
from chargeproof.protocols.signed.verify import Verification, authenticate, judge_packets
from chargeproof.simulators.faults import Catalogue, fix, replace
from chargeproof.simulators.signed.billing import CENT, BillingCentre, Claim, Refused

CATALOGUE = Catalogue[BillingCentre]()
add, define = CATALOGUE.add, CATALOGUE.define
Bend = Callable[[BillingCentre], None]


def _wraps(method: str, change: Callable[..., Any]) -> Bend:
    return lambda centre: replace(centre, method, change)


def _overlooks(blur: Callable[[Packet], object], checks_signatures: bool = True) -> Bend:
    """It verifies as if each packet were as `blur` leaves it."""

    def bend(centre: BillingCentre) -> None:
        def verify(_: object, records: list[str]) -> Verification:
            packets = read_packets("\n".join(records))
            for packet in packets:
                blur(packet)
            checked = packets if checks_signatures else []
            return judge_packets(packets, [found for p in checked for found in authenticate(p, centre.keys)])

        replace(centre, "verify", verify)

    return bend


def _first_to_last(sound: Callable[[Verification], SignedCharge], found: Verification) -> SignedCharge:
    if found.charges or any(packet.proof != "trusted" for packet in found.packets):
        return sound(found)
    first, last = found.packets[0], found.packets[-1]
    begin, end = first.readings[0], last.readings[-1]
    period = Period(first.tariff, begin.time, end.time, begin.wh, end.wh, (first, last))
    facts = first.user, first.station, first.meter, begin.time, end.time, period.energy_wh
    return SignedCharge(*facts, [period], True, found.packets)


def _unsplit(_: object, charge: SignedCharge) -> list[Period]:
    return [dataclasses.replace(charge.periods[0], end=charge.end, end_wh=charge.periods[-1].end_wh)]


def _lines(**fields: str) -> Bend:
    return _wraps("line", lambda line, *given: line(*given) | fields)


add(
    "billing-bills-nothing",
    "Takes every charge, and bills none.",
    "billing.invoice",
    lambda centre: fix(centre, "bill"),
)
add(
    "billing-rounds-up",
    "Rounds every amount up.",
    "billing.invoice invoice.amount",
    _wraps("amount", lambda _, energy, price: (energy * price).quantize(CENT, ROUND_UP)),
)
add(
    "billing-no-signatures",
    "Leaves the signatures off the invoice.",
    "billing.invoice invoice.fields",
    _lines(signatures=""),
)
add(
    "billing-wrong-station",
    "Names its head office as the station.",
    "billing.invoice invoice.details",
    _lines(station="HQ"),
)
add(
    "billing-one-tariff",
    "Bills a whole charge at its first tariff.",
    "billing.tariffs invoice.energy",
    _wraps("periods", _unsplit),
)
add(
    "billing-no-verification",
    "Reads packets without verifying them.",
    "billing.altered billing.wrong-key",
    _overlooks(lambda packet: setattr(packet, "proof", "trusted"), checks_signatures=False),
)
add(
    "billing-trusts-any-key",
    "Trusts a key that comes with the data.",
    "billing.unregistered billing.unregistered-signer",
    lambda centre: fix(centre, "trusts", True),
    countersign=True,
)
add(
    "billing-any-user",
    "Bills whomever the operator names.",
    "billing.wrong-user invoice.user",
    lambda centre: fix(centre, "belongs", True),
)
add(
    "billing-no-memory",
    "Bills a charge each time that it arrives.",
    "billing.replayed invoice.billed-twice",
    _wraps("identity", lambda *_: object()),
)
add(
    "billing-remembers-signatures",
    "Knows a charge by its signatures.",
    "billing.replayed-in-disguise",
    _wraps("identity", lambda _, charge: tuple(packet.signature for packet in charge.packets)),
)
add(
    "billing-first-to-last",
    "Bills from the first packet to the last, whatever they are.",
    "billing.reordered billing.spliced billing.no-end invoice.no-packets",
    _wraps("charge_in", _first_to_last),
)
add(
    "billing-ignores-status",
    "Bills readings that the meter flags.",
    "billing.meter-fault",
    _overlooks(lambda p: p.faults.clear()),
)
add(
    "billing-outer-layer-only",
    "Checks only the last countersignature.",
    "billing.forged-layer",
    _overlooks(lambda packet: setattr(packet, "layers", packet.layers[-1:])),
    countersign=True,
)
add(
    "billing-refuses-layers",
    "Refuses whatever is countersigned.",
    "billing.countersigned",
    _wraps("trusts", lambda trusts, charge: trusts(charge) and not charge.packets[0].layers),
    countersign=True,
)

add(
    "billing-bankers-rounding",
    "Rounds half a cent to the even one.",
    "",
    _wraps("amount", lambda _, energy, price: (energy * price).quantize(CENT, ROUND_HALF_EVEN)),
)


@define("billing-later")
def _later(centre: BillingCentre) -> None:
    """Takes everything without comment, and works through it two seconds later."""

    def work(bill: Callable[[Claim], None], claim: Claim) -> None:
        with suppress(Refused):
            bill(claim)

    replace(centre, "bill", lambda bill, claim: asyncio.get_running_loop().call_later(2, work, bill, claim))
