"""Calls the charge-record service."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field

import aiohttp

from chargeproof.inputs.remourban.xml_text import xml_text
from chargeproof.model.errors import BadInput
from chargeproof.model.text import show
from chargeproof.protocols.remourban.messages import Message, read_messages
from chargeproof.protocols.remourban.safe_xml import name_of, parse
from chargeproof.protocols.remourban.soap import GET, Dialect, body_of

MAX_ANSWER_BYTES = 16 * 2**20


class NoAnswer(Exception):
    pass


class Unreachable(NoAnswer):
    pass


@dataclass(frozen=True)
class Response:
    status: int
    body: bytes
    charset: str | None


async def exchange(url: str, body: bytes | None, headers: Mapping[str, str], timeout: float) -> Response:
    """A POST, or a GET without a body. Its own connection keeps one lost answer from costing the next."""
    method, data = "GET" if body is None else "POST", bytearray()
    try:
        async with (
            aiohttp.ClientSession(timeout=aiohttp.ClientTimeout(timeout)) as session,
            session.request(method, url, data=body, headers=headers, allow_redirects=False) as response,
        ):
            async for chunk in response.content.iter_any():
                data += chunk
                if len(data) > MAX_ANSWER_BYTES:
                    raise NoAnswer(f"an answer of more than {MAX_ANSWER_BYTES // 2**20} MiB")
            return Response(response.status, bytes(data), response.charset)
    except aiohttp.ClientConnectorError as error:
        raise Unreachable(f"no connection to {error.host}:{error.port}") from None
    except TimeoutError:
        raise NoAnswer(f"no answer within {timeout:g} s") from None
    except (aiohttp.ClientError, ValueError) as error:
        raise NoAnswer(f"no HTTP answer ({type(error).__name__})") from None


@dataclass(frozen=True)
class Account:
    user: str
    password: str = field(repr=False)

    def fields(self) -> list[tuple[str, str]]:
        return [("IDUsuario", self.user), ("claveAcceso", self.password)]


@dataclass(frozen=True)
class Answer:
    status: int
    message: Message | None = None
    trouble: str = ""

    @property
    def code(self) -> int | None:
        return self.message.code if self.message and self.status == 200 else None

    def __str__(self) -> str:
        return (
            f"HTTP {self.status}: {self.trouble or 'no code'}" if self.code is None else f"code {self.code}"
        )


def read_answer(response: Response, operation: str, dialect: Dialect, mask: Callable[[str], str]) -> Answer:
    try:
        body = body_of(parse(xml_text(response.body, "The answer", response.charset)[0]), dialect.version)
        if name_of(body) == "Fault":
            return Answer(
                response.status, trouble=f"the fault {show(mask(' '.join(map(str, body.itertext()))))}"
            )
        messages = read_messages(body, kind="get-answer" if operation == GET else "set-answer")
    except BadInput as error:
        return Answer(response.status, trouble=str(error))
    return Answer(response.status, messages[0] if messages else None)
