"""Day-ahead output quantiles by gradient boosting, for an asset with no forecast of its own."""

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR
from counterpoise.strategies.assets.references import LEVELS, PROFILE_DAYS
from counterpoise.strategies.deadlines import (
    deadlines,
    row_last_values,
    row_means,
    same_time,
    values_around,
)

if TYPE_CHECKING:
    from lightgbm import Booster

NATIONAL_FORECASTS = (series.WIND_FORECAST, series.SOLAR_FORECAST, series.DEMAND_FORECAST)
_FEWEST_DAYS = 28
_ROUNDS = 50
_PARAMETERS = {
    "objective": "quantile",
    "learning_rate": 0.12,
    "num_leaves": 8,
    "max_bin": 31,
    "num_threads": 1,
    "deterministic": True,
    "force_col_wise": True,
    "seed": 0,
    "verbosity": -1,
}


@dataclass(frozen=True, slots=True)
class BoostedQuantiles:
    boosters: tuple["Booster", ...]
    """One for each of LEVELS."""

    def quantiles(self, view: View, periods: Ints, known_by: Ints) -> Floats:
        rows = _features(view, periods, known_by)
        columns = [np.asarray(booster.predict(rows, num_threads=1)) for booster in self.boosters]
        return np.sort(np.column_stack(columns), axis=1)


def fit_boosted(view: View, periods: Ints) -> BoostedQuantiles | None:
    """None with under four weeks of readings."""
    per_day = view.market.calendar.periods_per_day
    output = view.values(series.ASSET_OUTPUT, periods)
    periods, output = periods[~np.isnan(output)], output[~np.isnan(output)]
    if len(periods) < _FEWEST_DAYS * per_day:
        return None
    import lightgbm

    # A day's periods share their weather, so a leaf must hold several days' worth.
    parameters = _PARAMETERS | {"min_data_in_leaf": max(per_day, len(periods) // 40)}
    rows = _features(view, periods, deadlines(view.market, periods))
    data = lightgbm.Dataset(rows, output, params=parameters)
    return BoostedQuantiles(
        tuple(lightgbm.train(parameters | {"alpha": level}, data, _ROUNDS) for level in LEVELS)
    )


def _features(view: View, periods: Ints, known_by: Ints) -> Floats:
    calendar = view.market.calendar
    instants, which = np.unique(known_by, return_inverse=True)
    readings = values_around(view, series.ASSET_OUTPUT, instants, DAY)
    earlier_days = same_time(view, series.ASSET_OUTPUT, periods, known_by, PROFILE_DAYS)
    # Tomorrow's national wind forecast may follow the auction, but tonight's is already out.
    wind_ahead = values_around(view, series.WIND_FORECAST, instants, 0, 16 * HOUR)
    columns = [
        calendar.period_of_day(periods),
        calendar.weekday(periods) >= 5,
        periods - known_by,
        row_means(earlier_days),
        earlier_days[:, -7],
        row_last_values(earlier_days),
        row_last_values(readings)[which],
        row_means(readings)[which],
        row_last_values(wind_ahead)[which],
        (row_last_values(wind_ahead) - wind_ahead[:, 0])[which],
        *(view.values(name, periods, known_by) for name in NATIONAL_FORECASTS),
    ]
    return np.column_stack(columns).astype(np.float64)
