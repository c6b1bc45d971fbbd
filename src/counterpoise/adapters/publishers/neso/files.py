"""NESO's historic demand data."""

import numpy as np

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.table import InputTable
from counterpoise.market import series
from counterpoise.market.rules import Market

_WHEN = ("SETTLEMENT_DATE", "SETTLEMENT_PERIOD")
_KIND = "FORECAST_ACTUAL_INDICATOR"


def _read(table: InputTable, market: Market) -> ParsedFile:
    # The current year's file runs on into the future, with forecasts and zeros.
    if table.has(_KIND):
        table = table.where(kind != "f" for kind in table.keys(_KIND))
    rows = Intervals.numbered(table, market, *_WHEN)
    demand = rows.values(series.DEMAND_ACTUAL, "ND", "MW")
    return ParsedFile(rows.batches(series.DEMAND_ACTUAL, np.where(demand == 0, np.nan, demand)))


NESO_LAYOUTS = (TableLayout("NESO demand data", ("gb",), (*_WHEN, "ND"), _read),)
