import json
import sys
from datetime import UTC, datetime, timedelta

import pytest

from chargeproof.bench.replay.play import ReplaySettings, replay_logs
from chargeproof.inputs.ocpp.check import check_logs
from chargeproof.model.errors import BadInput
from chargeproof.model.times import parse_time
from chargeproof.reports.terminal import Terminal
from chargeproof.simulators.replay.as_charger import station_url
from chargeproof.simulators.replay.differences import between, is_ignored
from chargeproof.simulators.replay.mapping import carried
from support.commands import CHARGEPROOF, background, free_port, outcomes, result_of
from support.corpus import ROOT, corpus
from support.peers import ocpp_rpc_server

ACCEPTED = {"status": "Accepted"}
TAG_OK = {"idTagInfo": ACCEPTED}


def at(seconds):
    return (datetime(2025, 3, 2, 10, tzinfo=UTC) + timedelta(seconds=seconds)).strftime("%Y-%m-%dT%H:%M:%SZ")


def reading(seconds, wh):
    return [{"timestamp": at(seconds), "sampledValue": [{"value": str(wh)}]}]


# Seconds, sender, action, payload and answer.
BOOT = (0, "cp", "BootNotification", {"chargePointVendor": "V", "chargePointModel": "M"},
        ACCEPTED | {"interval": 300, "currentTime": at(0)})  # fmt: skip
START = (10, "cp", "StartTransaction",
         {"connectorId": 1, "idTag": "A", "meterStart": 100, "timestamp": at(10)},
         TAG_OK | {"transactionId": 42})  # fmt: skip
METER = (70, "cp", "MeterValues", {"connectorId": 1, "transactionId": 42, "meterValue": reading(70, 200)}, {})
STOP = (610, "cp", "StopTransaction",
        {"transactionId": 42, "meterStop": 900, "timestamp": at(610), "transactionData": reading(610, 900)},
        {})  # fmt: skip
CHARGE = (BOOT, START, METER, STOP)


def lines(*exchanges, station="CP1", **extra):
    for seconds, sender, action, payload, answer in exchanges:
        other, number = {"cp": "cs", "cs": "cp"}[sender], f"{action}-{seconds}"
        for party, frame in ((sender, [2, number, action, payload]), (other, [3, number, answer])):
            if frame[-1] is not None:
                record = {"ts": at(seconds), "from": party, "station": station, "frame": json.dumps(frame)}
                yield json.dumps(record | extra) + "\n"


class Replay:
    def __init__(self, folder):
        self.log, self.out = folder / "my.jsonl", folder / "out"

    def __call__(self, log, against="central-system", **settings):
        if not hasattr(log, "name"):
            self.log.write_text("".join(log))
            log = self.log
        peer = {} if "url" in settings else {"simulate": True, "simulated": against}
        self.result = replay_logs(
            [log], ReplaySettings(**peer, **settings), ["x"], self.out, Terminal(quiet=True)
        )
        self.transcript = self.out / self.result.transcripts[0]
        self.records = [json.loads(line) for line in self.transcript.read_text().splitlines()]
        self.remarks = self.result.inputs[0].detail
        return self.result

    def calls(self, action):
        """Each as its payload, its answer and its line of the transcript."""
        frames = [(json.loads(r["frame"]), r) for r in self.records if r["frame"].startswith("[")]
        answers = {(f[1], r["station"]): f[2] for f, r in frames if f[0] != 2}
        return [
            (f[3], answers.get((f[1], r["station"])), r) for f, r in frames if f[0] == 2 and f[2] == action
        ]


@pytest.fixture
def replay(tmp_path):
    return Replay(tmp_path)


@pytest.fixture(scope="module")
def rpc():
    with ocpp_rpc_server() as (url, _):
        yield url


