"""The role `central-system`: chargeproof is the central system, and the charger is judged."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any, Literal

from pydantic import Field

from chargeproof.model.errors import CouldNotTest
from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.simulators.central_system.server import CentralSystem
from chargeproof.simulators.charger.faults.catalogue import CATALOGUE
from chargeproof.simulators.charger.hardware import HARDWARE
from chargeproof.simulators.charger.site import controls
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.network import parse_address
from chargeproof.simulators.ocpp.link import Link, Refuse
from chargeproof.simulators.scenarios import ocpp
from chargeproof.simulators.scenarios.document import Mistake
from chargeproof.simulators.scenarios.recorded import Recorded
from chargeproof.simulators.scenarios.role import Role, Stage
from chargeproof.simulators.scenarios.site import SiteAction
from chargeproof.simulators.scenarios.steps import Keys, Player, Step
from chargeproof.simulators.waiting import Changes

# A charger that was up before us sends no boot, and one that is booting must not be called yet.
QUIET_SECONDS = 2


class Setup(Keys):
    station: str | None = None
    """The only station that is let in. By default, the first to come."""
    heartbeat_interval: int = Field(300, ge=1, le=86_400)
    hardware: Literal["bus", "socket", "basic"] = "socket"
    """The charger that --simulate starts."""


class PlayedCentralSystem(Recorded):
    def __init__(self, stage: Stage, setup: Setup) -> None:
        super().__init__(stage, "cp", Changes())
        self.central = CentralSystem(
            None, self, station=setup.station, only_one=True, password=stage.password
        )
        self.central.backend.heartbeat_interval = setup.heartbeat_interval
        self.refusal = ""
        self.answering_wrongly = False

    @property
    def link(self) -> Link | None:
        link = self.central.links.get(self.station)
        return link if link and link.alive else None

    def turned_away(self, cause: str) -> None:
        self.refusal = f" Turned away: {cause}."

    def frame(self, station: str, sender: str, text: str, *, provoked: bool, binary: bool) -> None:
        wrong, self.answering_wrongly = self.answering_wrongly, False
        super().frame(station, sender, text, provoked=provoked or wrong, binary=binary)

    async def ready(self) -> None:
        # The statuses of the boot must not pass for the effect of the first step.
        for _ in range(200):
            reported = self.judge.conversation(self.station).station.statuses.keys() - {0}
            quiet = QUIET_SECONDS / 4 if reported else QUIET_SECONDS
            if not await self.changes.until_changed(lambda: self.stage.journal.lines, quiet):
                break

    def lose_link(self) -> None:
        self.central.reachable = False
        if self.link:
            self.link.cut()

    async def restore_link(self) -> None:
        self.central.reachable = True
        await self.connected()


class Answer(Step):
    """Sets how calls of one action are answered from now on. With only `to`, as usual again."""

    word, short, acts = "answer", "to", False
    to: str
    payload: Payload | None = Field(None, alias="with")
    error: str | None = None
    """The code of a CALLERROR."""
    silent: bool = False
    times: int | None = Field(None, ge=1)
    """After this many, as usual again."""
    wrong_on_purpose: bool = False

    def check(self, setup: Setup) -> None:
        ocpp.check_action(self.to, "cp", "to")
        if (self.payload is not None) + bool(self.error) + self.silent > 1:
            raise Mistake("Give only one of `with`, `error` and `silent`.")
        if self.payload is not None and not self.wrong_on_purpose:
            ocpp.check_payload(self.to, self.payload, "with", answer=True)

    async def play(self, player: Player[PlayedCentralSystem]) -> None:
        scripts, used = player.actor.central.backend.scripts, 0

        def script(call: Message) -> Payload | None:
            nonlocal used
            used += 1
            if used == self.times:
                del scripts[self.to]
            player.actor.answering_wrongly = bool(self.error) or (self.wrong_on_purpose and not self.silent)
            if self.error:
                raise Refuse(self.error, "As the scenario says")
            return self.payload

        scripts[self.to] = script
        if self.payload is None and not (self.error or self.silent):
            del scripts[self.to]


class Do(SiteAction):
    """Has a person, an adapter or the simulator do something to the charger, such as connect-vehicle."""

    async def play(self, player: Player[PlayedCentralSystem]) -> None:
        await player.actor.stage.act(self.action, self.arguments())


class Send(ocpp.Send):
    __doc__, side = ocpp.Send.__doc__, "cs"


class Expect(ocpp.Expect):
    __doc__, side = ocpp.Expect.__doc__, "cs"


@asynccontextmanager
async def _enter(stage: Stage, setup: Any) -> AsyncIterator[PlayedCentralSystem]:
    actor = PlayedCentralSystem(stage, setup)
    async with AsyncExitStack() as stack:
        address = await stack.enter_async_context(actor.central.serving(parse_address(stage.address or "0")))
        stack.callback(actor.finish)
        if stage.address is None:
            url = f"ws://{address}/{setup.station or 'SIM-0001'}"
            charger = SimulatedCharger(url, HARDWARE[setup.hardware], password=stage.password)
            CATALOGUE.apply(stage.faults, charger)
            stage.controls = controls(charger)
            await stack.enter_async_context(charger.running())
        else:
            stage.say(
                f"Waiting {stage.timeout:g} s for a charger at ws://{address}/{setup.station or 'STATION-ID'}"
            )
        if not await actor.changes.until(lambda: actor.connections, stage.timeout):
            raise CouldNotTest(
                f"No charger connected to ws://{address} within {stage.timeout:g} s.{actor.refusal}"
            )
        yield actor


ROLE = Role(
    name="central-system",
    peer="cp",
    flag="listen",
    profiles=("ocpp16", "tb"),
    setup=Setup,
    steps=(Send, Expect, Answer, Do, ocpp.LoseLink, ocpp.RestoreLink),
    variables=ocpp.VARIABLES,
    enter=_enter,
    peer_faults=CATALOGUE,
)
