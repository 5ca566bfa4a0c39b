"""One clock for simulators and cases, which can run faster than the world's."""

import asyncio
import sys
import time

import looptime

# Before time jumps, the loop polls its sockets this often. Linux delivers on loopback at once.
_POLLS = 30 if sys.platform == "linux" else 400


class VirtualLoop(looptime.LoopTimeEventLoop, asyncio.SelectorEventLoop):
    """Skips the time in which nothing happens. Both ends of every socket must run on this loop."""

    def __init__(self) -> None:
        super().__init__()
        self.setup_looptime(noop_cycles=_POLLS, _enabled=True)
        self.epoch = time.time()
        self._step()

    def _step(self) -> None:
        # With steps of a second, a packet that the kernel holds back cannot cost a whole timeout.
        self.call_later(1, self._step)


def now() -> float:
    """Seconds since 1970."""
    try:
        loop = asyncio.get_running_loop()
    except RuntimeError:
        return time.time()
    return loop.epoch + loop.time() if isinstance(loop, VirtualLoop) else time.time()


def runner(virtual: bool) -> asyncio.Runner:
    return asyncio.Runner(loop_factory=VirtualLoop if virtual else None)
