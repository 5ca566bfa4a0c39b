"""A tunnel between chargers and their central system.

After the upgrade it copies bytes, so pings, fragments, close codes and malformed frames all arrive as they
were sent. Bytes are passed on before they are looked at.
"""

import asyncio
import base64
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from itertools import count
from urllib.parse import urlsplit

from chargeproof.model.errors import BadInput
from chargeproof.model.evidence import Handshake
from chargeproof.model.secrets import Masker
from chargeproof.model.text import show
from chargeproof.simulators.network import Address, bound, check_url, listen
from chargeproof.simulators.ocpp.dial import station_in
from chargeproof.simulators.ocpp.proxy_recorder import Recorder
from chargeproof.simulators.ocpp.proxy_tap import Tap

CLOSE_SECONDS = 5
_OWN_NAMES = ("localhost", "127.0.0.1", "0.0.0.0")
_NO_HEAD = (OSError, asyncio.IncompleteReadError, asyncio.LimitOverrunError)
Stream = tuple[asyncio.StreamReader, asyncio.StreamWriter]


class _Head:
    """An HTTP request or response up to its blank line, read leniently: judging it is for the other end."""

    def __init__(self, raw: bytes) -> None:
        self.raw = raw
        first, *self.lines = raw.decode("latin-1").removesuffix("\r\n\r\n").split("\r\n")
        self.words = [*first.split(" "), "", ""]

    def values(self, name: str) -> list[str]:
        found = (line.partition(":")[2] for line in self.lines if line.lower().startswith(f"{name}:"))
        return [value.strip() for line in found for value in line.split(",") if value.strip()]

    def masker(self) -> Masker:
        mask = Masker()
        for value in self.values("authorization"):
            mask.add(token := value.rpartition(" ")[2])
            with suppress(ValueError):
                password = base64.b64decode(token).partition(b":")[2]
                for spelling in (password.decode("latin-1"), password.hex(), password.hex().upper()):
                    mask.add(spelling)
        return mask


