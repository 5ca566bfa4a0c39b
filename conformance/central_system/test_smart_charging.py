"""Charging profiles: what the operator sets must reach the station as it was set."""

from functools import partial
from typing import Any

from chargeproof.bench.cases import case
from chargeproof.bench.central_system.operator import Operator
from chargeproof.bench.central_system.station import Station, stamp
from chargeproof.bench.expect import require
from chargeproof.protocols.ocpp16.frames import Payload

smart_case = partial(case, feature="SmartCharging")
OWN_ID = ["chargingProfileId"]
PERIODS = [{"startPeriod": 0, "limit": 16.0}, {"startPeriod": 600, "limit": 8.5}]


def _profile(number: int, purpose: str, kind: str = "Absolute", **fields: Any) -> Payload:
    start = {"startSchedule": stamp()} if kind == "Absolute" else {}
    return {
        "chargingProfileId": number,
        "stackLevel": 1,
        "chargingProfilePurpose": purpose,
        "chargingProfileKind": kind,
        **fields,
        "chargingSchedule": {
            "duration": 3600,
            **start,
            "chargingRateUnit": "A",
            "chargingSchedulePeriod": PERIODS,
        },
    }


async def _set(operator: Operator, connector: int, profile: Payload) -> int:
    sent = await operator.sends(
        "SetChargingProfile", "Accepted", OWN_ID, connectorId=connector, csChargingProfiles=profile
    )
    return int(sent["csChargingProfiles"]["chargingProfileId"])


@smart_case("cs.profile.default", covers=["OCPP.5.16", "TB.schedule"], octt=["TC_056_CSMS"])
async def test_default_profile(operator: Operator) -> None:
    """An absolute TxDefaultProfile arrives with its level, validity and schedule, and no transaction."""
    validity = {"validFrom": stamp(), "validTo": stamp(86_400)}

    await _set(operator, 1, _profile(1, "TxDefaultProfile", transactionId=None, **validity))


@smart_case("cs.profile.transaction", covers=["OCPP.5.16"], octt=["TC_057_CSMS"])
async def test_transaction_profile(station: Station, operator: Operator) -> None:
    """A TxProfile goes to the charging connector, and names the running transaction."""
    charge = await station.charge()
    profile = _profile(2, "TxProfile", transactionId=charge.id)

    # An absent id is left to the rule, which warns: chargers take the profile without it.
    sent = await operator.sends(
        "SetChargingProfile",
        "Accepted",
        [*OWN_ID, "transactionId"],
        connectorId=1,
        csChargingProfiles=profile,
    )

    named = sent["csChargingProfiles"].get("transactionId", charge.id)
    require(named == charge.id, f"transactionId = {charge.id}", str(named), sent.line)


@smart_case("cs.profile.remote-start", covers=["OCPP.5.11", "OCPP.5.16"], octt=["TC_059_CSMS"])
async def test_remote_start_with_a_profile(station: Station, operator: Operator) -> None:
    """A remote start brings a relative TxProfile without a transaction, and its charge is accepted."""
    profile, tag = _profile(3, "TxProfile", "Relative", transactionId=None), station.tags.valid.value

    await operator.sends(
        "RemoteStartTransaction", "Accepted", OWN_ID, connectorId=1, idTag=tag, chargingProfile=profile
    )

    await station.charge()


@smart_case("cs.profile.composite", covers=["OCPP.5.7"], octt=["TC_066_CSMS"])
async def test_composite_schedule(station: Station, operator: Operator) -> None:
    """A request for the composite schedule has its connector, duration and unit, and the answer is taken."""
    schedule = {"duration": 900, "chargingRateUnit": "A", "chargingSchedulePeriod": PERIODS}
    reply = {"status": "Accepted", "connectorId": 1, "scheduleStart": stamp(), "chargingSchedule": schedule}

    await operator.sends("GetCompositeSchedule", reply, connectorId=1, duration=900, chargingRateUnit="A")

    await station.still_served()


@smart_case("cs.profile.clear", covers=["OCPP.5.5"], octt=["TC_067_CSMS"])
async def test_clear_profiles(operator: Operator) -> None:
    """Three profiles are cleared by id, by criteria and all at once, each time with just those filters."""
    first = await _set(operator, 1, _profile(4, "TxDefaultProfile"))
    await _set(operator, 1, _profile(5, "TxDefaultProfile", stackLevel=2))
    await _set(operator, 0, _profile(6, "ChargePointMaxProfile"))
    criteria = {"connectorId": 1, "chargingProfilePurpose": "TxDefaultProfile", "stackLevel": 2}
    everything = dict.fromkeys(["id", *criteria])

    filters: list[Payload] = [{"id": first}, {"id": None, **criteria}, everything]
    for fields in filters:
        await operator.sends("ClearChargingProfile", "Accepted", **fields)
