"""The world around the charger: vehicles, cards and switches. Whatever a case does here is undone after
it.
"""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import asdict, dataclass
from typing import Any

from chargeproof.bench.actions import Action, Unsupported
from chargeproof.bench.charger import actions
from chargeproof.bench.charger.conversation import BUSY
from chargeproof.bench.charger.peer import Charger
from chargeproof.bench.expect import Failed, NotApplicable, applies_if, preparing
from chargeproof.bench.ocpp.seen import Seen
from chargeproof.model.errors import CouldNotTest
from chargeproof.simulators.charger.power import BUS_VIN

DEFAULT_CARD, DEFAULT_OTHER_CARD = "04A1B2C3", "04D4E5F6"
FREE = ("Available", "Reserved", "Unavailable", "Faulted")


@dataclass(frozen=True)
class Charge:
    id: int
    start: Seen

    @property
    def tag(self) -> str:
        return str(self.start["idTag"])


class Site:
    def __init__(self, charger: Charger) -> None:
        self.charger, self.bench, self.settings = charger, charger.bench, charger.settings
        self.identification = self.settings.identification or (
            "vehicle" if "RT.10" in self.bench.profile.requirements else None
        )
        self.known_tag = self.settings.id_tag

    @property
    def tag(self) -> str:
        """For a remote start, or for an adapter that can show any card."""
        return self.known_tag or (BUS_VIN if self.identification == "vehicle" else DEFAULT_CARD)

    @property
    def other_tag(self) -> str:
        return self.settings.other_id_tag or DEFAULT_OTHER_CARD

    async def do(self, action: Action, effect: Callable[[], object] | None = None, **arguments: Any) -> None:
        if "{connector}" in action.instruction:
            arguments.setdefault("connector", self.charger.connector)
        self.charger.stimulate()
        await self.bench.act(
            action, effect and (lambda: self.charger.wire.changes.until(effect)), **arguments
        )

    def _sent(self, *names: str, **fields: Any) -> Callable[[], bool]:
        return lambda: any(self.charger.received(name, **fields) for name in names)

    async def switch(
        self,
        pair: tuple[Action, Action],
        on: Callable[[], object] | None = None,
        off: Callable[[], object] | None = None,
    ) -> None:
        """Does the first action now, and the second when the case ends or calls `switch_back`."""
        self.charger.spare_other_charges()

        async def restore() -> None:
            await self.do(pair[1], off)
            await self.charger.link()
            await self.charger.wire.changes.until(off or bool, self.settings.quiet if off else 0)
            await self.charger.wire.changes.until(
                lambda: self.charger.status() not in ("Faulted", "Unavailable"), self.settings.quiet
            )

        self.bench.undo.push(f"the action {pair[0].name}", restore, {"action": asdict(pair[1])})
        try:
            await self.do(pair[0], on)
        except Unsupported:
            self.bench.undo.discard(f"the action {pair[0].name}")
            raise

    async def switch_back(
        self, pair: tuple[Action, Action], effect: Callable[[], object] | None = None
    ) -> None:
        await self.do(pair[1], effect)
        self.bench.undo.discard(f"the action {pair[0].name}")

    async def raise_alarm(self, pair: tuple[Action, Action]) -> None:
        def alarmed() -> bool:
            return any(
                not seen.has(errorCode="NoError") for seen in self.charger.received("StatusNotification")
            )

        await self.switch(pair, alarmed, self._sent("StatusNotification", errorCode="NoError"))

    async def power_cycle(self) -> Seen:
        self.charger.spare_other_charges()
        self.charger.expect_restart()
        await self.do(actions.POWER_CYCLE, self._sent("BootNotification"))
        return await self.charger.boots()

    def occupy(self, connector: int | None = None, vehicle: bool = False) -> str:
        """From here on a charge may run on the connector, and it is ended after the case."""
        number = connector or self.charger.connector
        if number not in self.charger.occupied:
            self.charger.spare_other_charges()
        self.charger.occupied.add(number)
        what = f"the {'vehicle' if vehicle else 'charge'} on connector {number}"
        self.bench.undo.push(
            what, lambda: self.vacate(number, vehicle), {"connector": number, "vehicle": vehicle}
        )
        return what

    async def vacate(self, number: int, vehicle: bool) -> None:
        charger, until, known = self.charger, self.charger.wire.changes.until, self.charger.wire.known
        granted, charger.granted = charger.granted, None
        if granted and charger.status(number) == "Available":
            # The status that shows an authorization waiting may come after the answer that ended the case.
            await until(lambda: charger.received("StatusNotification", granted), self.settings.quiet)
        if vehicle and charger.status(number) == "Preparing":
            # A start may be on its way.
            await until(lambda: number in known.running, self.settings.quiet)
        try:
            await self._end_charge(number)
        finally:
            if vehicle:
                await self.do(
                    actions.DISCONNECT, lambda: charger.status(number) == "Available", connector=number
                )
        # An authorization that found no vehicle would start the next case's charge, so it must lapse first.
        lapse = charger.keys.number("ConnectionTimeOut") if charger.status(number) == "Preparing" else 0
        if charger.wire.link and charger.status(number):
            await until(
                lambda: charger.status(number) in FREE,
                min(lapse, self.settings.reboot) + self.settings.timeout,
            )
        if number in known.running and charger.status(number) in BUSY:
            raise Failed("the charge ends", "it is still running")
        charger.occupied.discard(number)

    async def _end_charge(self, connector: int) -> None:
        wire = self.charger.wire
        running = wire.known.running.get(connector)
        if running and running.id is not None:
            with suppress(Failed):
                answer = await self.charger.attempt("RemoteStopTransaction", transactionId=running.id)
                await wire.changes.until(
                    lambda: running.stop, self.settings.timeout if answer.has(status="Accepted") else 0
                )

    async def connect(self, connector: int | None = None) -> None:
        number = connector or self.charger.connector
        out_of_service = ("Unavailable", "Faulted")
        if not self.bench.undo.case_has_changed_something() and not await self.charger.wire.changes.until(
            lambda: self.charger.status(number) not in out_of_service, self.settings.quiet
        ):
            raise CouldNotTest(
                f"Connector {number} is {self.charger.status(number)}, so no vehicle can charge."
            )
        what = self.occupy(number, vehicle=True)

        def noticed() -> bool:
            statuses = self.charger.received("StatusNotification", connectorId=number)
            return (
                any(not seen.has(status="Available") for seen in statuses)
                or self._sent("Authorize", "StartTransaction")()
            )

        own_tag = (
            {"id_tag": self.settings.id_tag}
            if self.settings.id_tag and self.identification == "vehicle"
            else {}
        )
        try:
            await self.do(actions.CONNECT, noticed, connector=number, **own_tag)
        except Unsupported:
            self.bench.undo.discard(what)
            self.charger.occupied.discard(number)
            raise

    async def disconnect(self) -> None:
        number = self.charger.connector
        await self.do(
            actions.DISCONNECT, self._sent("StatusNotification", connectorId=number, status="Available")
        )
        self.bench.undo.discard(f"the vehicle on connector {number}")
        self.occupy()

    async def present_tag(self, tag: str | None = None, connector: int | None = None) -> None:
        if (connector or self.charger.connector) not in self.charger.occupied:
            self.occupy(connector)
        effect = self._sent("Authorize", "StartTransaction", "StopTransaction")
        await self.do(
            actions.PRESENT_TAG, effect, id_tag=tag or self.tag, connector=connector or self.charger.connector
        )

    async def arrive_unseen(self) -> None:
        """During an outage nothing shows when the charge begins, so it is given time."""
        await self.arrive()
        await self.charger.hold(self.settings.timeout / 2)

    async def stop_locally(self, charge: Charge | None = None) -> None:
        if self.identification == "vehicle":
            await self.do(actions.STOP_FROM_VEHICLE, self._sent("StopTransaction"))
        else:
            await self.present_tag(charge.tag if charge else None)

    async def act_until_stop(self, action: Action) -> None:
        await self.do(action, self._sent("StopTransaction"))

    async def arrive(self, connector: int | None = None) -> int:
        """Connects a vehicle and has it identified, as this charger does it. Gives the line where that
        began.
        """
        await self.connect(connector)
        began = self.charger.mark
        if self.identification is None:
            by_itself = await self.charger.wire.changes.until(
                self._sent("Authorize", "StartTransaction"), self.settings.timeout / 2
            )
            self.identification = "vehicle" if by_itself else "card"
        if self.identification == "card":
            await self.present_tag(connector=connector)
        self.charger.mark = began
        return began

    async def started(self, connector: int | None = None, after: Seen | int | None = None) -> Charge:
        """A vehicle and a charger can take far longer to agree on a charge than an answer takes."""
        number = connector or self.charger.connector
        start = await self.charger.expect(
            "StartTransaction", after=after, connectorId=number, within=4 * self.settings.timeout
        )
        known = self.charger.wire.known
        ids = [t.id for t in (*known.ended, *known.running.values()) if t.start.payload == start.payload]
        if not ids or ids[-1] is None:
            raise CouldNotTest("The transaction got no id from our central system.")
        return Charge(ids[-1], start)

    async def start_charging(self, connector: int | None = None, flowing: bool = True) -> Charge:
        """A running charge, by whatever means. A case that is about the start itself does not use this."""
        charger = self.charger
        with preparing("start a charge"):
            try:
                await self.arrive(connector)
            except Unsupported:
                if (
                    charger.status(connector) != "Preparing"
                    and (connector or charger.connector) not in charger.occupied
                ):
                    raise
                await self._start_remotely(connector)
            else:
                if not await charger.wire.changes.until(
                    self._sent("Authorize", "StartTransaction"), 2 * self.settings.timeout
                ):
                    await self._start_remotely(connector)
            charge = await self.started(connector)
            self.known_tag = self.known_tag or charge.tag
            # A round trip shows that our answer to the start has arrived.
            await charger.attempt("GetConfiguration", key=["NumberOfConnectors"])
            if flowing:
                await charger.reaches("Charging", connector=connector, within=4 * self.settings.timeout)
            for stop in charger.received("StopTransaction", charge.start, transactionId=charge.id):
                raise Failed("the charge goes on", "it stopped at once", stop.line)
        return charge

    async def charge_if_possible(self) -> None:
        with suppress(Unsupported):
            await self.start_charging()

    async def _start_remotely(self, connector: int | None) -> None:
        if (connector or self.charger.connector) not in self.charger.occupied:
            self.occupy(connector)
        await self.charger.command(
            "RemoteStartTransaction", connectorId=connector or self.charger.connector, idTag=self.tag
        )

    async def charge_once(self) -> str:
        """A short charge, from which the charger and we both learn the tag. Gives the tag."""
        charge = await self.start_charging(flowing=False)
        await self._end_charge(self.charger.connector)
        await self.disconnect()
        with preparing("end a first charge"):
            await self.charger.reaches("Available")
        return charge.tag

    async def learn_tag(self) -> str:
        return self.tag if self.known_tag and self.identification else await self.charge_once()

    async def needs_card_reader(self) -> None:
        if self.identification is None:
            await self.charge_once()
        applies_if(
            self.identification == "card",
            "On this charger the vehicle identifies itself, so there are no cards.",
        )

    async def connect_and_wait(self) -> None:
        """A vehicle that is connected and has no transaction, as a remote start finds it."""
        if self.identification is None:
            await self.charge_once()
        if self.identification == "card":
            await self.connect()
        else:
            charge = await self.start_charging(flowing=False)
            with preparing("stop the charge that began by itself"):
                await self.charger.command("RemoteStopTransaction", transactionId=charge.id)
                await self.charger.expect("StopTransaction")
        waiting = ("Preparing", "Finishing")
        await self.charger.wire.changes.until(
            lambda: self.charger.status() in waiting, self.settings.timeout / 2
        )

    async def start_remotely(self, tag: str | None = None, **extra: Any) -> Seen:
        """The answer to a remote start on the test connector."""
        if self.charger.connector not in self.charger.occupied:
            self.occupy()
        return await self.charger.attempt(
            "RemoteStartTransaction", connectorId=self.charger.connector, idTag=tag or self.tag, **extra
        )

    async def has_socket(self) -> bool:
        if self.settings.cable:
            return self.settings.cable == "socket"
        with preparing("find out whether the cable can be unlocked"):
            return not (await self.charger.call("UnlockConnector", connectorId=self.charger.connector)).has(
                status="NotSupported"
            )

    async def needs_cable(self, kind: str) -> None:
        if await self.has_socket() != (kind == "socket"):
            raise NotApplicable(
                f"The case is for {'a socket with a lock' if kind == 'socket' else 'a fixed cable'}."
            )
