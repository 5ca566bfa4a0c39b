"""The role `obu-centre`: chargeproof is the centre, and the on-board unit is judged."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from typing import Any

from pydantic import Field

from chargeproof.model.errors import CouldNotTest
from chargeproof.protocols.obu import wire
from chargeproof.simulators.network import parse_address, serve_http
from chargeproof.simulators.obu.faults import UNIT
from chargeproof.simulators.obu.unit import Unit, controls
from chargeproof.simulators.scenarios import obu
from chargeproof.simulators.scenarios.played_centre import PlayedCentre
from chargeproof.simulators.scenarios.role import Role, Stage
from chargeproof.simulators.scenarios.steps import Keys, Player, Step
from chargeproof.simulators.scenarios.values import Duration


class Setup(Keys):
    vehicle: wire.Name | None = None
    """The only vehicle that is let in. By default, the first to report."""


class _Deed(Step):
    async def play(self, player: Player[PlayedCentre]) -> None:
        await player.actor.stage.act(self.word, {})


class Drive(_Deed):
    """Has a person, an adapter or the simulator drive off, until `park`."""

    word = "drive"


class Park(_Deed):
    """Has the vehicle parked."""

    word = "park"


class Alarm(_Deed):
    """Has an alarm raised on the unit."""

    word = "alarm"


class Charge(Step):
    """Has the vehicle plugged in, and unplugged after that time. The scenario goes on meanwhile."""

    word, short = "charge", "time"
    time: Duration = Field(ge=1, le=86_400)

    async def play(self, player: Player[PlayedCentre]) -> None:
        seconds = min(max(round(self.time / player.scale), 1), 86_400)
        await player.actor.stage.act("plug-in", {"seconds": seconds})


class Expect(Step):
    """Waits for a report. All since the last step that acted count, each once."""

    word, acts = "expect", False
    report: dict[str, Any] = Field(default_factory=dict)
    """Its fields."""
    within: Duration | None = None
    """Not scaled. By default, --timeout, one poll and the programmed interval."""
    never: bool = False
    """No such report may come in that time."""

    def check(self, setup: Setup) -> None:
        obu.check_fields(self.report, "Report", "report")

    async def play(self, player: Player[PlayedCentre]) -> None:
        await player.actor.expect(self.report, self.within, self.never)


@asynccontextmanager
async def _enter(stage: Stage, setup: Any) -> AsyncIterator[PlayedCentre]:
    actor = PlayedCentre(stage, setup.vehicle)
    async with AsyncExitStack() as stack:
        stack.callback(actor.finish)
        serving = serve_http(actor.centre.application(actor.upload), parse_address(stage.address or "0"))
        url = f"http://{await stack.enter_async_context(serving)}"
        if stage.address is None:
            unit = Unit(url, setup.vehicle or "101", token=stage.password)
            UNIT.apply(stage.faults, unit)
            stage.controls = controls(await stack.enter_async_context(unit.running()))
        else:
            stage.say(f"Waiting {actor.patience:g} s for a unit at {url}")
        if not await actor.changes.until(lambda: actor.uploads, actor.patience):
            raise CouldNotTest(f"No unit reported to {url} within {actor.patience:g} s.")
        yield actor


ROLE = Role(
    name="obu-centre",
    peer="unit",
    flag="listen",
    profiles=("obu",),
    setup=Setup,
    steps=(Drive, Park, Charge, Alarm, Expect, *obu.STEPS),
    variables=obu.VARIABLES,
    enter=_enter,
    peer_faults=UNIT,
    schemes=obu.SCHEMES,
)
