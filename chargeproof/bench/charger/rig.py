"""Stands a central system, file servers and a site around the charger under test."""

import secrets
import ssl
from collections.abc import Mapping
from contextlib import AsyncExitStack, suppress
from functools import partial
from urllib.parse import quote

from chargeproof.bench.actions import Action, SimulatorDriver
from chargeproof.bench.bench import Bench, Rig
from chargeproof.bench.cases import Case
from chargeproof.bench.charger.files import Files
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.charger.profiles import Profiles
from chargeproof.bench.charger.security import Security
from chargeproof.bench.charger.settings import ChargerSettings
from chargeproof.bench.charger.site import Site
from chargeproof.bench.charger.wire import Wire
from chargeproof.bench.expect import Failed, NotApplicable, preparing
from chargeproof.bench.ocpp.seen import Seen
from chargeproof.bench.settings import reveal
from chargeproof.bench.undo import Recipe
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.result import Result, Table
from chargeproof.protocols.ocpp16.curves import Curves
from chargeproof.simulators import pki
from chargeproof.simulators.charger.faults.catalogue import CATALOGUE
from chargeproof.simulators.charger.hardware import HARDWARE, VENDOR
from chargeproof.simulators.charger.security import Security as SecurityExtension
from chargeproof.simulators.charger.site import controls
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.network import LOOPBACK, Address, client_tls, parse_address

_IDENTITY = {
    "chargePointVendor": "Vendor",
    "chargePointModel": "Model",
    "chargePointSerialNumber": "Serial number",
    "firmwareVersion": "Firmware",
    "meterType": "Meter",
    "meterSerialNumber": "Meter serial number",
}


