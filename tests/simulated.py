"""A simulated GB market, and configs to trade it with, for tests of whole runs."""

import tomllib
from datetime import date
from functools import cache

from counterpoise.adapters.storage.store import Store
from counterpoise.adapters.synthetic.market import LABEL, simulate_market
from counterpoise.bot.config import parse_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.research.archive import Archive
from counterpoise.bot.research.backtest import simulate
from counterpoise.market.markets import find_market

GB = find_market("gb")
FIRST, LAST = date(2024, 3, 30), date(2024, 4, 1)
"""Three days, across the spring clock change."""

CONFIG = """
[market]
code = "gb"
[strategy]
name = "optimal"
[forecast]
name = "two_step"
window_days = 20
"""


@cache
def market(seed=1):
    return simulate_market(GB, *GB.calendar.span(date(2024, 1, 1), date(2024, 4, 10)), seed)


def archive(seed=1):
    return Archive(market(seed).batches(), [LABEL])


def config(*overrides):
    return parse_config(tomllib.loads(CONFIG), overrides)


def facts_of(config, archive, first=FIRST, last=LAST):
    facts = []
    simulate(spec_for_days(config, first, last), archive, facts.append)
    return facts


def write_store(folder, batches=None):
    with Store(folder, GB, create=True) as store:
        store.add(market().batches() if batches is None else batches, "test")
        store.label(LABEL)
    return folder
