"""Ends TLS in front of a plain server, so that a test can see the handshake and change it between
connections.
"""

import asyncio
import ssl
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress
from dataclasses import dataclass

from chargeproof.simulators.network import Address, bound, listen
from chargeproof.simulators.waiting import Tasks

HANDSHAKE_RECORD = 0x16
TLS_1_2 = 0x0303
HANDSHAKE_SECONDS = 60
CHUNK = 2**16


@dataclass(frozen=True)
class Arrival:
    local_host: str
    version: str | None = None
    """None for a connection without TLS."""
    offered_suites: frozenset[int] = frozenset()
    client_certificate: bytes | None = None


def read_client_hello(record: bytes) -> tuple[int, frozenset[int]]:
    """Its version field and its cipher suites (RFC 5246, 7.4.1.2)."""
    at = 44 + int.from_bytes(record[43:44])
    suites = record[at + 2 : at + 2 + int.from_bytes(record[at : at + 2])]
    return int.from_bytes(record[9:11]), frozenset(
        int.from_bytes(suites[n : n + 2]) for n in range(0, len(suites), 2)
    )


class _Secured:
    """One TLS connection, read and written in the clear."""

    def __init__(
        self,
        context: ssl.SSLContext,
        first: bytes,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
    ) -> None:
        self.reader, self.writer = reader, writer
        self.incoming, self.outgoing = ssl.MemoryBIO(), ssl.MemoryBIO()
        self.tls = context.wrap_bio(self.incoming, self.outgoing, server_side=True)
        self.incoming.write(first)

    async def _drive(self, step: Callable[[], bytes | None]) -> bytes:
        while True:
            with suppress(ssl.SSLWantReadError):
                try:
                    return step() or b""
                finally:
                    self.writer.write(self.outgoing.read())
            if data := await self.reader.read(CHUNK):
                self.incoming.write(data)
            else:
                self.incoming.write_eof()

    async def handshake(self) -> None:
        await self._drive(self.tls.do_handshake)

    async def read(self, size: int) -> bytes:
        return await self._drive(lambda: self.tls.read(size))

    def write(self, data: bytes) -> None:
        self.tls.write(data)
        self.writer.write(self.outgoing.read())

    async def drain(self) -> None:
        await self.writer.drain()


class TlsGate:
    def __init__(self, on_refusal: Callable[[str], None]) -> None:
        self.on_refusal = on_refusal
        self.context: ssl.SSLContext | None = None
        self.takes_plain = True
        self.failed_handshakes = 0
        self.arrivals: dict[int, Arrival] = {}
        """Of the open connections, by the port from which the inner server sees them come."""

    @asynccontextmanager
    async def serving(self, address: Address, inner: Address) -> AsyncIterator[Address]:
        listener, tasks = listen(address), Tasks()

        def accept(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            tasks.spawn(self._attend(reader, writer, inner))

        server = await asyncio.start_server(accept, sock=listener)
        try:
            yield bound(listener)
        finally:
            server.close()
            await tasks.cancel()

    async def _attend(
        self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter, inner: Address
    ) -> None:
        host = writer.get_extra_info("sockname")[0]
        try:
            async with asyncio.timeout(HANDSHAKE_SECONDS):
                first = await reader.readexactly(5)
                secured = await self._secure(first, reader, writer) if first[0] == HANDSHAKE_RECORD else None
            if secured:
                await self._relay(secured[0], secured[0], b"", secured[1], inner)
            elif first[0] != HANDSHAKE_RECORD and self.takes_plain:
                await self._relay(reader, writer, first, Arrival(host), inner)
            elif first[0] != HANDSHAKE_RECORD:
                self.on_refusal("a client came without TLS (ws), where wss is needed")
        except (OSError, asyncio.IncompleteReadError):
            pass
        finally:
            writer.close()

    async def _secure(
        self, header: bytes, reader: asyncio.StreamReader, writer: asyncio.StreamWriter
    ) -> tuple[_Secured, Arrival] | None:
        if self.context is None:
            self.on_refusal("a client began TLS (wss), but this server has no certificate")
            return None
        record = header + await reader.readexactly(int.from_bytes(header[3:5]))
        version, suites = read_client_hello(record)
        secured = _Secured(self.context, record, reader, writer)
        try:
            await secured.handshake()
        except OSError as error:
            self.failed_handshakes += 1
            cause = str(
                getattr(error, "verify_message", None)
                or getattr(error, "reason", None)
                or "the client hung up"
            )
            cause = (
                "the client offers nothing newer than TLS 1.1"
                if version < TLS_1_2
                else cause.lower().replace("_", " ")
            )
            hint = "; it may not trust our certificate" if "eof" in cause or "hung up" in cause else ""
            self.on_refusal(f"the TLS handshake failed: {cause}{hint}")
            return None
        host = writer.get_extra_info("sockname")[0]
        return secured, Arrival(
            host, secured.tls.version(), suites, secured.tls.getpeercert(binary_form=True)
        )

    async def _relay(
        self,
        source: asyncio.StreamReader | _Secured,
        sink: asyncio.StreamWriter | _Secured,
        first: bytes,
        arrival: Arrival,
        inner: Address,
    ) -> None:
        inner_reader, inner_writer = await asyncio.open_connection(*inner)
        port, tasks = inner_writer.get_extra_info("sockname")[1], Tasks()
        self.arrivals[port] = arrival
        inner_writer.write(first)
        try:
            both = [tasks.spawn(_pump(source, inner_writer)), tasks.spawn(_pump(inner_reader, sink))]
            await asyncio.wait(both, return_when=asyncio.FIRST_COMPLETED)
        finally:
            del self.arrivals[port]
            inner_writer.close()
            await tasks.cancel()


async def _pump(source: asyncio.StreamReader | _Secured, sink: asyncio.StreamWriter | _Secured) -> None:
    with suppress(OSError):
        while data := await source.read(CHUNK):
            sink.write(data)
            await sink.drain()
