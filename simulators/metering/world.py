"""The accounts and points that a simulated administrator starts with, and what can happen to them."""

from chargeproof.model.errors import BadInput
from chargeproof.model.text import unknown_choice
from chargeproof.simulators.controls import Controls
from chargeproof.simulators.metering.administrator import Administrator
from chargeproof.simulators.metering.api import Account
from chargeproof.simulators.metering.meters import Household

# They guard only made-up data, and are published so that anyone can test against the simulator.
CUSTOMER, OTHER_CUSTOMER, PARTY, OTHER_PARTY = (
    Account(name, f"{name}-secret") for name in ("customer-1", "customer-2", "party-1", "party-2")
)
POINT, OTHER_POINT, CHARGER_POINT = "SIM-POINT-1", "SIM-POINT-2", "SIM-CHARGER-1"


def populate(administrator: Administrator) -> Administrator:
    for account in (CUSTOMER, OTHER_CUSTOMER, PARTY, OTHER_PARTY):
        administrator.enrol(account, is_party=account in (PARTY, OTHER_PARTY))
    administrator.connect(POINT, Household(420), CUSTOMER.name)
    administrator.connect(OTHER_POINT, Household(1300), OTHER_CUSTOMER.name)
    return administrator


def controls(administrator: Administrator) -> Controls:
    def move(point: str, customer: str | None) -> None:
        if point not in administrator.meters:
            raise BadInput(unknown_choice("metering point", point, administrator.meters))
        if customer not in (None, *(customers := set(administrator.accounts) - administrator.parties)):
            raise BadInput(unknown_choice("customer", customer or "", customers))
        administrator.move(point, customer)

    def move_out(point: str) -> None:
        move(point, None)

    def move_in(point: str, customer: str) -> None:
        move(point, customer)

    return {"move-out": move_out, "move-in": move_in}
