import json
import os
import tomllib
from contextlib import contextmanager

import pytest

from chargeproof.bench.cases import cases_of
from chargeproof.bench.central_system import credentials
from chargeproof.bench.central_system.operator import differences
from chargeproof.bench.session import run_suite
from chargeproof.bench.suites import suite_named
from chargeproof.model.errors import BadInput, CouldNotTest
from support.commands import CHARGEPROOF, background, chargeproof, free_port, result_of

SUITE = suite_named("central-system")


def simulate(out, *only, **settings):
    return run_suite(SUITE.name, {"simulate": True, "only": list(only), **settings}, out)


@contextmanager
def simulator(folder, *options):
    with background(
        *CHARGEPROOF, "sim", SUITE.name, "--listen", "127.0.0.1:0", *options, cwd=folder
    ) as running:
        yield running.wait_for(r"(ws://\S+)/STATION-ID")[1] + "/CP-1", running.wait_for(r"http://\S+")[0]


def test_77_octt_ids_have_one_case_each():
    ids = [name for case in cases_of(SUITE.name) for name in case.octt]

    assert len(ids) == len(set(ids)) == 77
    assert all(name.endswith("_CSMS") for name in ids)


def test_every_rule_has_a_fault():
    named = {name for fault in SUITE.faults.faults() for name in fault.trips}

    assert {rule.id for rule in SUITE.rules()} - named == set()


def test_tb_requirements_each_get_a_verdict(tmp_path):
    result = simulate(tmp_path, profile="tb", examples=1)

    verdicts = {row.id: row.outcome for row in result.requirements if row.id.startswith("RT.")}
    assert verdicts == {f"RT.{number}": "passed" for number in range(1, 19)}


@pytest.mark.parametrize("fault", ["cs-not-json", "cs-stray-answer"])
def test_noise_beside_an_answer_does_not_fail_the_cases_that_need_that_answer(fault, tmp_path):
    result = simulate(tmp_path, faults=[fault], only=["cs.heartbeat.time", "cs.reset"])

    assert {case.outcome for case in result.cases} == {"passed"}
    assert result.verdict == "fail"


def test_without_an_operator_the_rest_runs(tmp_path):
    result = simulate(tmp_path, actions="none", examples=1)

    needs_one = {
        case.id
        for case in cases_of(SUITE.name)
        if "operator" in case.body.__annotations__ and not case.opt_in
    }
    left = {case.id for case in result.cases if case.outcome == "not-run"}
    assert left == needs_one & {case.id for case in result.cases}
    assert (result.verdict, result.findings) == ("incomplete", [])


@pytest.mark.parametrize(
    ("settings", "outcome"),
    [
        ({"stage": "fat"}, "passed"),
        ({"stage": "sat"}, "not-run"),
        ({"stage": "sat", "allow": ["generated"]}, "passed"),
    ],
)
def test_generated_input_is_opt_in_at_a_sat(settings, outcome, tmp_path):
    result = simulate(tmp_path, "cs.generated", examples=2, **settings)

    assert [case.outcome for case in result.cases] == [outcome] * 2


def test_a_failing_sequence_is_shrunk(tmp_path):
    result = simulate(tmp_path, "cs.generated.sequences", faults=["cs-boot-on-every-link"])

    steps = json.loads(result.cases[0].findings[0].message.partition("(seed 1): ")[2])
    assert steps == ["start", "reconnect"]


def test_a_new_password_needs_the_opt_in_and_is_in_one_file_only(tmp_path):
    assert simulate(tmp_path, "TC_073_CSMS", security_profile=1).cases[0].outcome == "not-run"

    result = simulate(tmp_path, "TC_073_CSMS", security_profile=1, allow=["credentials"])

    (file,) = tmp_path.glob("new-credentials-*")
    password = tomllib.loads(file.read_text())["password"]
    assert len(password) == 40
    assert password not in result.model_dump_json() + (tmp_path / result.transcripts[0]).read_text()
    assert os.name == "nt" or file.stat().st_mode & 0o077 == 0


def test_a_password_that_cannot_be_saved_is_rejected(tmp_path, monkeypatch):
    def full(*_):
        raise CouldNotTest("The disk is full.")

    monkeypatch.setattr(credentials, "save_secret", full)
    cases = ("cs.security.new-password", "cs.security.higher-profile")

    result = simulate(tmp_path, *cases, security_profile=1, allow=["credentials"])

    assert [case.reason for case in result.cases] == ["The disk is full."] * 2
    assert (tmp_path / result.transcripts[0]).read_text().count("Rejected") == 2


@pytest.mark.parametrize(
    ("wanted", "given", "differs"),
    [
        ({"idTag": "AB"}, {"idTag": "ab", "more": 1}, False),
        ({"type": "Hard"}, {"type": "hard"}, True),
        ({"key": None}, {"key": []}, False),
        ({"id": None}, {"id": 0}, True),
        ({"key": ["A"]}, {"key": ["A", "B"]}, True),
        ({"at": "2026-01-01T12:00:30Z"}, {"at": "2026-01-01T13:00:00+01:00"}, False),
        ({"at": "2026-01-01T12:00:00Z"}, {"at": "2026-01-01T12:00:00+01:00"}, True),
        ({"a": [{"free": 1, "limit": 8.0}]}, {"a": [{"free": 2, "limit": 8}]}, False),
        ({"a": [{"limit": 8.5}]}, {"a": [{"limit": 8}]}, True),
    ],
)
def test_a_request_is_compared_by_meaning(wanted, given, differs):
    assert any(differences(wanted, given, ["free"])) == differs


@pytest.mark.parametrize(
    ("url", "cause"),
    [
        ("ws://127.0.0.1:9/", "station id"),
        ("http://127.0.0.1:9/A", "ws://"),
        ("ws://a:b@127.0.0.1:9/A", "password"),
    ],
)
def test_a_bad_url_is_explained(url, cause, tmp_path):
    with pytest.raises(BadInput, match=cause):
        run_suite(SUITE.name, {"url": url}, tmp_path)


def test_a_server_that_is_not_there_gives_one_message(tmp_path):
    code, result = result_of("run", SUITE.name, "--url", f"ws://127.0.0.1:{free_port()}/A", cwd=tmp_path)

    assert (code, len(result["problems"]), result["findings"]) == (2, 1, [])
    assert "Cannot connect" in result["problems"][0]


def test_the_simulator_by_itself_is_operated_over_http_or_at_a_prompt(tmp_path):
    options = ("--fault", "cs-swaps-resets", "--tag", "CARD-1", "--tag", "OLD=Expired")
    with simulator(tmp_path, *options) as (url, actions):
        settings = {"url": url, "actions": actions, "timeout": 3, "id_tag": "CARD-1", "expired_id_tag": "OLD"}
        only = ["cs.reset.hard", "cs.remote-stop.accepted", "cs.authorize.expired"]
        result = run_suite(SUITE.name, settings | {"only": only}, tmp_path)
        asked = chargeproof(
            "run",
            SUITE.name,
            "--url",
            url,
            "--actions=prompt",
            "--only=TC_013_CSMS",
            cwd=tmp_path,
            stdin=b"s\n",
        )

    assert [case.id for case in result.cases if case.outcome != "passed"] == ["cs.reset.hard"]
    assert [found.message for found in result.findings] == ['type = "Soft"']
    assert "send Reset to station CP-1" in asked.stdout
    assert (asked.returncode, "type: Hard" in asked.stdout) == (2, True)
