"""The HTTP client that adapters use: bounded, and with every exchange recorded without its secrets."""

import re
import ssl
from collections.abc import AsyncIterator, Callable, Mapping
from contextlib import asynccontextmanager
from dataclasses import dataclass

import aiohttp

from chargeproof.model.errors import CouldNotTest
from chargeproof.model.secrets import MASK, Masker
from chargeproof.model.text import show
from chargeproof.simulators.metering.api import BadAnswer

MAX_ANSWER_BYTES = 32 * 2**20

_SECRET = r"(?:secret|password|token|credentials|cipher|api_?key)"
_IN_JSON = re.compile(rf'({_SECRET}"\s*:\s*")(?:[^"\\]|\\.)*+', re.IGNORECASE)
_IN_FORM = re.compile(rf"({_SECRET}=)[^&\s]*", re.IGNORECASE)


def redact(text: str) -> str:
    return _IN_FORM.sub(rf"\1{MASK}", _IN_JSON.sub(rf"\1{MASK}", text))


@dataclass
class Http:
    url: str
    session: aiohttp.ClientSession
    record: Callable[[str, str], None]
    """Gets the sender and the text."""

    async def send(
        self, method: str, path: str, body: str | None = None, headers: Mapping[str, str] | None = None
    ) -> tuple[int, bytes]:
        """The status and the body. Headers are not recorded. A redirect or a server error is no answer."""
        self.record("client", redact(f"{method} {path} {body or ''}".strip()))
        sent = ({"Content-Type": "application/json"} if body else {}) | dict(headers or {})
        data, url = bytearray(), self.url.rstrip("/") + path
        try:
            async with self.session.request(
                method, url, data=body, headers=sent, allow_redirects=False
            ) as response:
                async for chunk in response.content.iter_any():
                    data += chunk
                    if len(data) > MAX_ANSWER_BYTES:
                        raise CouldNotTest(f"The answer is larger than {MAX_ANSWER_BYTES // 2**20} MiB.")
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            cause = getattr(error, "strerror", None) or str(error) or "it took too long"
            raise CouldNotTest(
                Masker()(f"No answer from the administrator at {self.url}: {cause}.")
            ) from None
        text = redact(data.decode(errors="replace"))
        self.record("administrator", f"{response.status} {text}")
        if response.status // 100 not in (2, 4):
            raise BadAnswer(f"HTTP {response.status} to {method} {redact(path)}: {show(text)}")
        return response.status, bytes(data)


@asynccontextmanager
async def connect(
    url: str,
    timeout: float,
    record: Callable[[str, str], None] = lambda *_: None,
    tls: ssl.SSLContext | None = None,
) -> AsyncIterator[Http]:
    # Several accounts share the session, so a cookie of one must not ride on the requests of another.
    async with aiohttp.ClientSession(
        timeout=aiohttp.ClientTimeout(timeout),
        connector=aiohttp.TCPConnector(ssl=tls or True),
        cookie_jar=aiohttp.DummyCookieJar(),
    ) as session:
        yield Http(url, session, record)
