"""The role `obu-unit`: chargeproof is an on-board unit in its vehicle, and the centre is judged."""

import secrets
from collections.abc import AsyncIterator, Iterator
from contextlib import AsyncExitStack, asynccontextmanager
from pathlib import Path
from random import Random
from typing import Annotated, Any, Self

from aiohttp import web
from pydantic import AfterValidator, Field, model_validator

from chargeproof.inputs.obu.trips import Sample, read_trip
from chargeproof.model.errors import BadInput
from chargeproof.model.text import unknown_choice
from chargeproof.protocols.obu import wire
from chargeproof.protocols.obu.geometry import Place
from chargeproof.simulators.network import LOOPBACK, Address, serve_http
from chargeproof.simulators.obu.centre import Centre
from chargeproof.simulators.obu.faults import CENTRE, UNIT
from chargeproof.simulators.obu.routes import BASE, PLACES, leg, stay
from chargeproof.simulators.obu.unit import Unit
from chargeproof.simulators.obu.vehicle import Vehicle
from chargeproof.simulators.scenarios import obu
from chargeproof.simulators.scenarios.document import Mistake
from chargeproof.simulators.scenarios.played_unit import PlayedUnit
from chargeproof.simulators.scenarios.role import Role, Stage
from chargeproof.simulators.scenarios.steps import Keys, Player, Step, walk
from chargeproof.simulators.scenarios.values import Duration, Span
from chargeproof.simulators.waiting import Tasks

_PLACES = {"base": BASE, **PLACES}


def _known_fault(name: str) -> str:
    if name not in UNIT.entries:
        raise Mistake(unknown_choice("fault or variant", name, UNIT.entries))
    return name


class Setup(Keys):
    vehicle: wire.Name | None = None
    """By default, a new name that starts with chargeproof."""
    report_interval: Duration = Field(30, ge=1, le=86_400)
    battery_kwh: float = Field(40, ge=1, le=1000)
    backdate: Duration = 86_400
    """With a time scale above 1, the vehicle's day begins this long ago."""
    faults: list[Annotated[str, AfterValidator(_known_fault)]] = Field(default_factory=list)
    """Faults or variants that the unit shows."""


class Drive(Step):
    """Drives, and ends on arrival. Without keys, to a place in Valladolid that the seed picks."""

    word, short, files = "drive", "to", ("trip",)
    to: str | None = None
    """base, a named place, or a latitude and a longitude with a comma between them."""
    trip: str | None = None
    """A CSV, xlsx or GPX file, relative to the scenario. The vehicle is put at its first point."""
    speed_kmh: float = Field(50, ge=5, le=200)

    def samples(self) -> list[Sample]:
        try:
            return read_trip(Path(self.trip or "")).samples
        except BadInput as error:
            raise Mistake(str(error), "trip") from None

    def place(self) -> Place | None:
        if self.to is None or self.to in _PLACES:
            return _PLACES.get(self.to or "")
        try:
            latitude, longitude = map(float, self.to.split(","))
        except ValueError:
            raise Mistake(unknown_choice("place", self.to, [*_PLACES, "LATITUDE, LONGITUDE"]), "to") from None
        if not (abs(latitude) <= 90 and abs(longitude) <= 180):
            raise Mistake("A latitude lies within 90 degrees, and a longitude within 180.", "to")
        return latitude, longitude

    def check(self, setup: Setup) -> None:
        if self.trip and self.model_fields_set != {"trip"}:
            raise Mistake("A trip has its own way and speed.", "trip")
        (self.samples if self.trip else self.place)()

    def _route(self, here: Place, seed: str) -> Iterator[Sample]:
        there = self.place() or Random(seed).choice([place for place in PLACES.values() if place != here])
        yield from leg(here, (there[0], here[1]), self.speed_kmh)
        yield from leg((there[0], here[1]), there, self.speed_kmh)
        yield Sample(there)

    async def play(self, player: Player[PlayedUnit]) -> None:
        here = player.actor.unit.vehicle.now.place
        await player.actor.follow(self.samples() if self.trip else self._route(here, player.next_seed()))


