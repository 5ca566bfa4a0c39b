"""The simulators for users' own tests. They run in a thread, so the tests may be plain functions."""

import asyncio
import threading
from collections.abc import Coroutine, Iterable
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from functools import partial
from typing import Any, TypeVar

from chargeproof.model.evidence import Closure, Frame, Handshake
from chargeproof.model.finding import Finding, Findings
from chargeproof.model.profile import load_profile
from chargeproof.model.secrets import Masker
from chargeproof.protocols.ocpp16.frames import ERROR, Message, Payload
from chargeproof.protocols.ocpp16.judge import Judge
from chargeproof.simulators.central_system.server import CentralSystem, Observer
from chargeproof.simulators.charger.faults.catalogue import CATALOGUE
from chargeproof.simulators.charger.hardware import HARDWARE
from chargeproof.simulators.charger.site import controls
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.clock import now
from chargeproof.simulators.controls import operate
from chargeproof.simulators.network import LOOPBACK, Address
from chargeproof.simulators.waiting import Changes

T = TypeVar("T")


class _Peer(Observer):
    def __init__(self, other_party: str, profile: str) -> None:
        self._findings, self._changes, self._mask = Findings(load_profile(profile)), Changes(), Masker()
        self._judge = Judge(self._findings, parties=(other_party,))
        self._answered: list[Message] = []
        self._lines = 0
        self._stack, self._loop = AsyncExitStack(), asyncio.new_event_loop()
        self._thread = threading.Thread(target=self._loop.run_forever, daemon=True)
        self._thread.start()

    def _run(self, work: Coroutine[Any, Any, T]) -> T:
        return asyncio.run_coroutine_threadsafe(work, self._loop).result()

    def _enter(self, context: AbstractAsyncContextManager[T]) -> T:
        return self._run(self._stack.enter_async_context(context))

    def opened(self, station: str, handshake: Handshake) -> None:
        self._judge.opened(station, handshake, self._lines + 1)
        self._changes.notify()

    def closed(self, station: str, closure: Closure) -> None:
        self._judge.closed(station, closure, self._judge.parties[0], self._lines)

    def frame(self, station: str, sender: str, text: str, *, provoked: bool, binary: bool) -> None:
        self._lines += 1
        message = self._judge.see(
            Frame(now(), sender, station, self._mask(text), self._lines, None, provoked, binary)
        )
        if message and message.call:
            self._answered = [*self._answered[-9999:], message.call]
        self._changes.notify()

    def wait_for(self, action: str, timeout: float = 30, **fields: object) -> Payload:
        """The payload of the oldest answered call with these fields that no earlier wait has given."""

        def take() -> Message | None:
            fitting = (
                c
                for c in self._answered
                if c.action == action and all(c.payload.get(k) == v for k, v in fields.items())
            )
            if call := next(fitting, None):
                self._answered.remove(call)
            return call

        if call := self._run(self._changes.until(take, timeout)):
            return call.payload
        raise TimeoutError(f"No {action} with {fields} was answered within {timeout:g} s.")

    @property
    def findings(self) -> list[Finding]:
        """What the rules have found so far in the frames of the other side."""
        return self._findings.all()

    def close(self) -> None:
        self._run(self._stack.aclose())
        self._loop.call_soon_threadsafe(self._loop.stop)
        self._thread.join()
        self._loop.close()


class CentralSystemFixture(_Peer):
    def __init__(self, profile: str = "ocpp16") -> None:
        super().__init__("cp", profile)
        self._central = CentralSystem(observer=self)
        self.url = f"ws://{self._enter(self._central.serving(Address(LOOPBACK, 0)))}"
        """A charger adds a slash and its identity."""

    def call(self, station: str, action: str, /, timeout: float = 30, **payload: Any) -> Payload:
        """The answer's payload. For a CALLERROR, `{"error": code}`."""
        link = self._run(self._changes.until(lambda: self._central.links.get(station), timeout))
        if link is None:
            raise TimeoutError(f"{station} did not connect within {timeout:g} s.")
        answer = self._run(link.call(action, payload, timeout))
        return {"error": answer.code} if answer.kind == ERROR else answer.payload


class ChargerFixture(_Peer):
    def __init__(
        self,
        url: str,
        hardware: str = "bus",
        faults: Iterable[str] = (),
        password: str | None = None,
        profile: str = "ocpp16",
    ) -> None:
        charger = SimulatedCharger(url, HARDWARE[hardware], password=password)
        CATALOGUE.apply(faults, charger)
        super().__init__("cs", profile)
        charger.uplink.tap, self._controls = partial(self.frame, url.rpartition("/")[2]), controls(charger)
        self._enter(charger.running())

    def do(self, action: str, **arguments: Any) -> None:
        """An action of the charger suite, such as `connect-vehicle`."""
        self._run(operate(self._controls, action, arguments))
