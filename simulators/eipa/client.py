"""Calls a register by the names of its routes, and describes each exchange without its secrets."""

import re
from collections.abc import Callable, Mapping
from contextlib import suppress
from typing import Any, NamedTuple
from urllib.parse import quote

import aiohttp
import orjson

from chargeproof.inputs.eipa.files import MAX_BYTES
from chargeproof.inputs.eipa.routes import Route
from chargeproof.inputs.text import decode
from chargeproof.model.errors import BadInput, CouldNotTest
from chargeproof.model.secrets import MASK
from chargeproof.model.text import shorten
from chargeproof.protocols.eipa.formats import parse

Listener = Callable[[str, str], object]
"""Gets the sender, operator or register, and the message."""

_SECRET = re.compile(r'((?:password|token)"?\s*[:=]\s*)(?:"(?:[^"\\]|\\.)*+"?|[^\s&,}]+)', re.I)


def describe(head: str, body: bytes, secret: bool = False) -> str:
    text = MASK if secret else _SECRET.sub(rf'\1"{MASK}"', body[:20_000].decode(errors="replace"))
    return shorten(f"{head} {text}".strip(), 4000)


class Answer(NamedTuple):
    status: int
    body: Any
    """None unless it is JSON."""
    text: str

    @property
    def ok(self) -> bool:
        return 200 <= self.status < 300

    def get(self, key: str) -> Any:
        return self.body.get(key) if self.ok and isinstance(self.body, dict) else None


class Client:
    def __init__(
        self,
        session: aiohttp.ClientSession,
        url: str,
        routes: Mapping[str, Route],
        listener: Listener | None = None,
    ) -> None:
        self.session, self.url, self.routes = session, url.rstrip("/"), routes
        self.listener = listener or (lambda sender, text: None)

    async def call(
        self, route: str, body: object = None, bearer: str | None = None, **slots: object
    ) -> Answer:
        """Raises CouldNotTest if no answer comes. Bytes are sent as they are."""
        method, path = self.routes[route]
        data = body if isinstance(body, bytes) else b"" if body is None else orjson.dumps(body)
        headers = {"Content-Type": "application/json"} | (
            {"Authorization": f"Bearer {bearer}"} if bearer else {}
        )
        shown = f"{method} {path.format(**slots | {'token': MASK})}"
        self.listener("operator", describe(shown, data))
        url = self.url + path.format(**{name: quote(str(value), safe="") for name, value in slots.items()})
        received = bytearray()
        try:
            async with self.session.request(
                method, url, data=data or None, headers=headers, allow_redirects=False
            ) as response:
                async for chunk in response.content.iter_any():
                    received += chunk
                    if len(received) > MAX_BYTES:
                        raise CouldNotTest(f"The answer to {shown} is larger than {MAX_BYTES >> 20} MiB.")
        except (aiohttp.ClientError, TimeoutError, ValueError) as error:
            # The error's own text may hold the URL, and so the reader's token.
            cause = (
                "none came in time" if isinstance(error, TimeoutError) else getattr(error, "strerror", None)
            )
            raise CouldNotTest(
                f"No answer to {shown} from the register at {self.url}: {cause or type(error).__name__}."
            ) from None
        parsed, text = None, describe(str(response.status), bytes(received))
        self.listener("register", text)
        with suppress(BadInput):
            parsed = parse(decode(bytes(received), "", None).content, "")
        return Answer(response.status, parsed, shorten(text, 300))

    async def log_in(self, username: str, password: str) -> tuple[str | None, Answer]:
        answer = await self.call("token", {"username": username, "password": password})
        token = answer.get("token")
        return token if isinstance(token, str) and token.isascii() and token.isprintable() else None, answer
