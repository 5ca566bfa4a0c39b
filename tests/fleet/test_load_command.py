"""`chargeproof load` as a user runs it: on processes, over TLS, and on a Dask cluster."""

import json
import signal
import ssl
import subprocess
import sys
import threading
from contextlib import ExitStack
from dataclasses import replace
from unittest.mock import Mock

import psutil
import pytest
from websockets.sync.server import basic_auth, serve

from chargeproof.bench.fleet.run import LoadRun
from chargeproof.bench.fleet.settings import LoadSettings
from chargeproof.bench.fleet.thresholds import Thresholds
from chargeproof.bench.settings import load
from chargeproof.model.errors import BadInput
from chargeproof.reports.terminal import Terminal
from chargeproof.simulators import pki
from chargeproof.simulators.fleet.tally import Report
from support.commands import CHARGEPROOF, background, outcomes, result_of
from support.fleets import ORDER, PROFILE
from support.peers import ocpp_rpc_server

posix_only = pytest.mark.skipif(sys.platform == "win32", reason="It needs POSIX signals or limits.")


@pytest.fixture(scope="module")
def rpc():
    with ocpp_rpc_server() as (url, _):
        yield url


def flags(url, chargers, duration, *more):
    return ["load", "--url", url, "--chargers", chargers, "--duration", duration, *more]


def stored(folder):
    return json.loads((folder / "results" / "result.json").read_text())


def test_flat_out_on_ocpp_rpc_with_a_password(tmp_path):
    with ocpp_rpc_server("a-long-secret") as (url, _):
        more = ["--flat-out", "--password", "a-long-secret", "--processes", 2, "--max-latency", "p99=30s"]
        code, result = result_of(*flags(url, 6, 2, *more), cwd=tmp_path)

    assert (code, result["load"]["errors"], result["load"]["online"]) == (0, 0, 6)
    assert result["load"]["calls"] > result["load"]["actions"]["MeterValues"]["calls"] > 6
    assert [outcomes(result["requirements"])[name] for name in ("LOAD", "OCPP.4.7")] == ["passed"] * 2
    record = (tmp_path / "results" / "record.html").read_text()
    assert all(text in record for text in ("<svg", "Chargers connected", "p99.9", "process 2"))
    assert not any("a-long-secret" in file.read_text() for file in (tmp_path / "results").iterdir())


def test_wss_needs_its_authority(tmp_path):
    root, users = pki.Identity.root("Test authority"), []
    tls = root.issue(pki.subject("central"), ["127.0.0.1"]).load_into(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))
    (tmp_path / "ca.pem").write_text(pki.pem(root.certificate))

    def attend(socket):
        users.append(socket.username)
        socket.send(json.dumps([4, json.loads(socket.recv())[1], "InternalError", "secret-password", {}]))
        list(socket)

    guard = basic_auth(check_credentials=lambda user, password: password == "secret-password")
    with serve(attend, "127.0.0.1", 0, ssl=tls, subprotocols=["ocpp1.6"], process_request=guard) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"wss://127.0.0.1:{server.socket.getsockname()[1]}/ocpp/?token=hidden"
        trusted = result_of(
            *flags(url, 1, 1, "--password", "secret-password", "--ca", "ca.pem"), cwd=tmp_path
        )
        # With no connection at all, it gives up long before its hour is over.
        untrusted = result_of(*flags(url, 1, 3600, "--timeout", 1), cwd=tmp_path)

    assert (trusted[0], trusted[1]["load"]["errors"], users) == (1, 1, ["LOAD-000001"])
    assert not any(secret in json.dumps(trusted[1]) for secret in ("secret-password", "hidden"))
    assert (untrusted[0], "is not trusted" in untrusted[1]["problems"][0]) == (2, True)


@posix_only
def test_ctrl_c_after_a_process_died_still_gives_a_result(rpc, tmp_path):
    with background(*CHARGEPROOF, *flags(rpc, 5, 60, "--processes", 2), cwd=tmp_path) as run:
        run.wait_for("5 connected")
        shards = [p for p in psutil.Process(run.process.pid).children() if "spawn_main" in str(p.cmdline())]
        shards[0].kill()
        run.wait_for("Lost process")
        run.process.send_signal(signal.SIGINT)
        code = run.finish()

    result = stored(tmp_path)
    assert (code, result["load"]["errors"], result["load"]["lost"] in (2, 3)) == (2, 0, True)
    assert result["problems"][0].startswith("The run was stopped after")
    assert not shards[1].is_running()


