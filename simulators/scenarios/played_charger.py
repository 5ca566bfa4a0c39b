"""The full simulated charger, as the actor of a scenario."""

import asyncio
from collections.abc import Awaitable, Callable
from typing import Any

from websockets.asyncio.client import ClientConnection

from chargeproof.model.errors import BadInput, CouldNotTest
from chargeproof.model.evidence import Closure, Handshake
from chargeproof.model.text import counted
from chargeproof.protocols.ocpp16.frames import SUBPROTOCOL
from chargeproof.simulators.charger.outbox import Letter
from chargeproof.simulators.charger.power import arriving
from chargeproof.simulators.charger.site import controls
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.controls import operate
from chargeproof.simulators.faults import replace
from chargeproof.simulators.ocpp.dial import station_in
from chargeproof.simulators.ocpp.link import Link
from chargeproof.simulators.scenarios.document import Mistake
from chargeproof.simulators.scenarios.recorded import Recorded
from chargeproof.simulators.scenarios.role import Stage
from chargeproof.simulators.scenarios.steps import Unmet


class PlayedCharger(Recorded):
    def __init__(self, stage: Stage, charger: SimulatedCharger, faulty: bool) -> None:
        super().__init__(stage, "cs", charger.changes)
        self.charger, self.faulty, self.station = charger, faulty, station_in(charger.uplink.url)
        self._cut_off = False
        self._socket: ClientConnection | None = None
        charger.uplink.tap = self._tap
        charger.on_log = lambda text: self.changes.notify()
        self._given_up: Unmet | None = None
        replace(charger.uplink, "connect", self._connect)
        replace(charger.outbox, "settle", self._letter_settled)

    @property
    def link(self) -> Link | None:
        link = self.charger.uplink.link
        return link if link and link.alive else None

    def _tap(self, sender: str, text: str, *, provoked: bool, binary: bool) -> None:
        provoked |= self.faulty and sender == "cp"
        self.frame(self.station, sender, text, provoked=provoked, binary=binary)

    async def _connect(self, connect: Callable[[], Awaitable[ClientConnection]]) -> ClientConnection:
        self._judge_closure()
        await self.changes.until(lambda: not self._cut_off)
        socket = self._socket = await connect()
        self.opened(self.station, Handshake(f"/{self.station}", (SUBPROTOCOL,), socket.subprotocol))
        return socket

    def _letter_settled(self, settle: Callable[[Letter], None], letter: Letter) -> None:
        # No central system has to know a vendor's DataTransfer.
        if letter.attempts and letter.answer is None and letter.action != "DataTransfer" and not self.faulty:
            problem = f"{counted(letter.attempts, 'attempt')} got an error, or no valid answer"
            self._given_up = self._given_up or Unmet(
                f"{letter.action} is confirmed", problem, self.stage.journal.lines
            )
        settle(letter)

    def _judge_closure(self) -> None:
        socket, self._socket = self._socket, None
        if socket and (ours := socket.protocol.close_sent) and not socket.protocol.close_rcvd_then_sent:
            self.closed(self.station, Closure(ours.code, ours.reason))

    async def ready(self) -> None:
        if not await self.changes.until(lambda: self.charger.online, self.timeout):
            state = self.charger.uplink.registration or "not answered"
            raise Unmet("BootNotification is Accepted", f"it is still {state} after {self.timeout:g} s")
        await self.settle()

    async def settle(self) -> None:
        """Lets the charger say all that it has to say, so that the next step cannot overtake it."""
        letters = self.charger.outbox.letters
        await asyncio.sleep(0)
        while letters and not self._cut_off and self.charger.powered:
            first = letters[0]
            try:
                await asyncio.wait_for(first.settled.wait(), self.timeout)
            except TimeoutError:
                raise Unmet(f"{first.action} is confirmed", f"it was not within {self.timeout:g} s") from None
        unmet, self._given_up = self._given_up, None
        if unmet:
            raise unmet
        await super().settle()

    async def plug_in(self, connector: int, tag: str | None, soc: float | None) -> None:
        vehicle, outlet = arriving(self.charger.hardware, tag), self.charger.connectors[connector]
        tag, vehicle.tag, vehicle.soc = tag or vehicle.tag, None, vehicle.soc if soc is None else soc
        # Attached with its tag, it would be identified in the background.
        outlet.attach(vehicle)
        vehicle.tag = tag if self.charger.hardware.for_buses else None
        if tag and not outlet.charge:
            try:
                await asyncio.wait_for(outlet.identify(tag), self.timeout)
            except TimeoutError:
                raise Unmet("Authorize is answered", f"no answer within {self.timeout:g} s") from None
        await self.settle()

    async def stop(self, connector: int) -> None:
        await self.do("stop-from-vehicle", {"connector": connector})

    async def unplug(self, connector: int) -> None:
        await self.do("disconnect-vehicle", {"connector": connector})

    async def do(self, action: str, arguments: dict[str, Any]) -> None:
        try:
            await operate(controls(self.charger), action, arguments)
        except (BadInput, CouldNotTest) as error:
            raise Mistake(str(error)) from None
        await self.settle()

    async def reboot(self) -> None:
        before = self.connections
        self.charger.restart("PowerLoss")
        if not self._cut_off:
            await self.changes.until(lambda: self.connections > before, self.timeout)
            await self.connected()
            await self.ready()

    def lose_link(self) -> None:
        self._cut_off = True
        if self.link:
            self.link.cut()

    async def restore_link(self) -> None:
        self._cut_off = False
        self.changes.notify()
        await self.connected()
        await self.ready()

    async def leave(self) -> None:
        self._judge_closure()
        self._cut_off = True
        self.finish()
        if self.link:
            await self.link.close()
