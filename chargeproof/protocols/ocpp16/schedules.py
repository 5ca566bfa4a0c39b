"""Which limit a set of charging profiles imposes at a moment (OCPP 1.6, 3.13)."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16.frames import Payload

STATION_MAX, TX_DEFAULT, TX = "ChargePointMaxProfile", "TxDefaultProfile", "TxProfile"
MAX_PROFILES = 200
_RECURRENCE = {"Daily": 86_400, "Weekly": 604_800}


class Limit(NamedTuple):
    value: float
    unit: str
    profile_id: int


@dataclass(frozen=True, slots=True)
class Installed:
    connector: int
    profile: Payload
    since: float

    @property
    def id(self) -> int:
        return int(self.profile["chargingProfileId"])

    @property
    def purpose(self) -> str:
        return str(self.profile["chargingProfilePurpose"])

    @property
    def level(self) -> int:
        return int(self.profile["stackLevel"])

    def origin(self, moment: float, charge_start: float) -> float:
        """When the run of the schedule that `moment` belongs to began."""
        kind = self.profile["chargingProfileKind"]
        start = parse_time(self.profile["chargingSchedule"].get("startSchedule"))
        if kind == "Relative" or start is None:
            return charge_start
        if kind == "Recurring" and moment >= start:
            return moment - (moment - start) % _RECURRENCE.get(self.profile.get("recurrencyKind", ""), 86_400)
        return start

    def limit(self, moment: float, charge_start: float) -> Limit | None:
        first, last = parse_time(self.profile.get("validFrom")), parse_time(self.profile.get("validTo"))
        if (first is not None and moment < first) or (last is not None and moment >= last):
            return None
        schedule = self.profile["chargingSchedule"]
        elapsed = moment - self.origin(moment, charge_start)
        if elapsed >= schedule.get("duration", float("inf")):
            return None
        begun = [period for period in schedule["chargingSchedulePeriod"] if period["startPeriod"] <= elapsed]
        if not begun:
            return None
        period = max(begun, key=lambda period: period["startPeriod"])
        return Limit(period["limit"], schedule["chargingRateUnit"], self.id)

    def changes(self, start: float, end: float, charge_start: float) -> Iterator[float]:
        """Every moment between the two at which this profile's limit may change."""
        schedule = self.profile["chargingSchedule"]
        offsets = [
            0,
            schedule.get("duration", 0),
            *(p["startPeriod"] for p in schedule["chargingSchedulePeriod"]),
        ]
        days = range(int(end - start) // 86_400 + 2)
        origins = {self.origin(start + day * 86_400, charge_start) for day in days}
        edges = [parse_time(self.profile.get(name)) for name in ("validFrom", "validTo")]
        moments = [origin + offset for origin in origins for offset in offsets] + [e for e in edges if e]
        return (moment for moment in moments if start < moment < end)


@dataclass(slots=True)
class Profiles:
    installed: list[Installed] = field(default_factory=list)

    def install(self, connector: int, profile: Payload, moment: float) -> None:
        new = Installed(connector, profile, moment)
        place = (connector, new.purpose, new.level)
        kept = [
            old
            for old in self.installed
            if old.id != new.id and (old.connector, old.purpose, old.level) != place
        ]
        self.installed = [*kept[-MAX_PROFILES:], new]

    def clear(self, request: Payload) -> bool:
        """Applies a ClearChargingProfile, and says whether anything matched."""

        def matches(old: Installed) -> bool:
            if "id" in request:
                return bool(old.id == request["id"])
            facts = {
                "connectorId": old.connector,
                "chargingProfilePurpose": old.purpose,
                "stackLevel": old.level,
            }
            return all(request.get(name, value) == value for name, value in facts.items())

        before = len(self.installed)
        self.installed = [old for old in self.installed if not matches(old)]
        return len(self.installed) < before

    def end_transaction(self, connector: int) -> None:
        self.clear({"connectorId": connector, "chargingProfilePurpose": TX})

    def limits(self, connector: int, moment: float, charge_start: float) -> list[Limit]:
        """The station's limit and the transaction's, where there is one. The lower applies."""

        def ruling(purpose: str, place: int) -> Limit | None:
            stack = [old for old in self.installed if (old.purpose, old.connector) == (purpose, place)]
            found = (old.limit(moment, charge_start) for old in sorted(stack, key=lambda old: -old.level))
            return next((limit for limit in found if limit), None)

        own = ruling(TX, connector) or ruling(TX_DEFAULT, connector) or ruling(TX_DEFAULT, 0)
        return [limit for limit in (ruling(STATION_MAX, 0), own if connector else None) if limit]