@posix_only
def test_the_open_file_limit_is_named_and_not_blamed_on_the_central_system(rpc, tmp_path):
    command = [*CHARGEPROOF, *map(str, flags(rpc, 100, 1, "--processes", 1, "--json"))]
    done = subprocess.run(
        ["sh", "-c", 'ulimit -n 60; exec "$@"', "sh", *command], cwd=tmp_path, capture_output=True
    )

    result = json.loads(done.stdout)
    assert (done.returncode, result["load"]["errors"]) == (2, 0)
    assert result["problems"][0].startswith("The open-file limit is 60, which leaves room for 12 chargers")


def test_two_dask_workers_give_one_report_and_a_killed_one_is_stated(rpc, tmp_path):
    # Without these, Dask listens on every interface and looks for a route to a public address.
    local = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
    dask = [sys.executable, "-m", "dask"]
    with ExitStack() as stack:
        scheduler = stack.enter_context(background(*dask, "scheduler", "--port", 0, *local, cwd=tmp_path))
        address = scheduler.wait_for(r"Scheduler at:\s+(\S+)")[1]
        command = [
            *dask,
            "worker",
            address,
            "--no-nanny",
            "--nthreads",
            1,
            "--local-directory",
            tmp_path,
            *local,
        ]
        workers = [stack.enter_context(background(*command, cwd=tmp_path)) for _ in range(2)]
        names = [worker.wait_for(r"Start worker at:\s+(\S+)")[1] for worker in workers]
        for worker in workers:
            worker.wait_for("Registered to")
        cluster = ["--cluster", address, "--interval", 0.2]

        code, whole = result_of(*flags(rpc, 6, 2, *cluster), cwd=tmp_path)
        with background(*CHARGEPROOF, *flags(rpc, 6, 4, *cluster), cwd=tmp_path) as run:
            run.wait_for(r"\d connected")
            workers[0].process.kill()
            broken_code = run.finish()

    [shards] = [table for table in whole["tables"] if table["title"] == "chargeproof's own load"]
    assert (code, whole["load"]["online"]) == (0, 6)
    assert [row[:2] for row in shards["rows"]] == [[name, "3"] for name in sorted(names)]
    assert whole["load"]["actions"]["StartTransaction"]["calls"] == 6
    broken = stored(tmp_path)
    assert (broken_code, broken["verdict"], broken["load"]["lost"]) == (2, "incomplete", 3)
    assert broken["problems"][0].startswith(f"Lost {names[0]} with 3 of the 6 chargers")


def test_a_shard_that_ends_unasked_and_early_is_lost():
    events = {"online": 1, "connections": 1}
    report = Report(shard=0, state="done", until=3, sent={"Heartbeat": 1}, events=events)
    crew = Mock(names=["the worker"], **{"receive.return_value": ([report], {})})
    run = LoadRun(replace(ORDER, chargers=1), PROFILE, crew, Terminal(quiet=True))

    result = run.run(Thresholds("0", [], None))

    assert (result.verdict, "stopped early" in result.problems[0]) == ("incomplete", True)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"url": "http://127.0.0.1"}, "ws:// or wss://"),
        ({"url": "ws://user:secret@127.0.0.1"}, "--password"),
        ({"url": "ws://127.0.0.1/a\r\nb: c"}, "control character"),
        ({"chargers": 0}, "chargers"),
        ({"duration": float("nan")}, "duration"),
        ({"ramp_up": 5.0}, "must be shorter"),
        ({"flat_out": True, "scenario": "outage"}, "only one of"),
        ({"scenario": "tariff-change"}, r"line \d+: A fleet plays the role charger"),
        ({"scenario": "do.yaml"}, "line 4: The chargers of a fleet have no step `do`"),
        ({"prefix": "a/b"}, "--prefix"),
        ({"max_errors": "-1"}, "--max-errors"),
        ({"max_latency": ["p99=500"]}, "p99=500ms"),
        ({"max_latency": ["MeterValue:p99=1s"]}, "Did you mean MeterValues"),
    ],
)
def test_mistakes_are_refused_before_anything_connects(given, message, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "do.yaml").write_text("format: 1\nrole: charger\nsteps:\n- do: press-emergency-stop\n")

    def prepare():
        settings = load(LoadSettings, {"url": "ws://127.0.0.1", "chargers": 1, "duration": 5.0} | given)
        return settings.order(), Thresholds(settings.max_errors, settings.max_latency, None)

    with pytest.raises(BadInput, match=message):
        prepare()
