"""The Low Carbon Contracts Company's reference price, which is the GB day-ahead price."""

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import Layout, Reading
from counterpoise.adapters.tables.table import Table
from counterpoise.market import series
from counterpoise.market.rules import Market

_DAY, _HOUR, _PRICE = "IMRP_Date", "Settlement_Period", "IMRP_Amount"


def _read(table: Table, market: Market) -> Reading:
    rows = Intervals.numbered(table, market, _DAY, _HOUR, hourly=True)
    return Reading(rows.read(series.DAY_AHEAD_PRICE, _PRICE, "GBP/MWh"))


REFERENCE_PRICE = Layout("LCCC day-ahead reference prices", ("gb",), (_DAY, _HOUR, _PRICE), _read)
