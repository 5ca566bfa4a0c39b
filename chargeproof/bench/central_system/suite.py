"""The suite that tests a central system."""

from fnmatch import fnmatch

from chargeproof.bench.bench import Suite
from chargeproof.bench.central_system.rig import TLS_EXPIRED, TLS_VERSION, CentralRig
from chargeproof.bench.central_system.settings import CentralSettings
from chargeproof.bench.central_system.wire import FLOOD
from chargeproof.model.requirement import Rule
from chargeproof.protocols.ocpp16.judge import all_rules
from chargeproof.simulators.central_system.faults.catalogue import CATALOGUE

_CAN_BLAME_IT = (
    "frame.json frame.limit frame.type frame.shape action.* id.* call.* answer.* error.* payload.schema "
    "handshake.selection handshake.websocket "
    "boot.central-system-waits boot.remote-while-pending clock.served transaction.id-not-unique "
    "trigger.boot-when-accepted remote-start.connector data-transfer.stray-data local-list.bad-update "
    "profile.place profile.form profile.transaction-id profile.remote-start-form tb.status-understood"
)


def rules() -> list[Rule]:
    shared = [rule for rule in all_rules() if any(fnmatch(rule.id, name) for name in _CAN_BLAME_IT.split())]
    return [*shared, FLOOD, TLS_VERSION, TLS_EXPIRED]


SUITES = [
    Suite(
        name="central-system",
        title="OCPP 1.6 central system",
        settings=CentralSettings,
        rig=CentralRig,
        profiles=("ocpp16", "tb"),
        faults=CATALOGUE,
        rules=rules,
        opt_ins={
            "credentials": "changes the station's credentials or tries wrong ones, which can lock it out",
            "generated": "sends generated input to a system in service",
        },
        simulations=(
            {"profile": "tb", "security_profile": 1, "examples": 8},
            {"profile": "ocpp16", "security_profile": 3},
            {"profile": "ocpp16", "security_profile": 2, "only": ["cs.security"]},
        ),
    )
]
