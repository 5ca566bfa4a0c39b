"""The charger's rig, with a key register and a view of the signed packets."""

from collections.abc import Mapping
from contextlib import AsyncExitStack
from dataclasses import dataclass
from typing import Any

from chargeproof.bench.actions import Action, SimulatorDriver
from chargeproof.bench.bench import Bench
from chargeproof.bench.charger.rig import ChargerRig
from chargeproof.bench.charger.settings import ChargerSettings
from chargeproof.bench.charger.site import Charge, Site
from chargeproof.bench.expect import Failed, preparing, require
from chargeproof.bench.ocpp.seen import Seen
from chargeproof.bench.settings import File, setting
from chargeproof.inputs.signed.tables import gather_keys, parse_register
from chargeproof.model.errors import CouldNotTest
from chargeproof.protocols.ocpp16.rules.signed_values import SignedValues, read_entry, signed_entries
from chargeproof.protocols.signed.formats import UnknownFormat
from chargeproof.protocols.signed.keys import CURVES, Keys, Malformed
from chargeproof.protocols.signed.packet import Packet
from chargeproof.simulators.charger.station import SimulatedCharger
from chargeproof.simulators.signed.charger import SigningUnit
from chargeproof.simulators.signed.meter import DEFAULT_CURVE

CHANGE_TARIFF = Action("change-tariff", "Have the charger change to another tariff now, such as {tariff}.")


class SigningSettings(ChargerSettings):
    key_register: File | None = setting(
        None, "The meters' keys, from a party apart from the operator.", "register.csv"
    )
    meter_key: str | None = setting(
        None, "Or the one key on the meter's label, as hex, base64 or PEM.", "3059..."
    )
    countersign: bool = setting(False, "The test vehicle countersigns, so every packet must bear that.")
    curve: str = setting(DEFAULT_CURVE, f"With `simulate`: one of {', '.join(CURVES)}.")


@dataclass(frozen=True)
class Recorded:
    """A charge that has ended, with its packets in the order of their pages."""

    charge: Charge
    stop: Seen
    packets: list[Packet]


class Meter:
    """The signing meter, as cases see it. A packet's `number` is its line in the transcript."""

    def __init__(self, site: Site, settings: SigningSettings) -> None:
        self.site, self.charger, self.settings = site, site.charger, settings
        self.register = Keys()
        self._plain: Recorded | None = None

    def packets(self, seen: Seen) -> list[Packet]:
        try:
            entries = signed_entries(seen.payload) if seen.message.usable else ()
            packets = [packet for entry in entries for packet in read_entry(entry) if not packet.fiscal]
        except UnknownFormat as error:
            raise CouldNotTest(
                f"The charger signs in a format that chargeproof does not read: {error}."
            ) from None
        except Malformed as error:
            raise Failed("signed data that can be read", str(error), seen.line) from None
        for packet in packets:
            packet.number = seen.line
        return packets

    def refusal(self, packet: Packet) -> str:
        """Why the packet does not verify. Empty if it does."""
        talk = self.charger.wire.judge.conversation(self.charger.wire.central.station or "")
        cause = next(c for c in talk.checks if isinstance(c, SignedValues)).prove(
            packet, self.charger.connector
        )
        if packet.proof == "no-key":
            raise CouldNotTest(
                "The charger gave no public key. Put key_register or meter_key in the bench file."
            )
        return cause

    async def start(self) -> Charge:
        """A charge in which some energy has flowed."""
        if "SampledDataSignReadings" in self.charger.keys:
            await self.charger.keys.set(SampledDataSignReadings=True)
        charge = await self.site.start_charging()
        await self.charger.hold(self.settings.quiet)
        return charge

    async def stop(self, charge: Charge) -> Recorded:
        with preparing("stop the charge"):
            await self.charger.command("RemoteStopTransaction", transactionId=charge.id)
            stop = await self.charger.expect("StopTransaction", after=charge.start, transactionId=charge.id)
        readings = self.charger.received("MeterValues", charge.start, connectorId=self.charger.connector)
        found = {packet.message: packet for seen in (*readings, stop) for packet in self.packets(seen)}
        return Recorded(charge, stop, sorted(found.values(), key=lambda packet: packet.page))

    async def plain_charge(self) -> Recorded:
        """One charge serves every case that only looks at packets, which spares the person at the charger."""
        self._plain = self._plain or await self.stop(await self.start())
        return self._plain

    async def signed_charge(self, anew: bool = False) -> Recorded:
        """For a case that cannot begin without packets."""
        done = await self.stop(await self.start()) if anew else await self.plain_charge()
        with preparing("get signed packets"):
            require(done.packets, "signed values in the charge", "none")
        return done


class SigningRig(ChargerRig):
    def __init__(self, bench: Bench[Any]) -> None:
        super().__init__(bench)
        self.meter = Meter(self.site, bench.settings)
        # The faults of this suite are the signing unit's, and unknown to the charger itself.
        self.settings = bench.settings.model_copy(update={"faults": []})

    def fixtures(self) -> Mapping[str, object]:
        return {**super().fixtures(), "meter": self.meter}

    async def start(self, stack: AsyncExitStack) -> None:
        own = self.meter.settings
        self.meter.register = gather_keys([own.meter_key] if own.meter_key else [], own.key_register)
        self.wire.judge.options["signed_keys"] = self.meter.register
        await super().start(stack)

    def _simulator(self, url: str) -> SimulatedCharger:
        own = self.meter.settings
        unit = SigningUnit(super()._simulator(url), own.curve, own.countersign)
        parse_register(unit.register.encode(), "The simulator's register", self.meter.register)
        self.bench.suite.faults.apply(own.faults, unit)
        if own.actions is None:
            self.bench.driver = SimulatorDriver(unit.controls())
        return unit.charger
