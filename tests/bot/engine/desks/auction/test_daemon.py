"""The real `poise run --live`, offering to a loopback imitation of Nord Pool's auction."""

import asyncio
import json
import signal
import time
from datetime import timedelta
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from counterpoise.adapters.storage.store import Store
from counterpoise.bot.config import load_config
from counterpoise.bot.config.run_spec import spec_for
from counterpoise.bot.engine.facts import AlertRaised, FillBooked, OrderChanged, OrderState
from counterpoise.bot.journal.journal import FILE_NAME, Journal
from counterpoise.market.instants import DAY, MINUTE, to_datetime
from counterpoise.market.series import Batch
from tests.adapters.venues.nordpool.auction_server import PASSWORD, AuctionServer
from tests.adapters.venues.nordpool.rig import until
from tests.conftest import POISE
from tests.simulated import GB

pytestmark = pytest.mark.slow


CONFIG = """
live = true
[market]
code = "gb"
auction = {{ zone = "{zone}", deadline = {deadline:%H:%M}:00, results = 18:00:00 }}
[asset]
capacity_mw = 50
[day_ahead]
min_price = 0
minutes_before = 60
[limits]
daily_loss = 1000
[feeds.elexon]
url = "{url}/elexon"
[day_ahead.venue]
{venue}
"""


def now():
    return time.time_ns() // 1_000_000


def write_config(path, server):
    """In a zone where it is about noon, with an auction that closes in 55 minutes."""
    zone = ZoneInfo(f"Etc/GMT{to_datetime(now()).hour - 12:+d}")
    venue = "\n".join(
        f"{key} = " + json.dumps(value).replace('{"file":', "{file =")
        for key, value in server.settings(path.parent).items()
    )
    deadline = to_datetime(now() + 55 * MINUTE, zone)
    path.write_text(CONFIG.format(zone=zone.key, deadline=deadline, url=server.url, venue=venue))
    return deadline.date() + timedelta(days=1)


def facts(state, kind):
    if not (state / FILE_NAME).exists():
        return []
    with Journal(state) as journal:
        return [fact for fact in journal.facts() if isinstance(fact, kind)]


async def test_a_lost_reply_and_a_kill_leave_one_order_and_one_set_of_fills(tmp_path, poise):
    config, state, store, log = (tmp_path / name for name in ("bot.toml", "state", "store", "log"))
    periods = np.arange(GB.calendar.floor(now()), now() + 3 * DAY, 30 * MINUTE)
    with Store(store, GB, create=True) as opened:
        opened.add([Batch("asset_forecast_mwh", periods, np.full(len(periods), 10.0))], "test")
    command = [POISE, "run", config, "--live", "--state", state, "--store", store]

    async def run_until(condition, then):
        with log.open("a") as file:
            process = await asyncio.create_subprocess_exec(*command, stdout=file, stderr=file)
        try:
            await until(lambda: process.returncode is not None or condition(), timeout_s=240)
            assert process.returncode is None, log.read_text()[-3000:]
        finally:
            if process.returncode is None:
                process.send_signal(then)
        return await process.wait()

    def states():
        return {fact.order.id: fact.state for fact in facts(state, OrderChanged)}

    async with AuctionServer(GB, now).running() as server:
        day = write_config(config, server)
        server.market, server.faults = spec_for(load_config(config), now()).market, ["lose"]
        await run_until(lambda: server.orders, signal.SIGKILL)
        working = [OrderState.WORKING] * 24
        assert await run_until(lambda: list(states().values()) == working, signal.SIGTERM) == 0
        assert (
            list(server.curves().values()) == [[(-500, 0), (-0.01, 0), (0, -20), (6000, -20)]] * 24
        )
        server.clear(day, 72.5)
        assert await run_until(lambda: len(facts(state, FillBooked)) == 24, signal.SIGTERM) == 0

    assert server.changes == ["POST"]
    assert list(states().values()) == [OrderState.FILLED] * 24
    assert {(f.fill.power_mw, f.fill.price) for f in facts(state, FillBooked)} == {(-20, 72.5)}
    kinds = {alert.kind for alert in facts(state, AlertRaised)}
    assert "auction_fallback" in kinds and not kinds & {"mismatch", "missed_auction"}
    assert PASSWORD not in log.read_text()
    await asyncio.to_thread(poise, "verify", "--state", state)
