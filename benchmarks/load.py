"""The speed and the memory of `chargeproof load`, measured from outside its processes.

Usage: python benchmarks/load.py speed [ROUNDS]
       python benchmarks/load.py memory|memory-wss [CHARGERS [SECONDS [FLAG OF load...]]]
"""

import asyncio
import json
import os
import ssl
import sys
import time
from collections import Counter
from contextlib import suppress
from itertools import count
from pathlib import Path
from statistics import median
from subprocess import DEVNULL
from tempfile import TemporaryDirectory

import picows
import psutil

from chargeproof.model.times import format_time
from chargeproof.simulators import pki
from chargeproof.simulators.fleet.machine import new_loop, open_file_limit
from chargeproof.simulators.fleet.outlet import Charge

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent / "tests"))
CHARGERS, WARM_UP, TURN = 50, 3, 1.5
seen, transactions = Counter(), count(1)


class Central(picows.WSListener):
    """It does as little as it can, and counts the readings by the first part of the path."""

    def __init__(self, name):
        self.name = name

    def on_ws_frame(self, transport, frame):
        if frame.msg_type != picows.WSMsgType.TEXT:
            return transport.disconnect()
        _, message_id, action, _ = frame.get_payload_as_bytes().split(b",", 3)
        answer = b"{}"
        if action == b'"MeterValues"':
            seen[self.name] += 1
        else:
            now, tag = {"currentTime": format_time(time.time())}, {"idTagInfo": {"status": "Accepted"}}
            answers = {
                "BootNotification": now | {"status": "Accepted", "interval": 300},
                "Heartbeat": now,
                "Authorize": tag,
                "StartTransaction": tag | {"transactionId": next(transactions)},
            }
            answer = json.dumps(answers.get(json.loads(action), {})).encode()
        return transport.send(picows.WSMsgType.TEXT, b"[3,%b,%b]" % (message_id, answer))


def admit(request):
    response = picows.WSUpgradeResponse.create_101_response({"Sec-WebSocket-Protocol": "ocpp1.6"})
    return picows.WSUpgradeResponseWithListener(response, Central(request.path.split(b"/")[1].decode()))


def load(url, chargers, seconds, out, *flags):
    sizes = ["--chargers", chargers, "--duration", seconds, "--processes", 1]
    return [sys.executable, "-m", "chargeproof", "load", "--url", url, *sizes, "--out", out, *flags]


def launch(command, **options):
    return psutil.Popen(list(map(str, command)), stdout=DEVNULL, stderr=DEVNULL, **options)


def family(process):
    return [process, *process.children(recursive=True)]


def cpu(processes):
    return sum(sum(process.cpu_times()[:2]) for process in processes)


async def first_reading(name, process):
    while not seen[name]:
        assert process.poll() is None, f"{name} ended before its first reading"
        await asyncio.sleep(0.1)


async def speed(url, out, rounds=5):
    from support.peers import ocpp_rpc_folder

    reading = Charge(1, "", time.time(), 12_345, 11_040, 42).reading(time.time())
    payload = json.dumps(reading, separators=(",", ":"))
    others = [sys.executable, HERE / "load_clients.py"]
    commands = {
        "echo": [*others, "echo", f"{url}/echo", CHARGERS, payload],
        "ocpp-rpc": ["node", HERE / "load_ocpp_rpc.js", f"{url}/ocpp-rpc", CHARGERS, payload],
        "ocpp": [*others, "ocpp", f"{url}/ocpp", CHARGERS, payload],
        "chargeproof": load(f"{url}/chargeproof", CHARGERS, 3600, out, "--flat-out", "--timeout", 300),
    }
    environment = os.environ | {"NODE_PATH": str(ocpp_rpc_folder() / "node_modules")}
    contestants, costs = {}, {name: [] for name in commands}
    try:
        # Each is started once and warmed up. Then they take turns, with the others suspended.
        for name, command in commands.items():
            contestants[name] = [process := launch(command, env=environment)]
            await first_reading(name, process)
            await asyncio.sleep(WARM_UP)
            contestants[name] = family(process)
            for member in contestants[name]:
                member.suspend()
        for _ in range(int(rounds)):
            for name, members in contestants.items():
                before = cpu(members), seen[name]
                for member in members:
                    member.resume()
                await asyncio.sleep(TURN)
                for member in members:
                    member.suspend()
                costs[name].append((cpu(members) - before[0]) / (seen[name] - before[1]))
    finally:
        for member in (member for members in contestants.values() for member in members):
            with suppress(psutil.NoSuchProcess):
                member.kill()
    print(f"{len(payload):,} bytes of payload, {CHARGERS} connections, median of {rounds} turns")
    for name, taken in costs.items():
        ratios = sorted(theirs / ours for theirs, ours in zip(taken, costs["chargeproof"], strict=True))
        print(
            f"{name:<12} {1 / median(taken):>7,.0f} round trips a CPU-second, {median(taken) * 1e6:.0f} us; "
            f"chargeproof is {median(ratios):.2f} times as fast ({ratios[0]:.2f} to {ratios[-1]:.2f})"
        )


async def memory(url, out, chargers=10_000, seconds=300, *flags):
    chargers, seconds = int(chargers), float(seconds)
    open_file_limit(chargers + 100)
    sizes, flags = [], (*flags, "--ca", Path(out, "ca.pem")) if url.startswith("wss") else flags
    for size, lasting in ((1, seconds), (chargers, seconds)):
        process = launch(load(f"{url}/{size}", size, lasting, out, *flags))
        await first_reading(str(size), process)
        shard, began = max(process.children(), key=lambda child: child.memory_info().rss), time.monotonic()
        for tenth in range(1, 10) if size > 1 else (0,):
            await asyncio.sleep(began + lasting * tenth / 10 - time.monotonic())
            sizes.append(shard.memory_info().rss)
            if size > 1:
                print(
                    f"{time.monotonic() - began:5.0f} s  {len(shard.net_connections('tcp')):>7,} connected  "
                    f"{seen[str(size)]:>10,} readings  {cpu([shard]):6.1f} CPU s  "
                    f"{sizes[-1] / 2**20:6.1f} MiB  {(sizes[-1] - sizes[0]) / size / 1024:5.1f} KiB each  "
                    f"leader {process.memory_info().rss / 2**20:.1f} MiB"
                )
        if size == 1:
            process.terminate()
        await asyncio.to_thread(process.wait)
    result = json.loads(await asyncio.to_thread(Path(out, "result.json").read_text))
    print(f"With one charger: {sizes[0] / 2**20:.1f} MiB. Verdict: {result['verdict']}", *result["problems"])
    print({key: result["load"][key] for key in ("calls", "errors", "online", "saturated", "latency_ms")})


def certificate(authority_file):
    root = pki.Identity.root("Benchmark")
    authority_file.write_text(pki.pem(root.certificate))
    return root.issue(pki.subject("central"), ["127.0.0.1"]).load_into(
        ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    )


async def main(out, name="speed", *arguments):
    tls = certificate(Path(out, "ca.pem")) if name == "memory-wss" else None
    server = await picows.ws_create_server(admit, "127.0.0.1", 0, backlog=4096, ssl=tls)
    url = f"{'wss' if tls else 'ws'}://127.0.0.1:{server.sockets[0].getsockname()[1]}"
    await {"speed": speed, "memory": memory, "memory-wss": memory}[name](url, out, *arguments)
    server.close()


if __name__ == "__main__":
    with TemporaryDirectory() as folder, asyncio.Runner(loop_factory=new_loop) as runner:
        runner.run(main(folder, *sys.argv[1:]))
