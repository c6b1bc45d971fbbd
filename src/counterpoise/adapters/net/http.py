"""HTTP requests with limits on time and size, whose errors never show a secret.

Every command that reads a config loads this, so aiohttp is imported only once it is needed.
"""

import ipaddress
import ssl
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any
from urllib.parse import quote, quote_plus, urlsplit

from counterpoise.market.errors import InputError, OperationError

if TYPE_CHECKING:
    import aiohttp

REPLY_LIMIT = 64_000_000
_EXCERPT_CHARS = 300
_LONGEST_RETRY_AFTER_S = 24 * 3600


class RequestFailed(OperationError):
    """No usable reply. `status` is None if none came; `sent` is False if nothing can have left."""

    def __init__(
        self,
        message: str,
        *,
        status: int | None = None,
        retry_after_s: float = 0.0,
        sent: bool = True,
    ) -> None:
        super().__init__(message)
        self.status = status
        self.retry_after_s = retry_after_s
        self.sent = sent


class LoginRefused(RequestFailed):
    """The service refused the credentials. Quick retries may lock the account."""


@dataclass(frozen=True, slots=True)
class Reply:
    place: str
    """The address without its query or credentials, fit for a log."""
    status: int
    headers: Mapping[str, str] = field(repr=False)
    body: bytes = field(repr=False)
    secrets: Collection[str] = field(repr=False)

    @property
    def retry_after_s(self) -> float:
        text = self.headers.get("Retry-After", "").strip()
        whole = text.isascii() and text.isdigit() and len(text) < 10
        return min(int(text), _LONGEST_RETRY_AFTER_S) if whole else 0.0

    def excerpt(self) -> str:
        """The start of the body on one line, without secrets, since servers echo requests."""
        text = redact(self.body[:65536].decode(errors="replace"), self.secrets)
        printable = "".join(letter if letter.isprintable() else " " for letter in text)
        return " ".join(printable.split())[:_EXCERPT_CHARS]

    def ok(self) -> bytes:
        """The body of a 2xx reply. Raises RequestFailed for any other."""
        if 200 <= self.status < 300:
            return self.body
        message = f"{self.place} answered {self.status}: {self.excerpt()}".removesuffix(": ")
        if self.status == 407:
            message = f"The proxy answered 407 for {self.place}. Check its user and password"
        raise RequestFailed(message, status=self.status, retry_after_s=self.retry_after_s)


def open_session(tls: ssl.SSLContext | None = None) -> "aiohttp.ClientSession":
    import aiohttp

    from counterpoise.adapters.net.proxy import ProxiedRequest

    session = aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=tls or True),
        headers={"User-Agent": "counterpoise"},
        cookie_jar=aiohttp.DummyCookieJar(),
        request_class=ProxiedRequest,
    )
    # Or aiohttp repeats a request after a disconnection, unknown to whoever counts a quota.
    session._retry_connection = False
    return session


async def request(
    session: "aiohttp.ClientSession",
    method: str,
    url: str,
    *,
    secrets: Collection[str] = (),
    limit: int = REPLY_LIMIT,
    timeout_s: float = 30.0,
    **options: Any,
) -> Reply:
    """Send one request, and return its reply whatever the status. `options` go to aiohttp.

    Redirects are not followed, because they would carry a key to another host.
    """
    import aiohttp

    place = redact(place_of(url), secrets)
    timeout = aiohttp.ClientTimeout(total=timeout_s)
    try:
        async with session.request(
            method, url, timeout=timeout, allow_redirects=False, **options
        ) as response:
            body = await _read(response, limit, place)
            return Reply(place, response.status, response.headers, body, secrets)
    except TimeoutError:
        failure = RequestFailed(f"{place} did not answer within {timeout_s:g} s")
    except InputError as error:
        failure = RequestFailed(str(error).rstrip("."), sent=False)
    except aiohttp.ClientHttpProxyError as error:
        failure = RequestFailed(f"The proxy answered {error.status} for {place}", sent=False)
    except aiohttp.ClientConnectorError as error:
        cause = redact(str(error.os_error), secrets)
        proxied = isinstance(error, aiohttp.ClientProxyConnectionError)
        where = f"the proxy for {place}" if proxied else place
        failure = RequestFailed(f"Cannot connect to {where}: {cause}", sent=False)
    except (aiohttp.ClientError, OSError, ValueError) as error:
        # aiohttp's own texts quote the whole URL, and sometimes a header.
        failure = RequestFailed(f"The request to {place} failed: {type(error).__name__}")
    # Raised out here, so that the original is not kept as its context.
    raise failure


async def _read(response: "aiohttp.ClientResponse", limit: int, place: str) -> bytes:
    body = bytearray()
    async for chunk in response.content.iter_chunked(2**16):
        body += chunk
        if len(body) > limit:
            message = f"The reply from {place} is larger than the limit of {limit:,} bytes"
            raise RequestFailed(message, status=response.status)
    return bytes(body)


def redact(text: str, secrets: Collection[str]) -> str:
    for secret in filter(None, secrets):
        for spelling in (secret, quote(secret, safe=""), quote_plus(secret)):
            text = text.replace(spelling, "***")
    return text


def place_of(url: str) -> str:
    parts = urlsplit(url)
    return f"{parts.scheme}://{parts.netloc.rpartition('@')[2]}{parts.path}"


def is_loopback(host: str) -> bool:
    try:
        return ipaddress.ip_address(host).is_loopback
    except ValueError:
        return host == "localhost"


def check_url(url: str, *, carries_secret: bool = False) -> None:
    """Raise ValueError unless this is a base address that we may send requests to."""
    parts = urlsplit(url)
    if parts.scheme not in ("http", "https") or not parts.hostname or parts.port == 0:
        raise ValueError("expected an address such as https://host/path")
    if parts.username or parts.query or parts.fragment:
        raise ValueError("the address must have no user, password, query or fragment")
    if carries_secret and parts.scheme == "http" and not is_loopback(parts.hostname):
        raise ValueError("a secret would travel unencrypted to this address; use https")


def check_address(key: str, url: str, scheme: str) -> None:
    """Raise ValueError unless this setting is an "http" or "ws" address fit for a secret."""
    if not url.startswith((f"{scheme}://", f"{scheme}s://")):
        raise ValueError(f"{key} must start with {scheme}s://")
    try:
        check_url("http" + url.removeprefix(scheme), carries_secret=True)
    except ValueError as error:
        raise ValueError(f"{key}: {str(error).replace('https', scheme + 's')}") from None
