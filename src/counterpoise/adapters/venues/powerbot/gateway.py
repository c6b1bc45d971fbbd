"""The gateway's REST interface: the key, its errors, throttling and paging."""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Callable, Hashable, Iterable, Mapping
from contextlib import asynccontextmanager
from typing import TYPE_CHECKING, Any

import msgspec

from counterpoise.adapters.net.http import LoginRefused, Reply, RequestFailed, open_session, request
from counterpoise.adapters.venues.continuous.sockets import quote
from counterpoise.adapters.venues.continuous.stomp import ProtocolError
from counterpoise.adapters.venues.powerbot.rows import (
    AnyGatewayRow,
    FaultReply,
    GatewayFault,
    read_rows,
)
from counterpoise.adapters.venues.powerbot.settings import PowerBotAccess
from counterpoise.market.errors import InputError, OperationError

if TYPE_CHECKING:
    import aiohttp

log = logging.getLogger(__name__)

Query = Mapping[str, str | int | list[str]]

WRONG_KEY = "check api_key: test, staging and production each have their own"
_PAGE_ROWS = 500
_MOST_ROWS = 200_000
_TRIES = 3
_THROTTLED_S = 10
_OUTCOME_UNKNOWN = {"PB_INTERNAL_ERROR", "PX_COMMUNICATION_ERROR"}


class GatewayRefusal(RequestFailed):
    """The gateway answered, and certainly did not act on the request."""

    codes: frozenset[str] = frozenset()


class KeyRefused(GatewayRefusal, LoginRefused):
    pass


class PowerBotGateway:
    def __init__(self, access: PowerBotAccess) -> None:
        self.key = access.api_key.read("the PowerBot API key")
        if not (self.key.isascii() and self.key.isprintable()):
            raise InputError("The PowerBot API key must be one line of plain characters.")
        self.api = f"{access.exchange_url}/v2/api"
        self.shared_api = f"{access.url.rstrip('/')}/v2/api"
        """For the lists that can span exchanges."""
        self.on_throttled: Callable[[float], None] = lambda pause_s: None
        self.session: aiohttp.ClientSession
        self._timeout_s = access.timeout_seconds
        self._quiet_until = 0.0

    @asynccontextmanager
    async def connected(self) -> AsyncIterator[None]:
        async with open_session() as self.session:
            yield

    def quote(self, text: str) -> str:
        return quote(text, [self.key])

    async def rows(
        self, url: str, kind: type[AnyGatewayRow], query: Query | None = None
    ) -> list[AnyGatewayRow]:
        return read_rows((await self._get(url, query or {})).body, kind)

    async def row(
        self, url: str, kind: type[AnyGatewayRow], query: Query | None = None
    ) -> AnyGatewayRow:
        rows = await self.rows(url, kind, query)
        if len(rows) != 1:
            raise ProtocolError(f"{url} gave {len(rows)} rows instead of one")
        return rows[0]

    async def pages(
        self,
        url: str,
        kind: type[AnyGatewayRow],
        query: Query,
        key: Callable[[AnyGatewayRow], Hashable],
    ) -> list[AnyGatewayRow]:
        """A whole list. One that changes between pages shifts its rows, so it is read again."""
        for _ in range(_TRIES):
            rows, totals = await self._read_pages(url, kind, query)
            if len(totals) <= 1 and len(set(map(key, rows))) >= max(totals, default=0):
                return rows
        raise OperationError(f"the list at {url} kept changing, or is shorter than it says")

    async def change(self, method: str, url: str, body: object, query: Query) -> bytes:
        """Sent once only. `did_nothing` tells what a failure means."""
        return (await self._call(method, url, params=query, json=body)).body

    async def wait_out_throttling(self) -> None:
        """For one time-out at most, so that a cancel is never held up for long."""
        if (left_s := self._quiet_until - time.monotonic()) > 0:
            await asyncio.sleep(min(left_s, self._timeout_s))

    async def _read_pages(
        self, url: str, kind: type[AnyGatewayRow], query: Query
    ) -> tuple[list[AnyGatewayRow], set[int]]:
        """The rows, and each total that a page stated."""
        rows: list[AnyGatewayRow] = []
        totals: set[int] = set()
        while len(rows) <= _MOST_ROWS:
            reply = await self._get(url, {**query, "offset": len(rows), "limit": _PAGE_ROWS})
            page, total = read_rows(reply.body, kind), _total(reply)
            rows += page
            if total is not None:
                totals.add(total)
            if not page or (total is not None and len(rows) >= total):
                return rows, totals
        raise OperationError(f"the list at {url} is longer than the limit of {_MOST_ROWS:,} rows")

    async def _get(self, url: str, query: Query) -> Reply:
        tries_left = _TRIES
        while True:
            if (left_s := self._quiet_until - time.monotonic()) > self._timeout_s:
                raise RequestFailed("PowerBot is throttling us", retry_after_s=left_s, sent=False)
            await self.wait_out_throttling()
            try:
                return await self._call("GET", url, params=query)
            except GatewayRefusal as refusal:
                tries_left -= 1
                if refusal.status != 429 or not tries_left:
                    raise

    async def _call(self, method: str, url: str, **options: Any) -> Reply:
        reply = await request(
            self.session,
            method,
            url,
            secrets=[self.key],
            timeout_s=self._timeout_s,
            headers={"api_key": self.key, "Accept": "application/json"},
            **options,
        )
        if 200 <= reply.status < 300:
            return reply
        pause_s = reply.retry_after_s or (_THROTTLED_S if reply.status == 429 else 0)
        if pause_s:
            log.warning("PowerBot asks for a pause of %g s", pause_s)
            self._quiet_until = max(self._quiet_until, time.monotonic() + pause_s)
            self.on_throttled(pause_s)
        raise self._failure(reply, pause_s)

    def _failure(self, reply: Reply, pause_s: float) -> RequestFailed:
        try:
            fault = msgspec.json.decode(reply.body, type=FaultReply)
        except (msgspec.DecodeError, UnicodeError, RecursionError):
            fault = FaultReply()
        faults = fault.errors or []
        words = self.quote(fault_words(faults) or fault.message or "") or reply.excerpt()
        message = f"{reply.place} answered {reply.status}: {words}".removesuffix(": ")
        if reply.status >= 500 or reply.status == 408 or leaves_doubt(faults):
            return RequestFailed(message, status=reply.status, retry_after_s=pause_s)
        if reply.status == 401:
            return KeyRefused(f"{message}; {WRONG_KEY}", status=reply.status)
        refusal = GatewayRefusal(message, status=reply.status, retry_after_s=pause_s)
        refusal.codes = frozenset(each.code for each in faults if each.code)
        return refusal


def did_nothing(error: OperationError) -> bool:
    """Whether a change that failed in this way certainly had no effect."""
    unsent = isinstance(error, RequestFailed) and not error.sent
    return unsent or isinstance(error, GatewayRefusal)


def leaves_doubt(faults: Iterable[GatewayFault]) -> bool:
    return any(fault.code in _OUTCOME_UNKNOWN for fault in faults)


def fault_words(faults: Iterable[GatewayFault]) -> str:
    return "; ".join(": ".join(filter(None, (each.code, each.message))) for each in faults)


def _total(reply: Reply) -> int | None:
    text = reply.headers.get("X-Total-Count", "").strip()
    return int(text) if text.isascii() and text.isdigit() and len(text) < 19 else None
