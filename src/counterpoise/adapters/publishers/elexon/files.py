"""System prices and the market index, from the Elexon Portal, Insights or the former BMRS."""

import numpy as np

from counterpoise.adapters.tables.dual_prices import imbalance_prices
from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.table import InputTable
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.rules import Market

_WHEN = ("Settlement Date", "Settlement Period")
_SELL, _BUY = "System Sell Price", "System Buy Price"
_VOLUME = "Net Imbalance Volume|Indicative Net Imbalance Volume"
_PROVIDER = "Market Index Data Provider Id|Market Index Data Provider|Data Provider"
_INDEX_PRICE, _INDEX_VOLUME = "Market Index Price|Price", "Market Index Volume|Volume"


def _system_prices(table: InputTable, market: Market) -> ParsedFile:
    rows = Intervals.numbered(table, market, *_WHEN, day_first=True)
    short = rows.values(series.PRICE_SHORT, _BUY, "GBP/MWh")
    batches = imbalance_prices(rows, short, rows.values(series.PRICE_LONG, _SELL, "GBP/MWh"))
    if table.has(_VOLUME):
        batches += rows.read(series.SYSTEM_IMBALANCE, _VOLUME, "MWh")
    elif table.has("recordType"):
        return ParsedFile(batches, ["Its volumes were left out: their column is not certain."])
    return ParsedFile(batches)


def _market_index(table: InputTable, market: Market) -> ParsedFile:
    # The other provider, N2EX, reports no trades in nearly every period.
    providers = table.expect(_PROVIDER, "(apx|n2ex)midp", "a provider: APXMIDP or N2EXMIDP")
    table = table.where(provider == "apxmidp" for provider in providers)
    if not table.rows:
        raise InputError(f"{table.place} has no rows from APXMIDP, whose index is the one used.")
    rows = Intervals.numbered(table, market, *_WHEN)
    volume = rows.values(series.INTRADAY_VOLUME, _INDEX_VOLUME, "MWh")
    price = rows.values(series.INTRADAY_INDEX, _INDEX_PRICE, "GBP/MWh")
    traded = (volume != 0) & ~(np.isnan(volume) & (price == 0))
    return ParsedFile(
        rows.batches(series.INTRADAY_INDEX, np.where(traded, price, np.nan))
        + rows.batches(series.INTRADAY_VOLUME, volume)
    )


ELEXON_LAYOUTS = (
    TableLayout("Elexon system prices", ("gb",), (*_WHEN, _SELL, _BUY), _system_prices),
    TableLayout(
        "Elexon market index data", ("gb",), (*_WHEN, _PROVIDER, _INDEX_PRICE), _market_index
    ),
)
