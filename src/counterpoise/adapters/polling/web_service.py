"""Requests to one web service, within its limits."""

import asyncio
from collections.abc import Callable, Mapping, Sequence
from typing import Any

from counterpoise.adapters.net.http import Reply, RequestFailed, open_session, redact, request
from counterpoise.adapters.net.payloads import parse_json
from counterpoise.adapters.polling.request_log import RateLimit
from counterpoise.adapters.polling.skipped_rows import skipping
from counterpoise.adapters.polling.source import FeedContext
from counterpoise.market.errors import InputError, OperationError
from counterpoise.market.instants import MINUTE, SECOND, Instant, to_iso
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

Parse = Callable[[Reply, Market], list[Batch]]

_NO_CONTENT = 204


class Postponed(OperationError):
    """No request was sent, because a quota is spent or the service asked us to wait."""

    def __init__(self, reason: str, until: Instant) -> None:
        super().__init__(f"{reason} until {to_iso(until - until % -SECOND)}")
        self.until = until


class WebService:
    """`pauses_ms` is how long to keep away after a status that comes without `Retry-After`."""

    def __init__(
        self,
        url: str,
        context: FeedContext,
        *,
        secret: str = "",
        headers: Mapping[str, str] | None = None,
        pauses_ms: Mapping[int, int] | None = None,
    ) -> None:
        self._url = url.rstrip("/")
        self._context = context
        self._secrets = (secret,)
        self._headers = headers
        self._pauses_ms = {429: MINUTE, **(pauses_ms or {})}
        self._pause = (0, 0)

    async def read(
        self, path: str, query: Mapping[str, str], parse: Parse, limits: Sequence[RateLimit] = ()
    ) -> list[Batch]:
        """Raises Postponed, or RequestFailed, which covers a reply that cannot be read."""
        url = self._url + path
        await self._wait_our_turn(url, limits)
        # A connection for each request: none can die unnoticed between polls.
        async with open_session() as session:
            reply = await request(
                session,
                "GET",
                url,
                params=query,
                headers=self._headers,
                secrets=self._secrets,
                timeout_s=30 if self._context.polling else 180,
            )
        if reply.status >= 400:
            pause_ms = round(reply.retry_after_s * SECOND) or self._pauses_ms.get(reply.status, 0)
            now = self._context.clock()
            self._pause = (now, max(now + pause_ms, self._pause[1]))
        if reply.status == _NO_CONTENT:
            return []
        try:
            return await asyncio.to_thread(self._usable, parse, reply)
        except InputError as error:
            failure = RequestFailed(redact(str(error), self._secrets), status=reply.status)
        raise failure

    def _usable(self, parse: Parse, reply: Reply) -> list[Batch]:
        with skipping(self._context.clock()) as skipped:
            try:
                batches = parse(reply, self._context.market)
            finally:
                skipped[:] = [redact(reason, self._secrets) for reason in skipped]
        if skipped and not any(len(batch.start) for batch in batches):
            raise InputError(f"No row is usable. {skipped[0]}")
        return batches

    async def _wait_our_turn(self, url: str, limits: Sequence[RateLimit]) -> None:
        now, request_log = self._context.clock(), self._context.request_log
        if self._pause[0] <= now < self._pause[1]:
            raise Postponed(f"{self._url} asked us to wait", self._pause[1])
        if now < self._pause[0]:
            self._pause = (0, 0)
        if (
            limits
            and request_log
            and (at := await asyncio.to_thread(request_log.spend, url, limits, now))
        ):
            raise Postponed(f"The quota for {url} is spent", at)


def name_of(reply: Reply) -> str:
    return f"The reply from {reply.place}"


def as_json(parse: Callable[[Any, Market, str], list[Batch]]) -> Parse:
    return lambda reply, market: parse(
        parse_json(reply.ok(), name_of(reply)), market, name_of(reply)
    )
