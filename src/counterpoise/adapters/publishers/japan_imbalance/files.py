"""The monthly price file of Japan's imbalance price service, from April 2022.

Rows are marked H (about the file), T (headings) or D (data). A data row has the date, the slot,
its start and end, then a price and a revision flag for each area: surplus first, then shortage.
"""

from counterpoise.adapters.publishers.jepx.files import AREA_NAMES
from counterpoise.adapters.tables.dual_prices import imbalance_prices
from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.table import InputTable, text_of
from counterpoise.adapters.tables.units import converted
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.rules import Market

_FIRST_PRICE = 5
_SIDE_WIDTH = 2 * len(AREA_NAMES)
_WIDTH = _FIRST_PRICE + 2 * _SIDE_WIDTH


def _read(table: InputTable, market: Market) -> ParsedFile:
    for row, cells in enumerate(table.rows):
        if len(cells) < _WIDTH or any(map(text_of, cells[_WIDTH:])):
            raise table.fault(
                row,
                f"has {len(cells)} cells, but the imbalance price file has {_WIDTH}. "
                "The service's volume file cannot be read",
            )
    if market.area not in AREA_NAMES:
        raise InputError(
            f"{table.place} has an imbalance price for each area, and none for the whole system. "
            f"Give --area, one of: {', '.join(AREA_NAMES)}."
        )
    rows = Intervals.numbered(table, market, 1, 2)
    surplus = _FIRST_PRICE + 2 * list(AREA_NAMES).index(market.area)
    long, short = (
        converted(numbers(table, at), "JPY/kWh", series.IMBALANCE_PRICE, "JPY", rows.length)
        for at in (surplus, surplus + _SIDE_WIDTH)
    )
    return ParsedFile(imbalance_prices(rows, short, long))


JAPAN_IMBALANCE_LAYOUTS = (
    TableLayout("Japanese imbalance prices", ("jp",), ("T",), _read, row_mark="D"),
)
