"""One process's share of a fleet: it starts the chargers, reports twice a second, and ends them."""

import asyncio
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from threading import Thread
from time import perf_counter
from typing import Literal

from chargeproof.model.errors import BadInput
from chargeproof.model.profile import Profile
from chargeproof.protocols.ocpp16.conversation import excerpt
from chargeproof.simulators.fleet.actor import Casting, FleetActor, FleetPlayer
from chargeproof.simulators.fleet.depot import Depot
from chargeproof.simulators.fleet.judging import STEP_MET
from chargeproof.simulators.fleet.machine import SPARE_FILES, Collector, effort, new_loop, open_file_limit
from chargeproof.simulators.fleet.order import Order
from chargeproof.simulators.fleet.tally import Report, Tally
from chargeproof.simulators.scenarios.steps import Cue, Unmet, walk

REPORT_SECONDS = 0.5
PULSE_SECONDS = 0.05
GRACE_WHEN_STOPPED = 3
_GOLDEN = 0.6180339887


def run_shard(order: Order, profile: Profile, send: Callable[[Report], None], words: Iterator[str]) -> None:
    """`words` blocks until `go`. Its next word, or its end, stops the run. `send` may block."""

    async def main() -> None:
        shard = Shard(order, profile, lambda report: post.submit(send, report))
        send(Report(shard=order.shard, state="ready"))
        if next(words, None) == "go":
            Thread(target=await_stop, args=(shard,), daemon=True).start()
            await shard.run()
        else:
            send(Report(shard=order.shard, state="done"))

    def await_stop(shard: Shard) -> None:
        next(words, None)
        shard.stopped = True

    with ThreadPoolExecutor(1) as post, asyncio.Runner(loop_factory=new_loop) as runner:
        runner.run(main())


