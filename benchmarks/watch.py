"""The round trip of a MeterValues call through `watch`, beside a direct link. Usage: python
benchmarks/watch.py
"""

import asyncio
import json
import sys
import time
from itertools import islice
from pathlib import Path
from statistics import quantiles
from tempfile import TemporaryDirectory

from ocpp_check import exchanges
from websockets.asyncio.client import connect
from websockets.asyncio.server import serve

CALLS = 3000
PAUSE = 0.002


async def measure(direct, through, answers):
    times = {direct: [], through: []}
    options = {"subprotocols": ["ocpp1.6"], "compression": None, "proxy": None}
    async with connect(direct, **options) as first, connect(through, **options) as second:
        for number, (_, action, call, answer) in enumerate(islice(exchanges(), CALLS)):
            text, answers[0] = (
                json.dumps([2, str(number), action, call]),
                json.dumps([3, str(number), answer]),
            )
            # In turn, so that both meet the same load on the machine.
            for url, socket in ((direct, first), (through, second)):
                await asyncio.sleep(PAUSE)
                began = time.perf_counter()
                await socket.send(text)
                await socket.recv()
                times[url].append((time.perf_counter() - began) * 1000)
    return [quantiles(taken, n=100) for taken in times.values()]


async def main(out):
    answers = [""]

    async def answer(socket):
        async for _ in socket:
            await socket.send(answers[0])

    async with serve(answer, "127.0.0.1", 0, subprotocols=["ocpp1.6"]) as server:
        url = f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        command = ["-m", "chargeproof", "watch", "--listen", "0", "--url", url, "--out", out]
        watch = await asyncio.create_subprocess_exec(sys.executable, *command, stdout=asyncio.subprocess.PIPE)
        try:
            address = (await watch.stdout.readline()).decode().split()[-1]
            direct, through = await measure(f"{url}/CP1", address, answers)
        finally:
            watch.terminate()
            await watch.communicate()
    for name, index in (("median", 49), ("99th percentile", 98)):
        print(f"{name}: direct {direct[index]:.2f} ms, through watch {through[index]:.2f} ms")


if __name__ == "__main__":
    with TemporaryDirectory() as folder:
        asyncio.run(main(folder))
        result = json.loads(Path(folder, "result.json").read_text())
        print(f"{result['inputs'][0]['records']:,} frames judged: {result['verdict']}")
