"""One WebSocket of a fleet. picows hands over bare frames, so the rest of RFC 6455 is done here."""

import asyncio
import logging
import os
import socket
import ssl
from time import perf_counter
from typing import Protocol

from picows import (
    WSCloseCode,
    WSError,
    WSFrame,
    WSHandshakeError,
    WSListener,
    WSMsgType,
    WSProtocolError,
    WSTransport,
    ws_connect,
)

from chargeproof.model.evidence import Closure
from chargeproof.model.text import printable, shorten
from chargeproof.protocols.ocpp16.frames import MAX_FRAME_BYTES, SUBPROTOCOL
from chargeproof.simulators.ocpp.dial import NoConnection
from chargeproof.simulators.ocpp.link import QUIET

# A frame that was not asked for costs one, and one more for each KiB.
FLOOD_COST, FLOOD_SECONDS = 5000, 10
FLOODED = f"cut off: more than {FLOOD_COST:,} frames or KiB came unasked within {FLOOD_SECONDS} s"
BATCH = 32
TEXT, BINARY, CONTINUATION = WSMsgType.TEXT, WSMsgType.BINARY, WSMsgType.CONTINUATION
# Given a plain logger, picows would make another for each connection.
_LOGGER = logging.LoggerAdapter(QUIET, {})


class Owner(Protocol):
    def opened(self, wire: "Wire", subprotocol: str | None) -> None: ...

    def received(self, text: str, binary: bool) -> bool:
        """Whether it was the awaited answer."""

    def lost(self, cause: str, closure: Closure) -> None: ...


