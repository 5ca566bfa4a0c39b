"""Stands two customers and two eligible parties around the administrator under test."""

import runpy
from collections.abc import Callable, Mapping
from contextlib import AsyncExitStack
from pathlib import Path

from chargeproof.bench.actions import SimulatorDriver
from chargeproof.bench.bench import Rig
from chargeproof.bench.cases import Case
from chargeproof.bench.expect import applies_if, preparing
from chargeproof.bench.metering.facility import Facility, answered
from chargeproof.bench.metering.settings import AdministratorSettings
from chargeproof.model.errors import BadInput
from chargeproof.model.result import Result
from chargeproof.simulators.metering import faults, world
from chargeproof.simulators.metering.administrator import Administrator
from chargeproof.simulators.metering.api import Adapter
from chargeproof.simulators.metering.http import Http, connect
from chargeproof.simulators.metering.rest import RestAdapter
from chargeproof.simulators.metering.server import application
from chargeproof.simulators.network import LOOPBACK, Address, client_tls, serve_http

SIMULATED_RESOLUTION = 300


def load_adapter(path: Path, http: Http) -> Adapter:
    try:
        factory: Callable[[Http], Adapter] | None = runpy.run_path(str(path)).get("Adapter")
        adapter = factory(http) if factory else None
    except Exception as error:
        raise BadInput(f"The adapter {path} does not load: {error!r}.") from None
    if adapter is None:
        raise BadInput(f"{path} defines no class Adapter.")
    if lacking := [name for name in vars(Adapter) if name[0] != "_" and not hasattr(adapter, name)]:
        raise BadInput(f"The adapter {path} lacks {', '.join(lacking)}.")
    return adapter


class AdministratorRig(Rig[AdministratorSettings]):
    facility: Facility
    reached = ""

    def fixtures(self) -> Mapping[str, object]:
        return {"facility": self.facility}

    async def start(self, stack: AsyncExitStack) -> None:
        settings, bench = self.settings, self.bench
        url = await self._simulate(stack) if settings.simulate else settings.url

        def record(sender: str, text: str) -> None:
            bench.journal.record(sender, "metering", text)

        tls = client_tls(settings.ca) if settings.ca else None
        http = await stack.enter_async_context(connect(url, settings.timeout, record, tls))
        self.facility = Facility(
            bench, load_adapter(settings.adapter, http) if settings.adapter else RestAdapter(http)
        )
        with preparing(f"log in at {url} as {settings.customer}"):
            await answered(self.facility.api.points(self.facility.customer), "the customer's points")
        self.reached = bench.mask(url)

    async def _simulate(self, stack: AsyncExitStack) -> str:
        administrator = world.populate(Administrator(SIMULATED_RESOLUTION))
        faults.ADMINISTRATOR.apply(self.settings.faults, administrator)
        if self.settings.actions is None:
            self.bench.driver = SimulatorDriver(world.controls(administrator))
        serving = serve_http(application(administrator), Address(LOOPBACK, 0))
        return f"http://{await stack.enter_async_context(serving)}"

    async def before(self, case: Case) -> None:
        applies_if(
            not case.feature or self.settings.near_real_time, "The meters have no near-real-time interface."
        )

    def finish(self, result: Result) -> None:
        if self.reached:
            result.unit = {"Metering data administrator": self.reached}
