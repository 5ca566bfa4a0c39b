"""The suites that test a charge-record service and a sender."""

from chargeproof.bench.bench import Suite
from chargeproof.bench.remourban.sender import SenderRig
from chargeproof.bench.remourban.service import ServiceRig
from chargeproof.bench.remourban.settings import SenderSettings, ServiceSettings
from chargeproof.protocols.remourban import contract, rules
from chargeproof.simulators.remourban.faults import SENDER, SERVICE

SUITES = [
    Suite(
        name="remourban-service",
        title="REMOURBAN charge-record service",
        settings=ServiceSettings,
        rig=ServiceRig,
        profiles=("remourban",),
        faults=SERVICE,
        rules=lambda: [rules.SCHEMA],
        opt_ins={"production": "leaves invented charges in the production service"},
    ),
    Suite(
        name="remourban-sender",
        title="REMOURBAN sender of charge records",
        settings=SenderSettings,
        rig=SenderRig,
        profiles=("remourban",),
        faults=SENDER,
        rules=lambda: [*rules.RULES, *contract.RULES],
    ),
]
