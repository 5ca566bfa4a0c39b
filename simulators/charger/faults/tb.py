"""Faults against TB's profile."""

from chargeproof.model.times import format_time, parse_time
from chargeproof.protocols.ocpp16.meter import ENERGY
from chargeproof.protocols.ocpp16.tb import CHARGER_STATUS, VEHICLE_STATUS
from chargeproof.simulators.charger.faults.tools import (
    Bend,
    all_of,
    before,
    configured,
    drops_values,
    edits,
    edits_data,
    edits_values,
    never_sends,
    omits,
    only_says,
    sets,
    stubs,
)
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.faults import Catalogue

CATALOGUE: Catalogue[SimulatedCharger] = Catalogue()
add = CATALOGUE.add


def tb(name: str, summary: str, trips: str, bend: Bend) -> None:
    add(name, summary, trips, bend, profile="tb")


def _stage(**values: float) -> Bend:
    return lambda charger: vars(charger.connectors[1].stage).update(values)


def _dated(action: str, seconds: float) -> Bend:
    return edits(
        action,
        lambda payload: payload.update(
            timestamp=format_time((parse_time(payload["timestamp"]) or 0) + seconds)
        ),
    )


tb(
    "no-serial-number",
    "Boots without its serial number.",
    "tb.identity tb.boot-identity",
    omits("BootNotification", "chargePointSerialNumber"),
)
tb(
    "card-number-for-vin",
    "Authorizes with a card number.",
    "tb.vin tb.authorize-vin",
    sets("Authorize", {"idTag": "04A1B2C3"}),
)
tb(
    "start-without-vin",
    "Starts with a fixed tag.",
    "tb.vin tb.start-vin",
    sets("StartTransaction", {"idTag": "AUTOSTART"}),
)
tb(
    "no-dc-energy",
    "Meters energy only at the inlet.",
    "tb.live-values tb.live-values-missing",
    drops_values(measurand=ENERGY, location="Outlet"),
)
tb(
    "no-reactive-energy",
    "Does not meter reactive energy.",
    "tb.measurands tb.measurands-missing",
    drops_values(measurand="Energy.Reactive.Import.Register"),
)
tb(
    "no-location",
    "Leaves the location off its inlet values.",
    "tb.measurands tb.location",
    edits_values(lambda value: value.pop("location"), location="Inlet"),
)
tb(
    "fixed-measurands",
    "Accepts a new list of measurands and keeps the old.",
    "tb.measurands-configurable",
    only_says("ChangeConfiguration", "Accepted", key="MeterValuesSampledData"),
)
tb(
    "start-in-local-time",
    "Dates its starts in local time, marked as UTC.",
    "tb.start-time clock.offset",
    _dated("StartTransaction", 3600),
)
tb(
    "stop-dated-early",
    "Dates its stops a minute early.",
    "tb.end-time transaction.order",
    _dated("StopTransaction", -60),
)
tb("own-clock", "Ignores the time that it is served.", "tb.clock", stubs("uplink", "set_clock"))
tb(
    "no-local-reason",
    "Leaves the reason Local unsaid, as plain OCPP allows.",
    "tb.stop.local tb.stop-reason",
    omits("StopTransaction", "reason", reason="Local"),
)
tb(
    "emergency-reason",
    "Gives Other for EmergencyStop.",
    "tb.stop.emergency",
    sets("StopTransaction", {"reason": "Other"}, reason="EmergencyStop"),
)
tb(
    "no-vendor-fields",
    "Reports its status without the vendor fields.",
    "tb.status.vendor tb.status-vendor",
    omits("StatusNotification", "vendorId", "vendorErrorCode"),
)
tb(
    "empty-error-code",
    "Leaves vendorErrorCode empty with an error.",
    "tb.status.module tb.status-error-code",
    sets("StatusNotification", {"vendorErrorCode": ""}),
)
tb(
    "no-vehicle-status",
    "Never sends VehicleStatusNotification.",
    "tb.vehicle-status",
    stubs("bus_messages", "battery_changed"),
)
tb(
    "battery-status-in-words",
    "Gives batteryStatus as a word.",
    "tb.vehicle-status tb.vehicle-status-form",
    edits_data(VEHICLE_STATUS, lambda data: data.update(batteryStatus="error")),
)
tb(
    "charger-status-undated",
    "Leaves Timestamp out of ChargerStatusNotification.",
    "tb.charger-status.boot tb.charger-status-form",
    edits_data(CHARGER_STATUS, lambda data: data.pop("Timestamp")),
)
tb(
    "no-status-after-boot",
    "Sends no ChargerStatusNotification after a boot.",
    "tb.charger-status.boot",
    stubs("bus_messages", "booted"),
)
tb(
    "no-charger-status",
    "Never sends ChargerStatusNotification.",
    "tb.charger-status.start tb.charger-status.maintenance tb.charger-status-boot tb.charger-status-start",
    never_sends("DataTransfer", messageId=CHARGER_STATUS),
)
tb(
    "no-autostart",
    "Waits for a remote start when the pantograph goes up.",
    "tb.autostart",
    before("connectors", "attach", lambda charger, vehicle: setattr(vehicle, "tag", None)),
)
tb(
    "remote-stop-ignored",
    "Accepts a remote stop and charges on.",
    "tb.remote",
    only_says("RemoteStopTransaction", "Accepted"),
)
tb(
    "schedule-ignored",
    "Charges at 450 kW under any schedule.",
    "tb.schedule",
    stubs("smart_charging", "allowed_watts", 10**9),
)
tb(
    "no-alarms",
    "Reports no error for an open door or a loss of mains.",
    "tb.door tb.mains",
    sets("StatusNotification", {"errorCode": "NoError"}),
)
tb(
    "one-reason-for-all",
    "Gives Local for a bus that leaves early, and no SoC.",
    "tb.end-cause",
    all_of(
        sets("StopTransaction", {"reason": "Local"}, reason="EVDisconnected"), drops_values(measurand="SoC")
    ),
)
tb("poor-efficiency", "Loses a tenth of its power.", "tb.electrical tb.efficiency", _stage(efficiency=0.9))
tb(
    "poor-power-factor",
    "Draws much reactive power.",
    "tb.electrical tb.power-factor tb.reactive",
    _stage(reactive_share=0.3),
)
tb(
    "overvoltage",
    "Reports 900 V.",
    "tb.electrical tb.output",
    edits_values(lambda value: value.update(value="900"), measurand="Voltage"),
)
tb(
    "soc-out-of-range",
    "Reports a state of charge of 255.",
    "tb.live-values meter.range",
    edits_values(lambda value: value.update(value="255"), measurand="SoC"),
)
tb(
    "advertises-reservation",
    "Lists Reservation among its features.",
    "tb.reservation tb.reservation-advertised",
    configured(SupportedFeatureProfiles="Core,Reservation"),
)
