"""The role `charger`: chargeproof is a charger, and the central system is judged."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Annotated, Any, Literal, Protocol

from pydantic import AfterValidator, Field

from chargeproof.model.errors import CouldNotTest
from chargeproof.model.text import unknown_choice
from chargeproof.simulators.central_system.backend import Backend
from chargeproof.simulators.central_system.server import CentralSystem
from chargeproof.simulators.charger.faults.catalogue import CATALOGUE
from chargeproof.simulators.charger.hardware import HARDWARE
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.network import LOOPBACK, Address
from chargeproof.simulators.scenarios import ocpp
from chargeproof.simulators.scenarios.document import Mistake
from chargeproof.simulators.scenarios.played_charger import PlayedCharger
from chargeproof.simulators.scenarios.role import Role, Stage
from chargeproof.simulators.scenarios.site import SiteAction, Tag
from chargeproof.simulators.scenarios.steps import Keys, Player, Step
from chargeproof.simulators.scenarios.values import Duration


def _known_fault(name: str) -> str:
    if name not in CATALOGUE.entries:
        raise Mistake(unknown_choice("fault or variant", name, CATALOGUE.entries))
    return name


class Setup(Keys):
    hardware: Literal["bus", "socket", "basic"] = "socket"
    sample_interval: Duration = 60
    """Between MeterValues during a charge, or 0 for none. It is scaled, down to one second."""
    faults: list[Annotated[str, AfterValidator(_known_fault)]] = Field(default_factory=list)
    """Faults or variants that the charger shows."""

    def scaled_interval(self, scale: float) -> int:
        return max(1, round(self.sample_interval / scale)) if self.sample_interval else 0


class Charger(ocpp.Party, Protocol):
    """The full simulator and a fleet's light charger both offer this."""

    async def plug_in(self, connector: int, tag: str | None, soc: float | None) -> None: ...

    async def stop(self, connector: int) -> None: ...

    async def unplug(self, connector: int) -> None: ...

    async def reboot(self) -> None: ...


class _AtConnector(Step):
    short = "connector"
    connector: int = Field(1, ge=1)

    def check(self, setup: Setup) -> None:
        if self.connector > HARDWARE[setup.hardware].connectors:
            raise Mistake(f"The hardware {setup.hardware} has no connector {self.connector}.", "connector")


class PlugIn(_AtConnector):
    """A vehicle connects. The charge begins if its tag is accepted."""

    word = "plug-in"
    tag: Tag | None = None
    """A card, or a bus's VIN. Without one, a car waits for a remote start."""
    soc: float | None = Field(None, ge=0, le=100)

    async def play(self, player: Player[Charger]) -> None:
        await player.actor.plug_in(self.connector, self.tag, self.soc)


class Stop(_AtConnector):
    """The driver ends the charge, and stays connected."""

    word = "stop"

    async def play(self, player: Player[Charger]) -> None:
        await player.actor.stop(self.connector)


class Unplug(_AtConnector):
    """The vehicle leaves."""

    word = "unplug"

    async def play(self, player: Player[Charger]) -> None:
        await player.actor.unplug(self.connector)


class Reboot(Step):
    """The charger loses power, and boots again."""

    word = "reboot"

    async def play(self, player: Player[Charger]) -> None:
        await player.actor.reboot()


class Do(SiteAction):
    """Something happens to the charger, such as press-emergency-stop."""

    async def play(self, player: Player[PlayedCharger]) -> None:
        await player.actor.do(self.action, self.arguments())


class Send(ocpp.Send):
    __doc__, side = ocpp.Send.__doc__, "cp"


class Expect(ocpp.Expect):
    __doc__, side = ocpp.Expect.__doc__, "cp"


@asynccontextmanager
async def _enter(stage: Stage, setup: Any) -> AsyncIterator[PlayedCharger]:
    async with AsyncExitStack() as stack:
        url = stage.address
        if url is None:
            central = CentralSystem(Backend(strict=True), password=stage.password)
            url = f"ws://{await stack.enter_async_context(central.serving(Address(LOOPBACK, 0)))}/SIM-0001"
        charger = SimulatedCharger(url, HARDWARE[setup.hardware], password=stage.password, tls=stage.tls)
        charger.configuration.values["MeterValueSampleInterval"] = str(setup.scaled_interval(stage.scale))
        CATALOGUE.apply(setup.faults, charger)
        actor = PlayedCharger(stage, charger, faulty=any(CATALOGUE.entries[f].trips for f in setup.faults))
        await stack.enter_async_context(charger.running())
        stack.push_async_callback(actor.leave)
        if not await actor.changes.until(lambda: actor.connections, stage.timeout):
            raise CouldNotTest(
                f"No connection to {url}: {charger.uplink.last_problem or 'no upgrade in time'}."
            )
        yield actor


ROLE = Role(
    name="charger",
    peer="cs",
    flag="url",
    profiles=("ocpp16", "tb"),
    setup=Setup,
    steps=(PlugIn, Stop, Unplug, Reboot, Do, Send, Expect, ocpp.LoseLink, ocpp.RestoreLink),
    variables=ocpp.VARIABLES,
    enter=_enter,
)
