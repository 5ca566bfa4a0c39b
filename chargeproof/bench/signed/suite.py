"""The two suites for signed meter packets."""

from typing import Any

from chargeproof.bench.bench import Suite
from chargeproof.bench.signed.billing import BillingRig, BillingSettings
from chargeproof.bench.signed.charger import SigningRig, SigningSettings
from chargeproof.protocols.ocpp16.judge import all_rules
from chargeproof.protocols.signed import invoice, rules
from chargeproof.simulators.signed import billing_faults, charger_faults

SUITES = [
    Suite[Any](
        name="signed-charger",
        title="Charger with a signing meter",
        settings=SigningSettings,
        rig=SigningRig,
        profiles=("signed",),
        faults=charger_faults.CATALOGUE,
        rules=all_rules,
        simulations=({"countersign": True}, {"curve": "secp256r1", "hardware": "bus"}),
    ),
    Suite(
        name="signed-billing",
        title="Billing centre",
        settings=BillingSettings,
        rig=BillingRig,
        profiles=("signed",),
        faults=billing_faults.CATALOGUE,
        rules=lambda: [*rules.RULES, *invoice.RULES],
        simulations=({"countersign": True},),
    ),
]
