"""NESO's historic demand data."""

import numpy as np

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import Layout, Reading
from counterpoise.adapters.tables.table import Table
from counterpoise.market import series
from counterpoise.market.rules import Market

_WHEN = ("SETTLEMENT_DATE", "SETTLEMENT_PERIOD")
_KIND = "FORECAST_ACTUAL_INDICATOR"


def _read(table: Table, market: Market) -> Reading:
    # The current year's file runs on into the future, with forecasts and zeros.
    if table.has(_KIND):
        table = table.where(kind != "f" for kind in table.keys(_KIND))
    rows = Intervals.numbered(table, market, *_WHEN)
    demand = rows.values(series.DEMAND_ACTUAL, "ND", "MW")
    return Reading(rows.batches(series.DEMAND_ACTUAL, np.where(demand == 0, np.nan, demand)))


DEMAND = Layout("NESO demand data", ("gb",), (*_WHEN, "ND"), _read)
