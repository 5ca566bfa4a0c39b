"""The light charger as the actor of the role `charger`."""

import asyncio
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from time import perf_counter
from typing import TYPE_CHECKING

from chargeproof.model.errors import BadInput
from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.simulators.charger.hardware import HARDWARE, Hardware
from chargeproof.simulators.fleet import commands
from chargeproof.simulators.fleet.charger import LightCharger
from chargeproof.simulators.fleet.depot import Depot
from chargeproof.simulators.fleet.link import Letter
from chargeproof.simulators.scenarios import ocpp
from chargeproof.simulators.scenarios.steps import Cue, Player, Unmet, walk

if TYPE_CHECKING:
    from chargeproof.simulators.scenarios.scenario import Scenario

KEPT_MESSAGES = 1000


@dataclass(frozen=True)
class Casting:
    """What every charger of the fleet takes from the scenario."""

    sample_interval: float
    hardware: Hardware = HARDWARE["basic"]
    subjects: frozenset[ocpp.Subject] = frozenset()
    refusable: frozenset[str] = frozenset()
    """Actions for which some step expects a CALLERROR."""

    @classmethod
    def of(cls, scenario: "Scenario", scale: float) -> "Casting":
        """Refuses, with its line, what only the full simulator can play."""
        cues, refusal = scenario.steps + scenario.cleanup, scenario.document.refusal
        if scenario.role.name != "charger":
            raise refusal("A fleet plays the role charger.", ("role",))
        if scenario.setup.faults:
            raise refusal("The chargers of a fleet show no faults.", ("setup", "faults"))
        if line := next((cue.line for cue in walk(cues) if cue.step.word == "do"), None):
            raise BadInput(f"{scenario.file}, line {line}: The chargers of a fleet have no step `do`.")
        sends = [cue.step for cue in walk(cues) if isinstance(cue.step, ocpp.Send)]
        return cls(
            scenario.setup.scaled_interval(scale),
            HARDWARE[scenario.setup.hardware],
            ocpp.subjects(cues),
            frozenset(step.action for step in sends if step.error),
        )


class FleetActor(LightCharger):
    def __init__(self, depot: Depot, station: str, casting: Casting) -> None:
        super().__init__(depot, station, casting.hardware, casting.sample_interval)
        self.casting = casting
        self.inbox = ocpp.Inbox(casting.subjects, KEPT_MESSAGES)
        self._due = 0.0
        self._change: asyncio.Future[None] | None = None

    @property
    def timeout(self) -> float:
        return self.depot.order.timeout

    def on_call(self, call: Message) -> None:
        self.inbox.add(call)
        commands.answer(self, call)

    def on_answer(self, answer: Message) -> None:
        if (False, answer.action) in self.casting.subjects:
            # Its call is many times its size.
            self.inbox.add(replace(answer, call=None))

    def changed(self) -> None:
        if self._change and not self._change.done():
            self._change.set_result(None)

    async def _until(self, holds: Callable[[], object]) -> None:
        while not holds():
            self._change = self.depot.loop.create_future()
            await self._change

    async def ready(self) -> None:
        """There is no limit: the link counts each failure, and the end of the run ends the wait."""
        await self._until(lambda: self.cut_off or (self.wire and self.accepted))
        await self.settle()

    async def settle(self) -> None:
        """Waits for the calls that are queued now. Readings that come due meanwhile could go on for ever."""
        last = self.letters[-1] if self.letters else self.flying
        if last and not self.cut_off:
            await self._outcome(last)

    def _outcome(self, letter: Letter) -> asyncio.Future[Message | None]:
        outcome: asyncio.Future[Message | None] = self.depot.loop.create_future()
        earlier = letter.then

        def then(answer: Message | None) -> None:
            if earlier:
                earlier(answer)
            if not outcome.done():
                outcome.set_result(answer)

        letter.then = then
        return outcome

    async def _ask(self, letter: Letter) -> Message | None:
        outcome = self._outcome(letter)
        self.post(letter)
        return await outcome

    def begin(self, late: float) -> None:
        self.inbox.messages.clear()
        self._due = perf_counter() - late

    def variable(self, name: str) -> object:
        if name == "transaction" and self.transaction is None:
            raise Unmet("a transaction has begun", "none has")
        return self.transaction if name == "transaction" else self.station

    async def call(self, action: str, payload: Payload, provoked: bool) -> Message | None:
        if not provoked:
            # Among thousands of draws of made-up data, one may not fit.
            ocpp.check_payload(action, payload, "payload")
        if self.cut_off:
            raise Unmet("the charger is connected", "its link is down after lose-link")
        await self._until(lambda: self.wire and self.accepted)
        refusable = action in self.casting.refusable
        letter = Letter(action, payload.copy, self._due, provoked=provoked, may_be_refused=refusable)
        answer = await self._ask(letter)
        if answer is None and not self.wire:
            raise Unmet(f"{action} is answered", "the connection ended")
        return answer

    async def plug_in(self, connector: int, tag: str | None, soc: float | None) -> None:
        outlet = self.outlets[connector - 1]
        outlet.plugged, outlet.finished = True, False
        self.report(outlet, self._due)
        tag = tag or (self.station[-17:] if self.hardware.for_buses else None)
        if outlet.permit:
            self.start_charge(outlet, outlet.permit, None)
        authorized = tag and outlet.operative and not outlet.charge and await self._authorized(tag)
        # A remote start may have come in the meantime.
        if tag and authorized and not outlet.charge:
            self.start_charge(outlet, tag, None)
        await self.settle()

    async def _authorized(self, tag: str) -> bool:
        if not (self.wire and self.accepted):
            return True
        answer = await self._ask(Letter("Authorize", {"idTag": tag}.copy, None))
        if not (answer and answer.valid):
            return False
        accepted: bool = answer.payload["idTagInfo"]["status"] == "Accepted"
        self.depot.tally.events["tags refused"] += not accepted
        return accepted

    async def stop(self, connector: int) -> None:
        self.stop_charge(self.outlets[connector - 1], "Local", self._due)
        await self.settle()

    async def unplug(self, connector: int) -> None:
        self.outlets[connector - 1].plugged = False
        self.stop_charge(self.outlets[connector - 1], "EVDisconnected", self._due)
        await self.settle()

    async def reboot(self) -> None:
        self.restart("PowerLoss")
        await self.ready()

    def lose_link(self) -> None:
        self.cut_off = True
        self.hang_up(politely=False)

    async def restore_link(self) -> None:
        self.reconnect(self._due)
        await self.ready()

    def reconnect(self, due: float) -> None:
        if self.cut_off:
            self.cut_off = False
            # The outage was ours, so its length is not the central system's latency.
            for letter in self.letters:
                letter.due = due
            self.dial(due)

    async def leave(self) -> None:
        """Ends its charges, so that the central system is left with none open."""
        if self.cut_off and (self.letters or any(outlet.charge for outlet in self.outlets)):
            self.reconnect(perf_counter())
        for outlet in self.outlets:
            outlet.plugged = False
            self.stop_charge(outlet, "Local")
        await self._until(lambda: not (self.flying or self.letters))


class FleetPlayer(Player[FleetActor]):
    async def play(self, cues: Sequence[Cue]) -> None:
        for cue in cues:
            await super().play((cue,))
            self.actor.depot.played.add(id(cue))
