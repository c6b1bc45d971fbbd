"""From a book message to the order that it causes, through the real `poise run --live`.

The bot is short in 48 half-hours whose books have no offers. An offer appears in each in turn, and
the time is taken at the simulated exchange, from before it writes the message until it has read the
order. That includes both sockets, the journal's synchronous commit, and the simulator's own work.
Meanwhile the hourly books change 1,000 times a second.

The desk looks at any one contract at most once a second, so the offers go to books that are idle.
"""

import asyncio
import gc
import itertools
import json
import signal
import statistics
import time
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from tests.bot.daemon.live_bot import LiveBot
from tests.exchange.matching import PORTFOLIO, UK
from tests.exchange.server import Exchange

MESSAGES_PER_S = 1000
OFFERS_PER_S = 12
WARM_UP_S = 4
PERIODS = 48
SETTINGS = (
    "strategy.name=balance",
    "unannounced_trades=hedge",  # The short position that it buys back is made at the exchange.
    f"intraday.horizon_periods={PERIODS}",
    "intraday.pause_seconds=1",
    "limits={position_mw=100, order_mw=100, gross_mwh=1e4, price_collar=100, daily_loss=1e6}",
    "limits.orders_per_minute=10000",
    "nordpool.snapshot_wait_seconds=1",
)


class Stopwatch:
    """Stands between the simulator's socket and its order desk."""

    def __init__(self, desk):
        self.offered_at = {}
        self.took_ms = []
        self._enter, desk.enter = desk.enter, self._hear

    def _hear(self, request, username):
        heard_at = time.perf_counter()
        if offered_at := self.offered_at.pop(request["orders"][0]["contractIds"][0], None):
            self.took_ms.append((heard_at - offered_at) * 1000)
        self._enter(request, username)


async def at_rate(per_s, seconds, act):
    """Returns the rate achieved."""
    began = time.perf_counter()
    for step in range(round(per_s * seconds)):
        await asyncio.sleep(max(0, began + step / per_s - time.perf_counter()))
        act()
    return per_s * seconds / (time.perf_counter() - began)


def churn(market):
    """Each call adds or removes one bid, and so sends one message."""
    hours = market.open_contracts(UK, 60)[1 : PERIODS // 2]
    for step in itertools.count():
        contract = hours[step % len(hours)]
        market.place(contract, "BUY", 7900 + step % 97, 1000)
        yield
        if len(contract.book) > 10:
            market.close(contract.book[0])
            yield


async def run(folder, seconds):
    async with Exchange(hours_ahead=PERIODS // 2 + 2) as exchange:
        market, bot, watch = exchange.market, LiveBot(exchange, folder), Stopwatch(exchange.desk)
        # The first may close during the run, and the last may be beyond the horizon.
        contracts = market.open_contracts(UK, 30)[1 : PERIODS - 1]
        for contract in contracts:
            market.place(contract, "BUY", 7900, 100_000)
            market.place(contract, "SELL", 7900, 90_000, PORTFOLIO)
        turns, changes = itertools.cycle(contracts), churn(market)

        def offer():
            contract = next(turns)
            if contract.id not in watch.offered_at:
                watch.offered_at[contract.id] = time.perf_counter()
                market.place(contract, "SELL", 8100, 1000)

        async def load(seconds):
            background = at_rate(MESSAGES_PER_S, seconds, changes.__next__)
            return (await asyncio.gather(background, at_rate(OFFERS_PER_S, seconds, offer)))[0]

        bot.start(*SETTINGS)
        try:
            await bot.wait_for(lambda: "Reconciled" in bot.log.read_text(), "the start")
            await asyncio.sleep(2)
            await load(WARM_UP_S)
            watch.took_ms.clear()
            rate = await load(seconds)
            await asyncio.sleep(2)
        finally:
            await bot.stop(signal.SIGTERM)
    if not watch.took_ms:
        raise RuntimeError(f"The bot sent no order:\n{bot.log.read_text()[-2000:]}")
    p50, p99, most = np.percentile(watch.took_ms, [50, 99, 100]).round(2).tolist()
    return {
        "p50_ms": p50,
        "p99_ms": p99,
        "max_ms": most,
        "messages_per_s": round(rate),
        "orders": len(watch.took_ms),
        "unanswered": len(watch.offered_at),
    }


def measure(repeats=3):
    """Medians of the runs, and the worst of their 99th percentiles."""
    runs = [measure_once() for _ in range(repeats)]
    medians = {key: statistics.median(each[key] for each in runs) for key in runs[0]}
    return medians | {"worst_p99_ms": max(each["p99_ms"] for each in runs)}


def measure_once(seconds=30):
    # A collection in the simulator would be counted against the bot.
    gc.disable()
    try:
        with TemporaryDirectory() as scratch:
            folder = Path(scratch) / "run"
            folder.mkdir()
            return asyncio.run(run(folder, seconds))
    finally:
        gc.enable()


if __name__ == "__main__":
    print(json.dumps(measure(), indent=2))
