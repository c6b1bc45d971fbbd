import pickle

import numpy as np
import pytest
from scipy.signal import lfilter

from counterpoise.market.errors import InputError
from counterpoise.market.history import History
from counterpoise.market.instants import DAY, HOUR, MINUTE, from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.series import Batch
from counterpoise.strategies.assets.asset import Asset
from counterpoise.strategies.assets.output_model import fit_output
from counterpoise.strategies.assets.references import LEVELS, SCORES

GB = find_market("gb")
STEP = 30 * MINUTE
NOW = from_iso("2023-12-01T09:00Z")
PERIODS = np.arange(NOW - 200 * DAY, NOW + 60 * DAY, STEP)
TOMORROW = np.arange(NOW + 14 * HOUR, NOW + 38 * HOUR, STEP)
FARM = Asset(200)


def wander(seed, sd, carry=0.9):
    shocks = np.random.default_rng(seed).normal(0, sd * np.sqrt(1 - carry**2), len(PERIODS))
    return lfilter([1], [1, -carry], shocks)


def history(**columns):
    return History(
        GB, [Batch(f"asset_{name}", PERIODS, v + 0.0 * PERIODS) for name, v in columns.items()]
    )


def test_with_no_errors_yet_the_spread_is_the_stated_prior():
    view = history(forecast_mwh=50).view(NOW)
    quantiles = fit_output(Asset(200, error_prior=0.05), view).quantiles(view, TOMORROW)
    assert quantiles == pytest.approx(np.tile(50 + 5 * SCORES, (48, 1)))
    assert FARM.plain_forecast(view, TOMORROW[0]) == 50


def test_a_point_forecast_takes_its_spread_from_its_past_errors():
    forecast = 50 + wander(1, 10)
    view = history(forecast_mwh=forecast, output_mwh=forecast + wander(2, 3)).view(NOW)
    quantiles = fit_output(FARM, view).quantiles(view, TOMORROW)
    errors = quantiles - view.values("asset_forecast_mwh", TOMORROW)[:, None]
    assert errors.mean(axis=0) == pytest.approx(3 * SCORES, abs=0.7)


def test_past_errors_are_those_of_the_forecast_at_the_auction_not_of_its_later_revision():
    output = 50 + wander(1, 10)
    revised = Batch("asset_forecast_mwh", PERIODS, output, PERIODS - HOUR)
    first = Batch("asset_forecast_mwh", PERIODS, np.full(len(PERIODS), 50.0))
    view = History(GB, [first, revised, Batch("asset_output_mwh", PERIODS, output)]).view(NOW)
    model = fit_output(FARM, view)
    assert model.scenarios(view, TOMORROW[0]).std() == pytest.approx(10, rel=0.15)
    assert model.scenarios(view, NOW + STEP) == pytest.approx(output[PERIODS == NOW + STEP].item())


def test_the_users_quantiles_are_used_as_given_and_uncrossed():
    view = history(forecast_mwh_q10=60, forecast_mwh_q50=45, forecast_mwh_q90=40).view(NOW)
    quantiles = dict(zip(LEVELS, fit_output(FARM, view).quantiles(view, TOMORROW)[0], strict=True))
    assert [quantiles[level] for level in (0.1, 0.5, 0.9)] == pytest.approx([40, 45, 60])
    assert quantiles[0.01] < 40 and quantiles[0.99] > 60
    assert FARM.plain_forecast(view, TOMORROW[0]) == 45


def test_a_meter_alone_gives_calibrated_quantiles_and_the_same_ones_each_time():
    sun = np.sin(2 * np.pi * (PERIODS % DAY / DAY - 0.25)).clip(0)
    output = sun * (60 + wander(3, 12))
    known = history(output_mwh=output)
    model = fit_output(FARM, known.view(NOW))
    again = pickle.loads(pickle.dumps(fit_output(FARM, known.view(NOW))))
    view = known.view(NOW)
    assert (model.quantiles(view, TOMORROW) == again.quantiles(view, TOMORROW)).all()
    days = [(known.view(NOW + day * DAY), TOMORROW + day * DAY) for day in range(55)]
    quantiles = np.concatenate([model.quantiles(*day) for day in days])
    scored = np.isin(PERIODS, np.concatenate([periods for _, periods in days]))
    below = (output[scored, None] < quantiles)[sun[scored] > 0.3].mean(axis=0)
    assert below == pytest.approx(LEVELS, abs=0.1)
    assert quantiles[sun[scored] == 0, 4].max() < 1


@pytest.mark.parametrize("own_forecast", [{}, {"forecast_mwh": 50}])
def test_within_the_day_the_latest_reading_moves_and_narrows_the_scenarios(own_forecast):
    output = 50 + wander(4, 10, carry=0.97)
    output[(PERIODS > NOW - 3 * HOUR) & (PERIODS <= NOW)] = 80
    view = history(output_mwh=output, **own_forecast).view(NOW)
    model = fit_output(FARM, view)
    soon, tomorrow = model.scenarios(view, NOW + STEP), model.scenarios(view, TOMORROW[-1])
    assert 72 < soon.mean() < 80 and tomorrow.mean() < 62
    assert soon.std() < 0.7 * tomorrow.std()


def test_a_suppliers_output_is_negative_and_within_its_capacity():
    view = history(output_mwh=(-90 + wander(5, 15)).clip(-105)).view(NOW)
    supplier = Asset(200, "supplier")
    scenarios = fit_output(supplier, view).scenario_rows(view, TOMORROW)
    assert scenarios.min() >= -100 and scenarios.max() < -40
    assert -100 <= supplier.plain_forecast(view, TOMORROW[0]) < -70


@pytest.mark.parametrize(("asset", "reading"), [(FARM, 190), (Asset(200, "supplier"), 50)])
def test_readings_in_the_wrong_unit_or_sign_are_refused(asset, reading):
    with pytest.raises(InputError, match="asset_output_mwh lie far outside"):
        fit_output(asset, history(output_mwh=reading).view(NOW))


def test_a_solar_farms_power_is_not_taken_for_energy_because_its_nights_are_in_range():
    sun = np.sin(2 * np.pi * (PERIODS % DAY / DAY - 0.25)).clip(0)
    output = sun * (48 + wander(6, 20)).clip(0, 100)
    fit_output(FARM, history(output_mwh=output, forecast_mwh=output).view(NOW))
    with pytest.raises(InputError, match="asset_output_mwh lie far outside"):
        fit_output(FARM, history(output_mwh=2 * output, forecast_mwh=output).view(NOW))


def test_a_glitch_in_an_idle_plants_meter_is_not_a_wrong_unit():
    view = history(output_mwh=900.0 * (PERIODS == NOW - DAY), forecast_mwh=0).view(NOW)
    assert fit_output(FARM, view).scenarios(view, TOMORROW[0]).max() == 0


def test_with_nothing_known_the_plain_forecast_is_zero_and_says_so():
    view = History(GB).view(NOW)
    assert FARM.plain_forecast(view, NOW) == 0 and FARM.lacks_data(view, TOMORROW)
    assert np.isfinite(fit_output(FARM, view).scenarios(view, NOW)).all()
