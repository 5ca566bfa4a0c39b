"""What the charger suite may ask of the world around the charger. The names are the adapter's interface."""

from chargeproof.bench.actions import Action

CONNECT = Action(
    "connect-vehicle", "Connect the vehicle to connector {connector}: raise the pantograph, or plug in."
)
DISCONNECT = Action(
    "disconnect-vehicle",
    "Disconnect the vehicle from connector {connector}: lower the pantograph, or take the cable out.",
)
UNPLUG_AT_VEHICLE = Action(
    "unplug-at-vehicle",
    "Take the cable of connector {connector} out of the vehicle only, without stopping first.",
)
PRESENT_TAG = Action("present-tag", "Hold the card {id_tag} to the reader for connector {connector}.")
STOP_FROM_VEHICLE = Action(
    "stop-from-vehicle", "End the charge on connector {connector} from the vehicle, and stay connected."
)
FILL_BATTERY = Action(
    "fill-battery", "Let the vehicle on connector {connector} charge until its battery is full."
)
POWER_CYCLE = Action("power-cycle", "Switch the whole charger off, its controller too, and on again.")

BATTERY_FAULT = (
    Action("report-battery-fault", "Make the vehicle on connector {connector} report a battery fault."),
    Action("clear-battery-fault", "Clear the battery fault of the vehicle on connector {connector}."),
)
EMERGENCY_STOP = (
    Action("press-emergency-stop", "Press the emergency stop."),
    Action("release-emergency-stop", "Release the emergency stop, and acknowledge the alarm."),
)
DOOR = (
    Action("open-door", "Trip the door switch, following the maker's safety procedure. The charger is live."),
    Action("close-door", "Close the door, and acknowledge the alarm."),
)
MAINS = (
    Action("cut-mains", "Cut the charger's mains supply."),
    Action("restore-mains", "Restore the mains supply."),
)
FAULT = (
    Action("provoke-fault", "Put the whole charger into a fault, in any way that is safe."),
    Action("clear-fault", "Clear that fault."),
)
POWER_MODULE = (
    Action("fail-power-module", "Make one power module fail, for example by switching it off."),
    Action("repair-power-module", "Bring that power module back."),
)
MAINTENANCE = (
    Action("enter-maintenance", "Put the charger into maintenance mode."),
    Action("leave-maintenance", "Take the charger out of maintenance mode."),
)
LOCK = (
    Action("jam-lock", "Block the lock of connector {connector}, so that it cannot move."),
    Action("free-lock", "Free the lock of connector {connector}."),
)
LIST_STORAGE = (
    Action("break-list-storage", "Make the charger unable to store its local list."),
    Action("mend-list-storage", "Let the charger store its local list again."),
)
