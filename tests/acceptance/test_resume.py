"""A run that is killed, and one whose failures are retested."""

import json

import pytest

from chargeproof.bench.charger.rig import ChargerRig
from chargeproof.bench.plan import Plan
from chargeproof.bench.session import Session
from chargeproof.bench.settings import load
from chargeproof.bench.suites import suite_named
from chargeproof.reports.terminal import Terminal
from support.commands import CHARGEPROOF, background, chargeproof, free_port, outcomes, result_of

CASES = "tb.identity,availability.connector,configuration.write,meter.periodic,profile.obeyed,"
CASES += "tb.stop.emergency,tb.door"


def essence(result):
    findings = sorted((f["rule"], f["level"], f["message"]) for f in result["findings"])
    return (
        result["verdict"],
        outcomes(result["cases"]),
        outcomes(result["requirements"]),
        findings,
        result["unit"],
    )


def kill_after(running, transcript, text):
    """Kills the run as soon as its transcript has the text, which is in the middle of a case."""
    while not (transcript.exists() and text in transcript.read_text()):
        with pytest.raises(Exception, match="timed out"):
            running.process.wait(0.02)
    running.process.kill()
    running.process.wait()


def test_killed_run_resumes_to_the_same_result(tmp_path):
    port, faults = free_port(), "emergency-reason,no-serial-number"
    with background(
        *CHARGEPROOF, "sim", "charger", "--url", f"ws://127.0.0.1:{port}/A", "--fault", faults, cwd=tmp_path
    ) as charger:
        actions = charger.wait_for(r"Actions at (\S+)")[1]
        run = (
            "run",
            "charger",
            "--listen",
            port,
            "--actions",
            actions,
            "--profile",
            "tb",
            "--only",
            CASES,
            "--timeout",
            9,
            "--set",
            "connect_timeout=60",
        )
        _, unbroken = result_of(*run, "--out", "unbroken", cwd=tmp_path)
        transcript = tmp_path / "results/transcript-charger.jsonl"
        for attempt, text in enumerate(["Inoperative", "Sample.Periodic", "SetChargingProfile"]):
            with background(*CHARGEPROOF, *run, *(["--resume"] if attempt else []), cwd=tmp_path) as running:
                kill_after(running, transcript, text)
        for name in ("transcript", "progress"):
            with (tmp_path / f"results/{name}-charger.jsonl").open("a") as file:
                file.write('{"torn')
        code, resumed = result_of(*run, "--resume", cwd=tmp_path)
        _, afterwards = result_of(
            *run[:8], "--only", "configuration.read", "--out", "afterwards", cwd=tmp_path
        )

    assert (code, essence(resumed)) == (1, essence(unbroken))
    assert afterwards["tables"] == unbroken["tables"]
    frames = [json.loads(line)["frame"] for line in transcript.read_text().splitlines()]
    failure = next(finding for finding in resumed["findings"] if finding["rule"] == "tb.stop.emergency")
    assert "StopTransaction" in frames[failure["line"] - 1]
    assert chargeproof("verify", "results", cwd=tmp_path).returncode == 0


@pytest.fixture
def sitting(tmp_path, monkeypatch):
    def run(*, faults=(), resume=False, retest=False, serial="SIM-0001", firmware="1.0.0"):
        build, suite = ChargerRig._simulator, suite_named("charger")

        def simulator(rig, url):
            charger = build(rig, url)
            charger.serial_number, charger.firmware.version = serial, firmware
            return charger

        settings = {"simulate": True, "profile": "tb", "only": ["RT.15", "RT.16"], "faults": list(faults)}
        plan = Plan(suite, load(suite.settings, settings))
        if resume or retest:
            plan.resume(tmp_path, retest)
        with monkeypatch.context() as patch:
            patch.setattr(ChargerRig, "_simulator", simulator)
            session = Session(plan, tmp_path, Terminal(quiet=True))
            for case in plan.selected:
                session.run(case)
            return session.close()

    return run


def test_resume_keeps_a_failure_and_retest_keeps_its_attempt(sitting):
    sitting(faults=["emergency-reason"])

    assert sitting(resume=True).verdict == "fail"
    retested = sitting(retest=True)

    assert retested.verdict == "pass"
    assert [(case.id, case.outcome) for case in retested.attempts] == [("tb.stop.emergency", "failed")]


def test_retest_covers_every_case_during_which_a_rule_failed(sitting):
    first = sitting(faults=["no-vendor-fields"])

    retested = sitting(retest=True)

    assert (retested.verdict, len(retested.attempts)) == ("pass", len(first.cases))


def test_new_firmware_runs_every_case_again(sitting):
    first = sitting()

    second = sitting(resume=True, firmware="2.0", faults=["emergency-reason"])

    assert (second.verdict, len(second.attempts)) == ("fail", len(first.cases))
    assert any("Firmware was 1.0.0 and is 2.0" in note.text for note in second.notes)


def test_another_serial_number_is_refused_and_loses_nothing(sitting):
    sitting()

    other = sitting(resume=True, serial="SIM-0002")

    assert (other.verdict, other.unit["Serial number"]) == ("incomplete", "SIM-0001")
    assert "another unit" in other.problems[0]
    assert sitting(resume=True).verdict == "pass"


def test_nothing_to_resume(tmp_path):
    done = chargeproof("run", "charger", "--simulate", "--resume", cwd=tmp_path)

    assert (done.returncode, "no run to resume" in done.stderr) == (2, True)
