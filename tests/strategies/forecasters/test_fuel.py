from functools import cache

import numpy as np
import pytest

from counterpoise.market.history import History
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.market.series import Batch
from counterpoise.strategies.forecasters.fuel.signals import NAMES, fuel_signals
from counterpoise.strategies.forecasters.regimes import Regimes
from tests.strategies.forecasters.fuel_world import STEP, fuel_batches
from tests.strategies.forecasters.world import GB, LEAD, World

WORLD = World(days=30, more_days=3)
FUEL = fuel_batches(WORLD.periods, WORLD.values["system_imbalance_mwh"])
PERIOD = WORLD.cutoff + DAY
NOW, NEWEST = PERIOD - LEAD, PERIOD - 25 * MINUTE


def history(fuel):
    return History(GB, [*WORLD.history().batches(), *fuel])


def changed(since, until, change, name=""):
    """With `change` applied to these readings of one fuel, or of all. NaN drops a reading."""
    batches = []
    for batch in FUEL:
        hit = (since <= batch.start) & (batch.start <= until) & (name in batch.series)
        values = np.where(hit, change(batch.value), batch.value)
        known = ~np.isnan(values)
        batches.append(Batch(batch.series, batch.start[known], values[known]))
    return batches


def signals(fuel):
    return fuel_signals(History(GB, fuel).view(NOW), np.array([NOW]))


@cache
def model(*, fuel=True):
    return Regimes(boosting=False, fuel=fuel).fit(history(FUEL).view(WORLD.cutoff), [LEAD])


def test_a_fit_sees_what_each_decision_saw_and_no_later_reading():
    held, times = History(GB, FUEL), NOW + np.arange(-40, 40) * MINUTE
    one_by_one = [fuel_signals(held.view(at), np.array([at])).x[0] for at in times.tolist()]
    np.testing.assert_allclose(fuel_signals(held.view(NOW + DAY), times).x, one_by_one, atol=1e-9)
    later = changed(NEWEST + STEP, NOW + DAY, lambda mw: mw + 50)
    assert (signals(later).x == signals(FUEL).x).all()
    newest = signals(changed(NEWEST, NEWEST, lambda mw: mw + 30, "wind")).x - signals(FUEL).x
    assert newest[0, NAMES.index("fuel_wind_change_5")] == pytest.approx(30 / 75)


FAULTS = {
    "zeros": (NEWEST, lambda mw: 0 * mw, ""),
    "in kW": (NEWEST - DAY, lambda mw: 1000 * mw, ""),
    "in GW": (NEWEST - DAY, lambda mw: mw / 1000, ""),
    "spike": (NEWEST, lambda mw: mw + 3000, "other"),
    "frozen": (NEWEST - HOUR, lambda mw: mw[0], ""),
    "stale": (NEWEST - HOUR, lambda mw: np.nan, ""),
    "one fuel missing": (NEWEST - HOUR, lambda mw: np.nan, "ccgt"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_with_a_faulty_newest_reading_the_forecast_is_the_one_without_fuel(fault):
    since, change, name = FAULTS[fault]
    view = history(changed(since, NOW, change, name)).view(NOW)
    made, plain = (model(fuel=fuel).forecast(view, PERIOD) for fuel in (True, False))
    assert (made.quantiles["imbalance_price"] == plain.quantiles["imbalance_price"]).all()
    assert made.inputs["fuel_in_use"] == 0
    assert "missing, stale or faulty" in made.lacking
    assert not plain.lacking


@pytest.mark.parametrize("back", [3, 6, 10, 288])
@pytest.mark.parametrize("change", [lambda mw: 0 * mw, lambda mw: 1000 * mw])
def test_an_older_faulty_reading_only_silences_the_signals_that_need_it(back, change):
    found = signals(changed(NEWEST - back * STEP, NEWEST - back * STEP, change))
    assert found.usable.item()
    assert ((found.x == 0) | (np.abs(found.x - signals(FUEL).x) < 0.5)).all()


def test_coal_and_the_interconnectors_can_be_done_without():
    assert signals(changed(0, NOW, lambda mw: np.nan, "coal")).usable.item()
    found = signals(changed(NEWEST, NEWEST, lambda mw: 0, "imports"))
    assert found.usable.item()
    assert found.x[0, NAMES.index("fuel_imports_surprise")] == 0


def test_decisions_before_the_first_reading_have_no_signals():
    found = fuel_signals(History(GB, FUEL).view(NOW), np.array([WORLD.periods[0] - DAY, NOW]))
    assert found.usable.tolist() == [False, True]
    assert not found.x[0].any()


def test_fuel_that_foretells_the_imbalance_cuts_the_loss():
    held = history(FUEL)
    with_fuel, without = (
        WORLD.loss([model(fuel=fuel).forecast(held.view(at - LEAD), at) for at in WORLD.later])
        for fuel in (True, False)
    )
    assert with_fuel < 0.8 * without


def test_a_few_days_of_fuel_are_not_fitted_on():
    held = history(changed(0, WORLD.cutoff - 5 * DAY, lambda mw: np.nan))
    fitted = Regimes(boosting=False).fit(held.view(WORLD.cutoff), [LEAD])
    assert "under 7 days" in fitted.forecast(held.view(NOW), PERIOD).lacking
