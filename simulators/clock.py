"""One clock for simulators and cases, which can run faster than the world's."""

import asyncio
import selectors
import sys
import time
from collections.abc import Callable
from typing import Any

# Linux delivers on loopback before `send` returns. Elsewhere a packet needs a moment.
_DELIVERY_SECONDS = 0 if sys.platform == "linux" else 0.002
# With short steps, a packet that the kernel holds back cannot cost a whole timeout.
_LONGEST_STEP = 1.0
_POLLS = 20


class _SkippingSelector(selectors.DefaultSelector):
    """Where the loop would wait for its next timer, this moves the clock instead."""

    elapsed = 0.0
    threads = 0
    _just_busy = False

    def select(self, timeout: float | None = None) -> list[tuple[selectors.SelectorKey, int]]:
        if timeout is None or timeout == 0 or self.threads:
            self._just_busy = True
            return super().select(None if timeout else timeout)
        for _ in range(_POLLS):
            if ready := super().select(_DELIVERY_SECONDS if self._just_busy else 0):
                return ready
            self._just_busy = False
        self.elapsed += min(timeout, _LONGEST_STEP)
        return []


class VirtualLoop(asyncio.SelectorEventLoop):
    """Skips the time in which nothing happens. Both ends of every socket must run on this loop.

    looptime does the same, but installing it breaks every pytest run that lacks pytest-asyncio.
    """

    def __init__(self) -> None:
        self.epoch = time.time()
        self._skipping = _SkippingSelector()
        super().__init__(self._skipping)
        # Timers that rounding leaves a hair in the future must count as due, even after years.
        self._clock_resolution = 1e-6

    def time(self) -> float:
        return self._skipping.elapsed

    def run_in_executor(self, executor: Any, func: Callable[..., Any], *args: Any) -> asyncio.Future[Any]:  # type: ignore[override]
        """The clock stands still while a thread works."""
        future = super().run_in_executor(executor, func, *args)
        self._skipping.threads += 1
        future.add_done_callback(self._thread_ended)
        return future

    def _thread_ended(self, future: object) -> None:
        self._skipping.threads -= 1

    async def shutdown_default_executor(self, *timeout: Any) -> None:
        # Python 3.12 passes a timeout, which would run out at once.
        await super().shutdown_default_executor()


def now() -> float:
    """Seconds since 1970."""
    try:
        loop = asyncio.get_running_loop()
    except RuntimeError:
        return time.time()
    return loop.epoch + loop.time() if isinstance(loop, VirtualLoop) else time.time()


def runner(virtual: bool) -> asyncio.Runner:
    return asyncio.Runner(loop_factory=VirtualLoop if virtual else None)
