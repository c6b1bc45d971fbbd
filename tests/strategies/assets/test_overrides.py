import numpy as np
import pytest

from counterpoise.market.asset_series import WITHDRAWN
from counterpoise.market.instants import DAY, HOUR
from counterpoise.strategies.assets.asset import Asset
from counterpoise.strategies.assets.output_model import fit_output
from tests.strategies.assets.test_asset import NOW, PERIODS, STEP, TOMORROW, history, wander

FARM = Asset(200, window_days=20)
OUTPUT = 50 + wander(1, 12, carry=0.97)


def tell(known, name, periods, value, at=NOW):
    for period in periods.tolist():
        known.add(name, period, value, at)


def means(known, periods=TOMORROW, at=NOW, asset=FARM):
    view = known.view(at)
    return fit_output(asset, view).scenario_rows(view, periods).mean(axis=1)


@pytest.mark.parametrize(("kind", "sign"), [("generator", 1), ("supplier", -1)])
def test_an_outage_outranks_a_later_forecast_until_it_is_lifted(kind, sign):
    asset, known = Asset(200, kind, window_days=20), history(forecast_mwh=sign * 50)
    tell(known, "asset_available_mw", TOMORROW[:10], 20, NOW - HOUR)
    tell(known, "asset_forecast_mwh", TOMORROW, sign * 60)
    tell(known, "asset_available_mw", TOMORROW[5:10], WITHDRAWN, NOW + 1)
    assert sign * means(known, asset=asset) == pytest.approx([10] * 10 + [60] * 38)
    assert sign * means(known, at=NOW + 1, asset=asset) == pytest.approx([10] * 5 + [60] * 43)
    assert sign * asset.plain_forecast(known.view(NOW), TOMORROW[0]) == 10


@pytest.mark.parametrize("figure", [0, 3, 100])
def test_a_correction_is_the_mean_whatever_the_vendor_says_later_until_it_is_withdrawn(figure):
    known = history(forecast_mwh_q10=40, forecast_mwh_q90=60)
    tell(known, "asset_correction_mwh", TOMORROW, figure, NOW - HOUR)
    tell(known, "asset_forecast_mwh_q90", TOMORROW, 70)
    tell(known, "asset_correction_mwh", TOMORROW, WITHDRAWN, NOW + 1)
    assert means(known) == pytest.approx(figure)
    assert FARM.plain_forecast(known.view(NOW), TOMORROW[0]) == figure
    assert means(known, at=NOW + 1) == pytest.approx(55)


def test_corrected_quantiles_replace_the_vendors():
    known = history(forecast_mwh_q10=40, forecast_mwh_q90=60)
    tell(known, "asset_correction_mwh_q10", TOMORROW[:1], 18)
    tell(known, "asset_correction_mwh_q90", TOMORROW[:1], 22)
    assert means(known)[:2] == pytest.approx([20, 50])


@pytest.mark.parametrize("own_forecast", [{}, {"forecast_mwh": 50}])
@pytest.mark.parametrize(
    ("cause", "value"), [("asset_available_mw", 10), ("asset_curtailed_share", 0.4)]
)
def test_a_reading_that_was_held_down_counts_as_no_reading(own_forecast, cause, value):
    held = (PERIODS > NOW - 2 * DAY) & (PERIODS < NOW) | (PERIODS % (5 * DAY) < 6 * HOUR)
    held &= PERIODS < NOW
    low = history(output_mwh=np.where(held, 5, OUTPUT), **own_forecast)
    tell(low, cause, PERIODS[held], value, NOW - 100 * DAY)
    unread = history(output_mwh=np.where(held, np.nan, OUTPUT), **own_forecast)
    unread = type(unread)(low.market, [b.take(~np.isnan(b.value)) for b in unread.batches()])
    periods = np.arange(NOW, NOW + DAY, STEP)
    assert (means(low, periods) == means(unread, periods)).all()
    assert means(low, np.array([NOW - DAY])) == pytest.approx(5)


def test_after_a_long_outage_the_forecast_is_that_of_the_weeks_before_it():
    out = (PERIODS > NOW - 20 * DAY) & (PERIODS < NOW)
    known = history(output_mwh=np.where(out, 0, 40))
    tell(known, "asset_available_mw", PERIODS[out], 0)
    assert Asset(200).plain_forecasts(known.view(NOW), TOMORROW) == pytest.approx(40)


def test_a_readings_influence_fades_without_a_step():
    output = np.where((PERIODS > NOW - 3 * HOUR) & (PERIODS < NOW), 10, OUTPUT)
    known = history(output_mwh=output, forecast_mwh=50)
    expected = means(known, np.arange(NOW, NOW + DAY, STEP), asset=Asset(200))
    rise = expected[-1] - expected[0]
    assert rise > 30 and np.abs(np.diff(expected)).max() < rise / 10


@pytest.mark.parametrize(("point_error_sd", "most"), [(0, 0.05), (3, 0.6), (25, 1.03)])
def test_a_point_forecast_beside_quantiles_helps_as_much_as_it_is_good(point_error_sd, most):
    median = OUTPUT + wander(2, 10)
    vendor = {
        "output_mwh": OUTPUT,
        "forecast_mwh_q10": median - 13,
        "forecast_mwh_q90": median + 13,
    }

    def error(known):
        model, missed = fit_output(Asset(200, window_days=60), known.view(NOW)), []
        for now in range(NOW, NOW + 58 * DAY, 5 * HOUR):
            periods = np.array([now + HOUR, now + 13 * HOUR])
            expected = model.scenario_rows(known.view(now), periods).mean(axis=1)
            missed.append(expected - OUTPUT[PERIODS.searchsorted(periods)])
        return np.abs(missed).mean(axis=0)

    both = history(**vendor, forecast_mwh=OUTPUT + wander(3, point_error_sd))
    assert (error(both) <= most * error(history(**vendor))).all()