class Wire(WSListener):
    __slots__ = ("_binary", "_cost", "_parts", "_since", "owner", "transport", "was_open")
    transport: WSTransport

    def __init__(self, owner: Owner) -> None:
        self.owner: Owner | None = owner
        """None once the connection is of no more interest."""
        self.was_open = False
        self._parts: bytearray | None = None
        self._binary, self._cost, self._since = False, 0, 0.0

    def on_ws_connected(self, transport: WSTransport) -> None:
        self.transport = transport
        if self.owner is None:
            transport.disconnect(graceful=False)
            return
        self.was_open = True
        transport.underlying_transport.set_write_buffer_limits(high=MAX_FRAME_BYTES)
        selected = transport.response.headers.get("Sec-WebSocket-Protocol")
        # picows would keep 3 KiB of headers for as long as the connection.
        transport.request.headers.clear()
        transport.response.headers.clear()
        try:
            self.owner.opened(self, selected)
        except Exception as error:
            _escalate(error)

    def on_ws_frame(self, transport: WSTransport, frame: WSFrame) -> None:
        owner = self.owner
        if owner is None:
            return
        try:
            if transport.is_close_frame_sent:
                # picows has refused a frame, but reads on for a moment.
                self.on_ws_disconnected(transport)
                return
            if frame.rsv1 or frame.rsv2 or frame.rsv3:
                raise WSProtocolError(WSCloseCode.PROTOCOL_ERROR, "a reserved bit is set")
            if frame.msg_type == TEXT and frame.fin and self._parts is None:
                awaited = owner.received(frame.get_payload_as_utf8_text(), False)
            else:
                awaited = self._other(owner, frame)
            if not awaited:
                self._charge(1 + frame.payload_size // 1024)
        except UnicodeDecodeError:
            self._refuse(WSCloseCode.INVALID_TEXT, "the text is not UTF-8")
        except WSProtocolError as error:
            self._refuse(error.code, str(error))
        except Exception as error:
            _escalate(error)

    def _other(self, owner: Owner, frame: WSFrame) -> bool:
        kind = frame.msg_type
        if kind == WSMsgType.PING:
            self.transport.send_pong(frame.get_payload_as_bytes())
        elif kind == WSMsgType.CLOSE:
            self.transport.send_close(WSCloseCode.OK)
            self._end(f"closed by the central system with code {int(frame.get_close_code().value) or 1005}")
        elif kind != WSMsgType.PONG:
            return self._gather(owner, frame)
        return False

    def _gather(self, owner: Owner, frame: WSFrame) -> bool:
        if (frame.msg_type == CONTINUATION) == (self._parts is None):
            raise WSProtocolError(WSCloseCode.PROTOCOL_ERROR, "fragments are out of order")
        if self._parts is None:
            self._parts, self._binary = bytearray(), frame.msg_type == BINARY
        self._parts += frame.get_payload_as_memoryview()
        if len(self._parts) > MAX_FRAME_BYTES:
            raise WSProtocolError(WSCloseCode.MESSAGE_TOO_BIG, "a message is longer than 1 MiB")
        if not frame.fin:
            return False
        whole, self._parts = self._parts, None
        awaited = owner.received(whole.decode(errors="replace" if self._binary else "strict"), self._binary)
        if awaited:
            # Its earlier fragments were asked for after all.
            self._cost = 0
        return awaited

    def _charge(self, cost: int) -> None:
        if (now := perf_counter()) - self._since > FLOOD_SECONDS:
            self._since, self._cost = now, 0
        self._cost += cost
        if self._cost > FLOOD_COST:
            self._end(FLOODED)

    def pause_writing(self) -> None:
        self._end("cut off: the central system does not read")

    def on_ws_disconnected(self, transport: WSTransport) -> None:
        farewell = transport.close_handshake
        if farewell and farewell.sent and not farewell.recv_then_sent:
            self._broken(farewell.sent.code, farewell.sent.reason)
        else:
            self._end("dropped without a close frame")

    def _refuse(self, code: WSCloseCode, reason: str) -> None:
        self.transport.send_close(code, reason)
        self._broken(code, reason)

    def _broken(self, code: WSCloseCode, reason: str) -> None:
        self._end("cut off: a frame broke the rules of WebSocket", Closure(code.value, reason))

    def _end(self, cause: str, closure: Closure | None = None) -> None:
        owner = self.owner
        self.close(politely=False)
        try:
            if owner:
                owner.lost(cause, closure or Closure())
        except Exception as error:
            _escalate(error)

    def close(self, politely: bool) -> None:
        self.owner = None
        if politely:
            self.transport.send_close(WSCloseCode.OK)
        self.transport.disconnect(graceful=politely)


class Outgoing:
    """Frames leave together, once the loop has handled what is ready. A system call between every two
    frames would leave the processor's caches cold for the next.
    """

    def __init__(self) -> None:
        self._frames: list[tuple[Wire, bytes]] = []

    def add(self, wire: Wire, text: bytes) -> None:
        if not self._frames:
            asyncio.get_running_loop().call_soon(self.flush)
        self._frames.append((wire, text))
        if len(self._frames) >= BATCH:
            self.flush()

    def flush(self) -> None:
        frames, self._frames = self._frames, []
        for wire, text in frames:
            if wire.owner:
                wire.transport.send(TEXT, text)


def _escalate(error: Exception) -> None:
    """picows would close the link, and the central system would get the blame for our fault."""
    asyncio.get_running_loop().call_exception_handler({"message": "In a callback", "exception": error})


async def connect(
    owner: Owner, url: str, authorization: str | None, tls: ssl.SSLContext | None, timeout: float
) -> None:
    """Tells the owner once the link is open. An OSError is the cause of the NoConnection that it gives."""
    wire, task = Wire(owner), asyncio.current_task()

    def listener(*_: object) -> Wire:
        # The upgrade can arrive after the wait for it was given up.
        if task and (task.cancelling() or task.done()):
            wire.owner = None
        return wire

    headers = {"Sec-WebSocket-Protocol": SUBPROTOCOL}
    if authorization:
        headers["Authorization"] = authorization
    try:
        async with asyncio.timeout(timeout):
            await ws_connect(
                listener,
                url,
                ssl_context=tls,
                extra_headers=headers,
                websocket_handshake_timeout=timeout,
                logger_name=_LOGGER,
                enable_auto_pong=False,
                max_frame_size=MAX_FRAME_BYTES,
                # A redirect could lead to a host that the user never named.
                max_redirects=0,
                read_buffer_init_size=2048,
                # Its plain transport is larger than the loop's own, and its TLS transport far smaller.
                use_aiofastnet=None if tls else False,
            )
    except (OSError, WSError, ValueError) as error:
        if not wire.was_open:
            raise NoConnection(_cause(error, timeout)) from error
    finally:
        if not wire.was_open:
            wire.owner = None
    if not wire.was_open:
        raise NoConnection("closed before the upgrade")


def _cause(error: Exception, timeout: float) -> str:
    if isinstance(error, TimeoutError):
        return f"no upgrade within {timeout:g} s"
    if isinstance(error, ssl.SSLCertVerificationError):
        return f"the server's certificate is not trusted: {error.verify_message}"
    if isinstance(error, WSHandshakeError):
        refused = error.response is not None and error.response.status != 101
        status = int(error.response.status) if error.response else 0
        return f"the upgrade was refused with HTTP {status}" if refused else "the answer is no valid upgrade"
    if (
        isinstance(error, OSError)
        and not isinstance(error, ssl.SSLError | socket.gaierror)
        and (error.errno or 0) > 0
    ):
        return os.strerror(error.errno or 0)
    return shorten(printable(str(error) or type(error).__name__), 120)
