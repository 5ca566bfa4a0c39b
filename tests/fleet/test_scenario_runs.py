import json
import re
import sys

import pytest

from chargeproof.bench.scenario.play import ScenarioSettings, play_scenarios
from chargeproof.inputs.ocpp.check import check_logs
from chargeproof.model.times import parse_time
from chargeproof.reports.terminal import Terminal
from chargeproof.simulators.scenarios.scenario import load_scenario, parse_scenario
from support.commands import CHARGEPROOF, background, chargeproof, free_port, outcomes, result_of
from support.corpus import ROOT
from support.peers import ocpp_rpc_server


@pytest.fixture
def rpc():
    with ocpp_rpc_server() as urls:
        yield urls


def play(scenario, out, **settings):
    if isinstance(scenario, str):
        scenario = parse_scenario(f"format: 1\n{scenario}", "my.yaml")
    settings = ScenarioSettings(**{"simulate": "url" not in settings, **settings})
    return play_scenarios([scenario], settings, ["chargeproof"], out, Terminal(quiet=True))


def calls(result, out, action):
    lines = (out / result.transcripts[0]).read_text().splitlines()
    frames = [json.loads(json.loads(line)["frame"]) for line in lines]
    return [frame[3] for frame in frames if frame[0] == 2 and frame[2] == action]


@pytest.mark.parametrize(
    ("name", "charges"),
    [("bus-line", 24), ("depot-night", 4), ("taxi-shift", 5), ("outage", 1), ("tariff-change", 1)],
)
def test_library_passes_and_both_sides_are_sound(name, charges, tmp_path):
    result = play(load_scenario(name), tmp_path)

    assert (result.verdict, result.findings, result.cases[0].id) == ("pass", [], f"scenario.{name}")
    assert len(calls(result, tmp_path, "StopTransaction")) == charges
    assert check_logs([tmp_path / result.transcripts[0]], "ocpp16").findings == []
    assert "StopTransaction" in (tmp_path / "record.html").read_text()


def test_unmet_step_names_its_line_and_cleanup_still_runs(tmp_path):
    result = play(load_scenario("tariff-change"), tmp_path, faults=["profile-not-obeyed"])

    finding = next(f for f in result.findings if f.rule == "scenario.tariff-change")
    assert (result.verdict, finding.party) == ("fail", "cp")
    assert finding.expected.endswith("(tariff-change, line 37)")
    assert calls(result, tmp_path, "ClearChargingProfile") == [{"id": 9001}]


def test_cleanup_that_cannot_be_done_hides_no_failure(tmp_path):
    text = "role: charger\nsteps: [{expect: Reset}]\ncleanup: [{do: fill-battery}, {send: Heartbeat}]"
    result = play(text, tmp_path)

    assert result.cases[0].outcome == "failed"
    assert "cleanup at line 4 was not done" in result.not_restored[0]
    assert calls(result, tmp_path, "Heartbeat") == [{}]


def test_seed_repeats_data_and_scale_shortens_waits(tmp_path):
    text = """role: charger
steps:
- repeat: {times: 3, every: 10m,
    steps: [{send: {action: Authorize, payload: {idTag: "${round}${fake.vin}"}}}]}
- plug-in: {tag: A}
- wait: 10m
- unplug"""
    runs = []
    for settings in ({"seed": 1}, {"seed": 1, "time_scale": 10.0}, {"seed": 2}):
        result = play(text, tmp_path, **settings)
        start, stop = (calls(result, tmp_path, f"{end}Transaction")[0] for end in ("Start", "Stop"))
        lasted = round(parse_time(stop["timestamp"]) - parse_time(start["timestamp"]))
        runs.append(([call["idTag"] for call in calls(result, tmp_path, "Authorize")], lasted))

    assert runs[0][0] == runs[1][0] != runs[2][0]
    assert [tag[0] for tag in runs[0][0]] == ["1", "2", "3", "A"]
    assert [lasted for _, lasted in runs] == [600, 60, 600]


CHARGE = "- do: connect-vehicle\n- do: {action: present-tag, id_tag: A}\n"


