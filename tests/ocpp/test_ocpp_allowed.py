"""Odd but legal behaviour gives no finding, however little of it a log shows."""

import pytest
from ocpp_script import *  # noqa: F403

# ruff: noqa: F405
# fmt: off
LATER = [200, beat()]
SECOND = {"connectorId": 2, "meterStart": 900_000}
ALLOWED = {
    "charging before the start, finishing before the stop":
        [UP, status("Charging"), start(), status("Finishing"), stop()],
    "no Preparing, a brief suspension, no Finishing":
        [UP, start(), status("SuspendedEV"), status("Charging"), stop(), status("Available")],
    "a status repeated, with an error":
        [UP, status("Available"), status("Available", errorCode="HighTemperature")],
    "Unavailable by choice, Preparing timed out":
        [UP, status("Unavailable"), status("Available"), status("Preparing"), status("Finishing")],
    "traffic in place of heartbeats": [CHARGING, [[280, meter(value(1100))]] * 5, 280, beat()],
    "a daily heartbeat": [UP, [[86_400, beat()]] * 3],
    "a reconnect without a boot": [UP, 60, RECONNECT, beat()],
    "a late retry when Rejected": [boot("Rejected"), 900, RECONNECT, UP],
    "retries while Pending": [[[boot("Pending", 10), 10]] * 6, UP],
    "a triggered message while Pending":
        [boot("Pending"), trigger("StatusNotification"), status("Available")],
    "a charge from before acceptance": [UP, start(timestamp=At(-900)), stop(timestamp=At(-100))],
    "calls that cross": around(cs("ClearCache"), beat()),
    "a new call after a timeout": around(beat(), 30, authorize()),
    "a retry with the same id": [Raw("cp", [2, "x", "Heartbeat", {}]), 30, around(beat())],
    "null for an empty payload": [Call("cp", "Heartbeat", None, {"currentTime": NOW})],
    "offsets, long fractions, another case": [
        status("Available", timestamp="2026-03-02T11:00:00.1234567+01:00"), change("resetretries", "02"),
        read("ResetRetries", "2"), reserve(), start(idTag="tag", reservationId=3)],
    "Authorize twice, or not at all":
        [UP, authorize(), authorize(), start(), stop(), start(8, meterStart=2000)],
    "statuses overtake the queue": [
        CHARGING, 900, RECONNECT, status("Available"), meter(value(1500), watts(7000), at=At(-800)),
        stop(timestamp=At(-700))],
    "ids of 0 and below":
        [UP, start(0), meter(value(1100), number=0), stop(0), start(-5, meterStart=2000), stop(-5)],
    "-1 when no id came": [
        UP, replace(start(), answer=None), 30, RECONNECT, meter(value(1100), number=-1), stop(-1)],
    "bare, kWh, split and idle readings": [
        CHARGING, meter({"value": "1100"}), 60, meter(value(1.2, unit="kWh")), meter(watts(9, phase="L1")),
        meter(value(5), connector=0, number=None), stop(), meter(value(2000), number=None)],
    "aligned readings stamped early, both Celsius": [
        CHARGING, 900, meter(value(1500)), meter(value(1400, context="Sample.Clock"), at=At(-900)),
        meter(value(20, "Temperature", unit="Celcius"), value(20, "Temperature", unit="Celsius"))],
    "a remote start that leads nowhere": [UP, cs("RemoteStartTransaction", idTag="TAG"), LATER],
    "a hard reset that stops late":
        [CHARGING, cs("Reset", type="Hard"), 60, RECONNECT, UP, stop(reason="HardReset")],
    "a hard reset that loses the stop": [CHARGING, cs("Reset", type="Hard"), 60, RECONNECT, UP, start(8)],
    "triggers refused, or met by routine": [
        UP, trigger("MeterValues", "Rejected"), around(trigger("StatusNotification"), status("Available")),
        LATER],
    "honest refusals": [
        change("ResetRetries", "1", "RebootRequired"), read("ResetRetries", "3"),
        cs("ClearCache", "Rejected"),
        read("AuthorizeRemoteTxRequests", "true", True),
        cs("UnlockConnector", "NotSupported", connectorId=1)],
    "a lower composite, a dated TxProfile": [
        CHARGING, install("TxProfile", transactionId=7, validFrom=NOW, validTo=At(900)), composite(6000)],
    "a limit that is lifted":
        [CHARGING, install(), 60, cs("ClearChargingProfile"), 100, meter(watts(20_000))],
    "Installed after the reboot, no diagnostics": [
        UP, cs("UpdateFirmware", {}, location="http://host/f", retrieveDate=NOW), 60, RECONNECT, UP,
        cp("FirmwareStatusNotification", status="Installed"),
        cs("GetDiagnostics", {}, location="ftp://host/"), 4000, beat()],
    "a triggered Idle":
        [UP, trigger("FirmwareStatusNotification"), cp("FirmwareStatusNotification", status="Idle")],
    "plain updates refused, the key hidden": [
        cs("UpdateFirmware", ("NotSupported",), location="http://host/f", retrieveDate=NOW),
        cs("GetConfiguration", {}, key=["AuthorizationKey"])],
    "a group member under a reservation":
        [UP, reserve(parentIdTag="G"), start(idTag="OTHER", reservationId=3)],
    "Inoperative, scheduled": [
        CHARGING, cs("ChangeAvailability", "Scheduled", connectorId=1, type="Inoperative"), stop(),
        status("Unavailable")],
    "two connectors at once": [
        CHARGING, status("Available", 2), start(8, **SECOND), status("Charging", 2), 60, meter(value(1500)),
        meter(value(900_500), connector=2, number=8), stop(), stop(8, meterStop=901_000)],
    "two charges in a row": [
        CHARGING, 60, meter(value(1500)), stop(), 60, start(8, meterStart=2000), 60,
        meter(value(2100), number=8),
        stop(8, meterStop=2200)],
}
# fmt: on


def cut_at(frames, index):
    return [replace(f, text=f.text[:14], cut=True) if n == index else f for n, f in enumerate(frames)]


VIEWS = {
    "whole": lambda frames: [frames],
    "without times": lambda frames: [[replace(frame, ts=None) for frame in frames]],
    "in local time": lambda frames: [[replace(frame, ts=frame.ts + 7200) for frame in frames]],
    "without connections": lambda frames: [[replace(frame, connection=None) for frame in frames]],
    "one direction": lambda frames: [[f for f in frames if f.sender == party] for party in ("cp", "cs")],
    "starting anywhere": lambda frames: [frames[n:] for n in range(len(frames))],
    "ending anywhere": lambda frames: [frames[:n] for n in range(len(frames))],
    "any frame cut": lambda frames: [cut_at(frames, n) for n in range(len(frames))],
}


@pytest.mark.parametrize("name", ALLOWED)
def test_allowed_behaviour_is_clean(name):
    frames = frames_of(ALLOWED[name])
    found = {
        (view, finding.rule, finding.message)
        for view, logs in VIEWS.items()
        for log in logs(frames)
        for finding in judged(log)
    }
    assert found == set()


@pytest.mark.parametrize("code", ["ProtocolError", "OccurenceConstraintViolation", "FormationViolation"])
def test_overlapping_error_codes_all_fit(code):
    assert [(f.rule, f.party) for f in judged(frames_of([cs("Reset", (code,))]))] == [
        ("payload.schema", "cs")
    ]


def test_a_short_status_left_out_only_warns():
    assert [f.level for f in judged(frames_of([status("Reserved"), status("Charging")]))] == ["warn"]
