"""Makes a case out of each log, and runs them."""

import asyncio
import math
from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any, Literal

from pydantic import Field

from chargeproof.bench.actions import SimulatorDriver
from chargeproof.bench.bench import Bench, Rig, Suite
from chargeproof.bench.replay.summary import describe
from chargeproof.bench.scenario.profile import profile_with
from chargeproof.bench.scenario.single import SinglePlan, charger_action, chosen, distinct, run_plans
from chargeproof.bench.settings import File, HostAndPort, Secret, Settings, reveal
from chargeproof.inputs.paths import expand
from chargeproof.model.errors import BadInput, CouldNotTest
from chargeproof.model.result import Result
from chargeproof.model.text import counted, show
from chargeproof.protocols.ocpp16.review import ocpp_profile
from chargeproof.reports.output import our_files
from chargeproof.reports.terminal import Terminal
from chargeproof.simulators.central_system.faults.catalogue import CATALOGUE as CENTRAL_FAULTS
from chargeproof.simulators.central_system.managed import ManagedCentralSystem
from chargeproof.simulators.central_system.registry import Registry
from chargeproof.simulators.central_system.server import Observer
from chargeproof.simulators.charger.faults.catalogue import CATALOGUE as CHARGER_FAULTS
from chargeproof.simulators.charger.hardware import HARDWARE
from chargeproof.simulators.charger.site import controls
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.network import LOOPBACK, Address, check_url, client_tls, parse_address
from chargeproof.simulators.replay.as_central_system import CentralSystemPlayer, ReplayServer
from chargeproof.simulators.replay.as_charger import ChargerPlayer, station_url
from chargeproof.simulators.replay.player import StationPlayer
from chargeproof.simulators.replay.recording import Recording, read_recording
from chargeproof.simulators.replay.stage import DIFFERS, DIFFERS_STRICTLY, Stage
from chargeproof.simulators.scenarios.scenario import case_name


class ReplaySettings(Settings):
    url: str | None = None
    listen: HostAndPort | None = None
    simulated: Literal["central-system", "charger"] | None = None
    password: Secret | None = None
    ca: File | None = None
    time_scale: float | None = Field(None, ge=0.001, le=1e6)
    fast: bool = False
    strict: bool = False
    allow_risky: bool = False
    ignore: list[str] = Field(default_factory=list)
    stations: dict[str, str] = Field(default_factory=dict)
    """From the name in the log to the name in this run."""

    @property
    def side(self) -> str:
        return "cp" if self.url or self.simulated == "central-system" else "cs"


