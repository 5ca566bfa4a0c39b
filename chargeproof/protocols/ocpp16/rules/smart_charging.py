"""Charging profiles: their form, and whether the metered charge obeys those that were accepted."""

from chargeproof.model.requirement import shall, should
from chargeproof.model.times import parse_time
from chargeproof.protocols.ocpp16.check import Check
from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.protocols.ocpp16.meter import CURRENT, POWER, Sample
from chargeproof.protocols.ocpp16.schedules import STATION_MAX, TX, Limit, Profiles
from chargeproof.protocols.ocpp16.station import Transaction

PLACE = shall("profile.place", "OCPP.5.16", "A profile goes to a connector that its purpose allows")
FORM = shall(
    "profile.form", "OCPP.5.16", "A schedule starts at 0, and only a Recurring one has a recurrencyKind"
)
NAMED = should("profile.transaction-id", "OCPP.5.16", "A TxProfile names its transaction")
REMOTE = shall(
    "profile.remote-start-form",
    "OCPP.5.11",
    "A profile in a remote start is a TxProfile without transactionId",
)
REFUSED = shall("profile.misplaced-accepted", "OCPP.5.16", "A charger refuses a profile in the wrong place")
OBEYED = shall("profile.ignored", "OCPP.3.13", "A charge stays within the limit of the ruling profiles")
COMPOSITE = shall(
    "profile.composite-too-high", "OCPP.5.7", "A composite schedule stays within the ruling profiles"
)
NO_CONNECTOR = shall(
    "profile.composite-connector", "OCPP.5.7", "A composite schedule for an unknown connector is Rejected"
)

SETTLE_SECONDS = 45
TOLERANCE = 1.05
MARGIN = {"W": 500, "A": 1}


