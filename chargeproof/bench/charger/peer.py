"""The charger under test, as cases see it."""

from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager, suppress
from typing import Any

from chargeproof.bench.charger.actions import POWER_CYCLE
from chargeproof.bench.charger.configuration import Keys
from chargeproof.bench.charger.conversation import Conversation
from chargeproof.bench.charger.wire import Wire
from chargeproof.bench.expect import Failed, preparing
from chargeproof.bench.ocpp.seen import Seen
from chargeproof.model.errors import CouldNotTest
from chargeproof.model.text import counted
from chargeproof.protocols.ocpp16.frames import Payload
from chargeproof.protocols.ocpp16.meter import PERIODIC, Sample, read_samples
from chargeproof.protocols.ocpp16.station import MAX_CONNECTORS
from chargeproof.simulators.central_system.backend import Script

_RESTARTING = "the charger's registration"
_LONGEST_BOOT_INTERVAL = 20


class Charger(Conversation):
    def __init__(self, wire: Wire) -> None:
        super().__init__(wire)
        self.keys = Keys(self, self.reset)
        self.options = wire.judge.options
        self._restarted_in_vain = False

    def declares(self, feature: str) -> bool:
        if feature == "Security":
            return "SecurityProfile" in self.keys
        return self.keys.lists("SupportedFeatureProfiles", feature)

    def must_have(self, feature: str) -> bool:
        """The profile asks for it, whatever the charger declares."""
        return feature in self.options.get("required_features", ())

    @property
    def connectors(self) -> range:
        count = self.keys.number("NumberOfConnectors", max(self.wire.known.statuses, default=1))
        return range(1, min(max(count, 1), MAX_CONNECTORS) + 1)

    def answer(self, action: str, script: Script) -> None:
        """Our central system answers this action by the script, until the case ends."""

        async def restore() -> None:
            self.backend.scripts.pop(action, None)

        self.bench.undo.push(f"our answers to {action}", restore, {})
        self.backend.scripts[action] = script

    def answer_as_usual(self, action: str) -> None:
        self.backend.scripts.pop(action, None)

    def judge_tag(self, tag: str | None, **info: object) -> None:
        """Our central system gives this idTagInfo for the tag, or for every tag, until the case ends."""
        if self.keys.flag("AuthorizationCacheEnabled"):
            self.announce_cache_loss()

        async def restore() -> None:
            self.backend.tags.clear()
            self.backend.unknown_tag = {"status": "Accepted"}
            # A real vehicle must not stay refused in the charger's cache.
            if self.keys.flag("AuthorizationCacheEnabled"):
                await self.command("ClearCache")

        self.bench.undo.push(
            "the cached verdict on the test tag", restore, {"call": "ClearCache", "payload": {}}
        )
        if tag is None:
            self.backend.unknown_tag = dict(info)
        else:
            self.backend.tags[tag.lower()] = dict(info)

    def announce_cache_loss(self) -> None:
        self.bench.announce("The authorization cache is cleared. It fills again with use.")

    async def reset(self, kind: str = "Soft") -> Seen:
        """Restarts the charger, and gives its BootNotification once the connectors have reported."""
        await self.order_reset(kind)
        boot = await self.boots()
        await self.statuses_after(boot)
        return boot

    async def order_reset(self, kind: str = "Soft") -> None:
        self.expect_restart()
        await self.command("Reset", type=kind)

    def shift_clock(self, seconds: float) -> None:
        async def restore() -> None:
            self.backend.clock_shift = 0
            await self.heartbeat()

        self.bench.undo.push("the charger's clock", restore, {})
        self.backend.clock_shift = seconds

    def expect_restart(self) -> None:
        """Call it before a restart, so that the next case does not begin in the middle of it."""
        self.bench.undo.push(_RESTARTING, self._have_accepted, {})

    async def is_accepted(self, within: float) -> bool:
        known = self.wire.known
        return bool(await self.wire.changes.until(lambda: known.registration in (None, "Accepted"), within))

    async def _have_accepted(self) -> None:
        """Some chargers never boot again once refused. They would stay out of service until restarted."""
        await self.link()
        if await self.is_accepted(within=3 * self.settings.timeout + _LONGEST_BOOT_INTERVAL):
            return
        self.bench.tell("The charger does not boot again by itself. Restarting it.")
        with suppress(Failed):
            answer = await self.attempt("Reset", provoked=True, type="Soft")
            if answer.has(status="Accepted") and await self.is_accepted(within=self.settings.reboot):
                return
        self.stimulate()
        await (await self.link()).close()
        await self.link()
        if not await self.sees("BootNotification"):
            if not {"power-cut", "all"} & set(self.settings.allow):
                raise Failed("a new BootNotification", "none. Switch the charger off and on")
            await self.bench.act(
                POWER_CYCLE, lambda: self.sees("BootNotification", within=self.settings.reboot)
            )
        await self.statuses_after(await self.boots())

    async def boots(self, after: Seen | int | None = None) -> Seen:
        try:
            return await self.expect("BootNotification", after=after, within=self.settings.reboot)
        finally:
            self.gone = self.wire.link is None

    async def statuses_after(self, boot: Seen, patient: bool = False) -> dict[int, Seen]:
        """The first status of each connector after a boot. Only a `patient` case insists on all of them."""
        found = {}
        for number in (*self.connectors, 0):
            if patient:
                found[number] = await self.expect("StatusNotification", after=boot, connectorId=number)
            elif seen := await self.sees(
                "StatusNotification",
                after=boot,
                connectorId=number,
                within=None if number else self.settings.quiet,
            ):
                found[number] = seen
        return found

    async def make_inoperative(self, connector: int | None = None) -> Seen:
        number = self.connector if connector is None else connector
        idle = [n for n in self.connectors if number in (0, n) and self.status(n) != "Unavailable"]
        out_of_service = [n for n in self.connectors if number == 0 and n not in idle]

        async def restore() -> None:
            await self.command("ChangeAvailability", connectorId=number, type="Operative")
            for n in out_of_service:
                await self.command("ChangeAvailability", connectorId=n, type="Inoperative")
            await self._see_in_service(idle)

        if not idle:
            raise CouldNotTest(f"Connector {number} is out of service already.")
        self.spare_other_charges()
        self.bench.undo.push(
            f"the availability of connector {number}",
            restore,
            {"call": "ChangeAvailability", "payload": {"connectorId": number, "type": "Operative"}},
        )
        return await self.call("ChangeAvailability", connectorId=number, type="Inoperative")

    async def _see_in_service(self, connectors: list[int]) -> None:
        """Some chargers accept Operative, and show it only when asked or after a restart."""

        def back() -> bool:
            return all(self.status(number) != "Unavailable" for number in connectors)

        if await self.wire.changes.until(back, self.settings.timeout):
            return
        await self.trigger("StatusNotification")
        if await self.wire.changes.until(back, self.settings.quiet):
            return
        if not self._restarted_in_vain:
            self.bench.tell("A connector has not come back into service. Restarting the charger.")
            await self.reset()
            self._restarted_in_vain = not await self.wire.changes.until(back, self.settings.timeout)
        if not back():
            raise Failed("the connector is back in service", "it is still Unavailable")

    @asynccontextmanager
    async def offline(self) -> AsyncIterator[None]:
        """The link is cut and every attempt to connect refused. Afterwards the charger must come back."""
        link, central = await self.link(), self.wire.central
        self.spare_other_charges()
        self.bench.journal.note("Our central system goes offline.")
        central.reachable = False
        try:
            await link.close()
            await self.hold(self.settings.quiet)
            yield
        finally:
            central.reachable = not self.wire.flooded
        self.stimulate()
        self.bench.journal.note("Our central system is back.")
        await self.reconnects()

    async def reconnects(self) -> None:
        if not await self.wire.changes.until(lambda: self.wire.link, self.settings.reboot):
            self.gone = True
            raise Failed(f"the charger connects again within {self.settings.reboot:g} s", "it did not")

    async def trigger(self, action: str, **payload: Any) -> Seen | None:
        """The message, if the charger can be made to send it."""
        if not (self.declares("RemoteTrigger") or self.must_have("RemoteTrigger")):
            return None
        with preparing(f"trigger {action}"):
            answer = await self.attempt("TriggerMessage", requestedMessage=action, **payload)
        return await self.sees(action) if answer.has(status="Accepted") else None

    async def heartbeat(self) -> Seen:
        """Has the charger fetch our time."""
        if beat := await self.trigger("Heartbeat"):
            return beat
        interval = await self.keys.shorten("HeartbeatInterval")
        with preparing("get a Heartbeat"):
            return await self.expect("Heartbeat", within=interval + self.settings.timeout)

    async def sample_quickly(self, measurands: Iterable[str] = ()) -> int:
        """Sets a short sample interval, adds the measurands to those that are sampled, and gives the
        interval.
        """
        sampled = self.keys.items("MeterValuesSampledData")
        missing = [name for name in measurands if not self.keys.lists("MeterValuesSampledData", name)]
        if missing or not sampled:
            await self.keys.set(
                MeterValuesSampledData=",".join(sampled + missing) or "Energy.Active.Import.Register"
            )
        return await self.keys.shorten("MeterValueSampleInterval")

    def samples_in(self, seen: Seen) -> list[Sample]:
        readings: list[Payload] = seen.get("meterValue") or seen.get("transactionData", [])
        return (
            read_samples(readings, self.options.get("default_location", "Outlet"))
            if seen.message.usable
            else []
        )

    def samples(self, context: str = PERIODIC, after: Seen | int | None = None) -> list[tuple[Seen, Sample]]:
        """The test connector's readings in the order of arrival. One that came in pieces is joined."""
        joined: list[tuple[Seen, Sample]] = []
        for seen in self.received("MeterValues", after, connectorId=self.connector):
            for sample in self.samples_in(seen):
                if sample.ts is None or not any(channel.context == context for channel in sample.channels):
                    continue
                if joined and abs(sample.ts - (joined[-1][1].ts or 0)) < 0.5:
                    joined[-1][1].channels += sample.channels
                    joined[-1][1].values |= sample.values
                else:
                    joined.append((seen, sample))
        return joined

    async def collect(
        self, count: int, interval: float, context: str = PERIODIC, after: Seen | int | None = None
    ) -> list[tuple[Seen, Sample]]:
        """That many whole readings. One more is awaited, since the last may still be arriving in pieces."""
        seconds = (count + 1) * interval + self.settings.timeout
        await self.wire.changes.until(lambda: len(self.samples(context, after)) > count, seconds)
        found = self.samples(context, after)
        if len(found) < count:
            raise Failed(
                f"{counted(count, 'reading')} with context {context} within {seconds:g} s", f"{len(found)}"
            )
        return found[:count]
