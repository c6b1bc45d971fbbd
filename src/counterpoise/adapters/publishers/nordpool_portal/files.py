"""The portal's CSV exports of an intraday auction's prices, with a column for each area."""

from zoneinfo import ZoneInfo

from counterpoise.adapters.publishers.auction_results import described_session
from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.table import InputTable, quoted
from counterpoise.adapters.tables.times import labels, placed
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR
from counterpoise.market.rules import Market

_START, _END = "Delivery Start", "Delivery End"
# Its headings say CET all year, and mean the clock on the wall.
_CLOCK = ZoneInfo("Europe/Oslo")


def _read(table: InputTable, market: Market) -> ParsedFile:
    session, column = described_session(table, market), f"{market.code.upper()} Price"
    if table.unit(column).upper().removesuffix("/MWH") != market.currency:
        heading = quoted(table.heading(column))
        raise InputError(f"{table.place}, column {heading} must be in {market.currency}.")
    first, last = (labels(table, name, day_first=True) for name in (_START, _END))
    # Across a clock change, the two labels are an hour further apart or closer together.
    length = (last.wall - first.wall - 1) % HOUR + 1
    rows = Intervals(table, market, placed(table, _START, first, _CLOCK), length)
    return ParsedFile(rows.batches(session.price_series, numbers(table, column)))


NORDPOOL_PORTAL_LAYOUTS = (
    TableLayout(
        "Nord Pool auction prices", ("be", "nl"), (_START, _END, "BE Price|NL Price"), _read
    ),
)
