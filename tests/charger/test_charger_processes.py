"""The charger suite over real sockets and in real time, with the charger in a process of its own."""

import json
import signal
import sys
from contextlib import contextmanager

import pytest

from chargeproof.bench.cases import cases_of
from chargeproof.model.profile import load_profile
from chargeproof.simulators import pki
from support.commands import CHARGEPROOF, background, chargeproof, free_port, outcomes, result_of
from support.corpus import ROOT

QUICK = ("--timeout", 8, "--set", "connect_timeout=60", "--set", "clock_tolerance=2")
SIMULATOR = (*CHARGEPROOF, "sim", "charger", "--url")
INDEPENDENT = (sys.executable, ROOT / "tests/peers/ocpp_package_charger.py")


@contextmanager
def charger_process(program, folder, *options, scheme="ws"):
    """Gives the flags with which a run finds the charger and its actions."""
    port = free_port()
    with background(*program, f"{scheme}://127.0.0.1:{port}/ocpp/UNIT-7", *options, cwd=folder) as charger:
        actions = charger.wait_for(r"Actions at (\S+)")[1]
        yield ("run", "charger", "--listen", f"127.0.0.1:{port}", "--actions", actions, *QUICK)


@pytest.mark.parametrize("third", range(3))
def test_simulated_bus_charger_passes_in_real_time(third, tmp_path):
    # tb.mains watches the controller for five minutes; it runs in virtual time only.
    cases = [c.id for c in cases_of("charger") if c.requirements(load_profile("tb")) and c.id != "tb.mains"][
        third::3
    ]
    with charger_process(SIMULATOR, tmp_path) as run:
        code, result = result_of(
            *run, "--profile", "tb", "--allow", "all", "--only", ",".join(cases), cwd=tmp_path, timeout=600
        )

    assert [
        (f["rule"], f["expected"], f["message"]) for f in result["findings"] if f["level"] == "fail"
    ] == []
    assert [(case["id"], case["reason"]) for case in result["cases"] if case["outcome"] == "not-run"] == []
    assert (code, result["verdict"], result["partial"], result["simulated"]) == (0, "pass", True, True)
    assert list(outcomes(result["cases"]).values()).count("passed") > len(cases) / 2


def test_independent_charger_is_judged_rightly(tmp_path):
    chosen = (
        "boot.accepted,configuration,data-transfer,cache.clear,call,link.ping,link.fragments,start.vehicle-first,"
        "start.refused,stop.local,stop.other-card,remote-stop,remote-start.vehicle-first,remote-start.busy,unlock,"
        "meter.periodic,availability.connector,availability.scheduled,reset.soft-while-charging,profile.default"
    )
    with charger_process(INDEPENDENT, tmp_path) as run:
        code, result = result_of(*run, "--set", "identification=card", "--only", chosen, cwd=tmp_path)

    # The package answers a bad payload with FormatViolation, which OCPP-J 1.6, 4.2.3 does not have,
    # and an unknown action with NotSupported where that clause has NotImplemented.
    assert {(f["rule"], f["level"]) for f in result["findings"]} <= {
        ("error.code", "fail"),
        ("error.fit", "warn"),
    }
    cases = outcomes(result["cases"])
    assert {name for name, outcome in cases.items() if outcome not in ("passed", "not-applicable")} <= {
        "call.invalid-payload",
        "call.unknown-action",
    }
    assert cases["call.unknown-action"] == "warned"
    assert cases["profile.default"] == "not-applicable"
    assert list(cases.values()).count("passed") >= 25
    assert code == (1 if cases["call.invalid-payload"] == "failed" else 0)
    assert result["unit"]["Vendor"] == "Example Works"
    assert not result["simulated"]


