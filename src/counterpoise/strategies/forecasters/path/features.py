"""What a forecast of the price path reads. Each row is one instant, and sees only its own past.

A spread is the imbalance price less the anchor: the day-ahead price, or an estimate of it.
Spreads are measured in `scale`, their recent size, so that calm and wild years can share a fit.
"""

from typing import NamedTuple

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.calendar import Calendar
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR
from counterpoise.strategies.day_ahead.inputs import imbalance_prices
from counterpoise.strategies.deadlines import row_means
from counterpoise.strategies.forecasters.path.running import stand_in_prices

USUAL_DAYS = 28
_SHAPE_MEMORY_DAYS = 5
_LEVEL_CARRY = 0.7
_SPIKE = 4.0
_NEWEST = 3
_MEMORIES_MS = (HOUR, 4 * HOUR, 16 * HOUR)


class UsualDay(NamedTuple):
    """From the weeks before a midnight. Tables have a row for each, by period of the day."""

    day_ahead: Floats
    spread: Floats
    scale: Floats

    def rows(self, which: Ints) -> "UsualDay":
        return UsualDay(*(table[which] for table in self))


class PathRows(NamedTuple):
    """By instant, then by period from the one under way, then by feature."""

    anchor: Floats
    scale: Floats
    """NaN where no price of the last weeks is known."""
    distance: Ints
    """In periods, from the newest with a known price."""
    features: Floats


def usual_days(view: View, midnights: Ints) -> UsualDay:
    calendar, known_by = view.market.calendar, midnights[:, None, None]
    per_day = calendar.periods_per_day
    offsets = np.arange(-USUAL_DAYS * DAY, 0, calendar.period_ms).reshape(USUAL_DAYS, per_day)
    periods = known_by + offsets.T
    price = imbalance_prices(view, periods, known_by)
    day_ahead = view.values(series.DAY_AHEAD_PRICE, periods, known_by)
    weights = np.exp(np.arange(-USUAL_DAYS, 0) / _SHAPE_MEMORY_DAYS)
    level = _weighted(np.where(np.isnan(day_ahead), price, day_ahead), weights)
    spread = price - np.where(np.isnan(day_ahead), level[..., None], day_ahead)
    scale = np.maximum(row_means(np.abs(spread).reshape(len(midnights), -1)), 1e-3)
    largest = _SPIKE * scale[:, None, None]
    usual = np.nan_to_num(row_means(np.clip(spread, -largest, largest)))
    return UsualDay(np.where(np.isnan(level), row_means(level)[:, None], level), usual, scale)


class _PathInputs(NamedTuple):
    """All that the rows read of the market, by instant and then by period."""

    periods: Ints
    day_ahead: Floats
    prices: Floats
    volumes: Floats
    indices: Floats


class LatestRows:
    """Many reviews find the same prices as the one before, and so have the same rows."""

    def __init__(self) -> None:
        self._latest: tuple[UsualDay, list[bytes], PathRows] | None = None

    def at(self, view: View, horizon: int, usual: UsualDay) -> PathRows:
        """They are shared, and must not be changed."""
        inputs = _inputs(view, np.array([view.now]), horizon, None)
        key, latest = [each.tobytes() for each in inputs], self._latest
        if latest is None or latest[0] is not usual or latest[1] != key:
            latest = self._latest = usual, key, _rows(inputs, view.market.calendar, horizon, usual)
        return latest[2]


def path_rows(
    view: View, instants: Ints, horizon: int, usual: UsualDay, prices_known_by: Ints | None = None
) -> PathRows:
    """`prices_known_by` lets a fit stand a final price in for the running one that preceded it."""
    inputs = _inputs(view, instants, horizon, prices_known_by)
    return _rows(inputs, view.market.calendar, horizon, usual)