class SmartCharging(Check):
    def prepare(self) -> None:
        self.profiles = Profiles()
        self.changed_at = 0.0
        self.offered_at_start: tuple[str, Payload] | None = None

    def on_gap(self) -> None:
        self.prepare()

    def on_SetChargingProfile(self, call: Message) -> None:
        profile = call.payload["csChargingProfiles"]
        self._judge_form(call, profile)
        self.require(PLACE, _well_placed(call), call, lambda: _placement(call))
        if profile["chargingProfilePurpose"] == TX:
            self.require(NAMED, "transactionId" in profile, call, "the TxProfile has no transactionId")

    def on_RemoteStartTransaction(self, call: Message) -> None:
        if profile := call.payload.get("chargingProfile"):
            self._judge_form(call, profile)
            purpose = profile["chargingProfilePurpose"][:40]
            self.require(REMOTE, purpose == TX, call, f"the purpose is {purpose}")
            self.require(
                REMOTE, "transactionId" not in profile, call, "the profile has a transactionId", "id"
            )

    def _judge_form(self, call: Message, profile: Payload) -> None:
        starts = [period["startPeriod"] for period in profile["chargingSchedule"]["chargingSchedulePeriod"]]
        self.require(FORM, starts[:1] == [0], call, f"the periods start at {starts[:4]}", "start")
        kind = profile["chargingProfileKind"][:40]
        recurs = kind == "Recurring" or "recurrencyKind" not in profile
        self.require(FORM, recurs, call, f"a profile of kind {kind} has a recurrencyKind", "recurrency")

    def after_SetChargingProfile(self, call: Message, result: Message) -> None:
        if result.payload["status"] != "Accepted":
            return
        connector = call.payload["connectorId"]
        idle = self.station.status(connector) == "Available" and connector not in self.station.running
        if connector and idle and call.payload["csChargingProfiles"]["chargingProfilePurpose"] == TX:
            self.require(
                REFUSED, False, result, f"{_placement(call)} was accepted with no transaction", "idle"
            )
        elif self.require(REFUSED, _well_placed(call), result, lambda: f"{_placement(call)} was accepted"):
            self._changed(result)
            if call.valid:
                self.profiles.install(
                    call.payload["connectorId"], call.payload["csChargingProfiles"], self.changed_at
                )
            else:
                self.prepare()

    def after_RemoteStartTransaction(self, call: Message, result: Message) -> None:
        # A charger without smart charging may ignore the profile, and we may not know which it is.
        smart = "smartcharging" in self.station.settings.get("supportedfeatureprofiles", "").lower()
        profile = call.payload.get("chargingProfile")
        if profile and result.payload["status"] == "Accepted" and profile["chargingProfilePurpose"] == TX:
            if call.valid and (smart or self.profiles.installed):
                self.offered_at_start = (call.payload["idTag"].lower(), profile)
            else:
                self.prepare()

    def on_started(self, transaction: Transaction) -> None:
        self.profiles.end_transaction(transaction.connector)
        offered, self.offered_at_start = self.offered_at_start, None
        if offered and offered[0] == transaction.tag.lower():
            self.profiles.install(transaction.connector, offered[1], transaction.began or 0)

    def on_stopped(self, transaction: Transaction, stop: Message) -> None:
        self.profiles.end_transaction(transaction.connector)

    def on_ClearChargingProfile(self, call: Message) -> None:
        self.profiles.clear(call.payload)
        if call.payload.get("connectorId") == 0:
            # Many chargers read connector 0 as every connector.
            self.profiles.clear(
                {name: value for name, value in call.payload.items() if name != "connectorId"}
            )
        self._changed(call)

    def _changed(self, message: Message) -> None:
        served = self.station.served_time(message)
        self.changed_at = float("inf") if served is None else served

    def on_samples(self, call: Message, samples: list[Sample], transaction: Transaction | None) -> None:
        if not self.profiles.installed or transaction is None or transaction.began is None:
            return
        for sample in samples:
            if sample.ts is None or sample.ts - max(self.changed_at, transaction.began) < SETTLE_SECONDS:
                continue
            for limit in self._settled(transaction.connector, sample.ts, transaction.began):
                self._judge_limit(call, sample, limit)

    def _settled(self, connector: int, moment: float, began: float) -> list[Limit]:
        """A limit counts once it has stood a while: clocks differ, and power takes time to fall."""
        moments = (moment - SETTLE_SECONDS, moment, moment + SETTLE_SECONDS)
        found = [set(self.profiles.limits(connector, m, began)) for m in moments]
        return sorted(found[0] & found[1] & found[2])

    def after_GetCompositeSchedule(self, call: Message, result: Message) -> None:
        if result.payload["status"] != "Accepted":
            return
        connector, count = call.payload["connectorId"], self.station.number("NumberOfConnectors")
        if count is not None:
            self.require(NO_CONNECTOR, 0 <= connector <= count, result, f"connector {connector} got Accepted")
        running, schedule = self.station.running.get(connector), result.payload.get("chargingSchedule")
        start = parse_time(result.payload.get("scheduleStart"))
        if not (running and running.began and schedule and start):
            return
        periods = schedule["chargingSchedulePeriod"][:100]
        ends = [*(period["startPeriod"] for period in periods[1:]), call.payload["duration"]]
        for period, end in zip(periods, ends, strict=False):
            middle = start + (period["startPeriod"] + end) / 2
            for limit in self._settled(connector, middle, running.began):
                if limit.unit == schedule["chargingRateUnit"]:
                    problem = (
                        f"it allows {period['limit']:g} {limit.unit}; profile {limit.profile_id} allows "
                        f"{limit.value:g}"
                    )
                    self.require(COMPOSITE, period["limit"] <= limit.value + 0.1, result, problem)

    def _judge_limit(self, call: Message, sample: Sample, limit: Limit) -> None:
        drawn = sample.total(POWER) if limit.unit == "W" else sample.phase_current(CURRENT)
        if drawn is None:
            return
        allowed = limit.value * TOLERANCE + MARGIN[limit.unit]
        if limit.unit == "A" and not any(q.measurand == CURRENT and q.phase for q in sample.values):
            # A current without a phase may be the sum of three, unless the offer is too high as well.
            offered = sample.phase_current("Current.Offered")
            allowed *= 1 if offered is not None and offered > allowed else 3
        problem = (
            f"{drawn:g} {limit.unit} are drawn under a limit of {limit.value:g} (profile {limit.profile_id})"
        )
        self.require(OBEYED, drawn <= allowed, call, problem)


def _well_placed(call: Message) -> bool:
    connector, purpose = (
        call.payload["connectorId"],
        call.payload["csChargingProfiles"]["chargingProfilePurpose"],
    )
    return bool(
        connector == 0 if purpose == STATION_MAX else connector > 0 if purpose == TX else connector >= 0
    )


def _placement(call: Message) -> str:
    purpose = call.payload["csChargingProfiles"]["chargingProfilePurpose"][:40]
    return f"a {purpose} on connector {call.payload['connectorId']}"
