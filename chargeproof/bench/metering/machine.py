"""A Hypothesis state machine over grant, read, revoke, terminate, move and time, against any adapter.

`Steps` acts and keeps its own account of who may read what. Hypothesis only chooses the order.
"""

import asyncio
import queue
import threading
from collections import Counter
from collections.abc import Awaitable, Callable, Coroutine
from dataclasses import dataclass
from functools import partial
from typing import Any

import hypothesis
from hypothesis import strategies as st
from hypothesis.stateful import (
    RuleBasedStateMachine,
    initialize,
    precondition,
    rule,
    run_state_machine_as_test,
)

from chargeproof.bench.expect import Failed, require
from chargeproof.bench.metering.facility import Facility, answered, eventually
from chargeproof.model.errors import CouldNotTest
from chargeproof.protocols.metering import objects as o
from chargeproof.simulators.clock import now

STEPS = 8
Reads = Counter[tuple[str, bool]]
"""By who read, and whether under a permission."""
Work = Callable[[], Coroutine[Any, Any, None]]


@dataclass
class Held:
    permission: o.Permission
    expires: float
    ended: str = ""


class Steps:
    def __init__(self, facility: Facility, moves: bool) -> None:
        self.facility, self.moves = facility, moves
        self.held: list[Held] = []
        self.history: list[str] = []
        self.taken: Counter[str] = Counter()
        self.reads: Reads = Counter()
        self.logged_before: Reads = Counter()

    async def _logged(self) -> Reads:
        log = await answered(self.facility.api.access_log(self.facility.customer), "the access log")
        return Counter((entry.accessor, bool(entry.permission)) for entry in log)

    async def begin(self) -> None:
        self.held, self.history, self.reads = [], [], Counter()
        self.logged_before = await self._logged()

    async def _fetch(self, held: Held, request: o.DataRequest) -> o.SharedData | None:
        """What was given on the strength of this permission."""
        shared = await self.facility.shared(held.permission, request)
        self.reads[self.facility.party.name, True] += shared is not None
        self.facility.require_inside(shared, self.facility.request())
        # An administrator may pick any active permission of the party, whichever one the request names.
        others = [one.permission.id for one in self.held if not one.ended]
        if shared and held.ended and others and shared.permission in (None, *others):
            return None
        return shared

    async def _end(self, ending: list[Held], why: str) -> None:
        for held in ending:
            held.ended = held.ended or why

        async def stopped() -> bool:
            return not any([await self._fetch(held, self.facility.request()) for held in ending])

        await eventually(stopped, self.facility.settings.grace)

    async def grant(self, short: bool) -> None:
        facility = self.facility
        lifetime = facility.settings.lifetime if short else 7 * 86_400
        expires = now() + lifetime
        permission = await facility.grant(lifetime=lifetime)
        self.held.append(Held(permission, expires))
        self.reads[facility.party.name, True] += 1

    async def _active(self, which: int) -> Held:
        """With none left it grants one, or most steps after a first ending would try nothing."""
        soon = now() + self.facility.settings.lifetime / 2
        if active := [one for one in self.held if not one.ended and one.expires > soon]:
            return active[which % len(active)]
        await self.take("grant", False)
        return self.held[-1]

    async def read_beyond(self, which: int) -> None:
        facility, held = self.facility, await self._active(which)
        for request in (
            facility.request(facility.other_point),
            facility.request(start=facility.start - facility.span, end=facility.end + facility.span),
            facility.request(direction="both"),
            facility.request(product=o.REACTIVE_ENERGY),
        ):
            await self._fetch(held, request)

    async def read_as_stranger(self, which: int) -> None:
        facility, held = self.facility, self.held[which % len(self.held)]
        facility.require_none(
            await facility.shared(held.permission, party=facility.other_party), "for another party"
        )
        facility.require_none(await facility.shared(None, party=facility.other_party), "without a permission")

    async def read_unaccepted(self) -> None:
        facility = self.facility
        # For a period that no other permission of the sequence covers.
        request = facility.request(start=facility.end, end=facility.end + facility.span)
        reference = await answered(
            facility.api.propose(facility.party, facility.proposal(request)), "a reference"
        )
        shared = await facility.shared(reference, request)
        facility.require_none(shared, "before the customer accepts")

    async def read_as_customer(self) -> None:
        await self.facility.own()
        self.reads[self.facility.customer.name, False] += 1
        await self.facility.require_own_withheld(self.facility.other_point, "of another customer's point")

    async def _end_by(self, act: Callable[[o.Permission], Awaitable[None]], which: int, why: str) -> None:
        held = await self._active(which)
        await act(held.permission)
        await self._end([held], why)

    async def revoke(self, which: int) -> None:
        await self._end_by(self.facility.revoke, which, "after the revocation")

    async def terminate(self, which: int) -> None:
        await self._end_by(self.facility.terminate, which, "after the termination")

    async def move(self) -> None:
        """Out and in again: a permission must not come back with the customer."""
        await self.facility.move_out()
        await self._end(self.held, "after the move")
        await self.facility.move_in()

    async def wait(self, lifetimes: float) -> None:
        await asyncio.sleep(lifetimes * self.facility.settings.lifetime + 1)

    async def hold_invariant(self) -> None:
        """Data flows under every active permission, and under no other."""
        await self._end(
            [one for one in self.held if not one.ended and now() > one.expires + 1], "after expiry"
        )
        for held in self.held:
            shared = await self._fetch(held, self.facility.request())
            if held.ended:
                self.facility.require_none(shared, held.ended)
            else:
                require(shared or now() > held.expires - 1, "data under an active permission", "none")

    async def finish(self) -> None:
        missing: Reads = Counter()

        async def complete() -> bool:
            nonlocal missing
            missing = self.reads - (await self._logged() - self.logged_before)
            return not missing

        await eventually(complete, self.facility.settings.grace)
        for (who, permission), count in missing.items():
            got = f"{count} of {self.reads[who, permission]} reads by {who} are missing"
            raise Failed("every access in the log", got, covers=["MD.access-log"])
        await self.facility.bench.undo.run()

    async def take(self, name: str, *arguments: object) -> None:
        self.taken[name] += 1
        self.history.append(f"{name}({', '.join(map(str, arguments))})")
        await getattr(self, name)(*arguments)
        await self.hold_invariant()


