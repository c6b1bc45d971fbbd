from dataclasses import replace

import numpy as np
import pytest
import statsmodels.api as sm
from scipy.signal import lfilter

from counterpoise.market.errors import NotEnoughHistory
from counterpoise.market.history import History
from counterpoise.market.instants import DAY, HOUR, MINUTE, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch
from counterpoise.strategies.day_ahead.length.models import Logistic, Proportion, fit_logit
from counterpoise.strategies.day_ahead.prices.armax import fit_armax
from counterpoise.strategies.day_ahead.prices.models import Armax, RecentMeans
from counterpoise.strategies.day_ahead.scenarios import Scenarios

GB = find_market("gb")
EARLY_WIND = replace(GB, lags={**GB.lags, "wind_forecast_mw": "before auction"})
NOW = from_iso("2023-12-06T09:20Z")
PERIODS = np.arange(from_iso("2022-12-01T00:00Z"), NOW + 3 * DAY, 30 * MINUTE)
TOMORROW = np.arange(*GB.auction.delivery_span(GB.calendar.day_of(NOW + DAY)), 30 * MINUTE)
IS_TOMORROW = np.isin(PERIODS, TOMORROW)


def noise(seed, sd=1.0):
    return np.random.default_rng(seed).normal(0, sd, len(PERIODS))


def view_of(market=GB, **columns):
    batches = [Batch(name, PERIODS, values + 0.0 * PERIODS) for name, values in columns.items()]
    return History(market, batches).view(NOW)


def test_the_logit_agrees_with_statsmodels():
    random = np.random.default_rng(1)
    rows = random.normal(size=(400, 3))
    outcomes = (rows @ [1, -0.5, 0] + random.logistic(size=400) > 0.4).astype(float)
    reference = sm.Logit(outcomes, sm.add_constant(rows)).fit(disp=False).params
    assert fit_logit(rows, outcomes, penalty=0) == pytest.approx(reference, abs=1e-4)
    assert np.isfinite(fit_logit(rows, (rows[:, 0] > 0).astype(float))).all()


def test_the_logit_uses_a_forecast_only_if_it_precedes_the_auction():
    wind = noise(1)
    columns = {"wind_forecast_mw": wind, "system_imbalance_mwh": noise(2) - 2 * wind}
    early, late = view_of(EARLY_WIND, **columns), view_of(**columns)
    informed = Logistic().fit(early).short_probability(early, TOMORROW)
    assert np.corrcoef(informed, wind[IS_TOMORROW])[0, 1] < -0.9
    proportions = Proportion().fit(late).short_probability(late, TOMORROW)
    blind = Logistic().fit(late).short_probability(late, TOMORROW)
    assert blind == pytest.approx(proportions, abs=1e-4)


def test_with_no_volumes_the_spread_tells_the_systems_side():
    evening = GB.calendar.period_of_day(PERIODS) >= 36
    view = view_of(day_ahead_price=50, imbalance_price=np.where(evening, 70, 40))
    assert (Proportion().fit(view).short_probability(view, TOMORROW) == evening[IS_TOMORROW]).all()


def test_armax_agrees_with_statsmodels_on_coefficients_and_a_two_step_forecast():
    random = np.random.default_rng(3)
    load = random.normal(size=2000)
    prices = lfilter(
        [1], [1, -0.6], 20 + 3 * load + lfilter([1, 0.5], [1], random.normal(size=2000))
    )
    prices, load = prices[100:], load[100:]
    fits = fit_armax(prices[None, :-2], load[None, :-2, None])
    lagged = np.column_stack([np.ones(1899), prices[:-1], load[1:]])
    reference = sm.tsa.SARIMAX(prices[1:-2], lagged[:-2], order=(0, 0, 1)).fit(disp=False)
    constant, lag, slope, moving_average, _ = reference.params
    assert fits.coefficients[0] == pytest.approx([constant, lag, 0, slope], rel=0.01)
    assert fits.moving_average[0] == pytest.approx(moving_average, abs=0.03)
    expected = constant + lag * reference.forecast(exog=lagged[-2:-1])[0] + slope * load[-1]
    unknown = np.append(prices[:-2], [np.nan, np.nan])[None]
    forecast = fits.forecast(np.array([0]), unknown, load[None, :, None])
    assert forecast == pytest.approx([expected], abs=0.05)


def test_aic_mostly_leaves_out_terms_that_explain_nothing():
    values = np.random.default_rng(4).normal(50, 5, (200, 150))
    values[0], values[1, :-3] = 42, np.nan
    fits = fit_armax(values, np.empty((200, 150, 0)))
    bare = (fits.coefficients[:, 1:] == 0).all(axis=1) & (fits.moving_average == 0)
    assert bare.mean() > 0.6
    assert fits.coefficients[0] == pytest.approx([42, 0, 0]) and np.isnan(fits.coefficients[1, 0])


@pytest.mark.parametrize(("settings", "weekday"), [(Armax(), 60), (RecentMeans(), 54.7)])
def test_prices_are_forecast_for_each_side_and_armax_tells_weekdays_apart(settings, weekday):
    day_ahead = np.where(GB.calendar.weekday(PERIODS) >= 5, 40, 60) + noise(5)
    imbalance = noise(6)
    price = day_ahead + np.where(imbalance > 0, 30, -10)
    view = view_of(day_ahead_price=day_ahead, imbalance_price=price, system_imbalance_mwh=imbalance)
    forecast = np.array(settings.fit(view).forecast(view, TOMORROW)).mean(axis=1)
    assert forecast == pytest.approx(weekday + np.array([0, 30, -10]), abs=1)


def test_scenarios_keep_the_link_between_output_errors_and_prices_and_find_a_sawtooth():
    error = noise(7)
    hour = PERIODS % DAY // HOUR
    second_half = PERIODS % HOUR > 0
    ramp = np.where(hour < 12, 5, -5)
    day_ahead = 100 - 5 * np.abs(hour - 12)
    sawtooth = ramp * (second_half - 0.5)
    view = view_of(
        day_ahead_price=day_ahead,
        imbalance_price=day_ahead + sawtooth - 10 * error,
        asset_forecast_mwh=50,
        asset_output_mwh=50 + error,
    )
    joints = Scenarios().fit(view).scenarios(view, TOMORROW)
    spreads = np.array([joint.spread for joint in joints])
    assert np.corrcoef(spreads, sawtooth[IS_TOMORROW])[0, 1] > 0.9
    for joint in joints:
        prices = joint.values["imbalance_price"]
        assert prices.mean() - joint.day_ahead_price == pytest.approx(joint.spread)
        assert np.corrcoef(prices, joint.output_scores)[0, 1] < -0.9


@pytest.mark.parametrize(
    "settings", [Logistic(), Proportion(), Armax(), RecentMeans(), Scenarios()]
)
def test_a_fit_with_no_prices_says_what_it_needs(settings):
    with pytest.raises(NotEnoughHistory, match="need 5 days of"):
        settings.fit(view_of(day_ahead_price=50))
