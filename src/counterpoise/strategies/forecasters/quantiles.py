"""A whole forecast, from a few quantiles of the imbalance price."""

from collections.abc import Mapping

import numpy as np
from numpy.typing import ArrayLike

from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, Instant
from counterpoise.strategies.assets.references import interpolation, normal_scores
from counterpoise.strategies.forecasters import scenarios
from counterpoise.strategies.interfaces import QUANTILE_LEVELS, Forecast

_SCENARIO_SCORES = normal_scores((np.arange(100) + 0.5) / 100)


def forecast_from_quantiles(
    view: View,
    period: Instant,
    prices: ArrayLike | Mapping[str, ArrayLike],
    levels: ArrayLike = QUANTILE_LEVELS,
    *,
    intraday_price: float | None = None,
    inputs: Mapping[str, float] | None = None,
) -> Forecast:
    """`prices` has one price for each level, or such a row for `price_long` and `price_short`.

    Quantiles that cross are sorted. `intraday_price` is what we expect to trade at: by default
    the latest index, moved by the difference between the two periods' day-ahead prices.
    """
    market, scores = view.market, _scores(levels)
    by_series = prices if isinstance(prices, Mapping) else {series.IMBALANCE_PRICE: prices}
    given = {name: _sorted_row(name, row, len(scores)) for name, row in by_series.items()}

    def at(wanted: Floats) -> dict[str, Floats]:
        weights, bounds = interpolation(scores, wanted), scenarios.possible_prices(market)
        return {name: (row @ weights).clip(*bounds) for name, row in given.items()}

    _check_scale(view, given)
    outcomes, quantiles = at(_SCENARIO_SCORES), at(normal_scores(QUANTILE_LEVELS))
    middle = np.mean([*outcomes.values()], axis=0)
    scenarios.order_sides_and_add_day_ahead(outcomes, view, period)
    _add_direction(outcomes, middle, view, period)
    if intraday_price is None:
        intraday_price = _expected_index(view, period, float(middle.mean()))
    low, *_, high = scenarios.quantiles_of(middle).tolist()
    slope = scenarios.assumed_slope(market, "level", middle)
    tolerance = scenarios.quote_tolerance(market, high - low)
    return Forecast(outcomes, slope, "level", quantiles, intraday_price, tolerance, inputs or {})


def _scores(levels: ArrayLike) -> Floats:
    given = np.asarray(levels, dtype=np.float64).ravel()
    if len(given) < 2 or not (np.diff(given, prepend=0, append=1) > 0).all():
        raise ValueError("the levels must be two or more rising numbers between 0 and 1")
    return normal_scores(given)


def _sorted_row(name: str, row: ArrayLike, count: int) -> Floats:
    prices = np.asarray(row, dtype=np.float64).ravel()
    if len(prices) != count:
        raise ValueError(f"there are {len(prices)} quantiles of {name}, for {count} levels")
    if not np.isfinite(prices).all():
        raise ValueError(f"the quantiles of {name} hold NaN or infinity")
    return np.sort(prices)


def _check_scale(view: View, given: Mapping[str, Floats]) -> None:
    """Clipping would pass a price that is wrong by a thousand off as a certain spike."""
    low, high = scenarios.possible_prices(view.market)
    for name, row in given.items():
        if row[0] > high or row[-1] < low:
            raise ValueError(
                f"every quantile of {name} is outside the market's {low:g} to {high:g} a MWh"
            )


def _add_direction(
    outcomes: dict[str, Floats], middle: Floats, view: View, period: Instant
) -> None:
    """Some rules read the system's side: it is taken as short at prices above day-ahead."""
    needs = view.market.rule_at(period).needs
    if series.DAY_AHEAD_PRICE in outcomes and series.SYSTEM_IMBALANCE in needs:
        outcomes[series.SYSTEM_IMBALANCE] = np.sign(middle - outcomes[series.DAY_AHEAD_PRICE])


def _expected_index(view: View, period: Instant, otherwise: float) -> float:
    day_ahead = view.value(series.DAY_AHEAD_PRICE, period)
    for name in (series.INTRADAY_INDEX, series.INTRADAY_QUOTE):
        if latest := view.latest(name, period, DAY):
            then = view.value(series.DAY_AHEAD_PRICE, latest[0])
            return latest[1] + (0 if day_ahead is None or then is None else day_ahead - then)
    return otherwise if day_ahead is None else day_ahead
