"""The proxy, between plain WebSocket peers on loopback."""

import asyncio
import json
import signal
import ssl
import threading
from contextlib import asynccontextmanager
from types import SimpleNamespace

import pytest
from ocpp_script import CHARGING, change, frames_of, meter, status, value
from websockets.asyncio.client import connect
from websockets.asyncio.server import serve
from websockets.exceptions import InvalidStatus

from chargeproof.inputs.ocpp.check import check_logs
from chargeproof.model.finding import Findings
from chargeproof.model.profile import load_profile
from chargeproof.simulators.network import Address
from chargeproof.simulators.ocpp.dial import basic_authorization
from chargeproof.simulators.ocpp.proxy import Proxy
from chargeproof.simulators.ocpp.proxy_recorder import Recorder
from chargeproof.simulators.pki import Identity, pem, subject
from support.commands import CHARGEPROOF, background, chargeproof, free_port

PASSWORD = "correct-horse-battery"
BEAT = '[2,"1","Heartbeat",{}]'


def run(work):
    return asyncio.run(asyncio.wait_for(work, 60))


@asynccontextmanager
async def central_system(**options):
    sockets = asyncio.Queue()

    async def keep(socket):
        sockets.put_nowait(socket)
        await socket.wait_closed()

    async with serve(keep, "127.0.0.1", 0, subprotocols=["ocpp1.6"], **options) as server:
        yield server.sockets[0].getsockname()[1], sockets


def dial(url, **options):
    headers = {"Authorization": basic_authorization("CP1", PASSWORD.encode())}
    return connect(url, subprotocols=["ocpp1.6"], additional_headers=headers, proxy=None, **options)


@asynccontextmanager
async def link(recorder, **options):
    async with (
        central_system(**options) as (port, sockets),
        Proxy(f"ws://127.0.0.1:{port}/ocpp").serving(Address("127.0.0.1", 0), recorder) as address,
        dial(f"ws://{address}/CP1") as charger,
    ):
        yield SimpleNamespace(cp=charger, cs=await sockets.get())


async def passes(ends, sender, message):
    source, sink = (ends.cp, ends.cs) if sender == "cp" else (ends.cs, ends.cp)
    await source.send(message)
    assert await sink.recv() == ("".join(message) if isinstance(message, list) else message)


def recorder_in(folder, say=lambda text: None, **options):
    return Recorder(Findings(load_profile("ocpp16")), folder / "transcript-watch.jsonl", say, **options)


def gist(findings):
    return [(f["rule"], f["party"], f["line"], f["count"], f["message"]) for f in map(dict, findings)]


def test_everything_passes_unchanged_and_checks_again_the_same(tmp_path):
    recorder = recorder_in(tmp_path)

    async def talk():
        async with link(recorder) as ends:
            assert ends.cs.request.path == "/ocpp/CP1"
            assert ends.cs.request.headers["Authorization"] == ends.cp.request.headers["Authorization"]
            await passes(ends, "cs", '[3,"stray",{}]')
            for frame in frames_of([CHARGING, change("Vendor", PASSWORD), meter(value("x"))]):
                await passes(ends, frame.sender, frame.text)
            for odd in (" [2, ñ", "", BEAT.encode(), [BEAT[:5], BEAT[5:]], "x" * 300_000):
                await passes(ends, "cp", odd)
            # No pong comes unless the central system itself reads the ping.
            ends.cs.transport.pause_reading()
            pong = await ends.cp.ping()
            await passes(ends, "cs", "[]")
            assert not pong.done()
            ends.cs.transport.resume_reading()
            await pong

    run(talk())
    result = recorder.finish()
    assert {f.rule for f in result.findings} >= {"answer.unpaired", "meter.not-a-number", "frame.json"}
    assert gist(check_logs([recorder.path]).findings) == gist(result.findings)
    assert PASSWORD not in recorder.path.read_text("utf-8") + result.model_dump_json()


@pytest.mark.parametrize("abrupt", [False, True])
@pytest.mark.parametrize(("first", "second"), [("cp", "cs"), ("cs", "cp")])
def test_when_one_side_closes_so_does_the_other(first, second, abrupt, tmp_path):
    async def close():
        async with link(recorder) as ends:
            one, other = getattr(ends, first), getattr(ends, second)
            one.transport.abort() if abrupt else await one.close(4001, "bye")
            await other.wait_closed()
            return other.close_code, other.close_reason

    recorder = recorder_in(tmp_path)
    assert run(close()) == ((1006, "") if abrupt else (4001, "bye"))
    assert recorder.finish().exit_code == 2


