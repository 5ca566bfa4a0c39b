"""Addresses, listening sockets and TLS settings, with errors that a user can act on."""

import os
import socket
import ssl
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

from aiohttp import web

from chargeproof.model.errors import BadInput, CouldNotTest
from chargeproof.model.text import show

LOOPBACK = "127.0.0.1"


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"


def parse_address(text: str) -> Address:
    """HOST:PORT, or a port alone for loopback."""
    host, _, port = text.rpartition(":")
    if not (port.isascii() and port.isdigit() and len(port) <= 5 and int(port) <= 65535) or "/" in host:
        raise BadInput(f"{show(text, 60)} is not an address. Write HOST:PORT, such as 127.0.0.1:9000.")
    return Address(host.strip("[]") or LOOPBACK, int(port))


def check_url(url: str, *schemes: str) -> str:
    try:
        parts = urlsplit(url)
        usable = parts.scheme in schemes and parts.hostname and parts.port != 0
    except ValueError:
        usable = False
    if not usable:
        forms = " or ".join(f"{scheme}://" for scheme in schemes)
        raise BadInput(
            f"{show(url.rpartition('@')[2], 80)} is not a URL with a host that starts with {forms}."
        )
    return url


def listen(address: Address) -> socket.socket:
    try:
        listener = socket.create_server(
            address, family=socket.AF_INET6 if ":" in address.host else socket.AF_INET
        )
    except (OSError, UnicodeError) as error:
        number = getattr(error, "errno", None)
        cause = os.strerror(number) if number and number > 0 else "no such host"
        raise CouldNotTest(f"Cannot listen on {address}: {cause}.") from None
    # asyncio does this only for sockets of its own making. Without it, small frames wait for delayed ACKs.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def bound(listener: socket.socket) -> Address:
    return Address(*listener.getsockname()[:2])


@asynccontextmanager
async def serve_http(
    application: web.Application, address: Address, tls: ssl.SSLContext | None = None
) -> AsyncIterator[Address]:
    listener = listen(address)
    runner = web.AppRunner(application, access_log=None, shutdown_timeout=1)
    await runner.setup()
    try:
        await web.SockSite(runner, listener, ssl_context=tls).start()
        yield bound(listener)
    finally:
        await runner.cleanup()


def server_tls(certificate: Path, key: Path | None) -> ssl.SSLContext:
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    try:
        # With a password given, OpenSSL fails on an encrypted key rather than prompting.
        context.load_cert_chain(certificate, key, password="")
    except OSError as error:
        cause = (
            "they are not a matching, unencrypted PEM pair"
            if isinstance(error, ssl.SSLError)
            else error.strerror
        )
        raise BadInput(f"Cannot use the certificate {certificate} and its key: {cause}.") from None
    return context


def client_tls(authority: Path | None) -> ssl.SSLContext:
    """Trusts the given authority, or else the system's."""
    try:
        return ssl.create_default_context(cafile=authority)
    except OSError as error:
        cause = "it holds no PEM certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise BadInput(f"Cannot use {authority}: {cause}.") from None