class ChargerRig(Rig[ChargerSettings]):
    party = "cp"

    def __init__(self, bench: Bench[ChargerSettings]) -> None:
        super().__init__(bench)
        self.wire = Wire(bench)
        self.charger = Charger(self.wire)
        self.security = Security(self.charger)
        self.site, self.files, self.profiles = (
            Site(self.charger),
            Files(self.charger, self.security),
            Profiles(self.charger),
        )
        self.identity: dict[str, list[str]] = {}
        self.keys_at_first: dict[str, str] = {}

    def fixtures(self) -> Mapping[str, object]:
        return {
            "charger": self.charger,
            "site": self.site,
            "files": self.files,
            "profiles": self.profiles,
            "security": self.security,
        }

    async def start(self, stack: AsyncExitStack) -> None:
        settings = self.settings
        wanted = Address(LOOPBACK, 0) if settings.simulate else parse_address(settings.listen)
        address = await self.security.listen(stack, wanted)
        ports = (
            range(settings.ftp_data_ports[0], settings.ftp_data_ports[-1] + 1)
            if settings.ftp_data_ports
            else None
        )
        await stack.enter_async_context(
            self.files.servers.serving(address.host, settings.http_port, settings.ftp_port, ports)
        )
        url = f"{'wss' if settings.certificate else 'ws'}://{address}"
        if settings.simulate:
            await stack.enter_async_context(self._simulator(url).running())
        else:
            self.bench.terminal.say(
                f"Waiting {settings.first_contact:g} s for a charger at "
                f"{url}/{settings.station or 'STATION-ID'}"
            )
        if not await self.wire.changes.until(lambda: self.wire.connections, settings.first_contact):
            knocked = f" Turned away: {'; '.join(self.wire.refusals[:3])}." if self.wire.refusals else ""
            loopback = (
                " From another machine it needs --listen 0.0.0.0:PORT." if address.host == LOOPBACK else ""
            )
            raise CouldNotTest(
                f"No charger connected to {url} within {settings.first_contact:g} s.{knocked or loopback}"
            )
        self.bench.terminal.say(f"Testing station {self.wire.central.station}")
        await self._get_acquainted()

    def _simulator(self, url: str) -> SimulatedCharger:
        settings = self.settings
        simulator = SimulatedCharger(
            f"{url}/{quote(settings.station or 'SIM-0001', safe='')}",
            HARDWARE[
                settings.hardware or ("bus" if "RT.10" in self.bench.profile.requirements else "socket")
            ],
            password=reveal(settings.password),
            tls=client_tls(settings.certificate) if settings.certificate else None,
        )
        if settings.security_profile is not None:
            self._secure(simulator, settings.security_profile)
        CATALOGUE.apply(settings.faults, simulator)
        if settings.actions is None:
            self.bench.driver = SimulatorDriver(controls(simulator))
        return simulator

    def _secure(self, simulator: SimulatedCharger, profile: int) -> None:
        """Sets both ends up for the profile, as an installer would."""
        authority = pki.Identity.root("simulated operator")
        if profile in (1, 2) and not simulator.uplink.password:
            simulator.uplink.password = secrets.token_hex(20)
            self.wire.central.passwords = [simulator.uplink.password]
        if profile >= 2:
            server = self.security.server_identity(authority, LOOPBACK)
            clients = pki.pem(authority.certificate) if profile == 3 else None
            self.security.serve_tls(server.load_into(ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)), clients)
        identity = authority.issue(pki.subject(simulator.serial_number)) if profile == 3 else None
        SecurityExtension(simulator, profile, authority.certificate if profile >= 2 else None, identity)

    async def _get_acquainted(self) -> None:
        """A charger that was up before us sends no boot, and one that is booting must not be called yet."""
        charger = self.charger
        await self.wire.changes.until(lambda: self.wire.calls, self.settings.quiet)
        if boot := self.wire.last_boot:
            await charger.statuses_after(Seen(boot))
        with suppress(Failed):
            await charger.keys.read()
        if not charger.keys.loaded or "SupportedFeatureProfiles" not in charger.keys:
            with suppress(Failed):
                await charger.keys.read("SupportedFeatureProfiles")
        if (interval := charger.keys.number("HeartbeatInterval")) > 0:
            # So that the boots of this run leave the key as they found it.
            charger.backend.heartbeat_interval = interval
        self.keys_at_first = {
            charger.keys.spellings[name]: value for name, value in charger.keys.values.items()
        }
        if any(charger.status(number) is None for number in charger.connectors):
            with suppress(CouldNotTest):
                await charger.trigger("StatusNotification")
                await self.wire.changes.until(
                    lambda: all(map(charger.status, charger.connectors)), self.settings.quiet
                )
        # A vehicle that is about to charge must be known before any case disturbs it.
        await charger.hold(1)
        if "Preparing" in map(charger.status, charger.connectors):
            await charger.sees("StartTransaction", after=0, within=self.settings.quiet)
        if charger.connector not in charger.connectors and "NumberOfConnectors" in charger.keys:
            raise CouldNotTest(
                f"The bench file names connector {charger.connector}, which the charger does not have."
            )

    async def before(self, case: Case) -> None:
        charger = self.charger
        self._note_identity()
        self.wire.begin_case()
        charger.stimulate()
        if case.feature in charger.options.get("excluded_features", ()):
            raise NotApplicable(f"The profile leaves out {case.feature}.")
        if case.feature and not charger.must_have(case.feature) and not charger.declares(case.feature):
            if "SupportedFeatureProfiles" not in charger.keys:
                raise CouldNotTest("The charger did not give its SupportedFeatureProfiles.")
            raise NotApplicable(f"The charger does not declare {case.feature}.")
        link = await charger.link()
        if charger.silences >= 2:
            self.bench.tell("The charger has stopped answering. Dropping the link, for it to connect anew.")
            await link.close()
            await charger.link()
        with preparing("have the charger accepted"):
            # Once it has been waited for in vain, no other case waits again.
            charger.stranded = not await charger.is_accepted(0 if charger.stranded else self.settings.timeout)
            if charger.stranded:
                raise Failed("an accepted boot", f"it is still {self.wire.known.registration}")

    def unit(self) -> dict[str, str]:
        self._note_identity()
        station = {"Station": self.wire.central.station or ""} if self.wire.connections else {}
        return station | {label: values[-1] for label, values in self.identity.items()}

    async def recover(self, recipes: Mapping[str, Recipe | None]) -> None:
        charger, undo = self.charger, self.bench.undo
        for what, recipe in recipes.items():
            if recipe is None:
                undo.lasting.append(f"{what}: the run crashed")
            elif "connector" in recipe:
                charger.occupied.add(recipe["connector"])
                undo.push(what, partial(self.site.vacate, recipe["connector"], recipe["vehicle"]))
            elif "action" in recipe:
                undo.push(what, partial(self.site.do, Action(**recipe["action"])))
            elif "call" in recipe:
                undo.push(what, partial(charger.call, recipe["call"], **recipe["payload"]))
        await undo.run()
        # Only a boot shows the serial number and the firmware. It also sets the clock right.
        with preparing("restart the charger to see which unit it is"):
            await charger.reset()
            await charger.keys.read()

    def _note_identity(self) -> None:
        for field, label in _IDENTITY.items():
            value = self.wire.last_boot and self.wire.last_boot.payload.get(field)
            if value and self.identity.setdefault(label, [])[-1:] != [str(value)[:100]]:
                self.identity[label].append(str(value)[:100])

    def finish(self, result: Result) -> None:
        self._note_identity()
        self.wire.judge.finish()
        station = self.wire.central.station
        if station is None or not self.wire.connections:
            return
        result.unit = {"Station": station} | {
            label: ", then ".join(values[-4:]) for label, values in self.identity.items()
        }
        result.simulated |= VENDOR in self.identity.get("Vendor", ())
        if len(self.identity.get("Serial number", ())) > 1:
            result.problems.append(
                "The serial number changed during the run, so the record is not of one unit."
            )
        curves = next(
            check for check in self.wire.judge.conversation(station).checks if isinstance(check, Curves)
        )
        result.plots += [curve.plot() for curve in curves.fullest(2)]
        if self.keys_at_first:
            rows = [[name, value] for name, value in sorted(self.keys_at_first.items())[:500]]
            result.tables.append(
                Table(title="Configuration when the run began", columns=["Key", "Value"], rows=rows)
            )