def test_recordings_replay_against_ocpp_rpc(rpc, tmp_path):
    code, result = result_of("replay", corpus("ocpp/recorded"), "--url", rpc, "--fast", cwd=tmp_path)

    assert list(outcomes(result["cases"]).values()) == ["warned"] * 6
    assert [(item["calls"], item["compared"]) for item in result["inputs"]] == [
        (calls, calls) for calls in (13, 8, 12, 6, 12, 6)
    ]
    # That server knows no TAG1, and spells two error codes as OCPP 2 does.
    assert 'Authorize.idTagInfo.status: "Invalid", where the log has "Accepted"' in str(result["findings"])
    failures = {(f["rule"], "provoked" in f["file"]) for f in result["findings"] if f["level"] == "fail"}
    assert (code, failures) == (1, {("error.code", True)})
    assert {f["party"] for f in result["findings"]} == {"cs"}


def test_replay_of_a_replay_is_the_same_until_a_difference_is_planted(rpc, replay):
    replay(corpus("ocpp/recorded/cp-microocpp.jsonl"), url=rpc, fast=True)
    own = replay.transcript.read_text().splitlines(keepends=True)
    assert replay(own, url=rpc, fast=True, strict=True).findings == []

    own[11] = own[11].replace("Invalid", "Blocked")
    planted = ["a line that is no frame\n", *own]
    (finding,) = replay(planted, url=rpc, fast=True).findings

    assert finding.message == 'Authorize.idTagInfo.status: "Invalid", where the log has "Blocked"'
    assert (finding.line, finding.where) == (12, f"against {replay.log}, line 13")
    assert replay.result.tables[0].rows[0][-2:] == ["13", "12"]
    assert replay.result.verdict == "pass"
    assert replay(planted, url=rpc, fast=True, strict=True).verdict == "fail"
    assert replay(planted, url=rpc, fast=True, strict=True, ignore=["Authorize.idTagInfo"]).verdict == "pass"


@pytest.mark.parametrize("against", ["central-system", "charger"])
def test_every_layout_replays(against, replay):
    result = replay(corpus("ocpp/logs"), against, fast=True, strict=True)
    assert (result.verdict, result.findings, len(result.cases)) == ("pass", [], 8)


def test_no_fault_in_a_log_is_held_against_a_sound_peer(replay):
    for against in ("central-system", "charger"):
        result = replay(corpus("ocpp/field"), against, fast=True, timeout=3.0)
        assert {(f.rule, f.level) for f in result.findings} == {("replay.differs", "warn")}


@pytest.mark.parametrize(("pace", "lasts"), [({}, 600), ({"time_scale": 10.0}, 60), ({"fast": True}, 0)])
def test_ids_and_times_are_those_of_the_new_run(pace, lasts, replay):
    assert replay(lines(*CHARGE), strict=True, **pace).verdict == "pass"

    (start, given, first), (stop, _, last) = replay.calls("StartTransaction") + replay.calls(
        "StopTransaction"
    )
    assert (
        replay.calls("MeterValues")[0][0]["transactionId"]
        == stop["transactionId"]
        == given["transactionId"]
        != 42
    )
    assert parse_time(last["ts"]) - parse_time(first["ts"]) == pytest.approx(lasts, abs=1)
    assert parse_time(stop["timestamp"]) - parse_time(start["timestamp"]) == 600
    assert 0 <= parse_time(last["ts"]) - parse_time(stop["timestamp"]) < 2
    assert stop["transactionData"][0]["timestamp"] == stop["timestamp"]
    assert "StartTransaction-10" not in first["frame"]


def test_stations_and_their_reconnections_stay_apart(replay):
    log = [
        *lines(BOOT, START, connection=1),
        *lines(*CHARGE, station="CP2"),
        *lines(METER, STOP, connection=2),
    ]
    assert replay(log, strict=True).verdict == "pass"

    started = {
        r["station"]: (answer["transactionId"], r["connection"])
        for _, answer, r in replay.calls("StartTransaction")
    }
    stopped = {
        r["station"]: (call["transactionId"], r["connection"])
        for call, _, r in replay.calls("StopTransaction")
    }
    assert started["CP2"] == stopped["CP2"]
    assert stopped["CP1"] == (started["CP1"][0], 3) and started["CP1"][0] != started["CP2"][0]  # noqa: PT018

    replay(log, stations={"CP2": "LAB"})
    assert {record["station"] for record in replay.records} == {"LAB"}


