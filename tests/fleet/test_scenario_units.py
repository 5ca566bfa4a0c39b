import json

import pytest

from chargeproof.bench.scenario.play import ScenarioSettings, play_scenarios
from chargeproof.model.times import parse_time
from chargeproof.reports.terminal import Terminal
from chargeproof.simulators.scenarios.scenario import load_scenario, parse_scenario
from support.commands import CHARGEPROOF, background, chargeproof, free_port
from support.corpus import corpus

PROGRAM = "steps:\n- command: {type: program, seconds: 5}"


def play(scenario, out, **settings):
    if isinstance(scenario, str):
        scenario = parse_scenario(f"format: 1\n{scenario}", str(out / "my.yaml"))
    settings = ScenarioSettings(**{"simulate": "url" not in settings, **settings})
    return play_scenarios([scenario], settings, ["chargeproof"], out, Terminal(quiet=True))


def reports(result, out):
    frames = [json.loads(line) for line in (out / result.transcripts[0]).read_text().splitlines()]
    bodies = [frame["frame"].removeprefix("POST /reports\n") for frame in frames if frame["from"] == "unit"]
    return [report for body in bodies if body[0] == "{" for report in json.loads(body).get("reports", ())]


def test_taxi_shift_on_the_road_is_a_sound_day(tmp_path):
    result = play(load_scenario("taxi-on-the-road"), tmp_path, time_scale=600.0)
    sent = reports(result, tmp_path)

    assert (result.verdict, result.findings) == ("pass", [])
    assert {r["trigger"] for r in sent} == {"time", "geofence", "alarm", "request", "plug"}
    assert [r.get("event") for r in sent].count("enter rank") >= 5
    assert any(not r["link_ok"] for r in sent)
    # Twenty minutes at 50 kW would be more than the battery has room for.
    assert sent[-1]["battery_kwh"] == pytest.approx(40, abs=0.01)
    assert max(parse_time(r["time"]) for r in sent) < parse_time(result.finished)


def test_real_trip_reaches_the_centre(tmp_path):
    (tmp_path / "drive.csv").write_bytes(corpus("trips/twizy-T3_04_22_2021_1.csv").read_bytes())
    result = play("role: obu-unit\nsteps: [{drive: {trip: drive.csv}}, alarm]", tmp_path, time_scale=1000.0)
    sent = reports(result, tmp_path)

    assert result.verdict == "pass"
    assert sent[0]["latitude"] == pytest.approx(33.986, abs=0.001)
    # The car's own speed adds up to 14.15 km.
    assert sent[-1]["odometer_km"] - sent[0]["odometer_km"] == pytest.approx(14.15, rel=0.05)


@pytest.mark.parametrize(
    ("fault", "words"),
    [
        ("no-can", "battery_kwh"),
        ("unordered", "listed by time"),
        ("truncates", "is listed once"),
        ("deaf", "not repeated"),
    ],
)
def test_faulty_centre_fails(fault, words, tmp_path):
    text = "role: obu-unit\nsetup: {report_interval: 1s}\nsteps: [{command: locate}, {wait: 2m}]"
    result = play(text, tmp_path, faults=[f"obu-centre-{fault}"], time_scale=100.0)

    assert [(f.party, words in f.expected) for f in result.findings] == [("centre", True)]


@pytest.mark.parametrize(
    ("rest", "outcome"),
    [
        ("steps: [{wait: 1m}]\nsetup: {faults: [obu-unit-heading]}", "passed"),
        (
            PROGRAM + "\n- expect: {command: program, with: {seconds: 5}}",
            "passed",
        ),
        (
            PROGRAM + "\n- expect: {command: program, with: {seconds: 6}}",
            "failed",
        ),
        ("steps: [lose-coverage, {command: locate}]", "not-run"),
    ],
)
def test_steps_of_the_unit(rest, outcome, tmp_path):
    assert play(f"role: obu-unit\n{rest}", tmp_path).cases[0].outcome == outcome


@pytest.mark.parametrize(
    ("fault", "rule", "words"),
    [
        ("extra", None, ""),
        ("no-alarm", "scenario.delivery-round", "alarm"),
        ("no-buffer", "scenario.delivery-round", "for every 10 s"),
        ("jumps", "obu.jump", ""),
        ("heading", "obu.fields", ""),
    ],
)
def test_delivery_round_judges_the_unit(fault, rule, words, tmp_path):
    result = play(load_scenario("delivery-round"), tmp_path, faults=[f"obu-unit-{fault}"])

    assert result.verdict == ("fail" if rule else "pass")
    assert any(f.rule == rule and words in f.expected and f.party == "unit" for f in result.findings) == bool(
        rule
    )


def test_report_without_a_receipt_must_come_again(tmp_path):
    text = f"role: obu-centre\n{PROGRAM.replace('5', '1')}\n- lose-coverage\n- wait: 20s\n- restore-coverage"
    (finding,) = play(text, tmp_path, faults=["obu-unit-no-retry"]).findings
    assert "comes again" in finding.expected


@pytest.mark.parametrize(("faults", "verdict"), [([], "pass"), (["obu-unit-any-image"], "fail")])
def test_damaged_image_must_be_rejected(faults, verdict, tmp_path):
    (tmp_path / "unit.bin").write_bytes(b"new")
    text = """role: obu-centre
steps:
- command: {type: update, version: "2", image: unit.bin, damaged: true, result: rejected}
- command: {type: update, version: "3", image: unit.bin}
- expect: {report: {software: "3"}}
- expect: {report: {software: "2"}, never: true}"""
    assert play(text, tmp_path, faults=faults).verdict == verdict


def test_absent_centre_is_no_verdict(tmp_path):
    result = play("role: obu-unit\nsteps: [drive]", tmp_path, url=f"http://127.0.0.1:{free_port()}")
    assert (result.exit_code, "no connection" in result.problems[0]) == (2, True)


def test_two_sims_play_scenarios_to_each_other(tmp_path):
    (tmp_path / "unit.yaml").write_text("format: 1\nrole: obu-unit\nsteps: [{alarm: door}]")
    (tmp_path / "centre.yaml").write_text(
        "format: 1\nrole: obu-centre\nsteps: [{expect: {report: {event: door}}}, {wait: 1h}]"
    )
    token = ("--token", "0123456789abcdef")
    command = ("sim", "obu-centre", "--scenario", "centre.yaml", "--listen", 0, "--out", "centre", *token)
    with background(*CHARGEPROOF, *command, cwd=tmp_path) as centre:
        url = centre.wait_for(r"http://\S+")[0]
        unit = chargeproof("sim", "obu-unit", "--scenario", "unit.yaml", "--url", url, *token, cwd=tmp_path)

    assert unit.returncode == 0
    assert "door" in (tmp_path / "centre/transcript-scenario-centre.jsonl").read_text()
    assert not any(token[1] in file.read_text() for file in (tmp_path / "results").iterdir())
