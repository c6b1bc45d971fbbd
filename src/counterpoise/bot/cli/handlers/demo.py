"""The demo's simulated market and portfolio, and the config that trades them."""

from datetime import date, timedelta
from pathlib import Path

from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.storage.store import Store
from counterpoise.adapters.synthetic.assets import simulate_assets
from counterpoise.adapters.synthetic.books import simulate_books
from counterpoise.adapters.synthetic.market import LABEL, simulate_market
from counterpoise.bot.config import Config, parse_config
from counterpoise.market.instants import HOUR
from counterpoise.market.markets import find_market

FIRST, LAST = date(2025, 3, 3), date(2025, 3, 12)
SPEED = 120.0
HEAD_START_MS = 40 * HOUR
"""This much is replayed at full speed, so that the dashboard is not empty when it opens."""

_SEED = 2025
_HISTORY = timedelta(days=100)
_CAPACITIES_MW = {"wind": 30, "solar": 12, "customers": 16}
_CONFIG = {
    "title": "Demo: a simulated portfolio",
    "cautions": [
        "The wind farm, solar park and customers are simulated too. On the order books the bot "
        "only balances them: in GB, public data alone shows no intraday profit after drift."
    ],
    "market": {"code": "gb"},
    "assets": {
        "wind": {"kind": "generator", "capacity_mw": _CAPACITIES_MW["wind"], "curtailment": {}},
        "solar": {"kind": "generator", "capacity_mw": _CAPACITIES_MW["solar"]},
        "customers": {"kind": "supplier", "capacity_mw": _CAPACITIES_MW["customers"]},
        "battery": {
            "kind": "battery",
            "capacity_mw": 5,
            "energy_mwh": 10,
            "wear_per_mwh": 10,
            # The simulated quotes ignore public data, so trading against them would flatter.
            "intraday": False,
        },
    },
    "day_ahead": {},
    "strategy": {"name": "balance"},
    "intraday": {"kind": "book", "horizon_periods": 3, "min_order_mw": 0.5, "pause_seconds": 300},
    "limits": {"position_mw": 15, "order_mw": 40, "price_collar": 150, "daily_loss": 5000},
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
        assets = simulate_assets(simulated, market.calendar, _CAPACITIES_MW, _SEED)
        store.add([*simulated.batches(), *assets], "simulated")
    with BookStore(store_folder, market) as books:
        books.add(simulate_books(market, fair, _SEED))
    return parse_config(_CONFIG)