def test_log_that_begins_mid_charge_gets_a_boot_and_a_start(replay):
    assert replay(list(lines(START, METER, STOP))[1:], strict=True).verdict == "pass"

    ((start, given, _),) = replay.calls("StartTransaction")
    assert (start["meterStart"], replay.calls("StopTransaction")[0][0]["transactionId"]) == (
        200,
        given["transactionId"],
    )
    assert "line 1: an answer without its call" in replay.remarks
    assert "begins mid-charge" in replay.remarks
    assert "BootNotification" in replay.records[0]["frame"]


def test_cut_frames_are_stated_and_the_transaction_is_still_followed(replay):
    frames = [json.loads(line)["frame"] for line in lines(*CHARGE)]
    frames[3:5] = frames[3][:40], frames[4][:60]
    ways = ["receive message", "send"] * 4
    result = replay([f"INFO:ocpp:CP1: {way} {frame}\n" for way, frame in zip(ways, frames, strict=True)])

    assert (result.verdict, replay.calls("MeterValues")) == ("pass", [])
    assert "line 4 and 1 more: cut or damaged" in replay.remarks
    ((_, given, _),) = replay.calls("StartTransaction")
    assert replay.calls("StopTransaction")[0][0]["transactionId"] == given["transactionId"]


def test_calls_of_a_central_system_are_answered_from_the_log_or_declined(central, replay):
    unlock = (20, "cs", "UnlockConnector", {"connectorId": 1}, {"status": "UnlockFailed"})
    other_key = (21, "cs", "ChangeConfiguration", {"key": "LightIntensity", "value": "1"}, ACCEPTED)
    beats = [(30 + n, "cp", "Heartbeat", {}, {"currentTime": at(30 + n)}) for n in range(40)]
    result = replay(lines(BOOT, START, unlock, other_key, *beats), url=f"{central.url}/commands", fast=True)

    assert result.verdict == "pass"
    assert replay.calls("UnlockConnector")[0][1] == {"status": "UnlockFailed"}
    assert replay.calls("ChangeConfiguration")[0][1] == {"status": "Rejected"}
    assert replay.calls("GetConfiguration")[0][1] == {"unknownKey": ["NumberOfConnectors", "Unheard"]}
    assert "line 7: the central system did not send this ChangeConfiguration" in replay.remarks


@pytest.mark.parametrize(
    ("fault", "rule"), [("cs-ignores-readings", "call.unanswered"), ("cs-id-as-text", "payload.schema")]
)
def test_live_frames_pass_through_the_rules(fault, rule, replay):
    result = replay(lines(*CHARGE), faults=[fault])
    assert {(f.rule, f.party) for f in result.findings if f.level == "fail"} == {(rule, "cs")}


@pytest.mark.parametrize(
    ("flaw", "words"), [("rejects", "may send nothing else"), ("drops", "connection ended")]
)
def test_replay_that_is_cut_short_does_not_pass(flaw, words, central, replay):
    result = replay(lines(BOOT, START, METER, (80, *METER[1:]), STOP), url=f"{central.url}/{flaw}", fast=True)
    assert (result.verdict, words in result.cases[0].reason) == ("incomplete", True)


def test_pending_boot_is_sent_again_and_the_replay_goes_on(replay):
    assert replay(lines(*CHARGE), faults=["cs-inquisitive"]).verdict == "pass"
    assert [answer["status"] for _, answer, _ in replay.calls("BootNotification")] == ["Pending", "Accepted"]
    assert len(replay.calls("StopTransaction")) == 1


