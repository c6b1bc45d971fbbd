"""Whole runs in two GB auctions that the config adds, on the day that the clocks go forward."""

import tomllib
from dataclasses import replace
from datetime import date
from functools import cache

import numpy as np

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.engine.facts import FillBooked, PeriodSettled
from counterpoise.bot.research.checking import trials
from counterpoise.market import series
from counterpoise.market.instants import HOUR
from counterpoise.market.series import Batch
from tests import simulated
from tests.bot.engine.desks.steering.steered_runs import windy

DAY = date(2024, 3, 31)
CONFIG = """
[market]
code = "gb"
[market.sessions.ida1]
deadline = 17:30:00
price_series = "evening_price"
volume_series = "evening_volume_mwh"
[market.sessions.ida2]
deadline = 08:00:00
days_before = 0
delivery_from = 11:00:00
[auctions]
volume_share = 0.25
"""
STRATEGIES = '''
from counterpoise.plugins import Bid, BidCurve, SessionStrategy

class Long(SessionStrategy, frozen=True):
    """Wants twice the limit, in two steps, and keeps what it can see of the results."""

    def bid(self, outlook):
        return [self.curve(outlook, product) for product in outlook.products]

    def curve(self, outlook, product):
        names = "evening_price", "evening_volume_mwh", "ida2_price", "ida2_volume_mwh"
        seen = outlook.view.known(names, product.periods.item(0))
        wanted = 2 - product.imbalance_mwh
        return BidCurve([Bid(0.25, 900), Bid(wanted - 0.25, 800), Bid(-1, 950)], "long", None, seen)

class BothWays(SessionStrategy, frozen=True):
    def bid(self, outlook):
        return [BidCurve([Bid(0.5, 800), Bid(-0.5, 900)], "either") for _ in outlook.products]

class Crossed(SessionStrategy, frozen=True):
    def bid(self, outlook):
        return [BidCurve([Bid(1, 50), Bid(-1, 50)], "both") for _ in outlook.products]
'''
_FITS = {}


@cache
def archive(volume_mwh=400.0):
    """A tenth of the products have no result."""
    base, market, random = windy(simulated.archive()), simulated.market(), np.random.default_rng(3)
    results = []
    for name in ("evening", "ida2"):
        count, held = len(market.periods), random.random(len(market.periods)) > 0.1
        price = market.values[series.DAY_AHEAD_PRICE] + random.normal(0, 5, count)
        volume = volume_mwh * random.uniform(0.5, 1.5, count)
        results.append(Batch(f"{name}_price", market.periods, price.round(2)).take(held))
        results.append(Batch(f"{name}_volume_mwh", market.periods, volume).take(held))
    return replace(base, batches=[*base.batches, *results])


def spec_of(text="", *overrides, source="config"):
    config = parse_config(tomllib.loads(CONFIG + text), overrides, source)
    return spec_for_days(config, DAY, DAY)


def run(spec, data=None, until=None, **options):
    fits = None if options.pop("refit", False) else _FITS
    return trials.run(spec, data or archive(), until or spec.end + HOUR, fits=fits, **options)


def restarted(spec, facts, at, data=None):
    return run(spec, data, since=at, restored=trials.left_in_journal(facts, at, spec))


def fills(facts, session=None):
    booked = (fact.fill for fact in facts if isinstance(fact, FillBooked))
    return [fill for fill in booked if session in (None, fill.contract.segment)]


def imbalances(facts):
    return {f.period: float(f.imbalance_mwh) for f in facts if isinstance(f, PeriodSettled)}
