import numpy as np
import pytest

from counterpoise.market import series
from counterpoise.market.instants import HOUR
from counterpoise.strategies.interfaces import Forecast
from counterpoise.strategies.intraday.spread_share import learn_share, with_share


def quotes(count, share, seed=0):
    random = np.random.default_rng(seed)
    spreads = random.normal(0, 10, count)
    return np.arange(count) * HOUR, spreads, share * spreads + random.normal(0, 15, count)


@pytest.mark.parametrize(("true", "learnt"), [(-1, 0), (0, 0), (0.5, 0.5), (1, 1), (3, 1)])
def test_much_evidence_finds_the_share_between_zero_and_one(true, learnt):
    assert learn_share(*quotes(3000, true)) == pytest.approx(learnt, abs=0.06)


def test_little_evidence_leaves_it_near_where_it_starts():
    assert learn_share(*quotes(0, 1)) == learn_share(*quotes(20, 1)) == 0.15
    shares = [learn_share(*quotes(30, 1, seed)) for seed in range(30)]
    assert 0.3 < np.mean(shares) < 0.7


def test_luck_in_errors_that_persist_is_seldom_taken_for_an_edge():
    def share(seed):
        _, spreads, gains = quotes(200, 0, seed)
        return learn_share(np.arange(1600) * HOUR // 2, spreads.repeat(8), gains.repeat(8))

    assert sum(share(seed) > 0.05 for seed in range(50)) <= 5


def test_many_quotes_for_one_period_are_one_piece_of_evidence():
    once = quotes(40, 1)
    assert learn_share(*(column.repeat(8) for column in once)) == learn_share(*once)


@pytest.mark.parametrize("spiking", ["price", "spread", "both"])
def test_spikes_do_not_move_it(spiking):
    periods, spreads, gains = quotes(1000, 0.2)
    calm = learn_share(periods, spreads, gains)
    if spiking != "spread":
        gains[:5] = 5000 * np.sign(spreads[:5])
    if spiking != "price":
        spreads[:5] = 5000 * np.sign(spreads[:5])
    assert learn_share(periods, spreads, gains) == pytest.approx(calm, abs=0.05)


def test_a_period_with_no_price_is_no_evidence():
    periods, spreads, gains = quotes(500, 1)
    gains[100:] = np.nan
    assert learn_share(periods, spreads, gains) == learn_share(*(c[:100] for c in quotes(500, 1)))


def forecast(form="level", **scenarios):
    arrays = {name: np.array(values, dtype=float) for name, values in scenarios.items()}
    return Forecast(arrays, np.zeros(2), form, {}, 50.0, 20.0, {})


def test_two_prices_move_together_and_other_series_stay():
    model = forecast(price_long=[50, 70], price_short=[70, 90], day_ahead_price=[45, 45])
    cut = with_share(model, 0.25)
    assert {name: values.tolist() for name, values in cut.scenarios.items()} == {
        "price_long": [35, 55],
        "price_short": [55, 75],
        "day_ahead_price": [45, 45],
    }
    assert cut.inputs == {"model_spread": 20, "spread_share": 0.25}


def test_prices_forecast_in_logs_stay_positive():
    cut = with_share(forecast("log", imbalance_price=[10, 390]), 0)
    assert cut.scenarios[series.IMBALANCE_PRICE].tolist() == [2.5, 97.5]
