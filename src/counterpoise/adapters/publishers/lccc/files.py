"""The Low Carbon Contracts Company's reference price, which is the GB day-ahead price."""

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.table import InputTable
from counterpoise.market import series
from counterpoise.market.rules import Market

_DAY, _HOUR, _PRICE = "IMRP_Date", "Settlement_Period", "IMRP_Amount"


def _read(table: InputTable, market: Market) -> ParsedFile:
    rows = Intervals.numbered(table, market, _DAY, _HOUR, hourly=True)
    return ParsedFile(rows.read(series.DAY_AHEAD_PRICE, _PRICE, "GBP/MWh"))


LCCC_LAYOUTS = (
    TableLayout("LCCC day-ahead reference prices", ("gb",), (_DAY, _HOUR, _PRICE), _read),
)
