"""The suites that test an operator's reporting to EIPA, and a register."""

from typing import Any

from chargeproof.bench.bench import Suite
from chargeproof.bench.eipa.operator_rig import REQUEST, OperatorRig
from chargeproof.bench.eipa.register_rig import RegisterRig
from chargeproof.bench.eipa.settings import OperatorSettings, RegisterSettings
from chargeproof.protocols.eipa.rules import ALL
from chargeproof.simulators.eipa.faults import OPERATOR, REGISTER

# Even in virtual time, an hour costs the demo a second.
_BRISK = ({"token_seconds": 300},)

SUITES: list[Suite[Any]] = [
    Suite(
        "eipa-operator",
        "An operator's reporting to EIPA",
        OperatorSettings,
        OperatorRig,
        ("eipa",),
        OPERATOR,
        rules=lambda: [*ALL, REQUEST],
        simulations=_BRISK,
    ),
    Suite(
        "eipa-register",
        "EIPA register",
        RegisterSettings,
        RegisterRig,
        ("eipa",),
        REGISTER,
        simulations=_BRISK,
    ),
]
