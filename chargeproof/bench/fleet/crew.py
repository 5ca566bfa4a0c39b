"""The processes that carry the shards of a fleet."""

import multiprocessing
import os
import signal
from collections.abc import Iterator, Sequence
from contextlib import suppress
from multiprocessing.connection import wait
from typing import Any, Protocol

from chargeproof.model.errors import CouldNotTest
from chargeproof.model.profile import Profile
from chargeproof.simulators.fleet.order import Order
from chargeproof.simulators.fleet.shard import run_shard
from chargeproof.simulators.fleet.tally import Report

POLL_SECONDS = 0.2


class Crew(Protocol):
    names: list[str]
    """One for each shard that it can carry."""

    def start(self, orders: Sequence[Order], profile: Profile) -> None: ...

    def tell(self, word: str) -> None:
        """`go`, and later perhaps `stop`."""

    def receive(self) -> tuple[list[Report], dict[int, str]]:
        """Waits briefly. Gives the new reports, and the shards that have ended, each with the cause."""

    def close(self) -> None: ...


def cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    # Windows cannot wait on more pipes at once.
    return min(os.cpu_count() or 1, 60)


def _work(order: Order, profile: Profile, pipe: Any) -> None:
    # The parent decides how the run ends. If it dies, the end of the pipe stops this process.
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, signal.SIG_IGN)

    def words() -> Iterator[str]:
        with suppress(EOFError, OSError):
            while True:
                yield pipe.recv()

    def send(report: Report) -> None:
        with suppress(OSError):
            pipe.send(report)

    run_shard(order, profile, send, words())


class Processes:
    def __init__(self, count: int) -> None:
        self.names = [f"process {number + 1}" for number in range(count)]
        self._pipes: dict[Any, int] = {}
        self._processes: list[multiprocessing.process.BaseProcess] = []

    def start(self, orders: Sequence[Order], profile: Profile) -> None:
        context = multiprocessing.get_context("spawn")
        # A child inherits this, so Ctrl-C cannot break into its imports.
        handler = signal.signal(signal.SIGINT, signal.SIG_IGN)
        try:
            for order in orders:
                ours, theirs = context.Pipe()
                process = context.Process(target=_work, args=(order, profile, theirs), daemon=True)
                process.start()
                theirs.close()
                self._pipes[ours] = order.shard
                self._processes.append(process)
        except OSError as error:
            raise CouldNotTest(f"Cannot start {len(orders)} processes: {error.strerror}.") from None
        finally:
            signal.signal(signal.SIGINT, handler)

    def tell(self, word: str) -> None:
        for pipe in self._pipes:
            with suppress(OSError):
                pipe.send(word)

    def receive(self) -> tuple[list[Report], dict[int, str]]:
        reports, ended = [], {}
        ready: list[Any] = wait(list(self._pipes), POLL_SECONDS)
        for pipe in ready:
            try:
                reports.append(pipe.recv())
            except (EOFError, OSError):
                ended[self._pipes.pop(pipe)] = "it died"
        return reports, ended

    def close(self) -> None:
        for process in self._processes:
            process.kill()
            process.join()
