"""Runs one shard of a fleet in this process, against a central system that a test can bend."""

import asyncio
import json
from collections import Counter
from contextlib import suppress
from dataclasses import replace

import websockets

from chargeproof.bench.fleet.outcome import judge_run
from chargeproof.bench.fleet.thresholds import Thresholds
from chargeproof.bench.fleet.totals import Totals
from chargeproof.bench.scenario.profile import profile_with
from chargeproof.model.evidence import Frame
from chargeproof.model.finding import Findings
from chargeproof.model.result import Result
from chargeproof.model.times import format_time
from chargeproof.protocols.ocpp16.judge import Judge
from chargeproof.simulators.clock import now
from chargeproof.simulators.fleet.machine import new_loop
from chargeproof.simulators.fleet.order import Order
from chargeproof.simulators.fleet.shard import Shard

PROFILE = profile_with("ocpp16", "LOAD", "SCENARIO")
# A run ends on the event that a test waits for. Only one that fails lasts this long.
ORDER = Order("", chargers=2, duration=60, interval=0.05)


def conclude(totals, max_errors="0", max_latency=(), min_rate=None, lost=None):
    thresholds = Thresholds(max_errors, list(max_latency), min_rate)
    return judge_run(Result(), totals, PROFILE, thresholds, ["first", "second"], lost or {})


async def run(order, until):
    totals = Totals(order)
    shard = Shard(order, PROFILE, totals.add)
    running = asyncio.create_task(shard.run())
    while not running.done():
        await asyncio.wait([running], timeout=0.02)
        if shard.began and not shard.depot.closing:
            shard._report("running")
            shard.stopped = bool(until(totals))
    running.result()
    return totals


def readings(count):
    return lambda totals: totals.latencies("MeterValues").total() >= count


def scenario_ended(totals):
    events = totals.tally.events
    return events["scenarios finished"] + events["scenarios unmet"] == totals.order.chargers


def causes(totals):
    return {cause for _, cause in totals.tally.errors}


def rules(result):
    return {finding.rule for finding in result.findings} - {"load.bottleneck"}


def served(misbehave, until, loop=new_loop, admit=None, **changes):
    """Against a sound central system, but for what `misbehave` does first with each call."""
    log = []

    async def attend(socket):
        def note(sender, text):
            log.append(Frame(now(), sender, socket.request.path, text, len(log) + 1, str(socket.id)))

        async def send(*elements):
            note("cs", text := json.dumps(elements))
            await socket.send(text)

        socket.say, socket.calls = send, Counter()
        with suppress(websockets.ConnectionClosed):
            async for text in socket:
                note("cp", text)
                kind, message_id, action, *_ = json.loads(text)
                if kind != 2:
                    continue
                socket.calls[action] += 1
                if not await misbehave(socket, action, message_id):
                    clock, tag = {"currentTime": format_time(now())}, {"idTagInfo": {"status": "Accepted"}}
                    answers = {
                        "BootNotification": clock | {"status": "Accepted", "interval": 300},
                        "Heartbeat": clock,
                        "Authorize": tag,
                        "StartTransaction": tag | {"transactionId": len(log)},
                    }
                    await send(3, message_id, answers.get(action, {}))

    async def main():
        options = {"subprotocols": ["ocpp1.6"], "close_timeout": 0.1, "process_request": admit}
        async with websockets.serve(attend, "127.0.0.1", 0, **options) as server:
            url = f"ws://127.0.0.1:{server.sockets[0].getsockname()[1]}"
            return await run(replace(ORDER, url=url, **changes), lambda totals: until(totals, log))

    with asyncio.Runner(loop_factory=loop) as runner:
        return runner.run(main()), log


async def behave(socket, action, message_id):
    return False


def calls(log, action):
    frames = (json.loads(frame.text) for frame in log if frame.sender == "cp")
    return [frame[3] for frame in frames if frame[0] == 2 and frame[2] == action]


def judged_in_full(log):
    judge = Judge(Findings(PROFILE))
    for frame in log:
        judge.see(frame)
    judge.finish()
    return [(finding.rule, finding.message) for finding in judge.findings.all()]
