"""The charger's end of a download or an upload, over HTTP or FTP."""

import asyncio
from pathlib import PurePosixPath
from urllib.parse import SplitResult, unquote, urlsplit

import aioftp
import aiohttp

MAX_DOWNLOAD_BYTES = 64 * 2**20
TRANSFER_SECONDS = 120


class TransferFailed(Exception):
    pass


async def transfer(url: str, upload: tuple[str, bytes] | None = None) -> bytes:
    """Fetches the URL, or puts a named file into it."""
    try:
        parts = urlsplit(url)
        async with asyncio.timeout(TRANSFER_SECONDS):
            if parts.scheme == "ftp":
                return await _ftp(parts, upload)
            return await _http(url, upload)
    except (OSError, ValueError, aiohttp.ClientError, aioftp.AIOFTPException) as error:
        raise TransferFailed(str(error)) from None


async def _http(url: str, upload: tuple[str, bytes] | None) -> bytes:
    method, target = ("PUT", f"{url.rstrip('/')}/{upload[0]}") if upload else ("GET", url)
    async with (
        aiohttp.ClientSession(raise_for_status=True) as session,
        session.request(method, target, data=upload and upload[1], allow_redirects=False) as response,
    ):
        content = bytearray()
        async for chunk in response.content.iter_any():
            _append(content, chunk)
        return bytes(content)


async def _ftp(parts: SplitResult, upload: tuple[str, bytes] | None) -> bytes:
    user, password = unquote(parts.username or "anonymous"), unquote(parts.password or "")
    path, content = PurePosixPath(unquote(parts.path) or "/"), bytearray()
    async with aioftp.Client.context(parts.hostname or "", parts.port or 21, user, password) as client:
        if upload:
            async with client.upload_stream(path / upload[0]) as stream:
                await stream.write(upload[1])
        else:
            async with client.download_stream(path) as stream:
                async for block in stream.iter_by_block(2**16):
                    _append(content, block)
    return bytes(content)


def _append(content: bytearray, chunk: bytes) -> None:
    content += chunk
    if len(content) > MAX_DOWNLOAD_BYTES:
        raise ValueError("the file is too large")
