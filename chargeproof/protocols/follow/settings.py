"""What the user states: the tolerances, and which names mean the same point or vehicle."""

from collections import Counter
from typing import Annotated, Self
from zoneinfo import ZoneInfo

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field, model_validator

from chargeproof.model.text import show

Amount = Annotated[float, Field(ge=0, le=1e5)]
Percent = Annotated[float, Field(ge=0, lt=100)]
Name = Annotated[str, Field(min_length=1, max_length=320)]


def _zone(name: str) -> str:
    try:
        ZoneInfo(name)
    except (KeyError, OSError, ValueError):
        raise ValueError(f"{show(name, 60)} is not a time zone such as Europe/Berlin") from None
    return name


def _connector(name: str) -> str:
    if not ("/" in name and name.rpartition("/")[2].isdecimal()):
        raise ValueError(f"write STATION/CONNECTOR, such as CP-1/2, not {show(name, 60)}")
    return name


class Stated(BaseModel):
    model_config = ConfigDict(extra="forbid", frozen=True, coerce_numbers_to_str=True)


class Tolerances(Stated):
    """docs/following-a-charge.md gives the reason for each."""

    clock_seconds: Amount = 60
    status_seconds: Amount = 120
    energy_percent: Percent = 1
    energy_kwh: Amount = 0.1
    vehicle_percent: Percent = 5
    vehicle_kwh: Amount = 0.2
    vehicle_loss_percent: Percent = 25
    grid_percent: Percent = 3
    charger_loss_percent: Percent = 10


class Point(Stated):
    """One connector, by its name in each interface."""

    ocpp: Annotated[Name, AfterValidator(_connector)] | None = None
    signed: Name | None = None
    remourban: Name | None = None
    eipa: Name | None = None
    metering: Name | None = None


class Vehicle(Stated):
    tags: tuple[Name, ...] = ()
    """Every idTag and signed user that it charges with."""
    remourban: Name | None = None
    obu: Name | None = None


class Meter(Stated):
    other_load_kw: Amount | None = None
    """The most that is drawn beside the charges. Without it, the meter may show any amount more."""
    generation: bool = False


class Ties(Stated):
    tolerances: Tolerances = Tolerances()
    points: tuple[Point, ...] = ()
    vehicles: tuple[Vehicle, ...] = ()
    meters: dict[str, Meter] = Field(default_factory=dict)
    complete: tuple[AwareDatetime, AwareDatetime] | None = None
    """The time in which the files hold every charge."""
    signed_zone: Annotated[str, AfterValidator(_zone)] = "Europe/Berlin"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        names = Counter(item for point in self.points for item in point if item[1] and item[0] != "metering")
        for (interface, name), count in names.items():
            if count > 1:
                raise ValueError(f"{count} points have {interface} = {show(name, 60)}")
        if self.complete and self.complete[0] >= self.complete[1]:
            raise ValueError("complete must start before it ends")
        return self
