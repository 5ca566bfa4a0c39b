"""Reads sampled values, with the defaults of OCPP 1.6, 7.43, into base units."""

from dataclasses import dataclass
from functools import lru_cache
from math import isfinite, nan
from operator import mul
from typing import NamedTuple

from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16.frames import Payload

ENERGY = "Energy.Active.Import.Register"
POWER = "Power.Active.Import"
CURRENT = "Current.Import"
PERIODIC = "Sample.Periodic"

_UNITS = {
    "Energy.Active": ("Wh", "kWh"),
    "Energy.Reactive": ("varh", "kvarh"),
    "Power.Active": ("W", "kW"),
    "Power.Offered": ("W", "kW", "VA", "kVA"),
    "Power.Reactive": ("var", "kvar"),
    "Power.Factor": ("Percent",),
    "Current": ("A",),
    "Voltage": ("V",),
    "Temperature": ("Celsius", "Celcius", "Fahrenheit", "K"),
    "SoC": ("Percent",),
}


class Quantity(NamedTuple):
    measurand: str
    location: str
    phase: str | None


@dataclass(frozen=True, slots=True, eq=False)
class Channel:
    """How one sampled value is labelled."""

    quantity: Quantity
    context: str
    unit: str | None
    scale: float
    signed: bool
    located: bool
    unit_fits: bool
    is_register: bool


class Labels(NamedTuple):
    """How the sampled values of one reading are labelled. A station repeats that from call to call."""

    entries: list[Payload]
    channels: list[Channel]
    quantities: list[Quantity]
    scales: list[float] | None


MAX_LABELS, LABELS_KEPT = 64, 2


@dataclass(slots=True)
class Sample:
    ts: float | None
    channels: list[Channel]
    values: dict[Quantity, float]
    not_numbers: list[tuple[Channel, str]]

    def total(self, measurand: str, location: str | None = None) -> float | None:
        """The overall value, or else the sum of the phases. Without a location, the outlet comes first."""
        if (direct := self.values.get((measurand, location or "Outlet", None))) is not None:  # type: ignore[call-overload]
            return direct  # type: ignore[no-any-return]
        found = {q: value for q, value in self.values.items() if q[0] == measurand and q[2] != "N"}
        if not found:
            return None
        places = [quantity.location for quantity in found]
        place = location or ("Outlet" if "Outlet" in places else next(iter(places), None))
        here = {quantity.phase: value for quantity, value in found.items() if quantity.location == place}
        return here.get(None, sum(here.values())) if here else None

    def phase_current(self, measurand: str = CURRENT) -> float | None:
        """The highest phase at the outlet, or else the one value given there."""
        values = self.values.items()
        found = {
            phase: v
            for (name, at, phase), v in values
            if name == measurand and at == "Outlet" and phase != "N"
        }
        return max((value for phase, value in found.items() if phase), default=found.get(None))

    def measurands(self) -> set[str]:
        return {channel.quantity.measurand for channel in self.channels}


@lru_cache(maxsize=4096)
def _channel(
    measurand: str,
    location: str | None,
    phase: str | None,
    unit: str | None,
    context: str,
    form: str | None,
    default_location: str,
) -> Channel:
    fitting = next((units for prefix, units in _UNITS.items() if measurand.startswith(prefix)), ())
    return Channel(
        quantity=Quantity(measurand, location or default_location, phase),
        context=context,
        unit=unit,
        scale=1000.0 if unit and unit.startswith("k") else 1.0,
        signed=form == "SignedData",
        located=location is not None,
        unit_fits=unit is None or unit in fitting,
        is_register=measurand.endswith(".Register"),
    )


def read_samples(
    meter_values: list[Payload], default_location: str = "Outlet", recent: list[Labels] | None = None
) -> list[Sample]:
    """`recent` keeps a station's labels from call to call: comparing them is quicker than reading them."""
    samples = []
    for element in meter_values:
        entries, ts = element["sampledValue"], parse_time(element["timestamp"])
        for labels in recent or ():
            if (values := _values_under(labels, entries)) is not None:
                samples.append(Sample(ts, labels.channels, values, []))
                break
        else:
            samples.append(sample := _read_sample(ts, entries, default_location))
            if recent is not None and len(sample.values) == len(entries) <= MAX_LABELS:
                recent[:] = [_labels_of(sample, entries), *recent[: LABELS_KEPT - 1]]
    return samples


def _labels_of(sample: Sample, entries: list[Payload]) -> Labels:
    scales = [channel.scale for channel in sample.channels]
    copies = [dict(entry) for entry in entries]
    return Labels(copies, sample.channels, list(sample.values), None if set(scales) <= {1} else scales)


def _values_under(labels: Labels, entries: list[Payload]) -> dict[Quantity, float] | None:
    """None unless the entries have just these labels, and plain numbers."""
    known, _, quantities, scales = labels
    if len(known) != len(entries):
        return None
    texts = []
    for old, entry in zip(known, entries):  # noqa: B905  # The keyword alone costs as much as an entry.
        old["value"] = text = entry["value"]
        texts.append(text)
    if known != entries or "_" in "".join(texts):
        return None
    try:
        values = dict(zip(quantities, map(mul, map(float, texts), scales) if scales else map(float, texts)))  # noqa: B905
    except ValueError:
        return None
    return values if isfinite(sum(values.values())) else None


def _read_sample(ts: float | None, entries: list[Payload], default_location: str) -> Sample:
    sample = Sample(ts, [], {}, [])
    for entry in entries:
        get, text = entry.get, entry["value"]
        labels = (
            get("measurand", ENERGY),
            get("location"),
            get("phase"),
            get("unit"),
            get("context", PERIODIC),
        )
        channel = _channel(*labels, get("format"), default_location)
        sample.channels.append(channel)
        if channel.signed:
            continue
        try:
            number = float(text) * channel.scale
        except ValueError:
            number = nan
        if isfinite(number) and "_" not in text:
            sample.values[channel.quantity] = number
        else:
            sample.not_numbers.append((channel, text))
    return sample
