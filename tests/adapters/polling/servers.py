"""A web service on loopback that can misbehave, and a bot's feeds under a clock that we move."""

import asyncio
import heapq
from contextlib import asynccontextmanager

import msgspec
from aiohttp import web
from aiohttp.test_utils import TestServer

from counterpoise.adapters.publishers.feeds import FeedSettings, build_feeds
from counterpoise.market.instants import from_iso


class Clock:
    def __init__(self, text):
        self.now = from_iso(text)

    def __call__(self):
        return self.now


class Served:
    """`fault` may return a response to send in place of the proper one."""

    def __init__(self):
        self.url = ""
        self.requests = []
        self.errors = []
        self.fault = lambda request: None

    def count(self, part):
        return sum(part in str(url) for url in self.requests)


@asynccontextmanager
async def serving(answer):
    """Fails on leaving if `answer` raised, which is how it objects to a request."""
    served = Served()

    async def handle(request):
        served.requests.append(request.rel_url)
        try:
            reply = served.fault(request)
            reply = answer(request) if reply is None else reply
        except Exception as error:
            served.errors.append(error)
            return web.Response(status=400, text=repr(error))
        if isinstance(reply, web.Response):
            return reply
        return web.Response(body=reply if isinstance(reply, bytes) else msgspec.json.encode(reply))

    app = web.Application()
    app.router.add_get("/{path:.*}", handle)
    async with TestServer(app, host="127.0.0.1") as server:
        served.url = f"http://127.0.0.1:{server.port}"
        yield served
    if served.errors:
        raise served.errors[0]


class Bot:
    """Polls the named sources of one feed when they ask to be, and keeps what they emit."""

    def __init__(self, market, clock, feed, table, sources, store=None):
        assert table["url"].startswith("http://127.0.0.1:")
        settings = msgspec.convert({feed: table}, FeedSettings)
        (self.feed,) = build_feeds(settings, market, clock, None, store, live=False)
        self.clock = clock
        self.seen = []
        wanted = [f"{feed}.{name}" for name in sources]
        self._pollers = [each for each in self.feed.pollers if each.source.name in wanted]
        assert len(self._pollers) == len(sources)
        self._due = [(clock(), index) for index in range(len(sources))]

    async def run_until(self, text):
        until = from_iso(text)
        while self._due[0][0] <= until:
            due, index = heapq.heappop(self._due)
            self.clock.now = max(self.clock.now, due)
            due = await self._pollers[index].poll(self._keep)
            assert due > self.clock.now
            heapq.heappush(self._due, (due, index))
        self.clock.now = until

    def _keep(self, event):
        self.seen += [
            (each.series, each.start, each.value, event.at) for each in event.observations
        ]

    def values(self, series):
        return {start: value for name, start, value, _ in self.seen if name == series}

    def arrivals(self, series, period):
        key = (series, from_iso(period))
        return [(value, at) for name, start, value, at in self.seen if (name, start) == key]


async def eventually(condition, timeout_s=60):
    async with asyncio.timeout(timeout_s):
        while not condition():  # noqa: ASYNC110
            await asyncio.sleep(0.02)
