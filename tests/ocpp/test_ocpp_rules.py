"""Each rule is tripped by one conversation, which trips nothing else and blames the right party."""

import json

import pytest
from ocpp_script import *  # noqa: F403

from chargeproof.model.evidence import Closure
from chargeproof.protocols.ocpp16.judge import all_rules

# ruff: noqa: F405
# fmt: off
FIXED = "2026-03-02T10:00:00Z"
LATER = [4000, beat()]
OUT_OF_SERVICE = cs("ChangeAvailability", connectorId=1, type="Inoperative")
REMOTE_STOP = cs("RemoteStopTransaction", transactionId=7)
UNLOCK = cs("UnlockConnector", "Unlocked", connectorId=1)
UPDATE = cs("UpdateFirmware", {}, location="http://host/f", retrieveDate=At(100))


def firmware(state):
    return cp("FirmwareStatusNotification", status=state)


BY_CHARGER = {
    "handshake.subprotocol": [upgrade(offered=(), selected=None)],
    "handshake.identity": [upgrade("/ocpp//CP1")],
    "handshake.websocket": [Raw("cp", "", {"marker": True, "closure": Closure(1002, "unmasked")})],
    "frame.json": [Raw("cp", '[2,"a","Heartbeat",{')],
    "frame.limit": [Raw("cp", "[" * 40 + "]" * 40)],
    "frame.type": [Raw("cp", [5, "a", {}])],
    "frame.shape": [Raw("cp", [2, "a", "Heartbeat"])],
    "action.unknown": [cp("heartbeat", ("NotImplemented",))],
    "action.direction": [cp("ClearCache", ("NotSupported",))],
    "payload.schema": [status("Sleeping")],
    "id.form": [Raw("cp", [2, "a" * 37, "Heartbeat", {}])],
    "id.reused": [around(beat()), around(authorize())],
    "id.reused-after-reconnect": [around(beat()), RECONNECT, around(authorize())],
    "call.one-at-a-time": around(beat(), authorize()),
    "call.unanswered": [cs("ClearCache", None), 200, beat()],
    "answer.unpaired": [cs("ClearCache", None), Raw("cp", [3, "other", {}])],
    "error.code": [cs("ClearCache", ("Broken",))],
    "error.fit": [cs("Reset", ("InternalError",), type="Soft"),
        Raw("cs", [2, "p", "Dance", {}], {"provoked": True}),
                  Raw("cp", [4, "p", "GenericError", "", {}])],
    "error.core-refused": [cs("ClearCache", ("NotSupported",))],
    "boot.first": around(boot(), 10, status("Available")),
    "boot.silent-until-accepted": [boot("Pending"), beat()],
    "boot.retry-interval": [boot("Rejected"), 10, boot()],
    "boot.statuses": [boot(), status("Available"), 200, beat()],
    "boot.loop": [[UP, 20]] * 5,
    "clock.unset": [status("Available", timestamp="1970-01-01T00:00:05Z")],
    "clock.offset": [beat(), status("Available", timestamp=At(3600))],
    "heartbeat.late": [UP, [[900, beat()]] * 2],
    "heartbeat.early": [UP, [[10, beat()]] * 7],
    "config.asked-keys": [cs("GetConfiguration", {}, key=["BlinkRepeat"])],
    "config.required-keys": [change("HeartbeatInterval", "60", "NotSupported")],
    "config.value-type": [read("HeartbeatInterval", "often")],
    "config.access": [read("NumberOfConnectors", "1")],
    "config.bad-change-accepted": [change("HeartbeatInterval", "-1")],
    "config.change-kept": [change("ResetRetries", "2"), read("ResetRetries", "3")],
    "security.profile-lowered": [read("SecurityProfile", "2"), change("SecurityProfile", "1")],
    "security.request-id":
        [UP, cs("GetLog", logType="SecurityLog", requestId=4, log={"remoteLocation": "ftp://h"}),
                            cp("LogStatusNotification", status="Uploading", requestId=5)],
    "transaction.connector": [start(connectorId=0)],
    "transaction.never-stopped": [start(), 60, start(8)],
    "transaction.repeated": [start(timestamp=FIXED), start(timestamp=FIXED)],
    "transaction.wrong-id": [CHARGING, meter(value(1100), number=9)],
    "transaction.id-when-idle": [UP, meter(value(1), number=0)],
    "transaction.negative-energy": [start(), stop(meterStop=999)],
    "transaction.order": [start(), stop(timestamp=At(-60))],
    "transaction.refused-tag": [UP, authorize("Blocked"), start()],
    "transaction.refused-goes-on": [change("StopTransactionOnInvalidId", "true"), start(7, "Invalid"), LATER],
    "transaction.retries": [change("TransactionMessageAttempts", "1"),
                            [[replace(stop(timestamp=FIXED), answer=("SecurityError",)), 60]] * 3],
    "status.transition": [status("Available"), status("Finishing")],
    "status.connector-zero": [status("Charging", 0)],
    "status.connector-id": [read("NumberOfConnectors", "1", True), status("Available", 2)],
    "status.ev-communication-error": [status("Available", errorCode="EVCommunicationError")],
    "status.order": [status("Available", timestamp=NOW), status("Preparing", timestamp=At(-60))],
    "status.charging-unreported": [UP, start(), 60, meter(watts(7000))],
    "status.flood": [status("Available")] * 32,
    "availability.ignored": [UP, OUT_OF_SERVICE, status("Available")],
    "availability.lost-on-reboot": [UP, OUT_OF_SERVICE, status("Unavailable"), 60, UP],
    "availability.not-scheduled": [CHARGING, OUT_OF_SERVICE],
    "availability.unreported": [UP, OUT_OF_SERVICE, LATER],
    "meter.not-a-number": [meter(value("1,5"))],
    "meter.connector": [meter(value(1), connector=-1)],
    "meter.unit": [meter(watts(1, unit="Wh"))],
    "meter.range": [meter(watts(7200, unit="kW"))],
    "meter.register-falls": [meter(value(1500)), 60, meter(value(1400))],
    "meter.register-reset": [start(), stop(), start(8, meterStart=0)],
    "meter.energy-and-power": [CHARGING, [[300, meter(value(1001), watts(7200))]] * 4],
    "meter.start-and-stop": [CHARGING, meter(value(90_000)), stop()],
    "meter.measurands":
        [change("MeterValuesSampledData", "Voltage"), start(), [[60, meter(value(1100))]] * 2, stop()],
    "meter.no-readings": [change("MeterValueSampleInterval", "10"), start(), 600, stop()],
    "meter.interval": [change("MeterValueSampleInterval", "10"), start(), [[60, meter(value(1100))]] * 4],
    "meter.not-switched-off":
        [change("MeterValueSampleInterval", "0"), start(), [[60, meter(value(1100))]] * 4],
    "meter.stop-data": [change("StopTxnSampledData", ""), change("StopTxnAlignedData", ""),
                        stop(transactionData=meter(value(1)).payload["meterValue"])],
    "trigger.nothing-sent": [trigger("StatusNotification"), LATER],
    "trigger.message-first":
        around(trigger("MeterValues", connectorId=1), meter(value(1, context="Trigger"))),
    "remote-stop.ignored": [CHARGING, REMOTE_STOP, LATER],
    "remote-stop.reason": [CHARGING, REMOTE_STOP, stop()],
    "remote-stop.not-running": [CHARGING, stop(), REMOTE_STOP],
    "unlock.transaction-goes-on": [CHARGING, UNLOCK, LATER],
    "unlock.reason": [CHARGING, UNLOCK, stop()],
    "reset.ignored": [cs("Reset", type="Soft"), LATER],
    "reservation.id-missing": [reserve(), start()],
    "reservation.other-tag": [reserve(), start(idTag="OTHER")],
    "reservation.wrongly-accepted": [status("Faulted"), 200, reserve()],
    "reservation.cancel-refused":
        [UP, reserve(), status("Reserved"), cs("CancelReservation", "Rejected", reservationId=3)],
    "data-transfer.stray-data":
        [cs("DataTransfer", {"status": "UnknownVendorId", "data": "x"}, vendorId="v")],
    "local-list.version-mismatch": [send_list(2), cs("GetLocalListVersion", {"listVersion": 1})],
    "local-list.stale-accepted": [send_list(2), send_list(2, "Differential")],
    "profile.misplaced-accepted": [UP, install("TxProfile", transactionId=7)],
    "profile.ignored": [CHARGING, install(), 100, meter(watts(20_000))],
    "profile.composite-too-high": [CHARGING, install(), composite(20_000)],
    "profile.composite-connector": [read("NumberOfConnectors", "1", True), composite(1, connector=2)],
    "firmware.idle": [UP, firmware("Idle")],
    "firmware.early": [UP, UPDATE, firmware("Downloading")],
    "firmware.order": [firmware("DownloadFailed"), firmware("Installed")],
    "firmware.no-progress": [UP, UPDATE, LATER],
    "diagnostics.idle": [UP, cp("DiagnosticsStatusNotification", status="Idle")],
    "diagnostics.no-progress": [cs("GetDiagnostics", {"fileName": "d.zip"}, location="ftp://host/"), LATER],
}
BY_CENTRAL_SYSTEM = {
    "handshake.selection": [upgrade(selected=None)],
    "error.not-confirmed": [cp("Heartbeat", ("InternalError",))],
    "boot.central-system-waits": around(boot(), cs("ClearCache")),
    "boot.remote-while-pending": [boot("Pending"), cs("RemoteStartTransaction", "Rejected", idTag="TAG")],
    "clock.served": [beat(), 60, beat(At(1000))],
    "transaction.id-not-unique": [start(), start(connectorId=2)],
    "trigger.boot-when-accepted": [UP, trigger("BootNotification", "Rejected")],
    "remote-start.connector": [cs("RemoteStartTransaction", "Rejected", idTag="TAG", connectorId=0)],
    "local-list.bad-update": [send_list(0, verdict="Failed")],
    "profile.place": [install("ChargePointMaxProfile", verdict="Rejected")],
    "profile.form": [install(first=5)],
    "profile.transaction-id": [CHARGING, install("TxProfile")],
    "profile.remote-start-form": [cs("RemoteStartTransaction", idTag="TAG", chargingProfile=profile())],
}
BY_NOBODY = {"frame.garbled": [Raw("cp", '[2,"a","Authorize",{"idTag":**TAG**}]', {"cut": True})]}


