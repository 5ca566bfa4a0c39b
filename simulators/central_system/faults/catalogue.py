"""Every fault and variant of the simulated central system."""

from chargeproof.simulators.central_system.faults import answers, link, requests, security, variants
from chargeproof.simulators.central_system.faults.tools import Central
from chargeproof.simulators.faults import Catalogue

CATALOGUE = Catalogue[Central]().include(
    link.CATALOGUE, answers.CATALOGUE, requests.CATALOGUE, security.CATALOGUE, variants.CATALOGUE
)
