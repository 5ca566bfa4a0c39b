"""What people and vehicles do to the simulated charger. Each public method is one action."""

from chargeproof.model.errors import BadInput, CouldNotTest
from chargeproof.simulators.charger.connector import Alarm, Connector
from chargeproof.simulators.charger.power import Vehicle, arriving
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.controls import Controls

ALARMS = {
    "emergency": Alarm("OtherError", "EMERGENCY_STOP", "EmergencyStop"),
    "door": Alarm("OtherError", "DOOR_OPEN", "Other"),
    "mains": Alarm("UnderVoltage", "MAINS_LOST", "PowerLoss"),
    "fault": Alarm("GroundFailure", "INSULATION", "Other"),
    "module": Alarm("InternalError", "MODULE_3", None),
}
MODULES = 5


class Site:
    def __init__(self, charger: SimulatedCharger) -> None:
        self._charger = charger

    def _connector(self, number: int) -> Connector:
        if number not in self._charger.connectors:
            raise BadInput(f"The charger has no connector {number}.")
        return self._charger.connectors[number]

    def _vehicle(self, number: int) -> Vehicle:
        if vehicle := self._connector(number).vehicle:
            return vehicle
        raise BadInput(f"No vehicle is at connector {number}.")

    def _raise(self, name: str) -> None:
        alarm = self._charger.alarms[name] = ALARMS[name]
        for connector in self._charger.connectors.values() if alarm.stop_reason else ():
            connector.stop(alarm.stop_reason or "Other")
        self._charger.refresh()

    def _clear(self, name: str) -> None:
        self._charger.alarms.pop(name, None)
        self._charger.refresh()

    def connect_vehicle(self, connector: int = 1, id_tag: str | None = None) -> None:
        _check_tag(id_tag or "")
        self._connector(connector).attach(arriving(self._charger.hardware, id_tag))

    def disconnect_vehicle(self, connector: int = 1) -> None:
        self._connector(connector).detach(whole_cable=True)

    def unplug_at_vehicle(self, connector: int = 1) -> None:
        self._connector(connector).detach(whole_cable=not self._charger.hardware.has_lock)

    def present_tag(self, id_tag: str, connector: int = 1) -> None:
        _check_tag(id_tag)
        if self._charger.hardware.for_buses:
            raise CouldNotTest("A bus charger has no card reader.")
        self._charger.spawn(self._connector(connector).identify(id_tag))

    def stop_from_vehicle(self, connector: int = 1) -> None:
        self._connector(connector).stop("Local")

    def fill_battery(self, connector: int = 1) -> None:
        self._vehicle(connector).soc = 99.97

    def report_battery_fault(self, connector: int = 1) -> None:
        self._vehicle(connector).battery_sound = False
        self._charger.bus_messages.battery_changed(self._connector(connector))

    def clear_battery_fault(self, connector: int = 1) -> None:
        self._vehicle(connector).battery_sound = True
        self._charger.bus_messages.battery_changed(self._connector(connector))

    def press_emergency_stop(self) -> None:
        self._raise("emergency")

    def release_emergency_stop(self) -> None:
        self._clear("emergency")

    def open_door(self) -> None:
        self._raise("door")

    def close_door(self) -> None:
        self._clear("door")

    def provoke_fault(self) -> None:
        self._raise("fault")

    def clear_fault(self) -> None:
        self._clear("fault")

    def fail_power_module(self) -> None:
        for connector in self._charger.connectors.values():
            connector.stage.working_share = 1 - 1 / MODULES
        self._raise("module")

    def repair_power_module(self) -> None:
        for connector in self._charger.connectors.values():
            connector.stage.working_share = 1
        self._clear("module")

    def enter_maintenance(self) -> None:
        self._set_maintenance(True)

    def leave_maintenance(self) -> None:
        self._set_maintenance(False)

    def _set_maintenance(self, on: bool) -> None:
        self._charger.in_maintenance = on
        self._charger.bus_messages.maintenance_changed()
        self._charger.refresh()

    def cut_mains(self) -> None:
        if self._charger.hardware.has_backup_power:
            self._raise("mains")
        else:
            self._charger.powered = False
            self._charger.restart("PowerLoss")

    def restore_mains(self) -> None:
        self._charger.powered = True
        self._clear("mains")
        self._charger.changes.notify()

    def power_cycle(self) -> None:
        self._charger.restart("PowerLoss")

    def jam_lock(self, connector: int = 1) -> None:
        if not self._charger.hardware.has_lock:
            raise CouldNotTest("This charger has no lock.")
        self._connector(connector).lock_jammed = True

    def free_lock(self, connector: int = 1) -> None:
        self._connector(connector).lock_jammed = False

    def break_list_storage(self) -> None:
        self._charger.authorization.storage_works = False

    def mend_list_storage(self) -> None:
        self._charger.authorization.storage_works = True


def _check_tag(tag: str) -> None:
    if len(tag) > 20:
        raise BadInput("A tag has at most 20 characters.")


def controls(charger: SimulatedCharger) -> Controls:
    site = Site(charger)
    return {name.replace("_", "-"): getattr(site, name) for name in vars(Site) if not name.startswith("_")}