class ReplayRig(Rig[ReplaySettings]):
    def __init__(self, recording: Recording, bench: Bench[ReplaySettings]) -> None:
        super().__init__(bench)
        settings = bench.settings
        self.stage = Stage(
            recording,
            settings.side,
            math.inf if settings.fast else settings.time_scale or 1,
            settings.timeout,
            settings.ignore,
            DIFFERS_STRICTLY if settings.strict else DIFFERS,
            bench.journal,
            bench.findings,
            (lambda change: None) if settings.simulate else bench.announce,
        )
        self.party = self.stage.peer
        self.tracks = {settings.stations.get(name, name): track for name, track in recording.tracks.items()}
        self.players: Sequence[StationPlayer] = ()
        self._server: ReplayServer | None = None
        self._on_stage = AsyncExitStack()

    def fixtures(self) -> Mapping[str, object]:
        return {"rig": self}

    async def start(self, stack: AsyncExitStack) -> None:
        await stack.enter_async_context(self._on_stage)
        await (self._dial if self.stage.side == "cp" else self._listen)(reveal(self.settings.password))

    async def _dial(self, password: str | None) -> None:
        url, tls = self.settings.url, client_tls(self.settings.ca) if self.settings.ca else None
        if url is None:
            central = ManagedCentralSystem(Registry(), Observer(), password=password)
            CENTRAL_FAULTS.apply(self.settings.faults, central)
            url = f"ws://{await self._on_stage.enter_async_context(central.serving(Address(LOOPBACK, 0)))}"
        self.players = [
            ChargerPlayer(self.stage, track, station_url(url, name), password, tls)
            for name, track in self.tracks.items()
        ]

    async def _listen(self, password: str | None) -> None:
        settings, site = self.settings, dict[str, SimulatorDriver]()
        self.players = players = [
            CentralSystemPlayer(
                self.stage, track, name or "REPLAY", partial(self._act, site, name), settings.allow_risky
            )
            for name, track in self.tracks.items()
        ]
        any_name = len(players) == 1 and all(old == new for old, new in settings.stations.items())
        self._server = ReplayServer(players, any_name, password)
        address = await self._on_stage.enter_async_context(
            self._server.serving(parse_address(settings.listen or "0"))
        )
        if not settings.simulate:
            wanted = "a charger" if any_name else show(list(self._server.players))
            self.bench.terminal.say(
                f"Waiting {settings.timeout:g} s for {wanted} at ws://{address}/STATION-ID"
            )
            return
        for name in self.tracks:
            charger = SimulatedCharger(
                station_url(f"ws://{address}", name), HARDWARE["socket"], password=password
            )
            CHARGER_FAULTS.apply(settings.faults, charger)
            site[name] = SimulatorDriver(
                controls(await self._on_stage.enter_async_context(charger.running()))
            )

    async def _act(
        self, site: dict[str, SimulatorDriver], station: str, name: str, arguments: dict[str, Any]
    ) -> None:
        if station not in site and len(self.tracks) > 1:
            raise CouldNotTest("Actions reach only one charger. Choose it with --station.")
        await site.get(station, self.bench.driver).perform(charger_action(name), arguments, None)
        self.bench.journal.note(f"Action: {name} {show(arguments)}")

    async def play(self) -> None:
        stage, (first, last) = self.stage, self.stage.recording.span
        if (last - first) / stage.scale > 60 and not self.settings.simulate:
            lasting = timedelta(seconds=round((last - first) / stage.scale))
            self.bench.terminal.say(f"At this pace it takes {lasting}. --time-scale and --fast shorten it.")
        async with self._on_stage, asyncio.TaskGroup() as tasks:
            for player in self.players:
                tasks.create_task(player.play())
        if stage.problems:
            more = (
                f" There are {counted(len(stage.problems) - 1, 'more such problem')}."
                if stage.problems[1:]
                else ""
            )
            refusal = f" {self._server.refusal}" if self._server and self._server.refusal else ""
            raise CouldNotTest(stage.problems[0] + refusal + more)
        if not stage.compared:
            raise CouldNotTest(f"{stage.recording.path} has nothing that the peer could be compared with.")

    def finish(self, result: Result) -> None:
        self.stage.judge.finish()
        describe(self.stage, result, self.bench.mask)


def replay_logs(
    paths: list[Path], settings: ReplaySettings, command: Sequence[str], out: Path, terminal: Terminal
) -> Result:
    if sum(map(bool, (settings.url, settings.listen, settings.simulated))) != 1:
        raise BadInput("Give one of --url (for the charger's side), --listen (for the other) and --simulate.")
    if settings.fast and settings.time_scale:
        raise BadInput("Give --fast or --time-scale, not both.")
    if len(set(settings.stations.values())) < len(settings.stations):
        raise BadInput("--station gives two stations the same name.")
    if settings.url:
        check_url(settings.url, "ws", "wss")
    if settings.ca:
        client_tls(settings.ca)
    demand = (DIFFERS_STRICTLY if settings.strict else DIFFERS).requirements
    profile = profile_with(ocpp_profile(settings.profile or "ocpp16").name, *demand, source="replay")
    recordings = _read(paths, list(settings.stations), out)
    named = dict(zip(distinct([case_name(str(one.path)) for one in recordings]), recordings, strict=True))
    faults = CENTRAL_FAULTS if settings.side == "cp" else CHARGER_FAULTS
    plans = []
    for name in chosen("replay", list(named), settings.only):
        title, rig = f"Replay of {named[name].path}", partial(ReplayRig, named[name])
        suite = Suite(f"replay-{name}", title, ReplaySettings, rig, (), faults)
        plans.append(SinglePlan(suite, settings, command, profile))
    return run_plans("Replays", plans, out, terminal, [recording.path for recording in recordings])


def _read(paths: list[Path], stations: list[str], out: Path) -> list[Recording]:
    """A file that was found in a folder need not be a log."""
    reports = {file for path in paths for file in our_files(path) if not file.name.startswith("transcript-")}
    files = [file for file in expand(paths, leaving_out=out) if file not in reports]
    recordings = [read_recording(file, stations) for file in files]
    for recording in recordings:
        if recording.path in paths and not recording.tracks:
            whose = f" of the station {' or '.join(map(show, stations))}" if stations else ""
            lines = counted(recording.tally.lines, recording.tally.unit)
            raise BadInput(f"{recording.path} holds no whole OCPP call{whose} in its {lines}.")
    if absent := [name for name in stations if not any(name in one.tracks for one in recordings)]:
        raise BadInput(f"No log holds a call of the station {show(absent[0], 60)}.")
    if not any(recording.tracks for recording in recordings):
        raise BadInput("No file holds an OCPP call.")
    return [recording for recording in recordings if recording.tracks]
