"""History as each past day-ahead auction saw it."""

from datetime import date, timedelta

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.calendar import Calendar
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, MINUTE
from counterpoise.market.rules import Market

_EPOCH_DAY = date(1970, 1, 1)


def past_periods(view: View, days: int) -> Ints:
    """The periods that started in the last so many days."""
    calendar = view.market.calendar
    end = calendar.floor(view.now)
    return np.arange(end - days * DAY, end, calendar.period_ms, dtype=np.int64)


def deadlines(market: Market, periods: Ints) -> Ints:
    """When the auction for each period closes."""
    auction = market.auction
    local = Calendar(auction.zone, HOUR).local(periods - auction.day_starts_minutes * MINUTE)
    days, which = np.unique(local // DAY, return_inverse=True)
    closes = [auction.closes_at(_EPOCH_DAY + timedelta(days=int(day))) for day in days]
    return np.array(closes, dtype=np.int64)[which]


def values_around(
    view: View, series: str, known_by: Ints, before_ms: int, after_ms: int = 0
) -> Floats:
    """For each instant, a row of the periods around it, oldest first, as they were known then."""
    step = view.market.calendar.period_ms
    periods = (known_by - known_by % step)[:, None] + np.arange(-before_ms, after_ms + 1, step)
    return view.values(series, periods, known_by[:, None])


def same_time(view: View, series: str, periods: Ints, known_by: Ints, days: int) -> Floats:
    """For each period, a row of its time of day on earlier days, oldest first, as known then."""
    earlier = periods[:, None] - np.arange(days, 0, -1) * DAY
    return view.values(series, earlier, known_by[:, None])


def row_means(rows: Floats) -> Floats:
    """The mean of each row's known values, or NaN if it has none."""
    unknown = np.isnan(rows)
    totals = np.where(unknown, 0.0, rows).sum(axis=-1)
    if rows.size and not np.count_nonzero(unknown):
        return np.asarray(totals / rows.shape[-1])
    counts = rows.shape[-1] - unknown.sum(axis=-1)
    return np.where(counts > 0, totals / np.maximum(counts, 1), np.nan)


def row_last_values(rows: Floats) -> Floats:
    """The last known value of each row, or NaN if it has none."""
    last = rows.shape[1] - 1 - np.argmax(~np.isnan(rows[:, ::-1]), axis=1)
    values: Floats = rows[np.arange(len(rows)), last]
    return values
