"""Downloads from the Elexon Portal, and the CSV of Elexon Insights' generation by fuel."""

import math

import numpy as np

from counterpoise.adapters.publishers.elexon import fuel
from counterpoise.adapters.tables.dual_prices import imbalance_prices
from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.table import InputTable
from counterpoise.adapters.tables.times import instants
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.readings import FUEL_READING_MS, FUELS
from counterpoise.market.rules import Market

_WHEN = ("Settlement Date", "Settlement Period")
_SELL, _BUY, _VOLUME = "System Sell Price", "System Buy Price", "Net Imbalance Volume"
_PROVIDER = "Market Index Data Provider Id|Market Index Data Provider"
_INDEX_PRICE, _INDEX_VOLUME = "Market Index Price", "Market Index Volume"
_START, _PUBLISHED = "StartTime|Start Time", "PublishTime|Publish Time"
_FUEL, _GENERATION = "FuelType|Fuel Type", "Generation"


def _system_prices(table: InputTable, market: Market) -> ParsedFile:
    rows = Intervals.numbered(table, market, *_WHEN, day_first=True)
    short = rows.values(series.PRICE_SHORT, _BUY, "GBP/MWh")
    batches = imbalance_prices(rows, short, rows.values(series.PRICE_LONG, _SELL, "GBP/MWh"))
    if table.has(_VOLUME):
        batches += rows.read(series.SYSTEM_IMBALANCE, _VOLUME, "MWh")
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


def _generation(table: InputTable, market: Market) -> ParsedFile:
    # Half-hourly generation has the same columns, and only this one tells them apart.
    table.expect("Dataset", fuel.DATASET.lower(), f"{fuel.DATASET}, the five-minute generation")
    starts, published = (instants(table, name, table.options.zone) for name in (_START, _PUBLISHED))
    mw = Intervals(table, market, starts, FUEL_READING_MS).values(FUELS[0], _GENERATION, "MW")
    rows = zip(table.texts(_FUEL), starts.tolist(), published.tolist(), mw.tolist(), strict=True)
    totals = fuel.FuelTotals()
    for row, (code, start, published_at, value) in enumerate(rows):
        try:
            totals.add(code.upper(), start, published_at, None if math.isnan(value) else value)
        except ValueError as error:
            raise table.fault(row, f"cannot be used: {error}") from None
    return ParsedFile(totals.batches())


ELEXON_LAYOUTS = (
    TableLayout(
        "Elexon five-minute generation",
        ("gb",),
        (_START, _PUBLISHED, "Dataset", _FUEL, _GENERATION),
        _generation,
    ),
    TableLayout("Elexon system prices", ("gb",), (*_WHEN, _SELL, _BUY), _system_prices),
    TableLayout(
        "Elexon market index data", ("gb",), (*_WHEN, _PROVIDER, _INDEX_PRICE), _market_index
    ),
)