class Charge(Step):
    """Plugs in where the vehicle stands, and unplugs after that time."""

    word, short = "charge", "time"
    time: Span
    kw: float = Field(22, gt=0, le=350)

    def check(self, setup: Setup) -> None:
        if not 1 <= self.time[0] <= self.time[1] <= 7 * 86_400:
            raise Mistake("A charge lasts from a second to a week.", "time")

    async def play(self, player: Player[PlayedUnit]) -> None:
        seconds = round(Random(player.next_seed()).uniform(*self.time))
        await player.actor.follow(stay(player.actor.unit.vehicle.now.place, seconds, self.kw))


class Alarm(Step):
    """The unit raises an alarm."""

    word, short = "alarm", "name"
    name: wire.Name = "panic"

    async def play(self, player: Player[PlayedUnit]) -> None:
        player.actor.unit.alarm(self.name)


class Peripheral(Step):
    """A peripheral, such as the taximeter, gives the unit a message for its next report."""

    word, short = "peripheral", "message"
    message: str = Field(max_length=1000)

    async def play(self, player: Player[PlayedUnit]) -> None:
        player.actor.unit.peripheral(self.message)


class Expect(Step):
    """Waits for a command from the centre, or with `stored` checks what the centre lists."""

    word, short, acts = "expect", "command", False
    command: obu.Kind | None = None
    fields: dict[str, Any] = Field(default_factory=dict, alias="with")
    within: Duration | None = None
    """Not scaled. By default, --timeout and one poll."""
    stored: bool = False
    """The centre lists every report so far: once, unchanged and by time."""

    @model_validator(mode="after")
    def _one_subject(self) -> Self:
        if self.stored == bool(self.command) or (self.stored and len(self.model_fields_set) > 1):
            raise Mistake("Name a `command`, or give `stored: true` alone.")
        return self

    def check(self, setup: Setup) -> None:
        if self.command:
            obu.check_fields(self.fields, self.command.title())

    async def play(self, player: Player[PlayedUnit]) -> None:
        if self.stored:
            await player.actor.expect_stored()
        else:
            await player.actor.expect_command({**self.fields, "type": self.command}, self.within)


@asynccontextmanager
async def _enter(stage: Stage, setup: Any) -> AsyncIterator[PlayedUnit]:
    async with AsyncExitStack() as stack:
        url, anywhere = stage.address, Address(LOOPBACK, 0)
        if url is None:
            centre = Centre(stage.password)
            CENTRE.apply(stage.faults, centre)
            url = f"http://{await stack.enter_async_context(serve_http(centre.application(), anywhere))}"
        name = setup.vehicle or f"chargeproof-{secrets.token_hex(4)}"
        unit = Unit("", name, Vehicle(setup.battery_kwh), stage.password)
        unit.program = wire.Program(seconds=round(setup.report_interval))
        UNIT.apply(setup.faults, unit)
        first = next((cue.step for cue in walk(stage.cues) if isinstance(cue.step, Drive)), None)
        if first and first.trip:
            unit.vehicle.put_at(first.samples()[0])
        faulty = any(UNIT.entries[fault].trips for fault in setup.faults)
        actor = PlayedUnit(stage, unit, url, setup.backdate if stage.scale > 1 else 0, faulty)
        await actor.greet()
        stack.callback(actor.finish)
        relay, tasks = web.Application(client_max_size=wire.MAX_BODY_BYTES), Tasks()
        relay.router.add_post("/reports", actor.relay)
        unit.url = f"http://{await stack.enter_async_context(serve_http(relay, anywhere))}"
        await stack.enter_async_context(unit.running(live=False))
        tasks.spawn(actor.live())
        stack.push_async_callback(tasks.cancel)
        yield actor


ROLE = Role(
    name="obu-unit",
    peer="centre",
    flag="url",
    profiles=("obu",),
    setup=Setup,
    steps=(Drive, Charge, Alarm, Peripheral, Expect, *obu.STEPS),
    variables=obu.VARIABLES,
    enter=_enter,
    peer_faults=CENTRE,
    schemes=obu.SCHEMES,
)
