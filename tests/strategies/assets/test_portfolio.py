import numpy as np
import pytest

from counterpoise.market.history import History
from counterpoise.market.series import Batch
from counterpoise.strategies.assets.asset import Asset
from counterpoise.strategies.assets.output_model import as_scenarios, fit_output
from counterpoise.strategies.assets.portfolio import Portfolio, PortfolioModel
from tests.strategies.assets.test_asset import GB, NOW, PERIODS, TOMORROW, wander

PORTFOLIO = Portfolio.of(
    farm=Asset(400, window_days=90), town=Asset(400, "supplier", window_days=90)
)


def fitted(farm_errors, town_errors):
    columns = {
        "farm.asset_forecast_mwh": 100,
        "farm.asset_output_mwh": 100 + farm_errors,
        "town.asset_forecast_mwh": -120,
    }
    if town_errors is not None:
        columns["town.asset_output_mwh"] = town_errors - 120
    batches = [Batch(name, PERIODS, values + 0.0 * PERIODS) for name, values in columns.items()]
    view = History(GB, batches).view(NOW)
    models = {name: fit_output(asset, view, name) for name, asset in PORTFOLIO.assets}
    return PortfolioModel(PORTFOLIO, models, PORTFOLIO.fit_joint(view)), view


@pytest.mark.parametrize("correlation", [-0.8, 0, 0.5, 1])
def test_the_net_spread_is_that_of_errors_as_they_moved_together(correlation):
    first = wander(1, 10, 0.3)
    second = correlation * first + np.sqrt(1 - correlation**2) * wander(2, 10, 0.3)
    model, view = fitted(first, second)
    each = model.asset_quantiles(view, TOMORROW)
    net = model.net_scenarios(each, TOMORROW, NOW)
    assert net.std(axis=1).mean() == pytest.approx((first + second).std(), rel=0.08)
    assert net.mean(axis=1) == pytest.approx(sum(as_scenarios(own).mean(axis=1) for own in each))
    medians = model.quantiles(view, TOMORROW)[:, 4]
    assert model.median_parts(view, TOMORROW).sum(axis=0) == pytest.approx(medians)
    assert medians.mean() == pytest.approx(-20, abs=1)


def test_an_asset_with_no_past_errors_is_taken_to_err_with_the_others():
    model, view = fitted(wander(1, 10, 0.3), None)
    each = model.asset_quantiles(view, TOMORROW)
    alone = sum(as_scenarios(own).std(axis=1) for own in each)
    assert model.net_scenarios(each, TOMORROW, NOW).std(axis=1) == pytest.approx(alone, rel=0.03)
