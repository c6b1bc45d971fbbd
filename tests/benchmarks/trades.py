"""Peak memory to import and backtest a month, and a year, of simulated public trades.

python -m tests.benchmarks.trades
"""

import os
import random
import subprocess
import tempfile
from datetime import date
from pathlib import Path

import numpy as np

from counterpoise.adapters.publishers.trade_files import tidy_trade_lines
from counterpoise.adapters.storage.trades import PublicTrade
from counterpoise.adapters.synthetic.market import simulate_market
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.series import Batch
from tests.conftest import POISE
from tests.simulated import GB, write_store

FIRST = date(2024, 1, 1)
TRADES_PER_CONTRACT = 50
CONFIG = """
market.code = "gb"
strategy.name = "balance"
intraday = { kind = "trades", horizon_periods = 1 }
"""


def trades(start, end):
    rng = random.Random(1)
    for period in range(start, end, 30 * MINUTE):
        for _ in range(TRADES_PER_CONTRACT):
            at = period - 15 * MINUTE - rng.randrange(12 * HOUR)
            price, volume_mw = round(rng.gauss(70, 2), 2), rng.randint(1, 200) / 10
            yield PublicTrade(at, period, period + 30 * MINUTE, price, volume_mw)


def measured(folder, *args):
    child = subprocess.Popen([POISE, *map(str, args)], cwd=folder, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(child.pid, 0)
    assert status == 0
    return f"{args[0]} {usage.ru_maxrss / 1024:.0f} MB, {usage.ru_utime + usage.ru_stime:.0f} s"


def main():
    market = simulate_market(GB, *GB.calendar.span(date(2023, 12, 1), date(2025, 1, 3)), 1)
    # A purchase made elsewhere for one period in every 12, which the bot has to sell.
    bought = np.where(np.arange(len(market.periods)) % 12, 0.0, 1.0)
    contracted = Batch("contracted_mwh", market.periods, bought, market.periods - 24 * HOUR)
    for last in (date(2024, 1, 31), date(2024, 12, 31)):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_store(folder / "poise-store", [*market.batches(), contracted])
            (folder / "gb.toml").write_text(CONFIG)
            with (folder / "trades.csv").open("w") as file:
                file.writelines(tidy_trade_lines(trades(*GB.calendar.span(FIRST, last))))
            print(last, measured(folder, "import", "trades.csv", "--market", "gb"), flush=True)
            days = "--from", FIRST, "--to", last
            print(last, measured(folder, "backtest", "gb.toml", *days), flush=True)


if __name__ == "__main__":
    main()