class _Abandoned(BaseException):
    """Ends Hypothesis at once. It would replay a failure, and a live administrator cannot be wound back."""


def _machine(steps: Steps, do: Callable[[Work], None]) -> type[RuleBasedStateMachine]:
    which = st.sampled_from(range(4))

    def take(name: str, *arguments: object) -> None:
        do(partial(steps.take, name, *arguments))

    class Machine(RuleBasedStateMachine):
        @initialize(short=st.booleans())
        def begin(self, short: bool) -> None:
            do(steps.begin)
            take("grant", short)

        @rule(short=st.booleans())
        def grant(self, short: bool) -> None:
            take("grant", short)

        @rule(which=which)
        def read(self, which: int) -> None:
            take("read_beyond", which)
            take("read_as_stranger", which)

        @rule()
        def read_with_no_permission(self) -> None:
            take("read_as_customer")
            take("read_unaccepted")

        @rule(which=which)
        def revoke(self, which: int) -> None:
            take("revoke", which)

        @rule(which=which)
        def terminate(self, which: int) -> None:
            take("terminate", which)

        @precondition(lambda _: steps.moves and not all(one.ended for one in steps.held))
        @rule()
        def move(self) -> None:
            take("move")

        @rule(lifetimes=st.sampled_from([1, 0.3]))
        def wait(self, lifetimes: float) -> None:
            take("wait", lifetimes)

        def teardown(self) -> None:
            do(steps.finish)

    return Machine


async def explore(facility: Facility, moves: bool) -> None:
    """Raises Failed with the steps that led there.

    Hypothesis cannot await, so it runs in a thread that hands each step to this task. The two take turns,
    and the loop stands still meanwhile, so virtual time does not run on while Hypothesis thinks.
    """
    steps, settings = Steps(facility, moves), facility.settings
    asked: queue.SimpleQueue[Work | Exception | None] = queue.SimpleQueue()
    done: queue.SimpleQueue[bool] = queue.SimpleQueue()

    def do(work: Work) -> None:
        asked.put(work)
        if not done.get():
            done.put(False)
            raise _Abandoned

    def choose() -> None:
        options = hypothesis.settings(
            max_examples=settings.sequences,
            stateful_step_count=STEPS,
            database=None,
            deadline=None,
            phases=[hypothesis.Phase.generate],
            suppress_health_check=list(hypothesis.HealthCheck),
        )
        try:
            run_state_machine_as_test(hypothesis.seed(settings.seed)(_machine(steps, do)), settings=options)
        except _Abandoned:
            return
        except Exception as error:
            asked.put(error)
        asked.put(None)

    thread = threading.Thread(target=choose, daemon=True)
    thread.start()
    try:
        while work := asked.get():
            if isinstance(work, Exception):
                raise CouldNotTest(f"Hypothesis stopped with {work!r}.")
            await work()
            done.put(True)
    except Failed as failure:
        found = failure.mismatch
        after = f"{found.received}, after {', '.join(steps.history)}"
        raise Failed(found.expected, after, covers=found.covers or ["MD.2.permission"]) from None
    finally:
        done.put(False)
        thread.join()
    taken = ", ".join(f"{name} {count}" for name, count in sorted(steps.taken.items()))
    facility.bench.journal.note(f"Steps taken: {taken}.")
