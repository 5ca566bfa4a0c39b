"""The same cases against an administrator of another shape, in real time, through a user's adapter."""

import socket
from pathlib import Path

import pytest
from metering.national_hub import Hub, serving

from chargeproof.bench.session import run_suite


def run(hub, out, **more):
    accounts = {"customer": "ana", "other_customer": "bo", "party": "acme", "other_party": "rival"}
    settings = accounts | {f"{key}_secret": f"{name}-password" for key, name in accounts.items()}
    settings |= {
        "point": "ES1",
        "other_point": "ES2",
        "adapter": Path(__file__).with_name("national_adapter.py"),
    }
    settings |= {"span": 10, "lifetime": 3, "grace": 0.2, "publication": 5, "sequences": 2, "allow": ["move"]}
    with serving(hub) as url:
        return run_suite("metering-administrator", settings | {"url": url, "actions": url} | more, out)


def test_every_case_passes_and_no_secret_is_written(tmp_path):
    result = run(Hub(), tmp_path)

    assert [(case.id, case.reason, case.findings) for case in result.cases if case.outcome != "passed"] == []
    assert (result.verdict, len(result.cases), result.not_restored) == ("pass", 35, [])
    written = (tmp_path / result.transcripts[0]).read_text() + result.model_dump_json()
    assert "ana-password" not in written


def test_its_leak_is_found(tmp_path):
    hub = Hub()
    hub.honours_withdrawals = False

    result = run(hub, tmp_path, only=["metering.end.revocation", "metering.end.termination"])

    assert [case.outcome for case in result.cases] == ["passed", "failed"]


@pytest.mark.parametrize(
    ("source", "cause"),
    [("def (", "does not load"), ("", "no class Adapter"), ("Adapter = lambda http: http", "lacks market")],
)
def test_unusable_adapter_is_named(tmp_path, source, cause):
    (tmp_path / "adapter.py").write_text(source)

    result = run(Hub(), tmp_path, adapter=tmp_path / "adapter.py")

    assert result.verdict == "incomplete"
    assert cause in result.problems[0]


def test_wrong_secret_in_the_bench_file_proves_nothing(tmp_path):
    result = run(Hub(), tmp_path, other_party_secret="mistyped", only=["metering.share.other-party"])

    assert result.verdict == "incomplete"


def test_absent_administrator_gives_one_message(tmp_path):
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        url = f"http://127.0.0.1:{closed.getsockname()[1]}"
        result = run_suite("metering-administrator", {"url": url}, tmp_path)

    assert (result.exit_code, len(result.problems)) == (2, 1)
    assert f"No answer from the administrator at {url}" in result.problems[0]


def test_absent_party_is_not_failed(tmp_path):
    settings = {"listen": "127.0.0.1:0", "timeout": 0.1, "only": ["metering.party.request"]}
    with serving(type("Idle", (), {"move": lambda *_, **__: None})()) as url:
        result = run_suite("metering-party", settings | {"actions": url}, tmp_path)

    assert result.exit_code == 2
    assert "No party called" in result.cases[0].reason