@pytest.mark.parametrize(
    ("data", "rule"), [(b"\x81\x81\0\0\0\0\xff", "frame.json"), (b"\x81\x01x", "handshake.websocket")]
)
def test_faults_below_the_frames_are_named(data, rule, tmp_path):
    async def send():
        async with link(recorder) as ends:
            ends.cp.transport.write(data)
            await ends.cp.close()

    recorder = recorder_in(tmp_path)
    run(send())
    assert (
        [f.rule for f in recorder.finish().findings]
        == [f.rule for f in check_logs([recorder.path]).findings]
        == [rule]
    )


def test_refusals_reach_the_charger(tmp_path):
    async def refused():
        with pytest.raises(InvalidStatus, match="401"):
            await link(recorder, process_request=lambda socket, _: socket.respond(401, "no")).__aenter__()
        async with Proxy(f"ws://127.0.0.1:{free_port()}").serving(
            Address("127.0.0.1", 0), recorder
        ) as address:
            with pytest.raises(InvalidStatus, match="502"):
                await dial(f"ws://{address}/CP1")

    said = []
    recorder = recorder_in(tmp_path, said.append)
    run(refused())
    assert recorder.finish().exit_code == 2
    assert ["HTTP 401" in said[0], "cannot be reached" in said[1]] == [True, True]


@pytest.mark.parametrize(
    ("mishap", "cause"), [("disk", "could not be written"), ("rule", "failed to judge"), ("stall", "gap")]
)
def test_a_mishap_never_touches_the_traffic_nor_passes(mishap, cause, tmp_path):
    released = threading.Event()
    recorder = recorder_in(
        tmp_path / "gone" if mishap == "disk" else tmp_path, room=2000 if mishap == "stall" else 2**20
    )
    if mishap == "rule":
        recorder.review.see = lambda frame: 1 / 0
    if mishap == "stall":
        recorder.say = lambda text: released.wait(60)

    async def talk():
        async with link(recorder) as ends:
            for frame in frames_of([status("Available")] * 20):
                await passes(ends, frame.sender, frame.text)

    run(talk())
    released.set()
    result = recorder.finish()
    assert (result.verdict, result.findings, cause in result.problems[0]) == ("incomplete", [], True)
    if mishap == "stall":
        assert 0 < result.inputs[0].records < 40
        assert check_logs([recorder.path]).verdict == "incomplete"


@pytest.mark.parametrize(
    ("base", "asked", "target"),
    [
        ("", "/a/CP1", "/a/CP1"),
        ("/ocpp/", "/a/CP%201?t=1", "/ocpp/CP%201?t=1"),
        ("/ocpp/CP1?k=2", "/CP1", "/ocpp/CP1?k=2"),
    ],
)
def test_where_a_charger_is_sent(base, asked, target):
    assert Proxy(f"ws://127.0.0.1:1{base}").target(asked) == target


@pytest.mark.parametrize(
    "url", ["http://127.0.0.1:1", "ws://me:hunter2@127.0.0.1:1", "ws://localhost:{port}"]
)
def test_a_bad_url_is_refused(url, tmp_path):
    port = free_port()
    done = chargeproof("watch", "--listen", port, "--url", url.format(port=port), cwd=tmp_path, timeout=60)
    assert (done.returncode, "hunter2" in done.stderr) == (2, False)


def test_the_command_over_tls(tmp_path):
    root = Identity.root("root")
    server = root.issue(subject("127.0.0.1"), ["127.0.0.1"])
    (tmp_path / "ca.pem").write_text(pem(root.certificate))
    (tmp_path / "server.pem").write_text(server.to_pem())

    async def talk():
        async with central_system(ssl=server.load_into(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER))) as (
            port,
            sockets,
        ):
            flags = f"--listen 0 --url wss://127.0.0.1:{port} --ca ca.pem --certificate server.pem".split()
            with background(*CHARGEPROOF, "watch", *flags, cwd=tmp_path) as watch:
                url = watch.wait_for(r"(wss://\S+)/STATION")[1]
                async with dial(
                    f"{url}/CP1", ssl=ssl.create_default_context(cafile=tmp_path / "ca.pem")
                ) as charger:
                    ends = SimpleNamespace(cp=charger, cs=await sockets.get())
                    for frame in frames_of([status("Charging", 0)]):
                        await passes(ends, frame.sender, frame.text)
                    watch.wait_for("FAILED status.connector-zero")
                    watch.process.send_signal(signal.SIGTERM)
                    await charger.wait_closed()
                return await asyncio.to_thread(watch.finish)

    assert run(talk()) == 1
    result = json.loads((tmp_path / "results/result.json").read_text())
    assert gist(result["findings"]) == gist(
        check_logs([tmp_path / "results/transcript-watch.jsonl"]).findings
    )
    assert "Connector 0" in (tmp_path / "results/record.html").read_text("utf-8")
