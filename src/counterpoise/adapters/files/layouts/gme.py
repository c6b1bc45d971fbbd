"""GME's day-ahead prices, with a column for each Italian zone."""

import numpy as np

from counterpoise.adapters.files.intervals import Intervals
from counterpoise.adapters.files.layout import Layout, Reading
from counterpoise.adapters.files.table import Table
from counterpoise.adapters.files.times import local_days, numbered, period_numbers
from counterpoise.market import series
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.market.rules import Market

_DAY = "Data/Date|Data/Date (YYYYMMDD)|Data|Date"
_HOUR = "Ora/Hour|Ora|Hour"
_QUARTER = "Periodo/Period|Periodo|Period"


def _read(table: Table, market: Market) -> Reading:
    rows = _intervals(table, market)
    return Reading(rows.read(series.DAY_AHEAD_PRICE, market.area.upper(), "EUR/MWh"))


def _intervals(table: Table, market: Market) -> Intervals:
    if not (table.has(_HOUR) and table.has(_QUARTER)):
        number = _HOUR if table.has(_HOUR) else _QUARTER
        return Intervals.numbered(table, market, _DAY, number, hourly=True)
    # Since October 2025 each hour has four periods; before that, a period is the hour.
    day = local_days(table, _DAY)
    quartered = day[period_numbers(table, _HOUR) != period_numbers(table, _QUARTER)]
    length = np.where(np.isin(day, quartered), 15 * MINUTE, HOUR)
    start = numbered(table, day, _QUARTER, market.calendar.zone, length)
    return Intervals(table, market, start, length)


ZONAL_PRICES = Layout(
    "GME zonal prices", ("it",), (_DAY, f"{_HOUR}|{_QUARTER}", "PUN|PUN Index GME", "NORD"), _read
)
