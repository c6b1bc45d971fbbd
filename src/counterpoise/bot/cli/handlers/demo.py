"""The demo's simulated market, and the config that trades it."""

from datetime import date, timedelta
from pathlib import Path

from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.storage.store import Store
from counterpoise.adapters.synthetic.books import simulate_books
from counterpoise.adapters.synthetic.market import LABEL, simulate_market
from counterpoise.bot.config import Config, parse_config
from counterpoise.market.instants import HOUR
from counterpoise.market.markets import find_market

FIRST, LAST = date(2025, 3, 3), date(2025, 3, 12)
SPEED = 120.0
HEAD_START_MS = 14 * HOUR
"""This much is replayed at full speed, so that the dashboard is not empty when it opens."""

_SEED = 2025
_HISTORY = timedelta(days=100)
_CONFIG = {
    "title": "Demo: a simulated market",
    "cautions": [
        "These quotes are made to ignore public data, so that the bot has something to trade. Real "
        "ones do not: in GB, public data alone shows no intraday profit after drift."
    ],
    "market": {"code": "gb"},
    "forecast": {"name": "two_step"},
    "strategy": {"name": "optimal"},
    "intraday": {"kind": "book", "horizon_periods": 3, "min_order_mw": 2, "pause_seconds": 300},
    "limits": {
        "position_mw": 10,
        "order_mw": 10,
        "gross_mwh": 30,
        "price_collar": 150,
        "daily_loss": 3000,
    },
}


def prepare_demo(store_folder: Path) -> Config:
    """Fill an empty store, and return the config."""
    market = find_market("gb")
    span = market.calendar.span(FIRST - _HISTORY, LAST + timedelta(days=1))
    simulated = simulate_market(market, *span, _SEED)
    start, end = market.calendar.span(FIRST, LAST)
    fair = {period: p for period, p in simulated.fair_prices.items() if start <= period < end}
    with Store(store_folder, market, create=True) as store:
        store.label(LABEL)
        store.add(simulated.batches(), "simulated")
    with BookStore(store_folder, market) as books:
        books.add(simulate_books(market, fair, _SEED))
    return parse_config(_CONFIG)
