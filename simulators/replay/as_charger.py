"""Plays a station's own side of a log against a central system."""

import asyncio
import ssl
from contextlib import suppress
from urllib.parse import quote, urlsplit

from chargeproof.model.errors import CouldNotTest
from chargeproof.model.evidence import Handshake
from chargeproof.model.text import show
from chargeproof.protocols.ocpp16.frames import RESULT, SUBPROTOCOL, Message, Payload
from chargeproof.simulators.clock import now
from chargeproof.simulators.ocpp.dial import NoConnection, dial, station_in
from chargeproof.simulators.ocpp.link import Link
from chargeproof.simulators.replay.answers import decline
from chargeproof.simulators.replay.beginnings import invent, with_boot
from chargeproof.simulators.replay.differences import outcome
from chargeproof.simulators.replay.player import StationPlayer
from chargeproof.simulators.replay.recording import Exchange
from chargeproof.simulators.replay.stage import Stage

# What a charger sends for a transaction whose start was never confirmed.
NO_TRANSACTION = -1
BOOT_RETRIES, USUAL_BOOT_INTERVAL = 3, 10


def station_url(url: str, name: str) -> str:
    """The name is appended, unless the URL ends in it. For a log without names, the URL gives it."""
    parts = urlsplit(url)
    if station_in(url) and name in ("", station_in(url)):
        return url
    return parts._replace(path=f"{parts.path.rstrip('/')}/{quote(name or 'REPLAY', safe='')}").geturl()


class ChargerPlayer(StationPlayer):
    def __init__(
        self, stage: Stage, track: list[Exchange], url: str, password: str | None, tls: ssl.SSLContext | None
    ) -> None:
        super().__init__(stage, with_boot(track, stage.recording.remarks), station_in(url))
        self.url, self.password, self.tls = url, password, tls
        self._reader: asyncio.Task[None] | None = None

    def improvise(self, call: Message) -> Payload:
        return decline(call)

    async def perform(self) -> None:
        (first, last), began, link_number = self.stage.recording.span, now(), None
        # Durations stay true. A quickened replay is dated back, so that nothing lies in the future.
        shift = int(began - first - max(0, (last - first) * (1 - 1 / self.stage.scale))) if first else 0
        try:
            for exchange in self.track:
                if link_number != exchange.link:
                    await self._hang_up()
                await self.pace(exchange, began, first)
                link, link_number = await self._connected(), exchange.link
                if exchange.frame.sender == "cp" and not self.withholds(exchange):
                    answer = await self.send(link, exchange, shift)
                    if exchange.transaction:
                        self._learn_id(exchange.transaction, answer)
                    elif exchange.action == "BootNotification":
                        held_up = now()
                        await self._get_accepted(exchange, answer)
                        began += now() - held_up
        finally:
            await self._hang_up()
        for exchange in self.answers.unused():
            self.remarks.add(
                f"the central system did not send this {exchange.action:.60}", exchange.frame.line
            )

    def _learn_id(self, recorded: int, answer: Message | None) -> None:
        self.stage.announce("The central system keeps the replayed transactions.")
        number = _result(answer).get("transactionId")
        self.transactions[recorded] = number if type(number) is int else NO_TRANSACTION

    async def _get_accepted(self, boot: Exchange, answer: Message | None) -> None:
        """Where the log goes on as an accepted charger, a Pending one has to boot again first."""
        if not (boot.invented or boot.result.get("status") == "Accepted"):
            return
        for _ in range(BOOT_RETRIES):
            interval = _result(answer).get("interval") or USUAL_BOOT_INTERVAL
            bearable = type(interval) is int and interval <= 10 * self.stage.timeout
            if _result(answer).get("status") != "Pending" or not bearable:
                break
            self.remarks.add("the boot was Pending, so it was sent again after the interval", self.line)
            await asyncio.sleep(interval)
            answer = await self.send(await self._connected(), invent(boot.action, boot.payload, boot), 0)
        if (status := _result(answer).get("status")) != "Accepted":
            got = show(status, 60) if status else outcome(answer) if answer else "no answer"
            raise CouldNotTest(f"BootNotification got {got}, after which a charger may send nothing else.")

    async def _connected(self) -> Link:
        if self.link and self.link.alive:
            return self.link
        await self._hang_up()
        password = self.password.encode() if self.password else None
        try:
            socket = await dial(self.url, password=password, tls=self.tls, timeout=self.stage.timeout)
        except NoConnection as error:
            raise CouldNotTest(f"No connection to {self.url}: {error}.") from None
        link = Link(socket, "cp", self.answer)
        self.opened(link, Handshake(f"/{self.name}", (SUBPROTOCOL,), socket.subprotocol))
        self._reader = asyncio.create_task(self._read(link))
        return link

    async def _read(self, link: Link) -> None:
        self.closed(await link.run())

    async def _hang_up(self) -> None:
        reader, self._reader = self._reader, None
        if self.link and reader:
            with suppress(OSError):
                await self.link.close()
            await reader


def _result(answer: Message | None) -> Payload:
    return answer.payload if answer and answer.kind == RESULT else {}