def _inputs(view: View, instants: Ints, horizon: int, prices_known_by: Ints | None) -> _PathInputs:
    calendar, column = view.market.calendar, instants[:, None]
    step, back = calendar.period_ms, calendar.periods_per_day
    periods = column - column % step + step * np.arange(-back, horizon + max(HOUR // step, 1))
    # A look-up as of the view's own time is much the quicker.
    known_by = None if len(instants) == 1 and instants.item() == view.now else column
    seen_by = known_by if prices_known_by is None else prices_known_by[:, None]
    return _PathInputs(
        periods,
        view.values(series.DAY_AHEAD_PRICE, periods, known_by),
        _past_prices(view, periods[:, :back], seen_by),
        _past_imbalances(view, periods[:, :back], seen_by),
        view.values(series.INTRADAY_INDEX, periods[:, back - 2 : back], known_by),
    )


def _rows(inputs: _PathInputs, calendar: Calendar, horizon: int, usual: UsualDay) -> PathRows:
    periods, step, back = inputs.periods, calendar.period_ms, calendar.periods_per_day
    hour = max(HOUR // step, 1)
    rows, slots = np.arange(len(periods))[:, None], periods % DAY // step
    anchor = _anchors(inputs.day_ahead, usual.day_ahead[rows, slots])
    spread = inputs.prices - anchor[:, :back]
    recent_size = row_means(np.abs(spread))
    # Dutch prices come over a day late, so without running data only the usual day is known.
    unpriced = np.isnan(recent_size)
    scale = (np.where(unpriced, usual.scale, recent_size) + usual.scale) / 2
    unit = scale[:, None]
    spread, level = (spread / unit).clip(-_SPIKE, _SPIKE), anchor / unit
    newest = back - 1 - np.isnan(spread[:, ::-1]).argmin(axis=1)[:, None]
    newest[unpriced] = 0
    latest = np.maximum(newest - np.arange(_NEWEST), 0)

    ages = np.arange(-back, 0) * step
    volume = inputs.volumes[rows, latest] / (row_means(np.abs(inputs.volumes))[:, None] + 1e-9)
    index = inputs.indices - anchor[:, back - 2 : back]
    state = [
        spread[rows, latest],
        np.sign(spread[rows, newest]),
        _weighted(spread[:, None], np.exp(ages / np.array(_MEMORIES_MS)[:, None])),
        volume,
        index / unit,
    ]
    ahead = slice(back, back + horizon)
    rise = level[:, ahead] - level[:, back - hour : back - hour + horizon]
    next_rise = level[:, back + hour :] - level[:, ahead]
    place_in_hour = (periods[:, ahead] % HOUR + step / 2) / HOUR - 0.5
    habit = usual.spread[rows, slots] / unit
    by_period = [
        level[:, ahead] - level[rows, newest],
        level[:, ahead] - level[:, :back].mean(axis=1, keepdims=True),
        rise,
        next_rise,
        rise * place_in_hour,
        next_rise * place_in_hour,
        place_in_hour,
        habit[:, ahead],
        (habit[:, back - 1 : back - 1 + horizon] + habit[:, back + 1 : back + 1 + horizon]) / 2,
        habit[rows, newest],
        level[:, ahead],
        1.0,
    ]
    shared = np.concatenate(state, axis=1)
    features = np.empty((len(periods), horizon, shared.shape[1] + len(by_period)))
    features[..., len(by_period) :] = shared[:, None]
    for column, values in enumerate(by_period):
        features[..., column] = values
    features[np.isnan(features)] = 0.0
    features.clip(-2 * _SPIKE, 2 * _SPIKE, out=features)
    return PathRows(anchor[:, ahead], scale, back - newest + np.arange(horizon), features)


def _anchors(day_ahead: Floats, usual: Floats) -> Floats:
    """Before the auction: the usual shape, at about the level of the days that are known."""
    unknown = np.isnan(day_ahead)
    if not unknown.any():
        return day_ahead
    shift = row_means(day_ahead - usual)[:, None]
    shift[np.isnan(shift)] = 0.0
    return np.where(unknown, usual + _LEVEL_CARRY * shift, day_ahead)


def _past_prices(view: View, periods: Ints, known_by: Ints | None) -> Floats:
    prices = imbalance_prices(view, periods, known_by)
    if view.has(series.RUNNING_PRICE):
        return np.where(np.isnan(prices), stand_in_prices(view, periods, known_by), prices)
    return prices


def _past_imbalances(view: View, periods: Ints, known_by: Ints | None) -> Floats:
    volumes = view.values(series.SYSTEM_IMBALANCE, periods, known_by)
    if view.has(series.RUNNING_IMBALANCE):
        running = view.values(series.RUNNING_IMBALANCE, periods, known_by)
        return np.where(np.isnan(volumes), running * view.market.calendar.period_hours, volumes)
    return volumes


def _weighted(values: Floats, weights: Floats) -> Floats:
    """The weighted mean of the known values along the last axis, or NaN with none."""
    known = ~np.isnan(values)
    total = (known * weights).sum(axis=-1)
    means: Floats = (np.where(known, values, 0) * weights).sum(axis=-1) / np.where(
        total > 0, total, np.nan
    )
    return means
