"""The information objects A to P of table IV, with the logs and table I. Their JSON is our own encoding.

E and P may lack attributes, so that the rules can report each one. The others are whole or invalid.
"""

from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, Field, ValidationError

from chargeproof.model.text import printable, shorten

Name = Annotated[str, Field(min_length=1, max_length=1000)]
Direction = Literal["consumption", "production", "both"]
EndReason = Literal["revoked", "terminated", "expired", "moved", "fulfilled"]
Event = Literal["granted", "revoked", "terminated", "expired", "moved", "fulfilled"]

ACTIVE_ENERGY, REACTIVE_ENERGY = "active-energy", "reactive-energy"
WATT_HOURS = {"Wh": 1, "kWh": 1e3, "MWh": 1e6, "GWh": 1e9}
WATTS = {"W": 1, "kW": 1e3, "MW": 1e6, "GW": 1e9}


def at(seconds: float) -> datetime:
    return datetime.fromtimestamp(seconds, UTC)


def spelt(moment: datetime) -> str:
    return moment.isoformat(timespec="seconds").replace("+00:00", "Z")


def complaint(error: ValidationError) -> str:
    problems = [f"{'.'.join(map(str, e['loc'])) or 'the body'}: {e['msg']}" for e in error.errors()[:5]]
    return shorten(printable("; ".join(problems)), 500)


class Object(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False)


class MeteringPoint(Object):
    """A: metering point identification."""

    point: Name


class Specification(Object):
    """B: metered data specification."""

    start: AwareDatetime
    end: AwareDatetime
    direction: Direction
    product: Name


class DataRequest(Object):
    """C: metered data request."""

    point: Name
    specification: Specification


class Validation(Object):
    """D: the result of validating a request."""

    valid: bool
    reason: str = ""


class Interval(Object):
    start: AwareDatetime
    end: AwareDatetime
    direction: Direction | None = None
    quality: str | None = None
    quantity: float | None = None


class MeterSeries(Object):
    """E: validated historical data. Every file format and the simulator give this one type."""

    point: str | None = None
    created: AwareDatetime | None = None
    product: str | None = None
    start: AwareDatetime | None = None
    end: AwareDatetime | None = None
    unit: str | None = None
    intervals: list[Interval] = []

    def energy_wh(self, direction: Direction = "consumption") -> float | None:
        """None unless it is active energy in a unit of energy, with every quantity given."""
        quantities = [one.quantity for one in self.intervals if one.direction == direction]
        if self.product != ACTIVE_ENERGY or self.unit not in WATT_HOURS or None in quantities:
            return None
        return round(sum(quantity or 0 for quantity in quantities) * WATT_HOURS[self.unit], 6)


class SharedData(Object):
    """F: validated historical data with the final customer."""

    customer: Name
    data: MeterSeries
    permission: str | None = None


class Proposal(Object):
    """G: preset permission information."""

    party: Name
    point: Name | None = None
    specification: Specification
    purpose: str | None = None
    schedule: str | None = None
    expires: AwareDatetime


class Terms(Object):
    """H: basic permission information."""

    customer: Name
    party: Name
    request: DataRequest
    purpose: str | None = None
    schedule: str | None = None
    expires: AwareDatetime


class Permission(Object):
    """I: established permission information."""

    id: Name
    created: AwareDatetime
    terms: Terms


class Termination(Object):
    """J: notification that the eligible party ended its service."""

    permission: Name
    terminated: AwareDatetime


class ListedPermission(Object):
    """K: a permission in the list, with its end if it has one."""

    permission: Permission
    end_reason: EndReason | None = None
    ended: AwareDatetime | None = None


class Revocation(Object):
    """L: notification of a revocation."""

    permission: Name
    ended: AwareDatetime


class ActivationRequest(Object):
    """M: request to activate the near-real-time flow."""

    meter: Name
    other: dict[str, str] = {}


class Activation(Object):
    """N: confirmation of that activation."""

    interface: Name
    cipher: str | None = None
    credentials: str | None = None
    other: dict[str, str] = {}


class RawData(Object):
    """O: raw meter data."""

    packet: str


class Reading(Object):
    """P: processable meter data. Each name gives its unit."""

    time: AwareDatetime | None = None
    import_w: float | None = None
    export_w: float | None = None
    import_wh: float | None = None
    export_wh: float | None = None


class Access(Object):
    """An entry of the data access log."""

    time: AwareDatetime
    accessor: Name
    request: DataRequest
    permission: str | None = None


class PermissionEvent(Object):
    """An entry of the permission log."""

    time: AwareDatetime
    event: Event
    permission: Name
    party: Name


Notice = Permission | Termination | Revocation
Market = dict[str, list[dict[str, str]]]
"""Table I: for each row from I1 to I7, its entries."""

_ORGANISATION = ("name", "identification_type", "identification", "contact")
# Without the attributes that table I asks for only "where applicable".
TABLE_I = {
    "I1": ("name", "website", "contact"),
    "I2": ("contact", "legal_basis", "documentation"),
    "I3": (*_ORGANISATION, "grid_area"),
    "I4": (*_ORGANISATION, "grid_area"),
    "I5": (*_ORGANISATION, "responsibility", "identity_provider"),
    "I6": (*_ORGANISATION, "responsibility", "documentation", "identity_provider", "onboarding", "prices"),
    "I7": ("name", "interface_class", "vendor", "administrators", "physical_standard", "protocol", "format"),
}
# fmt: off
BY_LETTER: dict[str, type[Object]] = {
    "A": MeteringPoint, "B": Specification, "C": DataRequest, "D": Validation, "E": MeterSeries,
    "F": SharedData, "G": Proposal, "H": Terms, "I": Permission, "J": Termination, "K": ListedPermission,
    "L": Revocation, "M": ActivationRequest, "N": Activation, "O": RawData, "P": Reading,
}
# fmt: on
