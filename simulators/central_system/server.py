"""The WebSocket server of the simulated central system: who gets in, and their links."""

import base64
import hmac
import ssl
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from functools import partial
from http import HTTPStatus

from websockets.asyncio.server import ServerConnection, serve
from websockets.exceptions import InvalidHeader
from websockets.headers import parse_subprotocol
from websockets.http11 import Request, Response
from websockets.typing import Subprotocol

from chargeproof.model.evidence import Closure, Handshake
from chargeproof.model.text import shorten, show
from chargeproof.protocols.ocpp16.frames import MAX_FRAME_BYTES, SUBPROTOCOL
from chargeproof.simulators.central_system.backend import Backend
from chargeproof.simulators.network import Address, bound, listen
from chargeproof.simulators.ocpp.dial import station_in
from chargeproof.simulators.ocpp.link import QUIET, Link, Writer, write_plainly

TLS_RECORD = b"\x16\x03"


class Observer:
    """Hears what happens on the server. The default hears nothing."""

    def opened(self, station: str, handshake: Handshake) -> None: ...

    def frame(self, station: str, sender: str, text: str, *, provoked: bool, binary: bool) -> None: ...

    def closed(self, station: str, closure: Closure) -> None: ...

    def turned_away(self, cause: str) -> None: ...


class CentralSystem:
    def __init__(
        self,
        backend: Backend | None = None,
        observer: Observer | None = None,
        *,
        station: str | None = None,
        only_one: bool = False,
        password: str | None = None,
    ) -> None:
        """With `only_one`, the first station to get in is the only one, unless `station` names it."""
        self.backend, self.observer = backend or Backend(), observer or Observer()
        self.station, self.only_one = station, only_one
        self.passwords = [password] if password else []
        self.reachable = True
        self.links: dict[str, Link] = {}
        self.write: Writer = write_plainly

    @asynccontextmanager
    async def serving(self, address: Address, tls: ssl.SSLContext | None = None) -> AsyncIterator[Address]:
        listener = listen(address)
        server = await serve(
            self._attend,
            sock=listener,
            ssl=tls,
            process_request=self.admit,
            process_response=self._explain_refusal,
            select_subprotocol=self.select_subprotocol,
            create_connection=self._connection_class(),
            ping_interval=None,
            close_timeout=2,
            max_size=MAX_FRAME_BYTES,
            server_header="chargeproof",
            logger=QUIET,
        )
        try:
            yield bound(listener)
        finally:
            server.close()
            await server.wait_closed()

    def _connection_class(self) -> type[ServerConnection]:
        observer = self.observer

        class Watchful(ServerConnection):
            greeted = False

            def data_received(self, data: bytes) -> None:
                first, self.greeted = not self.greeted, True
                if first and data.startswith(TLS_RECORD):
                    observer.turned_away("a client began TLS (wss), but this server has no certificate")
                    self.transport.abort()
                    return
                super().data_received(data)
                if first and self.request is None and self.protocol.handshake_exc:
                    observer.turned_away(
                        f"a client sent no readable HTTP request: {show(data[:60].decode('latin-1'))}"
                    )

        return Watchful

    def select_subprotocol(
        self, connection: ServerConnection, offered: Sequence[Subprotocol]
    ) -> Subprotocol | None:
        return Subprotocol(SUBPROTOCOL) if SUBPROTOCOL in offered else None

    def admit(self, connection: ServerConnection, request: Request) -> Response | None:
        station = station_in(request.path)
        if self.station is not None and station != self.station:
            self.observer.turned_away(f"station {show(station, 60)} is not the one under test")
            return connection.respond(HTTPStatus.NOT_FOUND, "Unknown station\n")
        if not self.reachable:
            return connection.respond(HTTPStatus.SERVICE_UNAVAILABLE, "Offline for a test\n")
        if self.passwords and not self.knows(station, request):
            sent = "wrong" if "Authorization" in request.headers else "no"
            self.observer.turned_away(f"station {show(station, 60)} sent {sent} Basic credentials")
            response = connection.respond(HTTPStatus.UNAUTHORIZED, "Basic credentials are needed\n")
            response.headers["WWW-Authenticate"] = 'Basic realm="OCPP"'
            return response
        return None

    def knows(self, station: str, request: Request) -> bool:
        given = credentials(request) or b""
        spellings = [spelling for password in self.passwords for spelling in password_spellings(password)]
        return any(hmac.compare_digest(given, station.encode() + b":" + spelling) for spelling in spellings)

    def _explain_refusal(self, connection: ServerConnection, request: Request, response: Response) -> None:
        if error := connection.protocol.handshake_exc:
            self.observer.turned_away(
                f"the upgrade for {show(request.path, 60)} is invalid: {shorten(str(error))}"
            )

    async def _attend(self, socket: ServerConnection) -> None:
        assert socket.request is not None
        station, offered = station_in(socket.request.path), _offered(socket.request)
        if offered and socket.subprotocol is None:
            # OCPP-J 3.2: finish the upgrade without the header, then close.
            self.observer.turned_away(
                f"station {show(station, 60)} offers {show(offered)}, not {SUBPROTOCOL}"
            )
            return
        if self.only_one and self.station not in (None, station):
            return
        if self.only_one:
            self.station = station
        if stale := self.links.pop(station, None):
            stale.tap = None
            stale.cut()
        link = Link(socket, "cs", self.backend.answer, partial(self.observer.frame, station), self.write)
        self.links[station] = link
        self.observer.opened(station, Handshake(socket.request.path, offered, socket.subprotocol))
        closure = await link.run()
        if self.links.get(station) is link:
            del self.links[station]
            self.observer.closed(station, closure)


def credentials(request: Request) -> bytes | None:
    """`user:password` from a Basic Authorization header."""
    scheme, _, token = next(iter(request.headers.get_all("Authorization")), "").partition(" ")
    with suppress(ValueError):
        return base64.b64decode(token) if scheme.lower() == "basic" else None
    return None


def password_spellings(password: str) -> list[bytes]:
    """The documents disagree on whether a hex key is sent as text or as the bytes that it spells."""
    with suppress(ValueError):
        return [password.encode(), bytes.fromhex(password)]
    return [password.encode()]


def _offered(request: Request) -> tuple[str, ...]:
    with suppress(InvalidHeader):
        headers = request.headers.get_all("Sec-WebSocket-Protocol")
        return tuple(name for header in headers for name in parse_subprotocol(header))
    return ()