@pytest.mark.parametrize(
    ("role", "steps", "outcome"),
    [
        ("central-system", CHARGE + "- expect: {call: StartTransaction, never: true}", "failed"),
        ("central-system", CHARGE + "- expect: StartTransaction\n" * 2, "failed"),
        ("central-system", "- send: ClearCache\n- expect: StatusNotification", "failed"),
        ("central-system", "- send: {action: ClearCache, error: any}", "failed"),
        ("central-system", "- send: {action: Fly, wrong_on_purpose: true, error: NotImplemented}", "passed"),
        (
            "central-system",
            "- send: {action: RemoteStopTransaction, payload: {transactionId: '${transaction}'}}",
            "failed",
        ),
        (
            "central-system",
            "- answer: {to: Authorize, with: {idTagInfo: {status: Blocked}}}\n"
            + CHARGE
            + "- expect: {call: StartTransaction, never: true}",
            "passed",
        ),
        (
            "central-system",
            "- answer: {to: StartTransaction, error: InternalError, times: 1}\n"
            + CHARGE
            + "- expect: StartTransaction\n" * 2
            + "- lose-link\n- do: disconnect-vehicle\n- wait: 1m\n- restore-link\n- expect: StopTransaction",
            "passed",
        ),
        (
            "charger",
            "- plug-in: {tag: A}\n- do: press-emergency-stop\n- expect: {answer: StopTransaction}",
            "passed",
        ),
        ("charger", "- send: Heartbeat\n- unplug\nsetup: {faults: [time-without-zone]}", "passed"),
        ("charger", "- expect: RemoteStartTransaction", "failed"),
        ("charger", "- do: fill-battery", "not-run"),
    ],
)
def test_steps(role, steps, outcome, tmp_path):
    result = play(f"role: {role}\nsteps:\n{steps}", tmp_path)
    assert result.cases[0].outcome == outcome
    assert result.exit_code == {"passed": 0, "failed": 1, "not-run": 2}[outcome]


def test_library_runs_against_a_central_system_of_others(central, tmp_path):
    url = f"{central.url}/sound/CP-1"
    code, result = result_of(
        "scenario", "taxi-shift", "outage", "--url", url, "--time-scale", 20000, cwd=tmp_path
    )

    assert (code, result["findings"]) == (0, [])
    assert outcomes(result["cases"]) == {"scenario.taxi-shift": "passed", "scenario.outage": "passed"}


def test_ocpp_rpc_takes_an_outage_and_is_failed_for_an_unknown_card(rpc, tmp_path):
    member = load_scenario("outage").text.replace("${fake.hexify(04^^^^^^^^^^^^)}", "WMA12345678900001")
    hasty = "role: charger\nsteps: [{plug-in: {tag: A}}, {expect: {answer: StartTransaction, within: 0}}]"
    settings = {"url": f"{rpc[0]}/CP-1", "time_scale": 20000.0}

    known = play(parse_scenario(member, "member.yaml"), tmp_path, **settings)
    unknown = play(load_scenario("taxi-shift"), tmp_path, **settings)
    unsent = play(hasty, tmp_path, **settings)

    assert (
        unsent.findings[0].message
        == 'it was never sent, after Authorize got {"idTagInfo": {"status": "Invalid"}}'
    )
    assert (known.verdict, known.findings) == ("pass", [])
    assert [(f.party, f.message) for f in unknown.findings] == [
        ("cs", '{"idTagInfo": {"status": "Invalid"}}')
    ]


@pytest.mark.parametrize(
    ("flaw", "rule", "words"),
    [
        ("blocks", "scenario.my", "Blocked"),
        ("rejects", "scenario.my", "still Rejected"),
        ("breaks", "scenario.my", "not within 1 s"),
        ("bad-time", "payload.schema", "yesterday"),
        ("huge", "frame.limit", "1009"),
    ],
)
def test_flawed_central_system_fails(central, flaw, rule, words, tmp_path):
    text = """role: charger
setup: {sample_interval: 1s}
steps: [{plug-in: {tag: A}}, {expect: {answer: Authorize, with: {idTagInfo: {status: Accepted}}}}, {wait:
1.2}]"""
    result = play(text, tmp_path, url=f"{central.url}/{flaw}/CP-1", timeout=1.0)

    assert result.verdict == "fail"
    assert any(f.rule == rule and words in f.message and f.party == "cs" for f in result.findings)