class Proxy:
    def __init__(self, url: str, tls: ssl.SSLContext | None = None, timeout: float = 30) -> None:
        self.url, self.tls, self.timeout = urlsplit(check_url(url, "ws", "wss")), tls, timeout
        if "@" in self.url.netloc or not url.isascii():
            raise BadInput(
                "--url takes plain ASCII and no credentials: the charger's own are passed through."
            )
        self.port = self.url.port or (443 if self.url.scheme == "wss" else 80)
        self._numbers = count(1)
        self._links: set[asyncio.Task[None]] = set()

    @asynccontextmanager
    async def serving(
        self, address: Address, recorder: Recorder, tls: ssl.SSLContext | None = None
    ) -> AsyncIterator[Address]:
        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            self._links.add(task := asyncio.create_task(self._attend((reader, writer), recorder)))
            task.add_done_callback(self._links.discard)

        listener = listen(address)
        server = await asyncio.start_server(accept, sock=listener, ssl=tls, backlog=1024)
        try:
            yield bound(listener)
        finally:
            server.close()
            for task in self._links:
                task.cancel()
            await asyncio.gather(*self._links, return_exceptions=True)

    def leads_to(self, address: Address) -> bool:
        here = {address.host, *(_OWN_NAMES if address.host in _OWN_NAMES else ())}
        return self.url.hostname in here and self.port == address.port

    def target(self, asked: str) -> str:
        """The charger's identity goes after the URL's path. With no path there, its whole path is kept."""
        path, _, query = asked.partition("?")
        base, identity = self.url.path.rstrip("/"), path.rstrip("/").rpartition("/")[2]
        if base:
            path = base if not identity or base.endswith(f"/{identity}") else f"{base}/{identity}"
        return f"{path}?{'&'.join(filter(None, (self.url.query, query)))}".removesuffix("?")

    async def _attend(self, charger: Stream, recorder: Recorder) -> None:
        writers = [charger[1]]
        try:
            request = await self._head(charger)
            if not request.values("upgrade") or not request.words[1].startswith("/"):
                recorder.note(f"A request was no WebSocket upgrade: {show(request.words[0], 20)}")
                charger[1].write(b"HTTP/1.1 426 Upgrade Required\r\nContent-Length: 0\r\n\r\n")
            elif upgrade := await self._upgrade(request, writers, recorder):
                await self._join(charger, request, *upgrade, recorder)
            else:
                charger[1].write(b"HTTP/1.1 502 Bad Gateway\r\nContent-Length: 0\r\n\r\n")
        except _NO_HEAD:
            recorder.note("A client sent no HTTP request. If it speaks wss, give --certificate.")
        finally:
            await asyncio.gather(*map(_close, writers))

    async def _head(self, stream: Stream) -> _Head:
        # A peer that vanishes without a word must end its link too.
        stream[1].get_extra_info("socket").setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        async with asyncio.timeout(self.timeout):
            first = await stream[0].readexactly(1)
            if first == b"\x16":
                raise ConnectionError("it began TLS")
            return _Head(first + await stream[0].readuntil(b"\r\n\r\n"))

    async def _upgrade(
        self, request: _Head, writers: list[asyncio.StreamWriter], recorder: Recorder
    ) -> tuple[Stream, _Head] | None:
        secure = self.url.scheme == "wss"
        # Compression is not offered on, since compressed frames could not be read.
        kept = [
            line
            for line in request.lines
            if not line.lower().startswith(("host:", "sec-websocket-extensions:"))
        ]
        first = f"{request.words[0]} {self.target(request.words[1])} {request.words[2]}"
        try:
            async with asyncio.timeout(self.timeout):
                central = await asyncio.open_connection(
                    self.url.hostname, self.port, ssl=(self.tls or True) if secure else None
                )
            writers.append(central[1])
            central[1].write(
                "\r\n".join([first, f"Host: {self.url.netloc}", *kept, "", ""]).encode("latin-1")
            )
            return central, await self._head(central)
        except (*_NO_HEAD, UnicodeError) as error:
            cause = str(error) or f"no answer within {self.timeout:g} s"
            recorder.note(
                f"{station_in(request.words[1].partition('?')[0])}: the central system cannot be "
                f"reached: {cause}"
            )
            return None

    async def _join(
        self, charger: Stream, request: _Head, central: Stream, response: _Head, recorder: Recorder
    ) -> None:
        charger[1].write(response.raw)
        path, status = request.words[1].partition("?")[0], response.words[1]
        station = station_in(path)
        if status != "101":
            recorder.note(f"{station}: the central system refused the upgrade with HTTP {status[:3]}")
            # Only the body of the refusal is still due.
            with suppress(TimeoutError):
                async with asyncio.timeout(1):
                    await _copy(central[0], charger[1], None, "cs")
            return
        selected = next(iter(response.values("sec-websocket-protocol")), None)
        opening = Handshake(path, tuple(request.values("sec-websocket-protocol")), selected)
        tap = Tap(recorder, station, next(self._numbers), opening, request.masker())
        recorder.note(f"{station}: connected")
        copies = [
            asyncio.create_task(_copy(charger[0], central[1], tap, "cp")),
            asyncio.create_task(_copy(central[0], charger[1], tap, "cs")),
        ]
        try:
            await asyncio.wait(copies, return_when=asyncio.FIRST_COMPLETED)
        finally:
            for copy in copies:
                copy.cancel()
            tap.close()
            recorder.note(f"{station}: disconnected")


async def _copy(
    reader: asyncio.StreamReader, writer: asyncio.StreamWriter, tap: Tap | None, sender: str
) -> None:
    with suppress(OSError):
        while data := await reader.read(2**16):
            writer.write(data)
            if tap:
                tap.feed(sender, data)
            await writer.drain()


async def _close(writer: asyncio.StreamWriter) -> None:
    writer.close()
    try:
        await asyncio.wait_for(writer.wait_closed(), CLOSE_SECONDS)
    except OSError:
        writer.transport.abort()
