"""What TB NT.A028.003 has a charger send, seen from the SCADA that must take it."""

import json
import re
from typing import Any

from chargeproof.bench.cases import case
from chargeproof.bench.central_system.operator import Operator
from chargeproof.bench.central_system.station import Station, stamp
from chargeproof.model.errors import CouldNotTest
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.ocpp16.tb import CHARGER_STATUS, MODES, VEHICLE_STATUS

READINGS = {
    "Current.Import": ("640.5", "A"),
    "Voltage": ("712.0", "V"),
    "Power.Active.Import": ("474000", "W"),
    "Power.Reactive.Import": ("3100", "var"),
    "Energy.Reactive.Import.Register": ("7400", "varh"),
    "SoC": ("57", "Percent"),
    "Temperature": ("41.5", None),
}


def _readings(station: Station, requirement: str) -> list[Payload]:
    values = []
    for entry in station.bench.profile.options["measurands"][requirement]:
        measurand, _, location = entry.partition("@")
        value, unit = READINGS.get(measurand, (str(station.register), "Wh"))
        fields = {"value": value, "measurand": measurand, "location": location, "unit": unit}
        values.append({name: given for name, given in fields.items() if given})
    return values


def _vin(station: Station) -> str:
    tag = station.tags.valid.value
    if not re.fullmatch(station.bench.profile.options["vin_pattern"], tag, re.IGNORECASE):
        raise CouldNotTest(f"{tag} is not a VIN or a MAC address. Set id_tag to one in the bench file.")
    return tag


async def _notify(station: Station, message: str, **fields: Any) -> None:
    data = json.dumps({"Timestamp": stamp(), **fields})
    answer = await station.send(
        "DataTransfer", vendorId=station.settings.vendor, messageId=message, data=data
    )
    answer.require(status="Accepted")


@case("cs.tb.boot", covers=["RT.11", "RT.9"])
async def test_boot_with_identity(station: Station) -> None:
    """A boot with vendor, model, serial number and firmware version is accepted."""
    await station.restart()


@case("cs.tb.authorize-vin", covers=["RT.10", "RT.9"])
async def test_authorize_a_vin(station: Station) -> None:
    """A known vehicle's VIN is accepted as a tag."""
    _vin(station)

    await station.authorize()


@case("cs.tb.start", covers=["RT.14", "RT.7"])
async def test_start_with_a_vin(station: Station) -> None:
    """A start with that VIN and its time is accepted."""
    await station.start(idTag=_vin(station))


@case("cs.tb.live-values", covers=["RT.6", "RT.13"])
async def test_live_values(station: Station) -> None:
    """Readings with TB's measurands, from the AC side and the DC side, are confirmed during a charge."""
    charge = await station.charge()

    for requirement in ("RT.6", "RT.13"):
        await station.meter(charge, *_readings(station, requirement))


@case("cs.tb.choose-measurands", covers=["RT.13"])
async def test_measurands_can_be_chosen(station: Station, operator: Operator) -> None:
    """The operator can change the set of measurands, and readings of the new set are confirmed."""
    await operator.sends("ChangeConfiguration", "Accepted", key="MeterValuesSampledData", value="Voltage,SoC")

    chosen = [value for value in _readings(station, "RT.13") if value["measurand"] in ("Voltage", "SoC")]
    await station.meter(None, *chosen)


@case("cs.tb.stop-reasons", covers=["RT.15", "RT.8"])
async def test_stop_reasons(station: Station) -> None:
    """A stop with its time is confirmed for each cause that ends a bus's charge."""
    for number, reason in enumerate(("Local", "EVDisconnected", "EmergencyStop", "PowerLoss", "Other")):
        charge = await station.start(timestamp=stamp(2 * number - 10))

        await station.stop(charge, reason, timestamp=stamp(2 * number - 9))


@case("cs.tb.vendor-error", covers=["RT.16"])
async def test_vendor_error(station: Station) -> None:
    """A fault with a vendor's code for the power module is confirmed, and so is its end with an empty
    code.
    """
    await station.status("Faulted", errorCode="OtherError", vendorErrorCode="PM03-OVERTEMPERATURE")

    await station.status("Available", vendorErrorCode="")


@case("cs.tb.vehicle-status", covers=["RT.17", "RT.9"])
async def test_vehicle_status(station: Station) -> None:
    """VehicleStatusNotification is accepted for a good battery and for one in error."""
    vin = _vin(station)
    await station.charge()

    await _notify(station, VEHICLE_STATUS, idTag=vin, batteryStatus=0, connectorId=1)
    await _notify(station, VEHICLE_STATUS, idTag=vin, batteryStatus=1, connectorId=1, infoExtra="Cell 12")


@case("cs.tb.charger-status", covers=["RT.18"])
async def test_charger_status(station: Station) -> None:
    """ChargerStatusNotification is accepted after a boot, around maintenance, and at a start in each mode."""
    await station.restart()
    await _notify(station, CHARGER_STATUS)
    for maintenance in (1, 0):
        await _notify(station, CHARGER_STATUS, Maintenance=maintenance)

    await station.charge()

    for mode in MODES:
        await _notify(station, CHARGER_STATUS, idTag=_vin(station), connectorId=1, Mode=mode)
