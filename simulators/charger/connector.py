"""One connector of the simulated charger. Its status follows from what is attached and going on."""

import asyncio
from dataclasses import dataclass
from math import inf
from typing import TYPE_CHECKING, NamedTuple

from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.simulators.charger.charge import Charge
from chargeproof.simulators.charger.meter import sampled_values
from chargeproof.simulators.charger.outbox import Letter
from chargeproof.simulators.charger.power import PowerStage, Vehicle
from chargeproof.simulators.clock import now

if TYPE_CHECKING:
    from chargeproof.simulators.charger.station import SimulatedCharger


class Alarm(NamedTuple):
    error_code: str
    vendor_code: str
    stop_reason: str | None
    """Without one, charging goes on."""


@dataclass(eq=False)
class Permission:
    """An authorized tag that waits for a vehicle."""

    tag: str
    parent: str | None
    profile: Payload | None = None


class Connector:
    def __init__(self, charger: "SimulatedCharger", number: int) -> None:
        self.charger, self.number = charger, number
        self.stage = PowerStage(charger.hardware)
        self.vehicle: Vehicle | None = None
        self.cable_in = False
        self.last_soc: float | None = None
        self.permission: Permission | None = None
        self.charge: Charge | None = None
        self.finished = False
        self.operative = True
        self.lock_jammed = False
        self.alarms: dict[str, Alarm] = {}
        self.sent: tuple[str, Alarm | None] | None = None
        self.confirmed: tuple[str, Alarm | None] | None = None
        self._metered_at = now()

    def alarm(self) -> Alarm | None:
        alarms = [*self.charger.alarms.values(), *self.alarms.values()]
        return min(alarms, key=lambda alarm: alarm.stop_reason is None, default=None)

    def status(self) -> str:
        if (alarm := self.alarm()) and alarm.stop_reason:
            return "Faulted"
        if self.charge:
            if self.allowed_watts() <= 0:
                return "SuspendedEVSE"
            return "Charging" if self.stage.watts else "SuspendedEV"
        if not (self.operative and self.charger.in_service()):
            return "Unavailable"
        if self.charger.reservations.holds(self.number) and not self.permission:
            return "Reserved"
        if self.finished and self.cable_in:
            return "Finishing"
        return "Preparing" if self.cable_in or self.permission else "Available"

    def allowed_watts(self) -> float:
        if self.charge is None or self.charge.refused:
            return 0
        return (
            self.charger.smart_charging.allowed_watts(self)
            if self.charger.smart_charging.profiles.installed
            else inf
        )

    def refresh(self) -> None:
        """Brings the meter up to date, sets the power anew, and reports a change of status."""
        self._meter()
        self.stage.supply(self.vehicle, self.allowed_watts())
        status = self.status()
        if status in ("Unavailable", "Faulted"):
            self.finished, self.permission = self.finished and status == "Faulted", None
            self.charger.reservations.drop(self.number)
        if (status, self.alarm()) != self.sent:
            self.report()

    def _meter(self) -> None:
        self.stage.run(self.vehicle, max(0, now() - self._metered_at))
        self._metered_at = now()
        self.last_soc = self.vehicle.soc if self.vehicle else self.last_soc

    def report(self, triggered: bool = False) -> None:
        state = self.sent = (self.status(), self.alarm())
        payload = self.charger.status_payload(self.number, *state)
        if self.cable_in and not self.vehicle:
            payload["info"] = "EV side disconnected"

        def confirm(answer: Payload) -> None:
            self.confirmed = state

        self.charger.outbox.post(
            Letter("StatusNotification", payload, triggered=triggered, on_answer=confirm)
        )

    def reading(self, list_key: str, context: str, timestamp: str | None = None) -> Payload | None:
        self._meter()
        soc = self.last_soc if self.charge or self.vehicle else None
        values = sampled_values(self.stage, soc, self.charger.configuration.items(list_key), context)
        return (
            {"timestamp": timestamp or self.charger.timestamp(), "sampledValue": values} if values else None
        )

    def sample_interval(self) -> float:
        return self.charger.configuration.number("MeterValueSampleInterval")

    def send_reading(self, list_key: str, context: str, timestamp: str | None = None) -> None:
        reading, charge, triggered = (
            self.reading(list_key, context, timestamp),
            self.charge,
            context == "Trigger",
        )
        if reading:
            letter = Letter(
                "MeterValues", {"connectorId": self.number, "meterValue": [reading]}, triggered=triggered
            )
            if charge:
                letter.durable, letter.transaction_id = not triggered, lambda: charge.id
            self.charger.outbox.post(letter)

    def attach(self, vehicle: Vehicle) -> None:
        self._meter()
        self.vehicle, self.cable_in = vehicle, True
        self.refresh()
        if self.permission:
            self._start(self.permission)
        elif vehicle.tag and not self.charge:
            self.charger.spawn(self.identify(vehicle.tag))

    def detach(self, whole_cable: bool) -> None:
        self._meter()
        self.vehicle, self.cable_in = None, self.cable_in and not whole_cable
        self.alarms.pop("lock", None)
        if whole_cable or self.stops_on_unplugging():
            self.stop("EVDisconnected")
        self.finished &= self.cable_in
        self.refresh()

    def stops_on_unplugging(self) -> bool:
        return self.charger.configuration.flag("StopTransactionOnEVSideDisconnect")

    def can_start(self) -> bool:
        return self.status() in ("Available", "Preparing", "Finishing", "Reserved")

    async def identify(self, tag: str, profile: Payload | None = None) -> None:
        """A tag was read, or came with a remote start that must be authorized."""
        charge = self.charge
        if charge and charge.tag.lower() == tag.lower():
            self.stop("Local", tag)
        elif (charge or self.can_start()) and (info := await self.charger.authorization.authorize(tag)):
            parent = info.get("parentIdTag")
            if charge is None:
                self.permit(Permission(tag, parent, profile))
            elif self.charge is charge and self.same_group(charge.parent, parent):
                self.stop("Local", tag)

    def same_group(self, first: str | None, second: str | None) -> bool:
        return bool(first and second and first.lower() == second.lower())

    def permit(self, permission: Permission) -> None:
        if not self.can_start() or not self.charger.reservations.admits(self.number, permission):
            return
        self.permission, self.finished = permission, False
        self.refresh()
        if self.vehicle:
            self._start(permission)
        else:
            self.charger.spawn(self._lapse(permission))

    def connection_timeout(self) -> float:
        return self.charger.configuration.number("ConnectionTimeOut")

    async def _lapse(self, permission: Permission) -> None:
        await asyncio.sleep(self.connection_timeout())
        if self.permission is permission:
            self.permission = None
            self.refresh()

    def locks(self) -> bool:
        return not self.lock_jammed

    def _start(self, permission: Permission) -> None:
        self.permission = None
        if not self.locks():
            self.alarms["lock"] = Alarm("ConnectorLockFailure", "LOCK", "Other")
            self.refresh()
            return
        charge = self.charge = Charge(self, permission.tag, permission.parent)
        if permission.profile:
            self.charger.smart_charging.profiles.install(self.number, permission.profile, charge.began)
        charge.announce(self.charger.reservations.use(self.number, permission))
        self.charger.bus_messages.charge_started(self)
        self.refresh()
        self.charger.spawn(self._supply(charge))

    async def _supply(self, charge: Charge) -> None:
        while not await self.charger.changes.until(
            lambda: self.charge is not charge, 1 - (now() - charge.last_sample) % 1 + 0.001
        ):
            self.refresh()
            charge.sample_if_due()
            if self.vehicle and self.vehicle.full and self.charger.hardware.for_buses:
                self.stop("Local")

    def deauthorize(self) -> None:
        if self.charger.configuration.flag("StopTransactionOnInvalidId"):
            self.stop("DeAuthorized")
        elif self.charge:
            self.charge.refused = True
            self.refresh()

    def stop(self, reason: str, tag: str | None = None) -> None:
        if self.charge is None:
            return
        self.charge.close(reason, tag)
        self.charge, self.finished = None, True
        self.charger.smart_charging.profiles.end_transaction(self.number)
        self.refresh()
        self.charger.changes.notify()