def test_nothing_compared_is_no_pass(replay):
    assert replay(list(lines(*CHARGE))[::2]).verdict == "incomplete"
    assert replay(lines(*CHARGE), url=f"ws://127.0.0.1:{free_port()}").verdict == "incomplete"


PROFILE = {
    "chargingProfileId": 1, "transactionId": 42, "stackLevel": 0, "chargingProfilePurpose": "TxProfile",
    "chargingProfileKind": "Absolute", "validTo": at(3620),
    "chargingSchedule": {"startSchedule": at(20), "chargingRateUnit": "A",
                         "chargingSchedulePeriod": [{"startPeriod": 0, "limit": 8}]},
}  # fmt: skip
COMMANDED = (
    BOOT,
    (5, "cs", "RemoteStartTransaction", {"idTag": "A", "connectorId": 1}, ACCEPTED),
    START,
    (20, "cs", "SetChargingProfile", {"connectorId": 1, "csChargingProfiles": PROFILE}, ACCEPTED),
    (609, "cs", "RemoteStopTransaction", {"transactionId": 42}, ACCEPTED),
    (*STOP[:3], STOP[3] | {"reason": "Remote"}, {}),
    (620, "cs", "Reset", {"type": "Soft"}, ACCEPTED),
    (650, *BOOT[1:4], BOOT[4] | {"currentTime": at(650)}),
    (660, "cs", "ClearCache", {}, ACCEPTED),
)


@pytest.mark.parametrize("fast", [False, True])
def test_central_systems_side_replays_against_our_charger(fast, replay):
    result = replay(lines(*COMMANDED), "charger", strict=True, fast=fast)

    assert (result.verdict, result.findings, result.inputs[0].compared) == ("pass", [], 9)
    ((_, given, _),), ((call, _, record),) = (
        replay.calls("StartTransaction"),
        replay.calls("SetChargingProfile"),
    )
    profile, sent = call["csChargingProfiles"], parse_time(record["ts"])
    assert profile["transactionId"] == given["transactionId"] != 42
    assert parse_time(profile["chargingSchedule"]["startSchedule"]) == pytest.approx(sent, abs=1.1)
    assert parse_time(profile["validTo"]) == pytest.approx(sent + 3600, abs=1.1)
    assert replay.calls("ClearCache")[0][2]["connection"] == 2
    assert [f for f in check_logs([replay.transcript]).findings if f.party == "cs"] == []


@pytest.mark.parametrize(
    ("fault", "message"),
    [
        ("no-clear-cache", 'ClearCache: CALLERROR "NotImplemented", where the log has a CALLRESULT'),
        ("remote-reason", 'StopTransaction.reason: "Other", where the log has "Remote"'),
        ("reset-ignored", "BootNotification: none within 300 s, where the log has this call"),
    ],
)
def test_difference_in_a_charger_is_found(fault, message, replay):
    result = replay(lines(*COMMANDED), "charger", faults=[fault], strict=True, fast=True)
    assert (result.verdict, [f.message for f in result.findings if f.rule == "replay.differs"]) == (
        "fail",
        [message],
    )


def test_lost_link_and_several_chargers(replay):
    log = [
        *lines(BOOT, START, connection=1),
        *lines(METER, STOP, connection=2),
        *lines(METER, STOP, station="CP2"),
    ]
    assert replay(log, "charger", strict=True, fast=True).verdict == "pass"

    links = {(r["station"], r["connection"] == 3) for _, _, r in replay.calls("StopTransaction")}
    assert links == {("CP1", True), ("CP2", False)}


