"""The suite that tests a charger."""

from chargeproof.bench.bench import Suite
from chargeproof.bench.charger.rig import ChargerRig
from chargeproof.bench.charger.settings import ChargerSettings
from chargeproof.bench.charger.wire import FLOOD
from chargeproof.protocols.ocpp16.judge import all_rules
from chargeproof.simulators.charger.faults.catalogue import CATALOGUE

SUITES = [
    Suite(
        name="charger",
        title="OCPP 1.6 charger",
        settings=ChargerSettings,
        rig=ChargerRig,
        profiles=("ocpp16", "tb"),
        faults=CATALOGUE,
        rules=lambda: [*all_rules(), FLOOD],
        opt_ins={
            "firmware": "flashes firmware",
            "generated": "sends generated input to a charger in service",
            "power-cut": "cuts the charger's power",
            "local-list": "overwrites the local authorization list",
            "credentials": "changes the charger's password or certificate, which could lock it out",
            "security-upgrade": "raises the security profile for good",
        },
        simulations=(
            {"profile": "tb"},
            {"profile": "ocpp16"},
            {"profile": "ocpp16", "hardware": "basic"},
            *({"security_profile": n, "only": ["OCPP.SEC"]} for n in range(4)),
        ),
    )
]
