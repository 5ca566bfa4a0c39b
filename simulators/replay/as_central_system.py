"""Plays the central system's side of a log against chargers."""

from collections import deque
from collections.abc import Awaitable, Callable
from http import HTTPStatus
from typing import Any

from websockets.asyncio.server import ServerConnection
from websockets.http11 import Request, Response

from chargeproof.model.errors import CouldNotTest
from chargeproof.model.evidence import Closure, Handshake
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16.frames import Message, Payload
from chargeproof.simulators.central_system.backend import Backend
from chargeproof.simulators.central_system.server import CentralSystem, Observer
from chargeproof.simulators.clock import now
from chargeproof.simulators.ocpp.dial import station_in
from chargeproof.simulators.ocpp.link import Link
from chargeproof.simulators.replay.differences import Difference, between
from chargeproof.simulators.replay.mapping import named_transactions
from chargeproof.simulators.replay.player import StationPlayer
from chargeproof.simulators.replay.recording import Exchange
from chargeproof.simulators.replay.stage import Stage
from chargeproof.simulators.replay.surroundings import Deed, Surroundings

Act = Callable[[str, dict[str, Any]], Awaitable[None]]

# A charger that was up before us sends no boot, and one that is booting must not be called yet.
QUIET_SECONDS = 2
# A charger that has been silent this long has said all that it had to say.
SETTLED_SECONDS = 0.3
# The calls that the replay waits for, with the fields that are compared and their defaults.
MILESTONES: dict[str, Payload] = {
    "BootNotification": {},
    "StartTransaction": {"idTag": None, "reservationId": None},
    "StopTransaction": {"reason": "Local"},
}
# They install something, or send the charger to an address that only the log names.
_RISKY = (
    *("UpdateFirmware", "SignedUpdateFirmware", "GetDiagnostics", "GetLog"),
    *("InstallCertificate", "DeleteCertificate", "CertificateSigned"),
)
_RISKY_KEYS = ("security", "url", "uri", "endpoint", "identity")
_LASTING = ("ChangeConfiguration", "ChangeAvailability", "SendLocalList", "SetChargingProfile", "ReserveNow")