@pytest.mark.parametrize(
    ("flaw", "flags", "broken"),
    [
        ("register", ("--only", "meter.periodic"), "meter.register-falls"),
        ("refusal", ("--only", "start.refused"), "start.refused"),
        ("none", ("--only", "RT.11", "--profile", "tb"), "tb.identity"),
    ],
)
def test_independent_charger_fails_for_its_flaw(flaw, flags, broken, tmp_path):
    with charger_process(INDEPENDENT, tmp_path, flaw) as run:
        code, result = result_of(*run, "--set", "identification=card", *flags, cwd=tmp_path)

    assert code == 1
    assert broken in {finding["rule"] for finding in result["findings"] if finding["level"] == "fail"}


def test_wss_with_a_password_that_no_report_shows(tmp_path):
    authority, password = pki.Identity.root("test"), "0123456789abcdef0123456789abcdef"
    (tmp_path / "ca.pem").write_text(pki.pem(authority.certificate))
    (tmp_path / "server.pem").write_text(authority.issue(pki.subject("server"), ["127.0.0.1"]).to_pem())
    (tmp_path / "bench.toml").write_text(f'certificate = "server.pem"\npassword = "{password}"\n')

    with charger_process(SIMULATOR, tmp_path, "--ca", "ca.pem", "--password", password, scheme="wss") as run:
        code, result = result_of(
            *run,
            "--bench",
            "bench.toml",
            "--only",
            "security.basic-auth,security.tls,diagnostics.upload",
            cwd=tmp_path,
        )

    assert (code, set(outcomes(result["cases"]).values())) == (0, {"passed"})
    assert not any(password in file.read_text("utf-8") for file in (tmp_path / "results").iterdir())


@pytest.mark.parametrize(
    ("scheme", "options", "flags", "cause"),
    [
        (
            "ws",
            ("--password", "wrong-password"),
            ("--set", "password=right-password"),
            "wrong Basic credentials",
        ),
        ("wss", (), (), "began TLS"),
        ("ws", (), ("--set", "station=ANOTHER"), "not the one under test"),
    ],
)
def test_charger_that_cannot_get_in_is_explained(scheme, options, flags, cause, tmp_path):
    with charger_process(SIMULATOR, tmp_path, *options, scheme=scheme) as run:
        done = chargeproof(*run, *flags, "--set", "connect_timeout=9", cwd=tmp_path)

    assert done.returncode == 2
    assert cause in done.stderr


def test_other_stations_are_turned_away_without_harm(tmp_path):
    with (
        charger_process(SIMULATOR, tmp_path) as run,
        background(*CHARGEPROOF, *run, "--only", "heartbeat,meter.periodic", cwd=tmp_path) as running,
    ):
        running.wait_for("Testing station UNIT-7")
        with background(*SIMULATOR, f"ws://{run[3]}/INTRUDER", cwd=tmp_path) as other:
            other.wait_for("HTTP 404")
        assert running.finish() == 0

    assert "INTRUDER" not in (tmp_path / "results/transcript-charger.jsonl").read_text()


@pytest.mark.skipif(sys.platform == "win32", reason="needs signals")
def test_ctrl_c_puts_everything_back(tmp_path):
    with charger_process(SIMULATOR, tmp_path) as run:
        flags = ("--profile", "tb", "--only", "tb.schedule,tb.door", "--actions", "prompt")
        with background(*CHARGEPROOF, *run, *flags, cwd=tmp_path) as running:
            running.wait_for("Connect the vehicle")
            running.process.send_signal(signal.SIGINT)
            running.wait_for("Disconnect the vehicle")
            print(file=running.process.stdin, flush=True)
            assert running.finish() == 2
        first = json.loads((tmp_path / "results/result.json").read_text())
        frames = (tmp_path / "results/transcript-charger.jsonl").read_text()
        _, second = result_of(*run, "--only", "configuration.read", cwd=tmp_path)

    assert set(outcomes(first["cases"]).values()) == {"not-run"}
    assert first["problems"] == ["The run was interrupted."]
    assert frames.index("SetChargingProfile") < frames.index("ClearChargingProfile")
    assert second["tables"] == first["tables"] != []
    assert len(list(tmp_path.glob("results/earlier/*/result.json"))) == 1
