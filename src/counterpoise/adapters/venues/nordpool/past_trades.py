"""Past trades over REST, which reach further back than the trade snapshot may."""

import aiohttp

from counterpoise.adapters.net.http import request
from counterpoise.adapters.venues.continuous.decoding import timestamp
from counterpoise.adapters.venues.nordpool.rows import NordPoolTrade, read_rows
from counterpoise.adapters.venues.nordpool.tokens import Tokens
from counterpoise.market.instants import DAY, SECOND, Instant

_SMALLEST_PAGE = 10
_WINDOW_MS = DAY - SECOND


class PastTrades:
    """The service may cut a long reply short without saying so.

    A reply that is shorter than another one was not cut. Any other is read again in halves.
    """

    def __init__(self, url: str, tokens: Tokens) -> None:
        self._url = f"{url.rstrip('/')}/trades/private"
        self._tokens = tokens
        self._longest = _SMALLEST_PAGE

    async def read(
        self, session: aiohttp.ClientSession, since: Instant, until: Instant
    ) -> list[NordPoolTrade]:
        trades = []
        windows = [(at, min(at + _WINDOW_MS, until)) for at in range(since, until, _WINDOW_MS)]
        while windows:
            start, end = windows.pop()
            found = await self._window(session, start, end)
            trades += found
            if len(found) >= self._longest and end - start > SECOND:
                middle = (start + end) // 2
                windows += [(start, middle), (middle, end)]
            self._longest = max(self._longest, len(found))
        return trades

    async def _window(
        self, session: aiohttp.ClientSession, start: Instant, end: Instant
    ) -> list[NordPoolTrade]:
        token = await self._tokens.get(session)
        reply = await request(
            session,
            "GET",
            self._url,
            secrets=self._tokens.secrets,
            headers={"Authorization": f"Bearer {token}"},
            # Windows overlap, in case the service leaves out a trade that lies on a bound.
            params={
                "api-version": "2.0",
                "startZuluTime": timestamp(start - 1),
                "endZuluTime": timestamp(end),
            },
        )
        if reply.status == 401:
            self._tokens.forget()
        return read_rows(reply.ok(), NordPoolTrade)
