"""Smart charging in the simulated charger."""

from typing import TYPE_CHECKING

from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.ocpp16.schedules import STATION_MAX, TX, Profiles
from chargeproof.simulators.charger.connector import Connector
from chargeproof.simulators.ocpp.link import Refuse

if TYPE_CHECKING:
    from chargeproof.simulators.charger.station import SimulatedCharger

LONGEST_COMPOSITE = 31 * 86_400


class SmartCharging:
    def __init__(self, charger: "SimulatedCharger") -> None:
        self.charger = charger
        self.profiles = Profiles()

    def _watts(self, connector: Connector, moment: float, began: float, number: int) -> list[float]:
        limits = self.profiles.limits(number, moment, began)
        return [
            limit.value * (connector.stage.watts_per_amp() if limit.unit == "A" else 1) for limit in limits
        ]

    def allowed_watts(self, connector: Connector) -> float:
        moment, began = (
            self.charger.time(),
            connector.charge.began if connector.charge else self.charger.time(),
        )
        sharing = max(1, sum(other.charge is not None for other in self.charger.connectors.values()))
        shares = [watts / sharing for watts in self._watts(connector, moment, began, 0)]
        return min(
            self.charger.hardware.rated_watts,
            *shares,
            *self._watts(connector, moment, began, connector.number),
            1e12,
        )

    def takes(self, number: int, profile: Payload) -> bool:
        limit, purpose = self.charger.configuration.number, profile["chargingProfilePurpose"]
        periods = profile["chargingSchedule"]["chargingSchedulePeriod"]
        replaces = any(old.id == profile["chargingProfileId"] for old in self.profiles.installed)
        if (
            not 0 <= profile["stackLevel"] <= limit("ChargeProfileMaxStackLevel")
            or not 0 < len(periods) <= limit("ChargingScheduleMaxPeriods")
            or any(period["limit"] < 0 for period in periods)
            or (len(self.profiles.installed) >= limit("MaxChargingProfilesInstalled") and not replaces)
        ):
            return False
        if purpose == TX:
            charge = self.charger.connectors[number].charge if number else None
            return charge is not None and profile.get("transactionId", charge.id) == charge.id
        return purpose != STATION_MAX or number == 0

    def SetChargingProfile(self, request: Payload) -> Payload:
        number, profile = request["connectorId"], request["csChargingProfiles"]
        if number and number not in self.charger.connectors:
            raise Refuse("PropertyConstraintViolation", "No such connector")
        if not self.takes(number, profile):
            return {"status": "Rejected"}
        self.profiles.install(number, profile, self.charger.time())
        self.charger.refresh()
        return {"status": "Accepted"}

    def ClearChargingProfile(self, request: Payload) -> Payload:
        cleared = self.profiles.clear(request)
        self.charger.refresh()
        return {"status": "Accepted" if cleared else "Unknown"}

    def GetCompositeSchedule(self, request: Payload) -> Payload:
        number, duration, unit = (
            request["connectorId"],
            request["duration"],
            request.get("chargingRateUnit", "W"),
        )
        if (number and number not in self.charger.connectors) or not 0 < duration <= LONGEST_COMPOSITE:
            return {"status": "Rejected"}
        connector, start = self.charger.connectors[number or 1], self.charger.time()
        began = connector.charge.began if connector.charge else start
        ceiling = self.charger.hardware.rated_watts * (1 if number else len(self.charger.connectors))
        changes = {m for old in self.profiles.installed for m in old.changes(start, start + duration, began)}
        periods: list[Payload] = []
        for moment in sorted({start, *changes}):
            watts = min([ceiling, *self._watts(connector, moment + 0.001, began, number)])
            limit = round(watts / (connector.stage.watts_per_amp() if unit == "A" else 1), 1)
            offset = round(moment - start)
            periods = [period for period in periods if period["startPeriod"] < offset]
            if not periods or periods[-1]["limit"] != limit:
                periods.append({"startPeriod": offset, "limit": limit})
        schedule = {"duration": duration, "chargingRateUnit": unit, "chargingSchedulePeriod": periods}
        return {
            "status": "Accepted",
            "connectorId": number,
            "scheduleStart": format_time(start),
            "chargingSchedule": schedule,
        }
