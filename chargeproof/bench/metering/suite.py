"""The suites that test a metering data administrator and an eligible party."""

from typing import Any

from chargeproof.bench.bench import Suite
from chargeproof.bench.metering.administrator import AdministratorRig
from chargeproof.bench.metering.party import PartyRig
from chargeproof.bench.metering.settings import AdministratorSettings, PartySettings
from chargeproof.protocols.metering.rules import RULES
from chargeproof.simulators.metering import faults

SUITES: list[Suite[Any]] = [
    Suite(
        name="metering-administrator",
        title="Metering data administrator (EU 2023/1162)",
        settings=AdministratorSettings,
        rig=AdministratorRig,
        profiles=("metering",),
        faults=faults.ADMINISTRATOR,
        rules=lambda: RULES,
        simulations=({"sequences": 8},),
        opt_ins={"move": "moves the test customer out and in again, which ends all permissions of the point"},
    ),
    Suite(
        name="metering-party",
        title="Eligible party (EU 2023/1162)",
        settings=PartySettings,
        rig=PartyRig,
        profiles=("metering",),
        faults=faults.PARTY,
    ),
]
