"""Our own JSON protocol between a unit and its centre, with every field of annex I."""

from datetime import UTC, datetime
from typing import Annotated, Any, Literal

from pydantic import AfterValidator, AwareDatetime, BaseModel, ConfigDict, Field, TypeAdapter, ValidationError

from chargeproof.model.text import printable, shorten

MAX_BODY_BYTES = 4 * 2**20
MAX_BATCH = 500


def _in_utc(moment: datetime) -> datetime:
    if not 1970 < moment.year < 3000:
        raise ValueError("the year is not that of a drive")
    return moment.astimezone(UTC)


Time = Annotated[AwareDatetime, AfterValidator(_in_utc)]
Name = Annotated[str, Field(min_length=1, max_length=64)]
Latitude = Annotated[float, Field(ge=-90, le=90)]
Longitude = Annotated[float, Field(ge=-180, le=180)]
Amount = Annotated[float, Field(ge=0, le=1e7)]


class Wire(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False, frozen=True)


class Report(Wire):
    """An export may lack any field with a default. On the wire, only those from the CAN bus may be absent."""

    vehicle: Name
    time: Time
    latitude: Latitude
    longitude: Longitude
    speed_kmh: Annotated[float, Field(ge=0, le=250)] | None = None
    heading: Annotated[float, Field(ge=0, le=360)] | None = None
    odometer_km: Amount | None = None
    satellites: Annotated[int, Field(ge=0, le=99)] | None = None
    motor_on: bool | None = None
    gps_ok: bool | None = None
    link_ok: bool | None = None
    alarms: list[Name] | None = None
    peripheral_messages: list[str] | None = None
    external_signals: dict[str, bool] | None = None
    acceleration: tuple[float, float, float] | None = None
    sequence: Annotated[int, Field(ge=0, lt=2**53)] | None = None
    trigger: Literal["time", "distance", "request", "geofence", "alarm", "plug"] | None = None
    software: Name | None = None
    event: str | None = None
    range_km: Annotated[float, Field(ge=0, le=2000)] | None = None
    power_kw: Annotated[float, Field(ge=-1000, le=1000)] | None = None
    battery_kwh: Annotated[float, Field(ge=0, le=1000)] | None = None
    daily_km: Annotated[float, Field(ge=0, le=6000)] | None = None
    balance_kwh: Annotated[float, Field(ge=-1e7, le=1e7)] | None = None
    plugged_at: Time | None = None
    unplugged_at: Time | None = None
    recharged_kwh: Amount | None = None
    auxiliary_kwh: Amount | None = None
    air_conditioning_kwh: Amount | None = None

    @property
    def place(self) -> tuple[float, float]:
        return self.latitude, self.longitude

    def to_json(self) -> dict[str, Any]:
        return self.model_dump(mode="json", exclude_none=True)


_NAMES = list(Report.model_fields)
ANNEX_FIELDS = _NAMES[: _NAMES.index("sequence")]
WIRE_FIELDS = _NAMES[: _NAMES.index("event")]


class Program(Wire):
    type: Literal["program"] = "program"
    seconds: Annotated[int, Field(ge=1, le=86_400)] | None = None
    metres: Annotated[int, Field(ge=10, le=10**6)] | None = None


class Locate(Wire):
    type: Literal["locate"] = "locate"


class Fence(Wire):
    name: Name
    latitude: Latitude
    longitude: Longitude
    radius_m: Annotated[float, Field(gt=0)]


class Events(Wire):
    """Replaces the events that cause a report."""

    type: Literal["events"] = "events"
    geofences: Annotated[tuple[Fence, ...], Field(max_length=100)] = ()
    alarms: bool = True


class Update(Wire):
    type: Literal["update"] = "update"
    version: Name
    image_base64: str
    sha256: str


Order = Annotated[Program | Locate | Events | Update, Field(discriminator="type")]
ORDER: TypeAdapter[Order] = TypeAdapter(Order)


class Upload(Wire):
    """Reports are read one by one, so that a bad one does not cost the others."""

    vehicle: Name
    reports: Annotated[list[Any], Field(max_length=MAX_BATCH)] = Field(default_factory=list)
    results: dict[str, Literal["done", "rejected"]] = Field(default_factory=dict)


class Receipt(Wire):
    received: int
    refused: dict[int, str] = Field(default_factory=dict)
    commands: dict[str, Any] = Field(default_factory=dict)


def explain(error: ValidationError) -> str:
    first = error.errors()[0]
    return shorten(printable(f"{'.'.join(map(str, first['loc'])) or 'The JSON'}: {first['msg']}"))


def read_report(text: bytes) -> Report:
    """A report as it must be on the wire. Raises ValueError with the cause."""
    try:
        report = Report.model_validate_json(text, strict=True)
    except ValidationError as error:
        raise ValueError(explain(error)) from None
    if missing := [name for name in WIRE_FIELDS if getattr(report, name) is None]:
        raise ValueError(f"It lacks {', '.join(missing)}")
    return report


def json_schema() -> dict[str, Any]:
    """The source of `fixtures/remourban/obu.schema.json`."""
    models = TypeAdapter(tuple[Upload, Receipt, Report, Order]).json_schema()["$defs"]
    models["Report"]["required"] = WIRE_FIELDS
    for name in WIRE_FIELDS:
        field = models["Report"]["properties"][name]
        models["Report"]["properties"][name] = field.get("anyOf", [field])[0]
    models["Upload"]["properties"]["reports"]["items"] = {"$ref": "#/$defs/Report"}
    orders = [{"$ref": f"#/$defs/{name}"} for name in ("Program", "Locate", "Events", "Update")]
    models["Receipt"]["properties"]["commands"]["additionalProperties"] = {"anyOf": orders}
    return {
        "$schema": "https://json-schema.org/draft/2020-12/schema",
        "$ref": "#/$defs/Upload",
        "$defs": models,
    }
