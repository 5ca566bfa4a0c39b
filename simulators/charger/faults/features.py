"""Faults in configuration, metering, smart charging, triggers and file transfers."""

from collections.abc import Callable

from chargeproof.model.times import format_time, parse_time
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.ocpp16.meter import ENERGY, POWER
from chargeproof.simulators.charger.faults.tools import (
    Bend,
    configured,
    drops_values,
    edits,
    edits_values,
    handles,
    misreports,
    on_power_up,
    only_says,
    stubs,
    wraps,
)
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.faults import Catalogue

CATALOGUE: Catalogue[SimulatedCharger] = Catalogue()
add = CATALOGUE.add

Sound = Callable[[Payload], Payload]


async def _no_transfer(*_: object) -> bytes:
    return b""


def _shift(seconds: float) -> Callable[[Payload], None]:
    def shift(payload: Payload) -> None:
        for reading in payload["meterValue"]:
            reading["timestamp"] = format_time((parse_time(reading["timestamp"]) or 0) + seconds)

    return shift


def _edits_profile(change: Callable[[Payload], Payload]) -> Bend:
    return handles(
        "SetChargingProfile",
        lambda sound, r: sound(r | {"csChargingProfiles": change(r["csChargingProfiles"])}),
    )


add(
    "required-key-missing",
    "Has no ResetRetries.",
    "configuration.read config.required-keys",
    configured(ResetRetries=None),
)
add(
    "key-read-only",
    "Has ResetRetries read-only.",
    "configuration.read config.access",
    configured(read_only=True, ResetRetries="1"),
)
add(
    "key-of-wrong-type",
    "Has a word for ResetRetries.",
    "configuration.read config.value-type",
    configured(ResetRetries="often"),
)
add(
    "no-unknown-keys",
    "Leaves unknownKey out.",
    "configuration.read-unknown config.asked-keys",
    handles(
        "GetConfiguration", lambda sound, request: {"configurationKey": sound(request)["configurationKey"]}
    ),
)
add(
    "accepts-any-change",
    "Accepts every ChangeConfiguration and does nothing.",
    "configuration.write configuration.write-unknown configuration.write-invalid "
    "configuration.write-read-only meter.unknown-measurand config.bad-change-accepted config.change-kept",
    only_says("ChangeConfiguration", "Accepted"),
)
add(
    "fixed-sample-interval",
    "Samples every 5 s, whatever the interval.",
    "meter.periodic meter.switched-off meter.interval",
    stubs("connectors", "sample_interval", 5),
)
add("unaligned-readings", "Dates its readings 3 s late.", "meter.aligned", edits("MeterValues", _shift(3)))
add(
    "measurand-missing",
    "Never sends the temperature that is configured.",
    "meter.periodic meter.measurands",
    drops_values(measurand="Temperature"),
)
add(
    "decimal-comma",
    "Writes temperatures with a decimal comma.",
    "meter.periodic meter.not-a-number",
    edits_values(lambda value: value.update(value="24,5"), measurand="Temperature"),
)
add(
    "wrong-unit",
    "Gives its power in volts.",
    "meter.periodic meter.unit",
    edits_values(lambda value: value.update(unit="V"), measurand=POWER),
)
add(
    "register-falls",
    "Has an energy register that counts down.",
    "meter.periodic meter.register-falls",
    edits_values(lambda value: value.update(value=str(10**7 - int(value["value"]))), measurand=ENERGY),
)
add(
    "profiles-not-stored",
    "Accepts every profile and keeps none.",
    "profile.default profile.transaction profile.default-while-charging profile.no-transaction "
    "profile.wrong-transaction profile.misplaced-maximum profile.purposes profile.misplaced-accepted",
    only_says("SetChargingProfile", "Accepted"),
)
add(
    "profile-not-obeyed",
    "Shows a profile in the composite, and charges at full power.",
    "profile.obeyed",
    stubs("smart_charging", "allowed_watts", 10**9),
)
add(
    "remote-profile-ignored",
    "Drops the profile of a remote start.",
    "profile.remote-start",
    handles(
        "RemoteStartTransaction",
        lambda sound, r: sound({k: v for k, v in r.items() if k != "chargingProfile"}),
    ),
)
add(
    "one-stack-level",
    "Lets a profile replace one of another stack level.",
    "profile.stacking",
    _edits_profile(lambda profile: profile | {"stackLevel": 0}),
)
add(
    "no-recurrence",
    "Runs a recurring schedule only once.",
    "profile.recurring",
    _edits_profile(lambda profile: profile | {"chargingProfileKind": "Absolute"}),
)
add(
    "clears-everything",
    "Ignores the filters of ClearChargingProfile.",
    "profile.clear",
    handles("ClearChargingProfile", lambda sound, request: sound({})),
)
add(
    "forgets-profiles",
    "Loses its profiles in a restart.",
    "profile.survives-reset",
    on_power_up(lambda charger: charger.smart_charging.profiles.clear({})),
)
add(
    "composite-for-anyone",
    "Gives a composite schedule for any connector.",
    "profile.composite-unknown-connector",
    misreports("GetCompositeSchedule", "Rejected", "Accepted"),
)
add(
    "trigger-ignored",
    "Accepts every trigger and sends nothing.",
    "trigger.boot trigger.heartbeat trigger.status trigger.meter-values trigger.firmware-status "
    "trigger.diagnostics-status trigger.unknown-connector",
    only_says("TriggerMessage", "Accepted"),
)
add(
    "pretends-to-transfer",
    "Reports downloads and uploads that it never made.",
    "diagnostics.upload diagnostics.refused firmware.missing firmware.install",
    wraps("firmware", "transfer", _no_transfer),
)
add(
    "downloads-early",
    "Does not wait for retrieveDate.",
    "firmware.missing",
    stubs("firmware", "seconds_until", 0),
)
add(
    "installs-anything",
    "Installs any file as version 9.9.",
    "firmware.broken firmware.install",
    stubs("firmware", "version_in", "9.9"),
)