def test_secrets_and_risky_commands_are_not_sent(replay):
    password = (
        5,
        "cs",
        "ChangeConfiguration",
        {"key": "AuthorizationKey", "value": "00112233445566778899"},
        ACCEPTED,
    )
    update = (
        6,
        "cs",
        "UpdateFirmware",
        {"location": f"ftp://127.0.0.1:{free_port()}/new", "retrieveDate": at(9999)},
        {},
    )
    replay(lines(BOOT, password, update), "charger")
    assert replay.calls("ChangeConfiguration") == replay.calls("UpdateFirmware") == []
    assert "it needs --allow-risky" in replay.remarks

    replay(lines(BOOT, password, update), "charger", allow_risky=True)
    assert (replay.calls("ChangeConfiguration"), len(replay.calls("UpdateFirmware"))) == ([], 1)
    assert not any("00112233" in file.read_text() for file in replay.out.glob("*.*"))


def test_listens_for_a_charger_of_others(tmp_path):
    port, script = free_port(), ROOT / "tests/peers/ocpp_package_charger.py"
    with background(sys.executable, script, f"ws://127.0.0.1:{port}/OTHER", cwd=tmp_path) as charger:
        options = ("--listen", port, "--fast", "--actions", charger.wait_for(r"http://\S+")[0])
        log = corpus("ocpp/recorded/cp-vcp.jsonl")
        with background(*CHARGEPROOF, "replay", log, *options, cwd=tmp_path) as run:
            assert run.finish() == 0
    assert "2 calls sent; 5 comparisons; 1 difference" in run.output


@pytest.mark.parametrize(
    ("log", "settings", "words"),
    [
        (["no frames\n"], {}, "holds no whole OCPP call in its 1 line"),
        (list(lines(BOOT)), {"stations": {"CP9": "CP9"}}, 'of the station "CP9"'),
        (list(lines((0, "cp", "BootNotification", {"chargingStation": {}}, {}))), {}, "OCPP 2"),
        (list(lines(BOOT)), {"fast": True, "time_scale": 2.0}, "not both"),
        (list(lines(BOOT)), {"url": "http://127.0.0.1"}, "ws://"),
        (
            [line for n in range(1001) for line in lines(BOOT, station=str(n))],
            {},
            "line 2001: .*1,000 stations",
        ),
    ],
)
def test_bad_input_is_refused_before_anything_connects(log, settings, words, replay):
    with pytest.raises(BadInput, match=words):
        replay(log, **settings)
    assert not replay.out.exists()


def test_times_keep_their_form_and_a_vendors_json_is_mapped():
    odd = ["2025-03-02T23:59:59.25+01:00", "2025-03-02T23:59:59", "1970-01-01T00:00:00Z", "yesterday"]
    assert [carried({"timestamp": text}, 2, {})["timestamp"] for text in odd] == [
        "2025-03-03T00:00:01.25+01:00",
        "2025-03-03T00:00:01",
        *odd[2:],
    ]
    assert carried({"data": '{"transactionId": 42}', "idTag": at(0)}, 2, {42: 7}) == {
        "data": '{"transactionId":7}',
        "idTag": at(0),
    }


def test_configuration_is_compared_by_key():
    keys = [{"key": "A", "readonly": True, "value": "1"}, {"key": "B", "readonly": True}]
    live = {"configurationKey": [keys[1], keys[0] | {"key": "a", "value": "2"}], "unknownKey": []}
    (found,) = between("GetConfiguration", {"configurationKey": keys}, live)

    assert found == ("GetConfiguration.configurationKey.a.value", '"1"', '"2"')
    assert [is_ignored(found.field, [name]) for name in ("A", "Get*.value", "val", "Reset")] == [
        True,
        True,
        False,
        False,
    ]


@pytest.mark.parametrize(
    ("path", "name", "expected"),
    [
        ("/ocpp/", "CP 1/2", "/ocpp/CP%201%2F2"),
        ("/ocpp/CP1", "CP1", "/ocpp/CP1"),
        ("/X", "", "/X"),
        ("?k=1", "", "/REPLAY?k=1"),
    ],
)
def test_station_id_in_the_url(path, name, expected):
    assert station_url(f"ws://127.0.0.1{path}", name) == f"ws://127.0.0.1{expected}"
