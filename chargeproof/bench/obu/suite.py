"""The suites that test an on-board unit and a centre."""

from chargeproof.bench.bench import Suite
from chargeproof.bench.obu.centre import CentreRig, CentreSettings
from chargeproof.bench.obu.unit import UnitRig, UnitSettings
from chargeproof.protocols.obu.rules import RULES
from chargeproof.simulators.obu.faults import CENTRE, UNIT

SUITES = [
    Suite(
        name="obu-unit",
        title="On-board unit",
        settings=UnitSettings,
        rig=UnitRig,
        profiles=("obu",),
        faults=UNIT,
        rules=lambda: RULES,
        opt_ins={"software": "installs software on the unit"},
    ),
    Suite(
        name="obu-centre",
        title="Centre for on-board units",
        settings=CentreSettings,
        rig=CentreRig,
        profiles=("obu",),
        faults=CENTRE,
    ),
]
