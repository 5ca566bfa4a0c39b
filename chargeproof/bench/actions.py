"""Actions are what only the outside world can do. Four drivers share one interface."""

import asyncio
import sys
import threading
from collections.abc import Awaitable, Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, Protocol, TextIO

import aiohttp
import orjson

from chargeproof.model.errors import BadInput, CouldNotTest
from chargeproof.model.text import printable, shorten
from chargeproof.simulators.controls import Controls, operate

Effect = Callable[[], Awaitable[object]]
"""Returns once the action's effect has been seen on the wire."""

UNSUPPORTED_EXIT = 3


@dataclass(frozen=True)
class Action:
    name: str
    instruction: str
    """For a person. It may name the action's arguments in braces."""


class Unsupported(CouldNotTest):
    """The action was certainly not done."""


class Driver(Protocol):
    async def perform(self, action: Action, arguments: dict[str, Any], effect: Effect | None) -> None:
        """Raises CouldNotTest if the action was not done."""


class NoDriver:
    async def perform(self, action: Action, arguments: dict[str, Any], effect: Effect | None) -> None:
        raise Unsupported(
            f"Nobody is there for the action {action.name}. Give --actions prompt, or an adapter."
        )


@dataclass
class SimulatorDriver:
    controls: Controls

    async def perform(self, action: Action, arguments: dict[str, Any], effect: Effect | None) -> None:
        try:
            await operate(self.controls, action.name, arguments)
        except (BadInput, CouldNotTest) as error:
            raise Unsupported(f"The simulator refused {action.name}: {error}") from None


@dataclass
class HttpDriver:
    url: str
    timeout: float

    async def perform(self, action: Action, arguments: dict[str, Any], effect: Effect | None) -> None:
        try:
            async with (
                aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(self.timeout)) as session,
                session.post(
                    f"{self.url.rstrip('/')}/{action.name}", json=arguments, allow_redirects=False
                ) as response,
            ):
                status, body = response.status, (await response.content.read(200)).decode(errors="replace")
        except aiohttp.ClientConnectorError as error:
            raise Unsupported(f"The action adapter cannot be reached: {error.strerror}.") from None
        except (aiohttp.ClientError, TimeoutError) as error:
            raise CouldNotTest(
                f"The adapter did not finish {action.name}: {str(error) or 'no answer in time'}."
            ) from None
        if status in (404, 405, 501):
            raise Unsupported(f"The adapter does not offer the action {action.name} (HTTP {status}).")
        if not 200 <= status < 300:
            raise CouldNotTest(f"The adapter failed at {action.name} with HTTP {status}: {printable(body)}")


@dataclass
class CommandDriver:
    """No shell is involved, and the arguments go as JSON on standard input, so a device's text stays text."""

    command: Sequence[str]
    timeout: float

    async def perform(self, action: Action, arguments: dict[str, Any], effect: Effect | None) -> None:
        pipe, nowhere = asyncio.subprocess.PIPE, asyncio.subprocess.DEVNULL
        try:
            process = await asyncio.create_subprocess_exec(
                *self.command, action.name, stdin=pipe, stdout=nowhere, stderr=pipe
            )
        except OSError as error:
            raise Unsupported(f"Cannot run {self.command[0]}: {error.strerror}.") from None
        try:
            _, said = await asyncio.wait_for(process.communicate(orjson.dumps(arguments)), self.timeout)
        except TimeoutError:
            raise CouldNotTest(
                f"The adapter did not finish {action.name} within {self.timeout:g} s."
            ) from None
        finally:
            if process.returncode is None:
                process.kill()
        if process.returncode == UNSUPPORTED_EXIT:
            raise Unsupported(f"The adapter does not offer the action {action.name}.")
        if process.returncode:
            cause = shorten(printable(said.decode(errors="replace").strip()[-200:]))
            raise CouldNotTest(
                f"The adapter failed at {action.name} with exit code {process.returncode}: {cause}"
            )


class PromptDriver:
    def __init__(self, ask: Callable[[str], None], timeout: float, keyboard: TextIO | None = None) -> None:
        self.ask, self.timeout, self.keyboard = ask, timeout, keyboard or sys.stdin
        self.never: set[str] = set()
        self.gone = ""
        self._lines: asyncio.Queue[str] | None = None

    def _typed(self) -> asyncio.Queue[str]:
        if self._lines is None:
            lines = self._lines = asyncio.Queue()
            loop = asyncio.get_running_loop()

            def read() -> None:
                with suppress(RuntimeError):
                    with suppress(OSError, ValueError):
                        for line in iter(self.keyboard.readline, ""):
                            loop.call_soon_threadsafe(lines.put_nowait, line)
                    loop.call_soon_threadsafe(lines.put_nowait, "")

            threading.Thread(target=read, daemon=True).start()
        # A person who pressed Enter after the wire had answered must not confirm the next step with it.
        while self.keyboard.isatty() and not self._lines.empty():
            if not self._lines.get_nowait():
                self.gone = "standard input has ended"
        return self._lines

    async def perform(self, action: Action, arguments: dict[str, Any], effect: Effect | None) -> None:
        lines = self._typed()
        if action.name in self.never or self.gone:
            raise Unsupported(
                f"The action {action.name} was skipped: {self.gone or 'the tester skips it always'}."
            )
        shown = {name: printable(v) if isinstance(v, str) else v for name, v in arguments.items()}
        goes_on = "The run goes on when it sees the effect. " if effect else ""
        self.ask(
            f"{action.instruction.format(**shown)}\n{goes_on}Enter: done. s: skip. a: always skip "
            "this action."
        )
        reply = asyncio.ensure_future(self._reply(lines))
        waits: list[asyncio.Future[Any]] = [reply, *([asyncio.ensure_future(effect())] if effect else [])]
        try:
            done, _ = await asyncio.wait(waits, timeout=self.timeout, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for wait in waits:
                wait.cancel()
        if not done:
            raise CouldNotTest(f"Nobody did the action {action.name} within {self.timeout:g} s.")
        if done == {reply} and reply.result() != "done":
            if reply.result() == "always":
                self.never.add(action.name)
            raise Unsupported(f"The action {action.name} was skipped{': ' + self.gone if self.gone else ''}.")

    async def _reply(self, lines: asyncio.Queue[str]) -> str:
        meanings = {"": "done", "s": "skip", "skip": "skip", "a": "always"}
        while line := await lines.get():
            if meaning := meanings.get(line.strip().lower()):
                return meaning
            self.ask("Press Enter when it is done, or type s or a and then Enter.")
        self.gone = "standard input has ended"
        return "skip"