class Shard:
    def __init__(self, order: Order, profile: Profile, send: Callable[[Report], object]) -> None:
        self.order, self.send, self.depot = order, send, Depot(order, profile)
        self.scenario = None
        if order.scenario:
            # It brings in every full simulator, which doubles the time that a shard takes to start.
            from chargeproof.simulators.scenarios.scenario import parse_scenario

            self.scenario = parse_scenario(*order.scenario)
        self.scale = order.time_scale or (self.scenario.header.time_scale if self.scenario else 1)
        self.casting = Casting.of(self.scenario, self.scale) if self.scenario else Casting(order.interval)
        self.parts: dict[FleetActor, asyncio.Task[None]] = {}
        self.players: dict[FleetActor, FleetPlayer] = {}
        self.stopped = False
        self.began = self._reported = self._lag = 0.0
        self._effort, self._collector = effort(), Collector(len(order.numbers))

    async def run(self) -> None:
        with self._collector:
            await self._run()

    async def _run(self) -> None:
        depot, order = self.depot, self.order
        self.began, self._effort = perf_counter(), effort()
        ramp = depot.spawn(self._ramp_up())
        end = self.began + order.duration
        await self._pulse("running", lambda: self.stopped or perf_counter() >= end)
        self._report("running")
        depot.closing = perf_counter()
        ramp.cancel()
        leaving = asyncio.gather(
            *(depot.spawn(self._leave(actor)) for actor in self.parts), return_exceptions=True
        )
        await self._pulse("closing", lambda: leaving.done() or self._grace_is_over())
        for actor in self.parts:
            if not self.stopped:
                actor.write_off()
            actor.hang_up(politely=True)
        await depot.tasks.cancel()
        depot.judge.finish()
        self._report("done")

    def _grace_is_over(self) -> bool:
        grace = min(self.order.timeout, GRACE_WHEN_STOPPED) if self.stopped else self.order.timeout
        return perf_counter() >= self.depot.closing + grace + PULSE_SECONDS

    async def _pulse(self, state: Literal["running", "closing"], is_over: Callable[[], bool]) -> None:
        """How late each pulse comes is how late the chargers see their answers."""
        while not is_over():
            now = perf_counter() - self.began
            if now // REPORT_SECONDS > self._reported // REPORT_SECONDS:
                self._report(state)
            self._collector.collect(self.depot.dials - len(self.parts))
            due = self.began + (now // PULSE_SECONDS + 1) * PULSE_SECONDS + 0.002
            await asyncio.sleep(due - perf_counter())
            self._lag = max(self._lag, perf_counter() - due)

    def _report(self, state: Literal["running", "closing", "done"]) -> None:
        depot, now, (cpu, busy) = self.depot, perf_counter() - self.began, effort()
        tally, depot.tally = depot.tally, Tally()
        cues = walk(self.scenario.steps if self.scenario else ())
        report = Report(
            shard=self.order.shard,
            state=state,
            since=self._reported,
            until=now,
            sent=tally.sent,
            answered=tally.answered,
            latencies=dict(tally.latencies),
            errors=[(*key, count) for key, count in tally.errors.items()],
            events=tally.events,
            transactions=tally.transactions,
            connected=depot.connected,
            cpu=cpu - self._effort[0],
            busy=busy - self._effort[1],
            lag=self._lag,
            findings=depot.findings.news(),
            exercised=sorted(depot.findings.exercised()),
            played=[index for index, cue in enumerate(cues) if id(cue) in depot.played],
            problems=sorted(depot.problems),
        )
        self._reported, self._lag, self._effort = now, 0, (cpu, busy)
        self.send(report)

    async def _ramp_up(self) -> None:
        order, numbers = self.order, self.order.numbers
        limit = open_file_limit(len(numbers) + 1024)
        if (room := max(limit - SPARE_FILES, 0)) < len(numbers):
            self.depot.problem(
                f"The open-file limit is {limit:,}, which leaves room for {room:,} chargers in a process. "
                "Raise it (ulimit -n), or use more processes."
            )
        for count, number in enumerate(numbers[:room]):
            due = self.began + order.ramp_up * (number - 1) / order.chargers
            if due > perf_counter() or count % 1000 == 999:
                await asyncio.sleep(due - perf_counter())
            actor = FleetActor(self.depot, order.station(number), self.casting)
            actor.dial(due)
            self.parts[actor] = self.depot.spawn(self._play(actor, number))

    async def _play(self, actor: FleetActor, number: int) -> None:
        await actor.ready()
        if self.scenario is None:
            outlet = actor.outlets[0]
            outlet.plugged = True
            # The golden ratio spreads any number of chargers evenly over the interval.
            charge = actor.start_charge(outlet, actor.station[-20:], None, phase=(number - 1) * _GOLDEN % 1)
            if self.order.flat_out:
                actor.flat_out = charge
                actor.sample_at(outlet, 0)
            return
        header = self.scenario.header
        names = (
            header.seed if self.order.seed is None else self.order.seed,
            header.locale,
            self.scale,
            number,
        )
        player = self.players[actor] = FleetPlayer(
            actor, self.scenario.file, names, self.depot.epoch + self.began
        )
        outcome = await self._attempt(player, self.scenario.steps)
        self.depot.tally.events[f"scenarios {outcome}"] += 1

    async def _attempt(self, player: FleetPlayer, cues: tuple[Cue, ...]) -> str:
        try:
            await player.play(cues)
        except BadInput as error:
            self.depot.problem(str(error))
            return "broken"
        except Unmet as unmet:
            recent = list(player.actor.talk.recent)
            self.depot.findings.report(
                STEP_MET,
                self.depot.mask(f"{unmet} ({player.file}, line {unmet.step_line})"),
                line=unmet.line,
                party="cs",
                station=player.actor.station,
                kind=str(unmet.step_line),
                context=lambda: [excerpt(frame) for frame in recent],
            )
            return "unmet"
        return "finished"

    async def _leave(self, actor: FleetActor) -> None:
        self.parts[actor].cancel()
        await asyncio.wait([self.parts[actor]])
        if self.scenario and (player := self.players.get(actor)):
            for cue in self.scenario.cleanup:
                await self._attempt(player, (cue,))
        await actor.leave()
