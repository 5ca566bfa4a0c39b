"""Charging profiles for the smart-charging cases, in whichever unit the charger takes."""

from collections.abc import Callable, Mapping
from itertools import count
from typing import Any

from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.expect import Failed, advise, require
from chargeproof.bench.ocpp.seen import Seen
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.ocpp16.meter import CURRENT, POWER, Sample

WATTS_PER_AMP = 690


class Profiles:
    """Cases give limits in steps: amps for a car, and ten times as much for a bus."""

    def __init__(self, charger: Charger) -> None:
        self.charger = charger
        self._ids = count(74_001)

    @property
    def unit(self) -> str:
        allowed = "ChargingScheduleAllowedChargingRateUnit"
        return "W" if any(self.charger.keys.lists(allowed, name) for name in ("Power", "W")) else "A"

    @property
    def top_level(self) -> int:
        """Profiles that the operator installed must not outrank ours."""
        return max(self.charger.keys.number("ChargeProfileMaxStackLevel"), 0)

    @property
    def measurand(self) -> str:
        return POWER if self.unit == "W" else CURRENT

    def rate(self, steps: float) -> float:
        return round(
            steps
            * (10 if "rated_power_kw" in self.charger.options else 1)
            * (WATTS_PER_AMP if self.unit == "W" else 1),
            1,
        )

    def build(
        self,
        purpose: str,
        periods: Mapping[int, float],
        *,
        below_top: int = 0,
        kind: str = "Absolute",
        start: float | None = None,
        duration: int | None = None,
        **fields: Any,
    ) -> Payload:
        keys = self.charger.keys
        if below_top > self.top_level or len(periods) > keys.number(
            "ChargingScheduleMaxPeriods", len(periods)
        ):
            raise CouldNotTest("The charger has too few stack levels or schedule periods for this case.")
        schedule: Payload = {
            "chargingRateUnit": self.unit,
            "chargingSchedulePeriod": [
                {"startPeriod": at, "limit": self.rate(steps)} for at, steps in periods.items()
            ],
        }
        if kind != "Relative":
            schedule["startSchedule"] = format_time(int(self.charger.time() - 5 if start is None else start))
        if duration is not None:
            schedule["duration"] = duration
        return {
            "chargingProfileId": next(self._ids),
            "stackLevel": self.top_level - below_top,
            "chargingProfilePurpose": purpose,
            "chargingProfileKind": kind,
            "chargingSchedule": schedule,
            **fields,
        }

    def clear_later(self, profile: Payload) -> None:
        self.charger.spare_other_charges()
        self.charger.bench.announce(
            "A charging profile that the charger held on one of its top two stack levels may be "
            "replaced. Send yours again."
        )

        async def restore() -> None:
            await self.charger.call("ClearChargingProfile", id=profile["chargingProfileId"])

        self.charger.bench.undo.push(
            f"the charging profile {profile['chargingProfileId']}",
            restore,
            {"call": "ClearChargingProfile", "payload": {"id": profile["chargingProfileId"]}},
        )

    async def offer(self, profile: Payload, connector: int | None = None, provoked: bool = False) -> Seen:
        self.clear_later(profile)
        number = self.charger.connector if connector is None else connector
        return await self.charger.attempt(
            "SetChargingProfile", provoked=provoked, connectorId=number, csChargingProfiles=profile
        )

    async def install(self, profile: Payload, connector: int | None = None) -> Payload:
        (await self.offer(profile, connector)).require(status="Accepted", covers=["OCPP.5.16"])
        return profile

    async def composite(self, duration: int = 600) -> "Composite":
        asked_at, number = self.charger.time(), self.charger.connector
        answer = await self.charger.command(
            "GetCompositeSchedule", connectorId=number, duration=duration, chargingRateUnit=self.unit
        )
        schedule = answer.get("chargingSchedule", {})
        if schedule.get("chargingRateUnit", self.unit) != self.unit:
            raise Failed(
                f"a schedule in {self.unit}, as asked", f"one in {schedule['chargingRateUnit']}", answer.line
            )
        if "scheduleStart" in answer.payload:
            off = answer.time("scheduleStart") - asked_at
            require(
                abs(off) <= 60,
                "the schedule starts when it was asked for",
                f"it starts {off:+.0f} s from then",
                answer.line,
                ["OCPP.5.7"],
            )
        return Composite(answer, schedule.get("chargingSchedulePeriod", []), self)

    def drawn(self, sample: Sample) -> float | None:
        return sample.total(POWER) if self.unit == "W" else sample.phase_current()

    async def draws(self, fits: Callable[[float], bool], what: str, seconds: float) -> float:
        """Waits for a reading since the latest stimulus whose power, or current, fits."""
        charger = self.charger

        def readings() -> list[tuple[Seen, float]]:
            return [
                (seen, value)
                for seen, sample in charger.samples()
                if (value := self.drawn(sample)) is not None
            ]

        if not await charger.wire.changes.until(lambda: any(fits(value) for _, value in readings()), seconds):
            if not readings():
                raise CouldNotTest(
                    f"The charger sent no reading of {self.measurand}, so its output cannot be seen."
                )
            seen, value = readings()[-1]
            raise Failed(f"{what} within {seconds:g} s", f"{value:g} {self.unit}", seen.line)
        return next(value for _, value in readings() if fits(value))


class Composite:
    def __init__(self, answer: Seen, periods: list[Payload], profiles: Profiles) -> None:
        self.answer, self.periods, self.profiles = answer, periods, profiles
        self.idle = profiles.charger.connector not in profiles.charger.wire.known.running

    def at(self, second: int) -> float | None:
        begun = [period for period in self.periods if period["startPeriod"] <= second]
        limit = max(begun, key=lambda period: period["startPeriod"])["limit"] if begun else -1
        # OCPP has no way to say "no limit", so some chargers write -1.
        return float(limit) if limit >= 0 else None

    def require(
        self, expected: Mapping[int, float], without_ours: "Composite", exactly: bool = False
    ) -> None:
        """`expected` has steps by second. A local limit may make the charger offer less, but never more."""
        unit = self.profiles.unit
        for second, steps in expected.items():
            limit, given, local = self.profiles.rate(steps), self.at(second), without_ours.at(second)
            if local is not None and local <= limit:
                raise CouldNotTest(
                    f"The charger's own limit of {local:g} {unit} hides the profiles of this case."
                )
            wanted = f"the composite schedule gives {limit:g} {unit} at second {second}"
            received = "no limit" if given is None else f"{given:g} {unit}"
            if self.idle and (given is None or given > limit * 1.01):
                raise CouldNotTest(
                    "The composite of an idle connector need not show a TxDefaultProfile, and no "
                    "charge could be started."
                )
            require(given is not None and given <= limit * 1.01, wanted, received, self.answer.line)
            (require if exactly else advise)((given or 0) >= limit * 0.99, wanted, received, self.answer.line)
