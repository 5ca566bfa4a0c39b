"""Opens a charger's side of a link."""

import base64
import ssl
from collections.abc import Sequence
from typing import Any
from urllib.parse import unquote, urlsplit

from websockets.asyncio.client import ClientConnection, connect
from websockets.exceptions import InvalidStatus, WebSocketException
from websockets.typing import Subprotocol

from chargeproof.model.text import printable, shorten
from chargeproof.protocols.ocpp16.frames import MAX_FRAME_BYTES, SUBPROTOCOL
from chargeproof.simulators.ocpp.link import QUIET


class NoConnection(Exception):
    def __init__(self, cause: str, status: int | None = None, untrusted: bool = False) -> None:
        super().__init__(cause)
        self.status, self.untrusted = status, untrusted


def station_in(url_or_path: str) -> str:
    path = (
        urlsplit(url_or_path).path
        if "://" in url_or_path.partition("?")[0]
        else url_or_path.partition("?")[0]
    )
    return unquote(path.rstrip("/").rpartition("/")[2])


def basic_authorization(user: str, password: bytes) -> str:
    return "Basic " + base64.b64encode(user.encode() + b":" + password).decode()


class _NoRedirects(connect):
    def process_redirect(self, exc: Exception) -> Exception | str:
        # A redirect could lead to a host that the user never named.
        return exc


async def dial(
    url: str,
    *,
    password: bytes | None = None,
    tls: ssl.SSLContext | None = None,
    subprotocols: Sequence[str] = (SUBPROTOCOL,),
    timeout: float = 10,
    **options: Any,
) -> ClientConnection:
    """`options` go to websockets' `connect`."""
    if password is not None:
        options["additional_headers"] = {"Authorization": basic_authorization(station_in(url), password)}
    if tls and url.startswith("wss"):
        options["ssl"] = tls
    defaults: dict[str, Any] = {"compression": None, "ping_interval": None, "max_size": MAX_FRAME_BYTES}
    try:
        return await _NoRedirects(
            url,
            subprotocols=[Subprotocol(name) for name in subprotocols] or None,
            proxy=None,
            open_timeout=timeout,
            close_timeout=2,
            logger=QUIET,
            **defaults | options,
        )
    except InvalidStatus as error:
        status = error.response.status_code
        raise NoConnection(f"the upgrade was refused with HTTP {status}", status) from None
    except ssl.SSLCertVerificationError as error:
        raise NoConnection(
            f"the server's certificate is not trusted: {error.verify_message}", untrusted=True
        ) from None
    except TimeoutError:
        raise NoConnection(f"no upgrade within {timeout:g} s") from None
    except (OSError, WebSocketException, UnicodeError) as error:
        raise NoConnection(shorten(printable(str(error) or type(error).__name__))) from None