def test_central_system_role_against_a_charger_of_others(tmp_path):
    (tmp_path / "remote.yaml").write_text("""format: 1
role: central-system
steps:
- do: connect-vehicle
- send: {action: RemoteStartTransaction, payload: {idTag: A}, expect: {status: Accepted}}
- expect: {call: StatusNotification, with: {status: Charging}}
- send: {action: RemoteStopTransaction, payload: {transactionId: "${transaction}"}}
- expect: {call: StopTransaction, with: {reason: Remote}}
""")
    port, script = free_port(), ROOT / "tests/peers/ocpp_package_charger.py"
    with background(sys.executable, script, f"ws://127.0.0.1:{port}/CP", cwd=tmp_path) as charger:
        actions = charger.wait_for(r"http://\S+")[0]
        code, result = result_of(
            "scenario", "remote.yaml", "--listen", port, "--actions", actions, cwd=tmp_path
        )

    assert (code, outcomes(result["cases"])) == (0, {"scenario.remote": "passed"})


def test_two_sims_play_scenarios_to_each_other(tmp_path):
    (tmp_path / "cs.yaml").write_text("format: 1\nrole: central-system\nsteps: [{send: ClearCache}]")
    (tmp_path / "cp.yaml").write_text("format: 1\nrole: charger\nsteps: [{expect: ClearCache}]")
    command = ("sim", "central-system", "--scenario", "cs.yaml", "--listen", 0, "--out", "cs")
    with background(*CHARGEPROOF, *command, cwd=tmp_path) as central:
        url = central.wait_for(r"ws://\S+")[0]
        charger = chargeproof("sim", "charger", "--scenario", "cp.yaml", "--url", url, cwd=tmp_path)
        assert (central.finish(), charger.returncode) == (0, 0)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("central-system --scenario outage", "line 5: The role is charger, not central-system"),
        ("obu-unit --scenario taxi-on-the-road --fast", "--fast does not go with --scenario"),
    ],
)
def test_sim_refuses_what_does_not_fit_its_scenario(arguments, words, tmp_path):
    done = chargeproof("sim", *arguments.split(), cwd=tmp_path)
    assert (done.returncode, words in done.stderr) == (2, True)


def test_mistake_in_any_file_stops_the_run_before_it_begins(tmp_path):
    (tmp_path / "bad.yaml").write_text("format: 1\nrole: charger\nsteps:\n- wiat: 5s")
    done = chargeproof("scenario", "outage", "bad.yaml", "--simulate", cwd=tmp_path)

    assert done.returncode == 2
    assert re.search("bad.yaml, line 4: .*Did you mean wait", done.stderr)
    assert not (tmp_path / "results").exists()


def test_absent_peer_is_no_verdict(tmp_path):
    result = play(
        "role: charger\nsteps: [stop]", tmp_path, url=f"ws://127.0.0.1:{free_port()}/CP", timeout=0.3
    )
    assert result.exit_code == 2
    assert result.problems[0].startswith("No connection to")


@pytest.mark.skipif(sys.platform == "win32", reason="It sends a signal.")
def test_interrupted_sim_charger_cleans_up(central, tmp_path):
    (tmp_path / "long.yaml").write_text(
        "format: 1\nrole: charger\nsteps: [{plug-in: {tag: A}}, {send: Heartbeat}, {wait: "
        "1h}]\ncleanup: [unplug]"
    )
    command = ("sim", "charger", "--scenario", "long.yaml", "--url", f"{central.url}/sound/LONG")
    with background(*CHARGEPROOF, *command, cwd=tmp_path) as run:
        run.wait_for("send")
        run.process.terminate()
        assert run.finish() == 2
    central.wait_for("stop LONG")
