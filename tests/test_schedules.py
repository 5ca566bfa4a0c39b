"""The schedule arithmetic that the rules and the simulator share, against limits worked out by hand."""

import pytest

from chargeproof.protocols.ocpp16.schedules import Profiles

NOON = 1_772_452_800  # 2026-03-02T12:00:00Z


def profile(number, purpose, level, periods, kind="Absolute", schedule=None, **fields):
    steps = [{"startPeriod": at, "limit": limit} for at, limit in periods.items()]
    return {
        "chargingProfileId": number,
        "stackLevel": level,
        "chargingProfilePurpose": purpose,
        "chargingProfileKind": kind,
        "chargingSchedule": {
            "chargingRateUnit": "A",
            "startSchedule": "2026-03-02T12:00:00Z",
            "chargingSchedulePeriod": steps,
            **(schedule or {}),
        },
        **fields,
    }


@pytest.fixture
def profiles():
    stack = Profiles()
    stack.install(0, profile(1, "TxDefaultProfile", 0, {0: 32}), NOON)
    stack.install(
        1,
        profile(
            2,
            "TxDefaultProfile",
            0,
            {0: 20, 3600: 10},
            "Recurring",
            {"duration": 7200},
            recurrencyKind="Daily",
        ),
        NOON,
    )
    stack.install(1, profile(3, "TxProfile", 1, {0: 6, 60: 25}, "Relative", {"duration": 120}), NOON)
    stack.install(0, profile(4, "ChargePointMaxProfile", 0, {0: 16}, validFrom="2026-03-04T00:00:00Z"), NOON)
    return stack


@pytest.mark.parametrize(
    ("connector", "seconds", "limits"),
    [
        (1, 630, [6]),
        (1, 660, [25]),
        (1, 720, [20]),
        (1, 3600, [10]),
        (1, 7200, [32]),
        (1, 86_400 + 3599, [20]),
        (2, 630, [32]),
        (2, 129_600, [16, 32]),
        (0, 630, []),
    ],
)
def test_ruling_limits(profiles, connector, seconds, limits):
    assert [limit.value for limit in profiles.limits(connector, NOON + seconds, NOON + 600)] == limits


@pytest.mark.parametrize(
    ("request_", "left"),
    [
        ({}, []),
        ({"id": 2, "connectorId": 0}, [1, 3, 4]),
        ({"connectorId": 1, "stackLevel": 0}, [1, 3, 4]),
        ({"stackLevel": 5}, [1, 2, 3, 4]),
    ],
)
def test_clearing(profiles, request_, left):
    profiles.clear(request_)

    assert [installed.id for installed in profiles.installed] == left


def test_same_id_or_same_place_replaces(profiles):
    profiles.install(1, profile(1, "TxDefaultProfile", 0, {0: 8}), NOON)

    assert [installed.id for installed in profiles.installed] == [3, 4, 1]
