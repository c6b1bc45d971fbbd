"""A generated market whose true relations are known."""

from dataclasses import replace

import numpy as np
from scipy.signal import lfilter

from counterpoise.market.history import History
from counterpoise.market.instants import DAY, MINUTE, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch
from counterpoise.strategies.numerics.scoring import pinball_loss

START = from_iso("2024-02-20T00:00Z")
LEAD = 15 * MINUTE
SLOPE = 0.08
GB = find_market("gb")


def with_lags(market, **lags):
    return replace(market, lags={**market.lags, **lags})


class World:
    """`days` of history up to the cut-off, and some more to forecast."""

    def __init__(self, market=GB, days=45, more_days=4, jump=0.0):
        self.market, self.cutoff = market, START + days * DAY
        self.periods = np.arange(START, self.cutoff + more_days * DAY, market.calendar.period_ms)
        self.later = self.periods[self.periods > self.cutoff + 60 * MINUTE]
        rng, count = np.random.default_rng(5), len(self.periods)

        def persistent(memory):
            return lfilter([np.sqrt(1 - memory**2)], [1, -memory], rng.normal(size=count))

        daily = np.sin(2 * np.pi * self.periods / DAY)
        imbalance = 250 * persistent(0.9)
        day_ahead = 150 + 20 * daily + 15 * persistent(0.99)
        price = day_ahead + SLOPE * imbalance + jump * np.sign(imbalance) + 3 * persistent(0)
        solar, wind = 3000 * daily.clip(0), 9000 + 2000 * persistent(0.99)
        self.values = {
            "imbalance_price": price,
            "system_imbalance_mwh": imbalance,
            "day_ahead_price": day_ahead,
            "intraday_index": day_ahead + 0.01 * imbalance + 2 * persistent(0.5),
            "solar_forecast_mw": solar,
            "solar_actual_mw": solar * (1 + 0.1 * persistent(0.9)),
            "wind_forecast_mw": wind,
            "wind_actual_mw": wind + 400 * persistent(0.9),
            "demand_actual_mw": 25_000 + 5000 * daily + 300 * persistent(0.9),
        }
        self.known_at = {}

    def keep(self, *names):
        self.values = {name: self.values[name] for name in names}
        return self

    def history(self):
        batches = []
        for name, values in self.values.items():
            known = np.isfinite(values)
            known_at = self.known_at[name][known] if name in self.known_at else None
            batches.append(Batch(name, self.periods[known], values[known], known_at))
        return History(self.market, batches)

    def fit(self, forecaster, leads=(LEAD,)):
        return forecaster.fit(self.history().view(self.cutoff), leads)

    def forecasts(self, model, lead=LEAD):
        history = self.history()
        return [model.forecast(history.view(at - lead), at) for at in self.later.tolist()]

    def outcomes(self, name="imbalance_price"):
        return self.values[name][-len(self.later) :]

    def loss(self, forecasts, name="imbalance_price"):
        quantiles = np.array([one.quantiles[name] for one in forecasts])
        return pinball_loss(quantiles, self.outcomes(name))
