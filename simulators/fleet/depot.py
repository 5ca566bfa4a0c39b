"""What all chargers of one shard share."""

import asyncio
import ssl
import time
from collections.abc import Coroutine
from itertools import count
from traceback import extract_tb
from typing import Any

from picows import WSError

from chargeproof.model.profile import Profile
from chargeproof.model.secrets import Masker
from chargeproof.simulators.fleet.judging import FleetFindings, ended_transactions_kept, fleet_judge
from chargeproof.simulators.fleet.order import Order
from chargeproof.simulators.fleet.tally import Tally
from chargeproof.simulators.fleet.wire import Outgoing
from chargeproof.simulators.waiting import Tasks

MAX_PROBLEMS = 10


class Depot:
    def __init__(self, order: Order, profile: Profile) -> None:
        self.order, self.loop, self.tasks = order, asyncio.get_running_loop(), Tasks()
        self.findings = FleetFindings(profile)
        self.judge = fleet_judge(self.findings, len(order.numbers))
        self.ended_kept = ended_transactions_kept(len(order.numbers))
        self.mask = Masker([order.password] if order.password else [])
        secure = order.url.lower().startswith("wss")
        self.tls = ssl.create_default_context(cadata=order.authority) if secure else None
        self.tally, self.outgoing = Tally(), Outgoing()
        self.connected = self.dials = 0
        self.closing = 0.0
        """When the run ended, once it has."""
        self.problems: set[str] = set()
        self.played: set[int] = set()
        """The identities of the cues that some charger got through."""
        self.epoch = time.time() - time.perf_counter()
        """Latencies need a clock that is never set. This turns its readings into dates."""
        # A central system may remember ids from an earlier run.
        self.ids = count(time.time_ns() // 1000)
        self.loop.set_exception_handler(lambda loop, context: self._fault(context.get("exception")))

    def problem(self, text: str) -> None:
        """Why the run cannot pass, through no fault of the central system."""
        if len(self.problems) < MAX_PROBLEMS:
            self.problems.add(self.mask(text)[:400])

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        task = self.tasks.spawn(work)
        task.add_done_callback(self._task_ended)
        return task

    def _task_ended(self, task: asyncio.Task[None]) -> None:
        if not task.cancelled():
            self._fault(task.exception())

    def _fault(self, error: BaseException | None) -> None:
        """What goes wrong on a socket is counted by its link."""
        if error and not isinstance(error, OSError | WSError):
            place = "".join(f" in {frame.name}" for frame in extract_tb(error.__traceback__)[-1:])
            self.problem(f"A fault in chargeproof itself: {type(error).__name__}{place}: {error}")
