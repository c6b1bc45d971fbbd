"""GME's day-ahead prices, with a column for each Italian zone."""

from counterpoise.adapters.files.intervals import Intervals
from counterpoise.adapters.files.layout import Layout, Reading
from counterpoise.adapters.files.table import Table
from counterpoise.market import series
from counterpoise.market.rules import Market

_DAY = "Data/Date|Data/Date (YYYYMMDD)|Data|Date"
_HOUR = "Ora/Hour|Ora|Hour"
_QUARTER = "Periodo/Period|Periodo|Period"


def _read(table: Table, market: Market) -> Reading:
    number = _QUARTER if table.has(_QUARTER) else _HOUR
    rows = Intervals.numbered(table, market, _DAY, number, hourly=True)
    return Reading(rows.read(series.DAY_AHEAD_PRICE, market.area.upper(), "EUR/MWh"))


ZONAL_PRICES = Layout(
    "GME zonal prices", ("it",), (_DAY, f"{_HOUR}|{_QUARTER}", "PUN|PUN Index GME", "NORD"), _read
)
