"""Settlement prices downloaded from TenneT."""

import numpy as np

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.table import InputTable
from counterpoise.adapters.tables.times import labels, numbered
from counterpoise.market import series
from counterpoise.market.instants import DAY, HOUR
from counterpoise.market.rules import Market

_START, _ISP, _STATE = "Timeinterval Start Loc", "Isp", "Regulation State"
_PRICES = {
    series.PRICE_SHORT: "Price Shortage",
    series.PRICE_LONG: "Price Surplus",
    series.PRICE_UP: "Price Dispatch Up",
    series.PRICE_DOWN: "Price Dispatch Down",
}
_UNITS = {"Currency Unit Name": "EUR", "Price Measurement Unit Name": "MWh"}


def _read(table: InputTable, market: Market) -> ParsedFile:
    for column, unit in _UNITS.items():
        if table.has(column):
            table.expect(column, unit.lower(), f"the expected unit, {unit}")
    # In autumn the local labels repeat and the rows are sorted by them, so only Isp is certain.
    calendar = market.calendar
    wall = labels(table, _START).wall
    start = numbered(table, wall // DAY, _ISP, calendar.zone, calendar.period_ms)
    if len(astray := np.flatnonzero(np.abs(calendar.local(start) - wall) > HOUR)):
        raise table.fault(int(astray[0]), f"does not agree with the row's {_START}", _ISP)
    rows = Intervals(table, market, start, calendar.period_ms)
    batches = [
        batch
        for name, column in _PRICES.items()
        if table.has(column)
        for batch in rows.read(name, column, "EUR/MWh")
    ]
    if table.has(_STATE):
        state = numbers(table, _STATE)
        if len(odd := np.flatnonzero(~np.isin(state, (-1, 0, 1, 2)) & ~np.isnan(state))):
            raise table.fault(int(odd[0]), "is not a regulation state: -1, 0, 1 or 2", _STATE)
        batches += rows.batches(series.REGULATION_STATE, state)
    return ParsedFile(batches)


TENNET_LAYOUTS = (
    TableLayout(
        "TenneT settlement prices",
        ("nl",),
        (_START, _ISP, "Price Shortage", "Price Surplus"),
        _read,
    ),
)
