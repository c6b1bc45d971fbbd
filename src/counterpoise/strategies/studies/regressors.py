"""What traders could expect of a period, as regressors for the system's imbalance."""

from collections.abc import Callable, Mapping
from typing import Literal

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.instants import DAY, HOUR
from counterpoise.market.rules import Market
from counterpoise.strategies.studies.sample import WARM_UP_DAYS, Sample, complete, lagged, months

Outcome = Literal["signed", "absolute"]
Form = Literal["day_old", "moving_average", "log", "real_time"]

SYSTEM_LONG = "system_long"
TEMPERATURE_ERROR = "temperature_error"
TEMPERATURES = ("temperature_actual_c", "temperature_forecast_c")
OTHER_FORMS: tuple[Form, ...] = ("moving_average", "log", "real_time")

_BALANCING_PRICES = (
    (series.PRICE_UP, series.PRICE_DOWN),
    (series.PRICE_SHORT, series.PRICE_LONG),
    (series.IMBALANCE_PRICE,),
)
_ENOUGH_COVERAGE = 0.8


def outcome_of(values: Floats, outcome: Outcome) -> Floats:
    return np.abs(values) if outcome == "absolute" else values


def drivers(sample: Sample, form: Form) -> dict[str, Floats]:
    """The prices that cover most of the periods studied, the system's sign, and the temperature."""
    imbalance = sample.need(series.SYSTEM_IMBALANCE)
    rows = sample.studied & complete(imbalance)

    def covered(*names: str) -> bool:
        return bool(complete(*map(sample.get, names))[rows].mean() >= _ENOUGH_COVERAGE)

    names = [series.DAY_AHEAD_PRICE] if covered(series.DAY_AHEAD_PRICE) else []
    names += next((names for names in _BALANCING_PRICES if covered(*names)), ())
    expected = _expectation(form, sample.market.calendar.periods_per_day)
    columns = {name: expected(sample.get(name)) for name in names}
    if form == "log":
        # The inverse hyperbolic sine is a logarithm that takes zero and negative prices.
        columns = {name: np.arcsinh(price) for name, price in columns.items()}
    columns[SYSTEM_LONG] = expected(np.where(np.isnan(imbalance), np.nan, imbalance < 0))
    if covered(*TEMPERATURES):
        actual, forecast = map(sample.get, TEMPERATURES)
        columns[TEMPERATURE_ERROR] = actual - forecast
    return columns


def _expectation(form: Form, day: int) -> Callable[[Floats], Floats]:
    def last_week(values: Floats) -> Floats:
        days = np.array([lagged(values, back * day) for back in range(1, WARM_UP_DAYS + 1)])
        known = np.isfinite(days).sum(axis=0)
        mean: Floats = np.nansum(days, axis=0) / np.where(known > 0, known, np.nan)
        return mean

    if form == "real_time":
        return lambda values: values
    return last_week if form == "moving_average" else lambda values: lagged(values, day)


def calendar_effects(market: Market, starts: Ints) -> Floats:
    """A column for each year, month, weekday and hour. Together they hold a constant."""
    calendar, month = market.calendar, months(market, starts)
    codes = month // 12, month % 12, calendar.weekday(starts), calendar.local(starts) % DAY // HOUR
    return np.hstack([code[:, None] == np.unique(code) for code in codes]).astype(np.float64)


def rows_of(columns: Mapping[str, Floats], rows: Ints) -> dict[str, Floats]:
    return {name: column[rows] for name, column in columns.items()}
