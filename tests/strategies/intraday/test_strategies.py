import math
from dataclasses import replace

import msgspec
import numpy as np
import pytest

from counterpoise.market.dated import Dated
from counterpoise.market.history import History
from counterpoise.market.instants import DAY, MINUTE, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch
from counterpoise.market.settlement.schemes import Dual
from counterpoise.strategies.interfaces import Forecast, Situation
from counterpoise.strategies.intraday import AnyStrategy
from counterpoise.strategies.intraday.basic import Balance, FollowSign, PerfectForesight
from counterpoise.strategies.intraday.optimal import Optimal

GB = find_market("gb")
PERIOD = from_iso("2024-03-05T12:00Z")
STEP = 30 * MINUTE
UNPRICED = [(math.nan, math.inf)]


def view_of(market=GB, **series):
    """Each series is {periods back: value}, published by the lag table."""
    batches = [
        Batch(name, PERIOD - STEP * np.array(list(rows)), np.array(list(rows.values()), float))
        for name, rows in series.items()
    ]
    return History(market, batches).view(PERIOD - 15 * MINUTE)


def forecast_of(prices, slope=0.5, form="level"):
    prices = np.array(prices, dtype=float)
    slopes = np.full(len(prices), slope)
    return Forecast({"imbalance_price": prices}, slopes, form, {}, 50.0, 20.0, {})


def situation(forecast=None, quote=50.0, **changes):
    ladder = [(quote, math.inf)]
    plain = Situation(view_of(), PERIOD, forecast, np.zeros(1), 0, 0, ladder, ladder, 1.0, -5, 5)
    return replace(plain, **changes)


def test_balance_closes_the_expected_imbalance_with_no_forecast_and_no_price():
    asset = situation(output_mwh=np.array([8.0, 12]), traded_mwh=-7, asks=UNPRICED, bids=UNPRICED)
    assert Balance().decide(asset)[:1] == (-3,)
    assert Balance().decide(replace(asset, traded_mwh=0)).bound_by == "position"
    shallow = Balance().decide(replace(asset, bids=[(49, 2)]))
    assert (shallow.trade_mwh, shallow.bound_by) == (-2, "depth")


@pytest.mark.parametrize(("known", "trade"), [(120, 5), (-0.1, -5), (0, 0)])
def test_follow_sign_reads_three_periods_back(known, trade):
    view = view_of(system_imbalance_mwh={4: 9, 3: known, 2: -known, 1: -known, 0: -known})
    assert FollowSign().decide(situation(view=view)).trade_mwh == trade


def test_follow_sign_goes_flat_without_a_recent_sign():
    view = view_of(system_imbalance_mwh={60: 100})
    assert FollowSign().decide(situation(view=view, traded_mwh=2)).trade_mwh == -2


def test_follow_sign_waits_out_japans_lag():
    view = view_of(find_market("jp"), system_imbalance_mwh={5 * DAY // STEP + 2: 7, 5: -7})
    assert FollowSign().decide(situation(view=view)).trade_mwh == 5


def test_perfect_foresight_is_blind_under_honest_lags():
    series = {"imbalance_price": {0: 51.42}, "intraday_index": {0: 50}}
    blind = situation(view=view_of(**series), asks=UNPRICED, bids=UNPRICED)
    assert PerfectForesight().decide(blind).trade_mwh == 0
    seeing = replace(blind, view=view_of(replace(GB, lags=dict.fromkeys(series, -60)), **series))
    target = PerfectForesight().decide(seeing)
    assert (target.trade_mwh, target.expected_profit) == pytest.approx((3, 0.63))
    assert max(profit for _, profit in PerfectForesight().profit_curve(seeing)) == target[2]


def test_optimal_trades_until_the_edge_is_spent():
    target = Optimal().decide(situation(forecast_of([44, 64])))
    assert (target.trade_mwh, target.expected_profit) == pytest.approx((3, 4.5))
    assert (target.bound_by, target.limit_price) == ("", 50)


def test_slopes_are_floored_at_the_markets_impact():
    flat = situation(forecast_of([51.42], slope=-1.0))
    assert Optimal().decide(flat).trade_mwh == pytest.approx(3)
    assert Optimal(min_slope=0.21).decide(flat).trade_mwh == pytest.approx(1)


def test_a_log_forecast_gets_the_same_floor_in_its_own_form():
    flat = situation(forecast_of([51.42], slope=0.0, form="log"))
    assert Optimal().decide(flat).trade_mwh == pytest.approx(3, rel=0.05)


def test_a_quote_that_moves_is_not_an_edge():
    assert Optimal().decide(situation(forecast_of([50]), quote=40.0)).trade_mwh == 0
    assert Optimal().decide(situation(forecast_of([54]), quote=65.0)).trade_mwh == pytest.approx(3)


def test_a_quote_far_from_the_model_stops_a_desk_but_still_balances_an_asset():
    wild = situation(forecast_of([54]), quote=300.0, traded_mwh=-2)
    target = Optimal().decide(wild)
    assert (target.trade_mwh, "standing aside" in target.reason) == (0, True)
    assert Optimal().profit_curve(wild) == ()
    assert Optimal().decide(replace(wild, output_mwh=np.array([6.0]))).trade_mwh == -4


@pytest.mark.parametrize(
    "lacking",
    [situation(), situation(forecast_of([math.nan])), situation(forecast_of([90]), math.nan)],
)
def test_optimal_stands_aside_without_numbers(lacking):
    assert Optimal().decide(lacking).trade_mwh == 0


def test_the_caps_use_the_markets_stress_prices():
    keen = situation(forecast_of([10, 30], slope=0.0))
    target = Optimal(max_stress_loss=5951).decide(keen)
    assert (target.trade_mwh, target.bound_by) == (pytest.approx(-1), "stress")
    risky = situation(forecast_of([0, 59], slope=0.0))
    target = Optimal(max_cvar=20, min_slope=0).decide(risky)
    assert (target.trade_mwh, target.bound_by) == (pytest.approx(-2), "cvar")


def test_dual_pricing_leaves_no_deliberate_position():
    view = view_of(replace(GB, settlement=Dated(Dual())), day_ahead_price={0: 50})
    assert Optimal().decide(situation(forecast_of([40, 200]), view=view)).trade_mwh == 0


def test_many_outputs_keep_their_mean():
    outputs = np.random.default_rng(1).gamma(2, 1, 333)
    target = Optimal().decide(situation(forecast_of([45, 55]), output_mwh=outputs, fee_per_mwh=0))
    assert target.trade_mwh == pytest.approx(-outputs.mean())


def test_stress_prices_in_the_wrong_order_are_refused():
    with pytest.raises(msgspec.ValidationError, match="a low price and then"):
        msgspec.convert({"name": "optimal", "stress_prices": [3000, -500]}, AnyStrategy)
