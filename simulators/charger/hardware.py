"""The kinds of charger that can be simulated."""

from dataclasses import dataclass

from chargeproof.protocols.ocpp16.actions import FEATURES

VENDOR = "chargeproof"


@dataclass(frozen=True)
class Hardware:
    model: str
    connectors: int
    rated_watts: float
    features: tuple[str, ...]
    for_buses: bool = False
    """DC through a pantograph. The vehicle identifies itself, and TB's messages are sent."""
    has_lock: bool = False
    has_backup_power: bool = False


HARDWARE = {
    "bus": Hardware(
        "Pantograph 500 HW2",
        connectors=1,
        rated_watts=500_000,
        features=tuple(name for name in FEATURES if name != "Reservation"),
        for_buses=True,
        has_backup_power=True,
    ),
    "socket": Hardware("Socket 22", connectors=2, rated_watts=22_080, features=FEATURES, has_lock=True),
    "basic": Hardware("Tethered 11", connectors=1, rated_watts=11_040, features=("Core",)),
}
