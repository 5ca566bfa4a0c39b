"""Waits for a condition, and keeps background tasks from being lost."""

import asyncio
from collections.abc import Callable, Coroutine
from typing import Any, TypeVar

T = TypeVar("T")


class Changes:
    """Whoever changes some state calls `notify`; whoever needs a state waits with `until`."""

    def __init__(self) -> None:
        self._event = asyncio.Event()

    def notify(self) -> None:
        self._event.set()
        self._event.clear()

    async def until(self, condition: Callable[[], T], seconds: float | None = None) -> T:
        """The condition's first true value, or its false one when the time is up."""
        try:
            async with asyncio.timeout(seconds):
                while not (value := condition()):
                    await self._event.wait()
                return value
        except TimeoutError:
            return condition()

    async def until_changed(self, read: Callable[[], object], seconds: float) -> bool:
        before = read()
        return await self.until(lambda: read() != before, seconds)


class Tasks:
    def __init__(self) -> None:
        self._running: set[asyncio.Task[Any]] = set()

    def spawn(self, work: Coroutine[Any, Any, T]) -> asyncio.Task[T]:
        task = asyncio.create_task(work)
        self._running.add(task)
        task.add_done_callback(self._running.discard)
        return task

    async def cancel(self) -> None:
        others = [task for task in self._running if task is not asyncio.current_task()]
        for task in others:
            task.cancel()
        await asyncio.gather(*others, return_exceptions=True)
