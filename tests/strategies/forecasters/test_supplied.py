"""A user's own price quantiles, as a forecast."""

from dataclasses import replace
from functools import cache
from statistics import NormalDist

import numpy as np
import pytest

from counterpoise.market.history import History
from counterpoise.market.instants import HOUR, MINUTE, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch
from counterpoise.strategies.forecasters.supplied import Supplied
from counterpoise.strategies.interfaces import QUANTILE_LEVELS, NoForecast
from tests import own_data, simulated
from tests.own_data import quantiles
from tests.simulated import GB
from tests.strategies.forecasters.world import World

CUTOFF, LEAD = from_iso("2024-03-01T00:00Z"), 15 * MINUTE
NOON = CUTOFF + 12 * HOUR


@cache
def model():
    view = History(GB, simulated.archive().batches).view(CUTOFF)
    return Supplied(window_days=14).fit(view, [LEAD])


def forecast(batches):
    view = History(GB, own_data.archive(*batches).batches).view(NOON - LEAD)
    return model().forecast(view, NOON)


def one_period(period, **prices):
    start = np.array([period])
    return [
        Batch(f"imbalance_price_forecast_{name}", start, np.array([float(price)]), start - HOUR)
        for name, price in prices.items()
    ]


@pytest.mark.parametrize("levels", [range(5, 100, 10), (10, 50, 90), (25, 50, 75), (1, 40, 99)])
def test_any_sensible_levels_give_the_same_distribution(levels):
    middle = quantiles([50])[0]
    normal = NormalDist(middle.value[middle.start == NOON].item(), 12)
    made = forecast(quantiles(levels))
    wanted = [normal.inv_cdf(level) for level in QUANTILE_LEVELS]
    assert made.quantiles["imbalance_price"] == pytest.approx(wanted)
    assert made.scenarios["imbalance_price"].mean() == pytest.approx(normal.mean)
    assert made.inputs["public_spread"] == 0


@pytest.mark.parametrize(
    ("batches", "said"),
    [
        (quantiles(issued_ms=-LEAD + 1), "have come"),
        (quantiles(issued_ms=-7 * HOUR), "405 minutes old"),
        (quantiles((5, 95)), "only q05, q95"),
        (quantiles((5, 25, 50)), "q75 or higher"),
        (one_period(NOON, q05=50, q50=90, q95=80), "q50 is 90, and .*q95 is 80"),
        ([replace(b, value=b.value / 1000) for b in quantiles()], "per MWh"),
        ([replace(b, value=b.value * 100) for b in quantiles()], "per MWh"),
    ],
)
def test_quantiles_that_are_unfit_to_trade_are_refused_with_the_cause(batches, said):
    with pytest.raises(NoForecast, match=said):
        forecast(batches)


def test_they_need_no_history_of_ours():
    day_ahead = Batch("day_ahead_price", np.array([NOON]), np.array([70.0]))
    known = History(GB, [day_ahead, *one_period(NOON, q10=60, q50=90, q90=120)])
    made = Supplied().fit(known.view(CUTOFF), [LEAD]).forecast(known.view(NOON - LEAD), NOON)
    assert made.intraday_price == 70
    assert made.scenarios["imbalance_price"].mean() == pytest.approx(90)


def test_a_dual_price_keeps_the_built_in_model_s_gap_about_them():
    world = World(find_market("nl"), days=16, more_days=1)
    price = world.keep("imbalance_price", "day_ahead_price").values.pop("imbalance_price")
    world.values |= {"price_long": price - 4, "price_short": price + 4}
    period = int(world.later[5])
    batches = [*world.history().batches(), *one_period(period, q10=60, q50=90, q90=120)]
    made = world.fit(Supplied()).forecast(
        History(world.market, batches).view(period - LEAD), period
    )
    assert made.scenarios["price_long"].mean() == pytest.approx(86, abs=0.5)
    assert made.scenarios["price_short"].mean() == pytest.approx(94, abs=0.5)
