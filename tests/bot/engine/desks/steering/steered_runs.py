"""Whole runs of steered assets on the simulated GB market, across a clock change."""

import tomllib
from dataclasses import replace

import numpy as np

from counterpoise.bot.config import parse_config
from counterpoise.bot.config.run_spec import spec_for_days
from counterpoise.bot.engine.facts import PeriodSettled, SetPointSent
from counterpoise.bot.research.backtest import simulate
from counterpoise.market import series
from counterpoise.market.series import Batch
from tests import simulated

MARKET = """
[market]
code = "gb"
[steering.forecast]
window_days = 40
"""
BATTERY = """
[assets.store]
kind = "battery"
capacity_mw = 4
charge_mw = 3
energy_mwh = 6
min_charge = 0.1
max_charge = 0.9
charge_efficiency = 0.9
wear_per_mwh = 2
"""
FARM = """
[asset]
capacity_mw = 20
curtailment = {}
"""
_FITS = {}


def windy(archive, shift=0.0):
    """With a 20 MW farm and its forecast, and with every price moved."""
    periods = next(b.start for b in archive.batches if b.series == series.IMBALANCE_PRICE)
    forecast = 5 + 3 * np.sin(np.arange(len(periods)) / 9)
    output = (forecast + np.random.default_rng(2).normal(0, 0.6, len(periods))).clip(0, 10)
    batches = [
        replace(batch, value=batch.value + shift) if series.is_price(batch.series) else batch
        for batch in archive.batches
    ]
    farm = {series.ASSET_OUTPUT: output, series.ASSET_FORECAST: forecast}
    return replace(
        archive, batches=batches + [Batch(n, periods, v.round(3)) for n, v in farm.items()]
    )


class Run:
    def __init__(
        self, text, *overrides, archive=None, days=(simulated.FIRST, simulated.LAST), fits=None
    ):
        self.config = parse_config(tomllib.loads(MARKET + text), overrides)
        self.facts = []
        spec, fits = spec_for_days(self.config, *days), fits if archive else _FITS
        simulate(spec, archive or simulated.archive(), self.facts.append, fits=fits)
        self.settled = list({fact.period: fact for fact in self.of(PeriodSettled)}.values())
        self.set_points = self.of(SetPointSent)
        self.pnl = float(sum(fact.pnl for fact in self.settled))

    def of(self, kind):
        return [fact for fact in self.facts if isinstance(fact, kind)]

    def column(self, name):
        return np.array([float(getattr(fact, name)) for fact in self.settled])

    def flows(self, name, asset="store"):
        return np.array([float(getattr(fact.assets[asset], name)) for fact in self.settled])

    def published(self, name=series.IMBALANCE_PRICE):
        return np.array([fact.values[name] for fact in self.settled])
