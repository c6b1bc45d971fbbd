"""The terms of the two-step model's equations, after Matsumoto, Bunn and Yamada (2021)."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR
from counterpoise.market.like_for_like import FORECAST_OF, unlike_ratio
from counterpoise.market.rules import Market
from counterpoise.strategies.forecasters.inputs import (
    LONGEST_LAG_DAYS,
    Input,
    InputRows,
    is_reliable,
    newest_back_ms,
)


class TrainingSet(NamedTuple):
    x: Floats
    y: Floats
    periods: Ints


@dataclass(frozen=True, slots=True)
class EquationTerms:
    """An equation's columns: its inputs, then a constant unless in logs, then the imbalance."""

    inputs: tuple[Input, ...]
    fill_values: Floats
    """Stands in for an input that is missing."""
    logged: bool
    on_imbalance: bool
    lead_ms: int

    def matrix(self, values: Floats) -> Floats:
        """From the inputs' values, with the imbalance column left at zero."""
        count = len(self.inputs)
        x = np.zeros((len(values), count + (not self.logged) + self.on_imbalance))
        values = self.scaled(values)
        x[:, :count] = np.where(np.isnan(values), self.fill_values, values)
        if not self.logged:
            x[:, count] = 1
        return x

    def scaled(self, values: Floats) -> Floats:
        return _logs(values) if self.logged else values

    def sample(self, view: View, target: str, periods: Ints) -> TrainingSet:
        """Uses the complete rows. If under half are complete, it also uses rows with gaps."""
        values = read(self.inputs, InputRows(view, periods, periods - self.lead_ms))
        x, y = self.matrix(values), self.scaled(view.values(target, periods))
        if self.on_imbalance:
            x[:, -1] = view.values(series.SYSTEM_IMBALANCE, periods)
        usable = np.isfinite(y + x[:, -1])
        complete = usable & np.isfinite(self.scaled(values)).all(axis=1)
        keep = complete if 2 * complete.sum() >= usable.sum() else usable
        return TrainingSet(x[keep], y[keep], periods[keep])


def read(inputs: tuple[Input, ...], rows: InputRows) -> Floats:
    values = np.empty((len(rows.periods), len(inputs)))
    for column, one in enumerate(inputs):
        values[:, column] = one.read(rows)
    return values


def imbalance_terms(view: View, periods: Ints, lead_ms: int) -> EquationTerms:
    market, name = view.market, series.SYSTEM_IMBALANCE
    wanted = [_last(market, name, lead_ms, HOUR), _day_before(market, name, lead_ms)]
    for actual, forecast in FORECAST_OF.items():
        if unlike_ratio(view.values(actual, periods), view.values(forecast, periods)) is None:
            backs_ms = _last(market, actual, lead_ms, HOUR).backs_ms
            wanted.append(Input(actual.replace("_actual_", "_error_"), actual, backs_ms, forecast))
    wanted.append(_running_estimate(market, series.RUNNING_IMBALANCE, lead_ms))
    inputs, fill_values = _reliable_inputs(
        wanted, InputRows(view, periods, periods - lead_ms), logged=False
    )
    return EquationTerms(inputs, fill_values, False, False, lead_ms)


def price_terms(
    view: View, periods: Ints, lead_ms: int, price: str, *, logged: bool, on_imbalance: bool
) -> EquationTerms:
    market, rows = view.market, InputRows(view, periods, periods - lead_ms)
    day_ahead = Input(series.DAY_AHEAD_PRICE, series.DAY_AHEAD_PRICE, (0, DAY, 2 * DAY))
    wanted = [
        _last(market, price, lead_ms, DAY),
        _running_estimate(market, series.RUNNING_PRICE, lead_ms),
    ]
    inputs, fill_values = _reliable_inputs([day_ahead, *wanted], rows, logged=logged)
    if day_ahead not in inputs:
        wanted.append(_day_before(market, price, lead_ms))
        wanted.append(_last(market, series.INTRADAY_INDEX, lead_ms, DAY))
        inputs, fill_values = _reliable_inputs(wanted, rows, logged=logged)
    return EquationTerms(inputs, fill_values, logged, on_imbalance, lead_ms)


def _running_estimate(market: Market, name: str, lead_ms: int) -> Input:
    """The newest within-period estimate, which is for the period under way or the one before."""
    step = market.calendar.period_ms
    under_way = market.calendar.ceil(max(lead_ms, 0))
    return Input(name, name, range(max(under_way - step, 0), under_way + 2 * step, step))


def _last(market: Market, name: str, lead_ms: int, look_back_ms: int) -> Input:
    back = newest_back_ms(market, name, lead_ms)
    return Input(
        f"last_{name}", name, range(back, back + look_back_ms + 1, market.calendar.period_ms)
    )


def _day_before(market: Market, name: str, lead_ms: int) -> Input:
    days = newest_back_ms(market, name, lead_ms) // DAY + 1
    return Input(f"day_before_{name}", name, (days * DAY,))


def _reliable_inputs(
    wanted: list[Input], rows: InputRows, *, logged: bool
) -> tuple[tuple[Input, ...], Floats]:
    inputs, fill_values = [], []
    for one in wanted:
        if rows.view.has(one.series) and one.backs_ms[0] <= LONGEST_LAG_DAYS * DAY:
            values = _logs(one.read(rows)) if logged else one.read(rows)
            if is_reliable(rows.view.market, values):
                inputs.append(one)
                fill_values.append(np.median(values[np.isfinite(values)]))
    return tuple(inputs), np.array(fill_values)


def _logs(prices: Floats) -> Floats:
    """A price that has no logarithm counts as missing."""
    return np.log(np.where(prices > 0, prices, np.nan))
