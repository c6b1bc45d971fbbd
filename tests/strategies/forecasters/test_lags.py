import numpy as np
import pytest

from counterpoise.market import series
from counterpoise.market.history import History
from counterpoise.market.instants import MINUTE
from counterpoise.market.series import Batch
from counterpoise.strategies.forecasters.inputs import InputRows
from counterpoise.strategies.forecasters.regimes.lags import lag_reader
from tests.strategies.forecasters.world import GB

STEP = GB.calendar.period_ms


@pytest.mark.parametrize("name", [series.IMBALANCE_PRICE, series.RUNNING_IMBALANCE])
@pytest.mark.parametrize("seed", range(10))
def test_each_lag_is_as_it_was_known_whatever_the_gaps_and_revisions(name, seed):
    random = np.random.default_rng(seed)
    starts = random.integers(1000, 1200, 400) * STEP
    known_at = starts + random.integers(-2, 3 + 4 * seed, 400) * STEP + 15 * MINUTE
    view = History(GB, [Batch(name, starts, random.normal(size=400), known_at)]).view(1180 * STEP)
    periods = np.sort(random.choice(np.arange(1010, 1200), 60, replace=False)) * STEP
    rows, backs = InputRows(view, periods, periods - 15 * MINUTE), np.arange(-3, 50) * STEP

    np.testing.assert_array_equal(lag_reader(rows, backs)(name), rows.back(name, backs).T)
