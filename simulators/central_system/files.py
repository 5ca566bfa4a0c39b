"""HTTP and FTP servers from which a charger fetches firmware, and to which it sends diagnostics."""

import asyncio
import hashlib
import logging
import secrets
from collections.abc import AsyncIterator, Callable
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from pathlib import PurePosixPath
from typing import Any

import aioftp
from aiohttp import BodyPartReader, web

from chargeproof.model.errors import CouldNotTest
from chargeproof.simulators.network import Address, serve_http

MAX_UPLOAD_BYTES = 256 * 2**20
FTP_USER = "charger"

logging.getLogger("aioftp.server").disabled = True


@dataclass(frozen=True)
class Transfer:
    direction: str
    scheme: str
    name: str
    size: int
    sha256: str


class _Digest:
    """Uploads are measured, not kept: they may hold the charger's secrets."""

    def __init__(self) -> None:
        self.size, self.hash = 0, hashlib.sha256()

    def add(self, chunk: bytes) -> bool:
        self.size += len(chunk)
        self.hash.update(chunk)
        return self.size <= MAX_UPLOAD_BYTES


class FileServers:
    def __init__(self, on_transfer: Callable[[Transfer], None] = lambda transfer: None) -> None:
        self.downloads: dict[str, bytes] = {}
        self.transfers: list[Transfer] = []
        self.on_transfer = on_transfer
        self.password = secrets.token_hex(8)
        self.folder = secrets.token_hex(4)
        """A path that nobody else on the network can guess."""
        self._ports: dict[str, int] = {}
        self._ftp: _Ftp | None = None

    @asynccontextmanager
    async def serving(
        self, host: str, http_port: int = 0, ftp_port: int = 0, data_ports: range | None = None
    ) -> AsyncIterator[None]:
        application = web.Application()
        application.add_routes([web.route("*", f"/{self.folder}/{{path:.*}}", self._http)])
        user = aioftp.User(FTP_USER, self.password, base_path="/")
        memory: Any = aioftp.MemoryPathIO
        ftp = self._ftp = _Ftp([user], path_io_factory=memory, data_ports=data_ports, idle_timeout=300)
        ftp.files = self
        async with AsyncExitStack() as stack:
            http = await stack.enter_async_context(serve_http(application, Address(host, http_port)))
            try:
                await ftp.start(host, ftp_port)
            except OSError as error:
                raise CouldNotTest(
                    f"Cannot listen for FTP on {Address(host, ftp_port)}: {error.strerror}."
                ) from None
            stack.push_async_callback(ftp.close)
            self._ports = {"http": http.port, "ftp": ftp.server_port}
            await ftp.store("uploads", None)
            yield

    async def offer(self, name: str, content: bytes) -> None:
        assert self._ftp is not None
        self.downloads[name] = content
        await self._ftp.store(name, content)

    def url(self, scheme: str, host: str, path: str) -> str:
        """`path` is the name of a download, or `uploads/`. Any other is refused."""
        address = Address(host, self._ports[scheme])
        if scheme == "ftp":
            return f"ftp://{FTP_USER}:{self.password}@{address}/{path}"
        return f"http://{address}/{self.folder}/{path}"

    def record(self, direction: str, scheme: str, name: str, digest: _Digest) -> None:
        transfer = Transfer(direction, scheme, name, digest.size, digest.hash.hexdigest())
        self.transfers = [*self.transfers[-999:], transfer]
        self.on_transfer(transfer)

    def record_download(self, scheme: str, name: str) -> None:
        digest = _Digest()
        digest.add(self.downloads[name])
        self.record("download", scheme, name, digest)

    async def _http(self, request: web.Request) -> web.StreamResponse:
        path = request.match_info["path"]
        if request.method in ("GET", "HEAD") and path in self.downloads:
            if request.method == "GET":
                self.record_download("http", path)
            return web.Response(body=self.downloads[path], content_type="application/octet-stream")
        if request.method not in ("PUT", "POST") or path.partition("/")[0] != "uploads":
            raise web.HTTPNotFound
        try:
            await self._take_upload(request, path.partition("/")[2].strip("/"))
        except (ValueError, AssertionError, ConnectionError):
            raise web.HTTPBadRequest from None
        return web.Response(status=201 if request.method == "PUT" else 200)

    async def _take_upload(self, request: web.Request, name: str) -> None:
        if not request.content_type.startswith("multipart/"):
            await self._measure(name, lambda: request.content.read(2**16))
            return
        async for part in await request.multipart():
            if isinstance(part, BodyPartReader) and part.filename is not None:
                await self._measure(part.filename, part.read_chunk)

    async def _measure(self, name: str, read: Callable[[], Any]) -> None:
        digest = _Digest()
        while chunk := await read():
            if not digest.add(chunk):
                raise web.HTTPRequestEntityTooLarge(MAX_UPLOAD_BYTES, digest.size)
        self.record("upload", "http", name, digest)


class _Ftp(aioftp.Server):
    files: FileServers

    async def store(self, name: str, content: bytes | None) -> None:
        """A file, or without content a folder."""
        disk: Any = self.path_io_factory(timeout=None, connection=None)
        path: Any = PurePosixPath("/", name)
        if content is None:
            await disk.mkdir(path)
            return
        async with disk.open(path, "wb") as file:
            await file.write(content)

    async def parse_command(self, *arguments: Any, **options: Any) -> tuple[str, str]:
        # aioftp drops this task's error when a client quits and hangs up, and asyncio would print it.
        if task := asyncio.current_task():
            task.add_done_callback(lambda done: done.cancelled() or done.exception())
        return await super().parse_command(*arguments, **options)

    async def retr(self, connection: aioftp.Connection, rest: str | PurePosixPath) -> bool:
        name = self.get_paths(connection, rest)[1].name
        carry_on = await super().retr(connection, rest)
        if name in self.files.downloads:
            self.files.record_download("ftp", name)
        return bool(carry_on)

    async def stor(self, connection: aioftp.Connection, rest: str | PurePosixPath, mode: str = "wb") -> bool:
        if not (connection.future.logged.done() and connection.future.passive_server.done()):
            connection.response("503", "log in and go passive first")
        elif (path := self.get_paths(connection, rest)[1]).parts[1:2] != ("uploads",):
            connection.response("550", "uploads go to /uploads")
        else:
            connection.extra_workers.add(asyncio.create_task(self._take_upload(connection, path.name)))
            connection.response("150", "ready")
        return True

    async def _take_upload(self, connection: aioftp.Connection, name: str) -> bool:
        digest = _Digest()
        try:
            stream = await asyncio.wait_for(asyncio.shield(connection.future.data_connection), 30)
            del connection.data_connection
            async with stream:
                while (block := await stream.read(2**16)) and digest.add(block):
                    pass
        except OSError:
            connection.response("426", "the data connection failed")
            return True
        if digest.size <= MAX_UPLOAD_BYTES:
            self.files.record("upload", "ftp", name, digest)
        connection.response(*(("226", "done") if digest.size <= MAX_UPLOAD_BYTES else ("552", "too large")))
        return True
