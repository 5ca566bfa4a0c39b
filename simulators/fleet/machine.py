"""What the machine allows a shard, and how hard the shard works."""

import asyncio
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


def effort() -> tuple[float, float]:
    """The seconds that this thread has run, and those that it has run or waited for a core."""
    cpu, waited = time.thread_time(), 0.0
    # Only Linux tells the wait. Without it, a shard on a crowded machine looks idle.
    with suppress(OSError, ValueError, IndexError):
        waited = int(Path("/proc/thread-self/schedstat").read_bytes().split()[1]) / 1e9
    return cpu, cpu + waited
