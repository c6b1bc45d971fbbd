"""A user's own series, made from the simulated market's outcomes."""

from dataclasses import replace
from statistics import NormalDist

import numpy as np

from counterpoise.market.instants import HOUR
from counterpoise.market.series import Batch
from tests import simulated


def signal(name="my_signal", issued_ms=-HOUR, noise=100, of="system_imbalance_mwh"):
    """A noisy copy of an outcome, issued this long after each period starts."""
    market = simulated.market()
    values = market.values[of] + np.random.default_rng(3).normal(0, noise, len(market.periods))
    return Batch(name, market.periods, values.round(2), market.periods + issued_ms)


def quantiles(levels=(5, 25, 50, 75, 95), issued_ms=-HOUR):
    middle = signal(issued_ms=issued_ms, noise=12, of="imbalance_price")
    return [
        replace(
            middle,
            series=f"imbalance_price_forecast_q{level:02}",
            value=middle.value + 12 * NormalDist().inv_cdf(level / 100),
        )
        for level in levels
    ]


def archive(*batches):
    """The simulated market with these series, or else with a signal and quantiles."""
    public = simulated.archive()
    return replace(public, batches=[*public.batches, *(batches or (signal(), *quantiles()))])
