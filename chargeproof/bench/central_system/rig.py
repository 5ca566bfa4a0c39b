"""Stands a scripted charger and an operator around the central system under test."""

from collections.abc import Mapping
from contextlib import AsyncExitStack, suppress
from pathlib import Path
from secrets import token_hex
from tempfile import TemporaryDirectory

from chargeproof.bench.actions import SimulatorDriver
from chargeproof.bench.bench import Bench, Rig
from chargeproof.bench.cases import Case
from chargeproof.bench.central_system.access import Access
from chargeproof.bench.central_system.credentials import Credentials
from chargeproof.bench.central_system.operator import Operator
from chargeproof.bench.central_system.settings import CentralSettings
from chargeproof.bench.central_system.station import Station
from chargeproof.bench.central_system.wire import Wire
from chargeproof.bench.expect import Failed, applies_if
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.requirement import shall
from chargeproof.model.result import Result
from chargeproof.simulators import pki
from chargeproof.simulators.central_system.controls import controls
from chargeproof.simulators.central_system.faults.catalogue import CATALOGUE
from chargeproof.simulators.central_system.managed import ManagedCentralSystem
from chargeproof.simulators.central_system.registry import Registry
from chargeproof.simulators.network import LOOPBACK, Address
from chargeproof.simulators.ocpp.dial import NoConnection

TLS_VERSION = shall("cs.tls-version", "OCPP.SEC", "The central system speaks TLS 1.2 or later")
TLS_EXPIRED = shall("cs.tls-expired", "OCPP.SEC", "The central system's certificates have not expired")
BOOTS_BY_ITSELF = "cs.boot.cold"


class CentralRig(Rig[CentralSettings]):
    party = "cs"

    def __init__(self, bench: Bench[CentralSettings]) -> None:
        super().__init__(bench)
        self.wire = Wire(bench)
        self.station, self.operator = Station(self.wire), Operator(self.wire)

    def fixtures(self) -> Mapping[str, object]:
        station, operator = self.station, self.operator
        return {"station": station, "operator": operator, "credentials": Credentials(station, operator)}

    async def start(self, stack: AsyncExitStack) -> None:
        self.wire.access = (
            await self._simulator(stack) if self.settings.simulate else Access.of(self.settings)
        )
        stack.push_async_callback(self.wire.shut)
        try:
            await self.wire.open()
        except NoConnection as error:
            url = self.wire.access.url.partition("?")[0]
            raise CouldNotTest(f"Cannot connect to {url}: {error}.{await self._diagnose(error)}") from None
        # A boot that goes wrong is for its own case to report.
        with suppress(Failed):
            await self.station.boot()
        self.wire.tasks.spawn(self.station.keep_alive())

    async def _diagnose(self, error: NoConnection) -> str:
        access = self.wire.access
        if error.status:
            return " Is the station registered, and are its credentials in the bench file?"
        if error.untrusted and "expired" in str(error):
            self.wire.report(TLS_EXPIRED, str(error))
        elif error.untrusted:
            return " Its chain is incomplete or for another host, or the key ca must name its authority."
        elif access.url.startswith("wss") and not await access.greet(self.settings.timeout):
            old = await access.greet(self.settings.timeout, "ALL")
            if old and old.version in ("TLSv1", "TLSv1.1"):
                self.wire.report(TLS_VERSION, f"the newest version that it speaks is {old.version}")
        return ""

    async def _simulator(self, stack: AsyncExitStack) -> Access:
        tags, registry = self.station.tags, Registry()
        for tag in (tags.valid, tags.sibling):
            registry.enrol(tag.value, "Accepted", "FLEET-1")
        registry.enrol(tags.expired.value, "Expired")
        registry.enrol(tags.blocked.value, "Blocked")
        profile, password = self.settings.security_profile or 0, token_hex(16)
        self.bench.mask.add(password)
        central = ManagedCentralSystem(registry, password=password if profile else None, profile=profile)
        CATALOGUE.apply(self.settings.faults, central)
        if self.settings.actions is None:
            self.bench.driver = SimulatorDriver(controls(central))
        anywhere = Address(LOOPBACK, 0)
        plain = f"ws://{await stack.enter_async_context(central.serving(anywhere))}/SIM-0001"
        if not profile:
            return Access(plain, 0)
        tls = central.tls(LOOPBACK)
        secure = f"wss://{await stack.enter_async_context(central.serving(anywhere, tls))}/SIM-0001"
        folder = Path(stack.enter_context(TemporaryDirectory()))
        (ca := folder / "ca.pem").write_text(pki.pem(central.authority.certificate))
        own = central.authority.issue(pki.subject(self.settings.serial_number))
        (identity := folder / "station.pem").write_text(own.to_pem())
        return Access(secure if profile > 1 else plain, profile, password, identity, None, ca, secure)

    async def before(self, case: Case) -> None:
        self.wire.begin_case()
        if feature := case.feature:
            left_out = feature in self.bench.profile.options.get("excluded_features", ())
            applies_if(not left_out, f"The profile leaves out {feature}.")
            applies_if(self.station.declares(feature), f"The bench key features leaves out {feature}.")
        if case.opt_in == "credentials":
            applies_if(self.wire.access.profile, "The station has no credentials.")
        if case.id != BOOTS_BY_ITSELF:
            await self.station.ready()

    def finish(self, result: Result) -> None:
        self.wire.judge.finish()
        if self.wire.connections:
            url = "the built-in simulator" if self.settings.simulate else self.settings.url.partition("?")[0]
            result.unit = {"Central system": url, "Tested as station": self.wire.station}
