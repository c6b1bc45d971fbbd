"""What a released `poise fetch` asked for is still held, and still counts towards a quota."""

import asyncio
import sqlite3
from contextlib import closing

from aiohttp import web

from tests.adapters.polling.servers import serving
from tests.exchange.server import Exchange
from tests.released.rig import pinned

FETCH = ("fetch", "--store", "fetched", "--from", "2025-01-06")


async def test_days_that_were_fetched_are_not_asked_for_again(unpack, poise, set_clock):
    unpack("fetched")
    set_clock("2025-03-10T13:00Z")
    async with Exchange(hours_ahead=1) as prices:
        url = f"http://127.0.0.1:{prices.port}/elexon"
        flags = ("--to", "2025-01-08", "--market", "gb", "--feed", "elexon.prices", "--url", url)
        done = await asyncio.to_thread(poise, *FETCH, *flags)
    (line,) = (line for line in done.stdout.splitlines() if line.startswith("elexon.prices"))
    fetched, skipped, left, new = line.split()[1:5]
    assert (fetched, skipped, left, new) == ("1", "2", "0", "96")
    exported = poise("export", "--market", "gb", "--store", "fetched", "--to", "2025-01-07")
    assert exported.stdout == pinned("expected/fetched.csv.gz")


async def test_24_logged_requests_leave_one_of_a_days_25(unpack, poise, set_clock, monkeypatch):
    unpack("fetched")
    set_clock("2025-03-10T13:00Z")
    monkeypatch.setenv("TENNET_API_KEY", "invented")
    async with serving(lambda _: web.Response(status=204)) as served:
        # A quota belongs to an address, and this server's port is not that of the first.
        with closing(sqlite3.connect("fetched/feeds.sqlite")) as log, log:
            moved = "http://127.0.0.1:34627", served.url
            log.execute("UPDATE requests SET endpoint = replace(endpoint, ?, ?)", moved)
        flags = ("--to", "2025-02-20", "--market", "nl", "--feed", "tennet.prices")
        done = await asyncio.to_thread(poise, *FETCH, *flags, "--url", served.url, code=1)
    assert len(served.requests) == 1
    assert "is spent until 2025-03-11T12:00:02Z" in done.stderr
