"""A fleet against central systems that are sound, flawed or hostile."""

import asyncio
import json
from dataclasses import replace

import pytest

from chargeproof.inputs.ocpp.read import read_frames
from chargeproof.model.finding import Findings
from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16.judge import Judge
from chargeproof.simulators.clock import now
from chargeproof.simulators.fleet.judging import fleet_judge
from chargeproof.simulators.fleet.machine import new_loop
from chargeproof.simulators.fleet.tally import bucket
from chargeproof.simulators.scenarios.scenario import load_scenario
from support.commands import free_port, outcomes
from support.corpus import corpus
from support.fleets import (
    ORDER,
    PROFILE,
    behave,
    calls,
    causes,
    conclude,
    judged_in_full,
    readings,
    rules,
    run,
    scenario_ended,
    served,
)


def test_flat_out_sends_eight_values_one_call_at_a_time_and_counts_each():
    totals, log = served(behave, lambda totals, _: readings(100)(totals), flat_out=True)

    result = conclude(totals)
    assert (result.verdict, result.load.errors, judged_in_full(log)) == ("pass", 0, [])
    assert result.load.calls == sum(frame.sender == "cp" for frame in log)
    assert {len(call["meterValue"][0]["sampledValue"]) for call in calls(log, "MeterValues")} == {8}
    assert {frame.station for frame in log} == {"/LOAD-000001", "/LOAD-000002"}
    assert len(calls(log, "StopTransaction")) == 2


@pytest.mark.parametrize(("name", "scale", "charges"), [("taxi-shift", 1e5, 5), ("depot-night", 3e4, 4)])
def test_library_scenarios_leave_nothing_to_blame_on_either_side(name, scale, charges):
    scenario = (load_scenario(name).text, name)
    totals, log = served(behave, lambda t, _: scenario_ended(t), scenario=scenario, time_scale=scale)

    result = conclude(totals)
    assert (result.verdict, outcomes(result.model_dump()["requirements"])["SCENARIO"]) == ("pass", "passed")
    assert (judged_in_full(log), len(calls(log, "StopTransaction"))) == ([], 2 * charges)


def test_outage_queues_readings_and_its_length_is_not_latency():
    text = """{format: 1, role: charger, setup: {sample_interval: 1s}, steps: [
        plug-in: {tag: A}, lose-link, wait: 1.2s, unplug, restore-link,
        expect: {answer: MeterValues}, expect: {answer: StopTransaction}]}"""
    totals, log = served(behave, lambda t, _: scenario_ended(t), scenario=(text, "my.yaml"))

    assert (conclude(totals).verdict, judged_in_full(log)) == ("pass", [])
    assert totals.tally.events["connections"] == 4


def test_commands_are_obeyed_as_the_rules_demand():
    script = [
        ("GetConfiguration", {"key": ["NumberOfConnectors", "Unheard"]}),
        ("ChangeConfiguration", {"key": "HeartbeatInterval", "value": "-1"}),
        ("TriggerMessage", {"requestedMessage": "MeterValues", "connectorId": 1}),
        ("RemoteStopTransaction", None),
        ("RemoteStartTransaction", {"idTag": "REMOTE"}),
        ("GetLocalListVersion", {}),
        ("Reset", {"type": "Soft"}),
    ]

    async def command(socket, action, message_id):
        if action == "MeterValues" and script:
            name, payload = script.pop(0)
            await socket.say(2, name, name, {"transactionId": ids[-1]} if payload is None else payload)
        elif action == "StartTransaction":
            ids.append(len(ids) + 1)
            await socket.say(3, message_id, {"transactionId": ids[-1], "idTagInfo": {"status": "Accepted"}})
            return True
        elif action == "StopTransaction" and script:
            name, payload = script.pop(0)
            await socket.say(2, name, name, payload)
        return False

    ids = []
    totals, log = served(command, lambda _, log: len(calls(log, "StopTransaction")) == 2, chargers=1)

    answers = {f[1]: f[2] for f in (json.loads(frame.text) for frame in log if frame.sender == "cp")}
    assert answers["GetConfiguration"]["unknownKey"] == ["Unheard"]
    assert answers["ChangeConfiguration"] == {"status": "Rejected"}
    assert answers["GetLocalListVersion"] == "NotSupported"
    assert [stop["reason"] for stop in calls(log, "StopTransaction")] == ["Remote", "SoftReset"]
    assert (judged_in_full(log), totals.errors, len(calls(log, "BootNotification"))) == ([], 0, 2)


