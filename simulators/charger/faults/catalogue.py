"""Every fault and variant of the simulated charger."""

from chargeproof.simulators.charger.faults import (
    conduct,
    features,
    link,
    security,
    tb,
    transactions,
    variants,
)
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.faults import Catalogue

CATALOGUE = Catalogue[SimulatedCharger]().include(
    link.CATALOGUE,
    transactions.CATALOGUE,
    features.CATALOGUE,
    conduct.CATALOGUE,
    security.CATALOGUE,
    tb.CATALOGUE,
    variants.CATALOGUE,
)