class CentralSystemPlayer(StationPlayer):
    def __init__(self, stage: Stage, track: list[Exchange], name: str, act: Act, risky: bool) -> None:
        super().__init__(stage, track, name)
        self.act, self.risky = act, risky
        self.backend = Backend()
        self._surroundings = Surroundings(self.track)
        self._arrived: deque[tuple[Message, Payload]] = deque(maxlen=1000)
        """Milestones that came, each with the id that it got, until the replay reaches them."""
        self._latest: dict[str, tuple[Payload, Payload]] = {}
        self._latest_id = 0
        """Of the latest start in this run, or 0 if it did not come."""
        self._stirred = 0.0
        self._undone = ""

    def improvise(self, call: Message) -> Payload | None:
        return self.backend.answer(call)

    def answer(self, call: Message) -> Payload | None:
        given: Payload = {}
        self._stirred = now()
        if call.action in MILESTONES and self.heard and self.heard.id == call.id:
            earlier, answer = self._latest.get(call.action, (None, given))
            if earlier == call.payload and call.action != "BootNotification":
                # A retry is no new event, and keeps its transaction id.
                given = answer
            else:
                self._arrived.append((self.heard, given))
                self._latest[call.action] = call.payload, given
        if call.action == "StartTransaction" and not given:
            given["transactionId"] = self.backend.usual_answer(call)["transactionId"]
        payload = super().answer(call) or {}
        return payload | given if any(named_transactions(payload)) else payload

    async def perform(self) -> None:
        await self._connected()
        await self.changes.until(lambda: self._arrived, QUIET_SECONDS)
        began, first, previous = now(), self.track[0].at, self.track[0]
        booted = False
        for exchange in self.track:
            await self.pace(exchange, began, first)
            is_boot = exchange.action == "BootNotification"
            if exchange.link != previous.link and not is_boot and self.link:
                await self._let_settle()
                self.link.cut()
                await self._connected()
            if is_boot and not booted:
                self._first_boot(exchange)
            elif exchange.frame.sender == "cs":
                await self._command(exchange)
            elif not (exchange.wrong and exchange.action == previous.action):
                await self._follow(exchange)
            # What follows keeps its distance, however long the charger or a person took.
            began = max(began, now() - (exchange.at - first) / self.stage.scale)
            booted, previous = booted or is_boot or exchange.at - first > QUIET_SECONDS, exchange
        self._stirred = now()
        await self._let_settle()

    async def _let_settle(self) -> None:
        """Keeps a quickened replay from overtaking the charger."""
        give_up = now() + 10 * SETTLED_SECONDS
        while (left := min(self._stirred + SETTLED_SECONDS, give_up) - now()) > 0.001:
            await self.changes.until_changed(lambda: self._stirred, left)

    async def _do(self, deed: Deed) -> None:
        await self._let_settle()
        try:
            await self.act(*deed)
            self._stirred = now()
        except CouldNotTest as error:
            self._undone = str(error)
            self.remarks.add(f"the action {deed[0]} was not done", self.line)

    async def _connected(self) -> Link:
        link = await self.changes.until(
            lambda: self.link and self.link.alive and self.link, self.stage.timeout
        )
        if not link:
            raise CouldNotTest(f"The charger did not connect within {self.stage.timeout:g} s.")
        return link

    def _first_boot(self, exchange: Exchange) -> None:
        self._surroundings.actions_for(exchange)
        if arrived := self._find(exchange):
            self._arrived.remove(arrived)
            self.stage.differ(self.name, (), exchange.frame, arrived[0].frame)
        else:
            self.remarks.add("the charger was up already, and did not boot", self.line)

    async def _command(self, exchange: Exchange) -> None:
        action, key = exchange.action, str(exchange.payload.get("key")).lower()
        risky = action in _RISKY or (action == "ChangeConfiguration" and any(w in key for w in _RISKY_KEYS))
        if self.withholds(exchange):
            return
        if risky and not self.risky:
            self.remarks.add(f"{action} was not sent: it needs --allow-risky", self.line)
        elif lacking := [n for n in named_transactions(exchange.payload) if self.transactions.get(n) == 0]:
            self.problem(
                f"{action:.60} was not sent, since transaction {lacking[0]} did not begin in this run."
            )
        else:
            if risky or action in _LASTING:
                self.stage.announce(f"The charger keeps what {action} sets.")
            for deed in self._surroundings.commanded(exchange):
                await self._do(deed)
            await self._let_settle()
            await self.send(await self._connected(), exchange, self.since(exchange))

    async def _follow(self, exchange: Exchange) -> None:
        """Brings about what made the charger send this call, and waits for it if the rest depends on it."""
        action, running = exchange.action, self.stage.judge.conversation(self.name).station.running
        if exchange.invented and (joined := running.get(exchange.payload["connectorId"])) and joined.id:
            self.transactions[exchange.transaction or 0] = joined.id
            return
        # A retry of an unanswered call is no new event.
        awaited = action in MILESTONES and not self._surroundings.repeats(exchange)
        if action == "StopTransaction":
            awaited &= any(self.transactions.get(number) for number in named_transactions(exchange.payload))
        for deed in self._surroundings.actions_for(exchange):
            await self._let_settle()
            if action not in MILESTONES or (awaited and not self._find(exchange)):
                await self._do(deed)
        if awaited:
            await self._await(exchange)
        if exchange.transaction:
            self.transactions[exchange.transaction] = self._latest_id

    async def _await(self, exchange: Exchange) -> None:
        action = exchange.action
        patience = self.stage.timeout * (10 if action == "BootNotification" else 1)
        patience += self._surroundings.boot_delay
        arrived = await self.changes.until(lambda: self._find(exchange), patience)
        if action == "StartTransaction":
            self._latest_id = next(named_transactions(arrived and arrived[1]), 0)
        if arrived:
            self._arrived.remove(arrived)
            self.silences, self._undone, live = 0, "", arrived[0]
            old, new = (_compared(action, payload) for payload in (exchange.payload, live.payload))
            if not exchange.invented:
                self.stage.differ(self.name, between(action, old, new), exchange.frame, live.frame)
            return
        if self._undone or exchange.invented:
            self.problem(f"no {action} came. {self._undone}".strip())
        else:
            missing = Difference(action, "this call", f"none within {patience:g} s")
            self.stage.differ(self.name, [missing], exchange.frame, None)
        self.count_silence()

    def _find(self, exchange: Exchange) -> tuple[Message, Payload] | None:
        connector = exchange.payload.get("connectorId")
        numbers = [self.transactions.get(number) for number in named_transactions(exchange.payload)]
        for call, answer in self._arrived:
            about = call.action, call.payload.get("connectorId"), list(named_transactions(call.payload))
            if about == (exchange.action, connector, numbers):
                return call, answer
        return None


def _compared(action: str, payload: Payload) -> Payload:
    given = {key: payload.get(key, default) for key, default in MILESTONES[action].items()}
    return {key: value for key, value in given.items() if value is not None}


class ReplayServer(CentralSystem, Observer):
    """Lets in the stations of the log. With `any_name`, the first charger stands for its only one."""

    def __init__(self, players: list[CentralSystemPlayer], any_name: bool, password: str | None) -> None:
        super().__init__(observer=self, only_one=any_name, password=password)
        self.players, self.refusal = {player.name: player for player in players}, ""
        for player in players:
            player.backend = self.backend

    def admit(self, connection: ServerConnection, request: Request) -> Response | None:
        station = station_in(request.path)
        if not self.only_one and station not in self.players:
            self.turned_away(f"station {show(station, 60)} is not in the log")
            return connection.respond(HTTPStatus.NOT_FOUND, "Unknown station\n")
        return super().admit(connection, request)

    def turned_away(self, cause: str) -> None:
        self.refusal = f"Turned away: {cause}."

    def opened(self, station: str, handshake: Handshake) -> None:
        if station not in self.players:
            self.players = {station: next(iter(self.players.values()))}
            self.players[station].name = station
        self.players[station].opened(self.links[station], handshake)

    def closed(self, station: str, closure: Closure) -> None:
        self.players[station].closed(closure)