def tb(name, answer="Accepted", **data):
    text = json.dumps({"Timestamp": FIXED, **data})
    return cp("DataTransfer", {"status": answer}, vendorId="TB", messageId=f"{name}StatusNotification",
        data=text)


def electrics(volts=600, drawn=310_000, reactive=0):
    outlet, inlet = {"location": "Outlet"}, {"location": "Inlet"}
    return meter(value(volts, "Voltage", **outlet), value(500, "Current.Import", **outlet),
        watts(drawn, **inlet),
                 value(reactive, "Power.Reactive.Import", **inlet))


TB_BOOT = boot(chargePointSerialNumber="1", firmwareVersion="1")
SPARSE = [[60, meter(value(50, "SoC"))]] * 2
UNDER_TB = {
    "tb.authorize-vin": [authorize()],
    "tb.start-vin": [start()],
    "tb.boot-identity": [boot()],
    "tb.stop-reason": [stop()],
    "tb.status-vendor": [status("Available")],
    "tb.status-error-code": [status("Faulted", errorCode="OtherError", vendorId="V", vendorErrorCode="")],
    "tb.vehicle-status-form": [tb("Vehicle")],
    "tb.charger-status-form": [tb("Charger", mode="Magic")],
    "tb.charger-status-boot":
        [TB_BOOT, [status("Available", n, vendorId="V", vendorErrorCode="") for n in (0, 1)], LATER],
    "tb.charger-status-start": [start(idTag=VIN), stop(reason="Local")],
    "tb.status-understood": [tb("Charger", "UnknownVendorId")],
    "tb.reservation-advertised": [read("SupportedFeatureProfiles", "Core,Reservation", True)],
    "tb.live-values-missing tb.measurands-missing": SPARSE,
    "tb.location": [meter(watts(1))],
    "tb.output": [electrics(volts=900, drawn=460_000)],
    "tb.efficiency": [electrics(drawn=400_000)] * 2,
    "tb.reactive": [electrics(reactive=10_000)],
    "tb.power-factor tb.reactive": [electrics(reactive=100_000)],
}
# fmt: on
TABLES = {"cp": BY_CHARGER, "cs": BY_CENTRAL_SYSTEM, None: BY_NOBODY}


