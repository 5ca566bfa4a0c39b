"""Turns the state of a power stage into sampled values."""

from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.ocpp16.meter import CURRENT, ENERGY, POWER
from chargeproof.simulators.charger.hardware import Hardware
from chargeproof.simulators.charger.power import PowerStage

_EVERYWHERE = (ENERGY, POWER, CURRENT, "Voltage", "Temperature")
_BUS_ONLY = ("Power.Reactive.Import", "Energy.Reactive.Import.Register", "SoC")


def measurands(hardware: Hardware) -> tuple[str, ...]:
    return _EVERYWHERE + _BUS_ONLY if hardware.for_buses else _EVERYWHERE


def sampled_values(stage: PowerStage, soc: float | None, wanted: list[str], context: str) -> list[Payload]:
    rows: list[tuple[str, str, float | None, str, str | None]] = [
        (ENERGY, "Outlet", int(stage.outlet_wh), "Wh", None),
        (POWER, "Outlet", stage.watts, "W", None),
        ("Temperature", "Body", stage.celsius, "Celcius", None),
    ]
    for phase in (None,) if stage.hardware.for_buses else ("L1", "L2", "L3"):
        rows += [(CURRENT, "Outlet", stage.amps, "A", phase), ("Voltage", "Outlet", stage.volts, "V", phase)]
    if stage.hardware.for_buses:
        rows += [
            (ENERGY, "Inlet", int(stage.inlet_wh), "Wh", None),
            (POWER, "Inlet", stage.inlet_watts, "W", None),
            ("Power.Reactive.Import", "Inlet", stage.inlet_watts * stage.reactive_share, "var", None),
            ("Energy.Reactive.Import.Register", "Inlet", int(stage.inlet_varh), "varh", None),
            ("SoC", "EV", soc, "Percent", None),
        ]
    names = {name.lower() for name in wanted}
    return [
        {"value": f"{value:.1f}".removesuffix(".0"), "context": context, "measurand": measurand}
        | {"location": location, "unit": unit}
        | ({"phase": phase} if phase else {})
        for measurand, location, value, unit, phase in rows
        if measurand.lower() in names and value is not None
    ]