@pytest.mark.parametrize(
    ("status", "expected"), [("Accepted", [("transaction.id-not-unique", 2)]), ("Invalid", [])]
)
def test_one_transaction_id_for_three_chargers_warns_unless_their_tags_were_refused(status, expected):
    async def same_id(socket, action, message_id):
        if action == "StartTransaction":
            await socket.say(3, message_id, {"transactionId": 7, "idTagInfo": {"status": status}})
        return action == "StartTransaction"

    def all_started(totals, _):
        return totals.latencies("StartTransaction").total() == 3

    result = conclude(served(same_id, all_started, chargers=3)[0])

    assert [(f.rule, f.count) for f in result.findings if f.party == "cs"] == expected
    assert result.verdict == "pass"


def test_a_stall_counts_for_every_reading_that_fell_due_in_it():
    async def stall(socket, action, message_id):
        if action == "MeterValues" and socket.calls[action] == 1:
            await asyncio.sleep(1)

    totals, _ = served(stall, lambda totals, _: readings(20)(totals), chargers=1)

    # Twenty fall due in the stall. Timed from their sending, only the first would be slow.
    assert sum(n for index, n in totals.latencies("MeterValues").items() if index >= bucket(0.4)) >= 10


async def flood(socket, message_id):
    for number in range(10_000):
        await socket.say(2, str(number), "ClearCache", {})


async def drop(socket, message_id):
    socket.transport.abort()


async def raw(socket, data):
    socket.transport.write(data)