@pytest.mark.parametrize(("party", "rule"), [(party, rule) for party in TABLES for rule in TABLES[party]])
def test_rule_is_tripped_alone(party, rule):
    assert {(f.rule, f.party) for f in judged(frames_of(TABLES[party][rule]))} == {(rule, party)}


@pytest.mark.parametrize("rules", UNDER_TB)
def test_tb_rule_is_tripped_only_under_its_profile(rules):
    frames = frames_of(UNDER_TB[rules])
    assert {finding.rule for finding in judged(frames, "tb")} == set(rules.split())
    assert judged(frames) == []


@pytest.mark.parametrize(("noise", "rule"), [("OK", "frame.json"), ([3, "other", {}], "answer.unpaired")])
def test_the_true_answer_after_a_broken_frame_is_still_judged(noise, rule):
    frames = frames_of(around(cs("ClearCache", "Perhaps"), Raw("cp", noise)))

    assert [finding.rule for finding in judged(frames)] == [rule, "payload.schema"]


def test_every_rule_has_a_conversation():
    covered = {rule for table in (*TABLES.values(), UNDER_TB) for rules in table for rule in rules.split()}
    # Signed values need real keys, so tests/signed has theirs.
    assert {rule.id for rule in all_rules() if not rule.id.startswith("signed-value.")} == covered
