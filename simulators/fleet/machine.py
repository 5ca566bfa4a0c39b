"""What the machine allows a shard, and how hard the shard works."""

import asyncio
import gc
import sys
import time
from contextlib import suppress
from pathlib import Path

# For the event loop, the pipes and the libraries.
SPARE_FILES = 48


def new_loop() -> asyncio.AbstractEventLoop:
    with suppress(ImportError):
        import uvloop

        return uvloop.new_event_loop()
    return asyncio.new_event_loop()


def open_file_limit(wanted: int) -> int:
    """Raises the limit toward `wanted`, as far as a process may by itself."""
    if sys.platform == "win32":
        return wanted
    import resource

    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if soft == resource.RLIM_INFINITY or soft >= wanted:
        return wanted
    with suppress(ValueError, OSError):
        reachable = wanted if hard == resource.RLIM_INFINITY else min(wanted, hard)
        resource.setrlimit(resource.RLIMIT_NOFILE, (reachable, hard))
    return resource.getrlimit(resource.RLIMIT_NOFILE)[0]


class Collector:
    """Stands in for Python's garbage collector, which would walk all chargers every second or two. With
    10,000, each walk stalls the loop for half a second, and would be measured as latency.
    """

    def __init__(self, chargers: int) -> None:
        self._allowance, self._ended_before = max(2 * chargers, 2000), 0

    def __enter__(self) -> "Collector":
        gc.disable()
        gc.freeze()
        return self

    def collect(self, connections_ended: int) -> None:
        """Looks at each object once. Only old connections leave cycles, so their number asks for more."""
        if connections_ended - self._ended_before > self._allowance:
            self._ended_before = connections_ended
            gc.unfreeze()
            gc.collect()
        else:
            gc.collect(0)
        gc.freeze()

    def __exit__(self, *_: object) -> None:
        gc.unfreeze()
        gc.enable()


def effort() -> tuple[float, float]:
    """The seconds that this thread has run, and those that it has run or waited for a core."""
    cpu, waited = time.thread_time(), 0.0
    # Only Linux tells the wait. Without it, a shard on a crowded machine looks idle.
    with suppress(OSError, ValueError, IndexError):
        waited = int(Path("/proc/thread-self/schedstat").read_bytes().split()[1]) / 1e9
    return cpu, cpu + waited