HOSTILE = {
    "closes": (lambda s, _: s.close(1011), "closed by the central system with code 1011", None),
    "drops": (drop, "dropped without a close frame", None),
    "breaks": (lambda s, i: s.say(4, i, "InternalError", "", {}), "InternalError", "error.not-confirmed"),
    "long": (lambda s, _: s.send("x" * 2**21), "rules of WebSocket", "frame.limit"),
    "floods": (flood, "more than 5,000 frames", None),
    "pings": (lambda s, _: raw(s, b"\x89\x00" * 10_000), "more than 5,000 frames", None),
    "reserved bit": (lambda s, _: raw(s, b"\xc1\x02[]"), "rules of WebSocket", "handshake.websocket"),
    "stray fragment": (lambda s, _: raw(s, b"\x80\x02[]"), "rules of WebSocket", "handshake.websocket"),
    "not UTF-8": (lambda s, _: raw(s, b"\x81\x02\xff\xfe"), "rules of WebSocket", "frame.json"),
    "long in parts": (lambda s, _: s.send(["x" * 2**19] * 3), "rules of WebSocket", "frame.limit"),
    "bad answer": (lambda s, i: s.say(3, i, {"extra": 1}), "breaks its schema", "payload.schema"),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_hostile_answers_are_counted_named_and_survived(name):
    act, cause, rule = HOSTILE[name]

    async def misbehave(socket, action, message_id):
        if action == "MeterValues" and not done:
            done.append(True)
            await act(socket, message_id)
            return True
        return False

    done = []
    totals, _ = served(misbehave, lambda totals, _: totals.errors, chargers=1)

    result = conclude(totals)
    assert (result.verdict, result.problems) == ("fail", [])
    assert any(cause in found for found in causes(totals)), causes(totals)
    assert rule is None or rule in rules(result)


def test_silence_ends_with_the_run_and_every_lost_call_is_an_error():
    async def silent(socket, action, message_id):
        return action != "BootNotification"

    totals, _ = served(silent, lambda *_: False, duration=1, timeout=0.4)

    assert {"no answer within 0.4 s", "not sent by the end"} <= causes(totals)
    assert totals.errors >= totals.calls - 2


@pytest.mark.parametrize("loop", [new_loop, asyncio.new_event_loop])
def test_fragments_and_pings_are_legal_on_either_loop(loop):
    async def fragment(socket, action, message_id):
        if action == "MeterValues":
            await (await socket.ping())
            await socket.send(["[3,", f'"{message_id}"', ",{}]"])
        return action == "MeterValues"

    totals, _ = served(fragment, lambda totals, _: readings(5)(totals), loop=loop)

    assert (conclude(totals).verdict, rules(conclude(totals))) == ("pass", set())


@pytest.mark.parametrize("status", [401, 302])
def test_a_refused_upgrade_is_no_pass_and_no_failure(status):
    def refuse(socket, request):
        response = socket.respond(status, "")
        response.headers["Location"] = "/elsewhere"
        return None if request.path == "/elsewhere" else response

    result = conclude(served(behave, lambda totals, _: totals.errors, admit=refuse)[0])

    assert result.verdict == "incomplete"
    assert result.problems == [f"No charger could connect: the upgrade was refused with HTTP {status}."]


def test_nobody_listening_is_no_pass_and_no_failure():
    order = replace(ORDER, url=f"ws://127.0.0.1:{free_port()}")

    result = conclude(asyncio.run(run(order, lambda totals: totals.errors)))

    assert (result.verdict, result.load.calls, rules(result)) == ("incomplete", 0, set())
    assert result.problems[0].startswith("No charger could connect")


def test_a_pending_charger_sends_nothing_and_is_no_pass():
    async def hold(socket, action, message_id):
        answer = {"status": "Pending", "interval": 100, "currentTime": format_time(now())}
        await socket.say(3, message_id, answer)
        return True

    result = conclude(served(hold, lambda totals, _: totals.tally.events["boots refused"] == 2)[0])

    assert (result.verdict, result.load.calls, result.load.errors) == ("incomplete", 2, 0)
    assert result.problems == ["2 of 2 chargers never had a boot accepted."]


def test_unmet_step_fails_once_for_the_fleet_and_unplayed_step_is_no_pass():
    def play(status, until):
        text = f"""format: 1\nrole: charger\nsteps:
        - send: {{action: Authorize, payload: {{idTag: A}}, expect: {{idTagInfo: {{status: {status}}}}}}}
        - wait: 1h
        - send: Heartbeat"""
        return conclude(served(behave, lambda totals, _: until(totals), scenario=(text, "my.yaml"))[0])

    unmet = play("Blocked", scenario_ended)
    begun = play("Accepted", lambda totals: totals.played and totals.tally.events["online"] == 2)

    [finding] = [finding for finding in unmet.findings if finding.level == "fail"]
    assert (finding.rule, finding.count, finding.message[-17:]) == ("load.scenario", 2, "(my.yaml, line 4)")
    assert (finding.station[:5], "Accepted" in finding.context[-1].text) == ("LOAD-", True)
    assert begun.problems[0].startswith("my.yaml, line 6: no charger got through the step send")


def test_data_that_does_not_fit_is_the_scenarios_mistake():
    text = 'format: 1\nrole: charger\nsteps:\n- send: {action: Authorize, payload: {idTag: "${station}"}}'

    totals, log = served(
        behave, lambda totals, _: totals.problems, scenario=(text, "my.yaml"), prefix="X" * 20
    )

    assert (conclude(totals).verdict, calls(log, "Authorize")) == ("incomplete", [])
    assert conclude(totals).problems[0].startswith("my.yaml, line 4: Authorize.idTag has 26 characters")


def test_the_fleets_judge_blames_the_central_system_exactly_as_the_full_one():
    files = [*corpus("ocpp/field").glob("*.jsonl"), *corpus("ocpp/recorded").glob("*.jsonl")]
    found = []
    for judge in (Judge(Findings(PROFILE), parties=("cs",)), fleet_judge(Findings(PROFILE), 1)):
        for file in files:
            for frame in read_frames(file):
                judge.see(replace(frame, station=f"{file.name} {frame.station}"))
        judge.finish()
        found.append(judge.findings.all())

    assert found[0] == found[1]
    assert len({finding.rule for finding in found[0]}) >= 3
