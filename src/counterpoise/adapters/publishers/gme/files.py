"""GME's day-ahead prices, with a column for each Italian zone."""

import numpy as np
from numpy.typing import NDArray

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.table import InputTable
from counterpoise.adapters.tables.times import local_days, numbered, period_numbers
from counterpoise.market import series
from counterpoise.market.arrays import Ints
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.rules import Market

_DAY = "Data/Date|Data/Date (YYYYMMDD)|Data|Date"
_HOUR = "Ora/Hour|Ora|Hour"
_PERIOD = "Periodo/Period|Periodo|Period"
_QUARTER = 15 * MINUTE
_FEWEST_HOURS, _MOST_HOURS = 23, 25


def _read(table: InputTable, market: Market) -> ParsedFile:
    rows = _intervals(table, market)
    return ParsedFile(rows.read(series.DAY_AHEAD_PRICE, market.area.upper(), "EUR/MWh"))


def _intervals(table: InputTable, market: Market) -> Intervals:
    if not table.has(_PERIOD):
        return Intervals.numbered(table, market, _DAY, _HOUR, hourly=True)
    day, period = local_days(table, _DAY), period_numbers(table, _PERIOD)
    dates = day.astype("datetime64[D]").tolist()
    # On these days the auction has quarter-hours, but GME publishes hourly prices as well.
    either = np.array([market.auction.product_minutes.on(date) < 60 for date in dates])
    find = _lengths_by_hour if table.has(_HOUR) else _lengths_by_count
    length = find(table, day, period, either)
    start = numbered(table, day, _PERIOD, market.calendar.zone, length)
    return Intervals(table, market, start, length)


def _lengths_by_hour(table: InputTable, day: Ints, period: Ints, either: NDArray[np.bool_]) -> Ints:
    hour = period_numbers(table, _HOUR)
    quartered = np.isin(day, day[hour != period])
    if len(astray := np.flatnonzero(quartered & ((period + 3) // 4 != hour))):
        problem = "is not a quarter of that row's hour, counted from the start of the day"
        raise table.fault(int(astray[0]), problem, _PERIOD)
    # The first hour and the first quarter-hour have the same numbers.
    if not (either & ~quartered & (hour > 1)).any():
        quartered |= either
    return np.where(quartered, _QUARTER, HOUR)


def _lengths_by_count(
    table: InputTable, day: Ints, period: Ints, either: NDArray[np.bool_]
) -> Ints:
    """With no hour beside them, periods 1 to 24 may be a whole day or its first six hours."""
    if told := table.options.interval_ms:
        return np.where(either | ~either.any(), told, HOUR)
    quartered = np.isin(day, day[period > _MOST_HOURS])
    low = either & ~quartered
    like_whole_days = np.unique(day[low & (period >= _FEWEST_HOURS)])
    if not quartered.any() and len(like_whole_days) > 1:
        return np.full(len(day), HOUR)
    # Only a file's last day is likely to stop early.
    doubtful = np.isin(day, like_whole_days) & (day < day.max()) if quartered.any() else low
    if doubtful.any():
        problem = (
            "may count hours or quarter-hours, as that day's periods stop at 25 or before. "
            "Give --minutes 60 or --minutes 15"
        )
        raise table.fault(int(doubtful.argmax()), problem, _PERIOD)
    return np.where(quartered | either, _QUARTER, HOUR)


GME_LAYOUTS = (
    TableLayout(
        "GME zonal prices",
        ("it",),
        (_DAY, f"{_HOUR}|{_PERIOD}", "PUN|PUN Index GME", "NORD"),
        _read,
    ),
)
