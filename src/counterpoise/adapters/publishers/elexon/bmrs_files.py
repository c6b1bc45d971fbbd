"""Reports of the former BMRS, in CSV, XML or JSON."""

import math
from zoneinfo import ZoneInfo

import numpy as np

from counterpoise.adapters.publishers.elexon import fuel
from counterpoise.adapters.publishers.elexon.bmrs_records import (
    FUEL_CODES,
    PUBLISHED,
    WIND_FORECASTS,
    WIND_OUTTURN,
)
from counterpoise.adapters.publishers.elexon.insights_files import published_powers
from counterpoise.adapters.publishers.elexon.replies import BY_DATASET
from counterpoise.adapters.tables.dual_prices import imbalance_prices
from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.numbers import is_missing, numbers
from counterpoise.adapters.tables.options import UnknownLayout
from counterpoise.adapters.tables.table import InputTable
from counterpoise.adapters.tables.times import instants
from counterpoise.adapters.tables.units import is_currency, unit_key
from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.errors import InputError
from counterpoise.market.readings import FUEL_READING_MS, FUELS
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

_WHEN = ("Settlement Date|startTimeOfHalfHrPeriod", "Settlement Period")
_PRICE, _CATEGORY = "Imbalance Price Amount|imbalancePriceAmountGBP", "Price Category"
_VOLUME, _DIRECTION = "Imbalance Quantity", "Imbalance Quantity Direction"
_KIND, _PROCESS, _RECORD = "Power System Resource Type", "Process Type", "Record Type"
_ACTIVE, _REVISION = "Active Flag", "Document RevNum"
_DEMANDS = {"indo": "INDO", "itsdo": "ITSDO", "danf": "NDF", "datf": "TSDF"}
_MORE_FARMS = (
    "Its wind is onshore plus offshore, and counts more farms than WINDFOR and FUELHH, which the "
    "feed uses. Keep to one source in a store."
)


def _current(table: InputTable, market: Market, *kinds: str) -> Intervals:
    """The rows in force: of each period and kind, the active one with the highest revision."""
    if table.has(_ACTIVE):
        table = table.where(flag not in ("n", "false") for flag in table.keys(_ACTIVE))
    if table.has(_REVISION):
        keys = list(zip(*map(table.keys, (*_WHEN, *kinds)), strict=True))
        revisions = list(zip(keys, np.nan_to_num(numbers(table, _REVISION)).tolist(), strict=True))
        table.note(_REVISION, "revision; the highest is read")
        highest = dict(sorted(revisions))
        table = table.where(revision == highest[key] for key, revision in revisions)
    return Intervals.numbered(table, market, *_WHEN, day_first=True)


def _side_by_side(rows: Intervals, values: Floats, kinds: list[str], *wanted: str) -> list[Floats]:
    """For each wanted kind, the value that it has in each row's period."""
    starts, period = np.unique(rows.start, return_inverse=True)
    columns = []
    for kind in wanted:
        own = (np.array(kinds) == kind) & ~np.isnan(values)
        column = np.full(len(starts), np.nan)
        column[period[own]] = values[own]
        if len(clashes := np.flatnonzero(own & (column[period] != values))):
            raise rows.table.fault(int(clashes[0]), "disagrees with a later row. Remove one")
        columns.append(column[period])
    return columns


def _prices(table: InputTable, market: Market) -> ParsedFile:
    rows, sides = _current(table, market, _CATEGORY), ("insufficientbalance", "excessbalance")
    kinds = rows.table.expect(_CATEGORY, "|".join(sides), "Excess or Insufficient balance")
    if is_currency(table.unit(_PRICE), "GBP"):
        prices = numbers(rows.table, _PRICE, "GBP")
    else:
        prices = rows.values(series.IMBALANCE_PRICE, _PRICE, "GBP/MWh")
    table.note(_PRICE, f"{series.IMBALANCE_PRICE}, in GBP/MWh")
    short, long = _side_by_side(rows, prices, kinds, *sides)
    # One side gives both since the single price began.
    single = rows.start >= np.datetime64("2015-11-05", "ms").astype(np.int64)
    short, long = (np.where(single & np.isnan(a), b, a) for a, b in ((short, long), (long, short)))
    return ParsedFile(imbalance_prices(rows, short, long))


def _volumes(table: InputTable, market: Market) -> ParsedFile:
    """Despite its unit, MAW, and the word SURPLUS beside a shortage, this is the NIV in MWh."""
    rows, name = _current(table, market), series.SYSTEM_IMBALANCE
    if unit_key(table.unit(_VOLUME)) == "maw":
        mwh = numbers(rows.table, _VOLUME)
    else:
        mwh = rows.values(name, _VOLUME, "MWh")
    unsigned = table.has(_DIRECTION) and not (mwh < 0).any()
    if unsigned and "deficit" in rows.table.where(mwh > 0).keys(_DIRECTION):
        raise InputError(
            f"{table.place} has lost the signs of its quantities, and B1780's SURPLUS and "
            "DEFICIT do not mean what they say. Import Elexon's system prices instead."
        )
    table.note(_VOLUME, f"{name}, in MWh")
    return ParsedFile(rows.batches(name, mwh))


def _wind_and_solar(table: InputTable, market: Market) -> ParsedFile:
    batches, warnings = [], []
    processes = table.keys(_PROCESS)
    read = {
        "dayahead": (series.SOLAR_FORECAST, series.WIND_FORECAST),
        "realised": (series.SOLAR_ACTUAL, series.WIND_ACTUAL),
    }
    if set(processes) - set(read):
        warnings.append("Its intraday forecasts were left out: they have no publication times.")
    for process in sorted(read.keys() & processes):
        solar, wind = read[process]
        rows = _current(table.where(each == process for each in processes), market, _KIND)
        mw, kinds = rows.values(wind, "Quantity", "MW"), rows.table.keys(_KIND)
        table.note("Quantity", f"{solar} and {wind}, in MW")
        sun, onshore, offshore = _side_by_side(
            rows, mw, kinds, "solar", "windonshore", "windoffshore"
        )
        winds = rows.batches(wind, (onshore + offshore).round(6))
        batches += rows.batches(solar, sun) + winds
        warnings += [_MORE_FARMS] if winds else []
    if not batches:
        raise InputError(f"{table.place} has no day-ahead or actual solar, or both kinds of wind.")
    return ParsedFile(batches, warnings)


def _published(table: InputTable, column: str) -> Ints:
    table.note(column, "when the row was published, in UTC")
    return instants(table, column, ZoneInfo("UTC"))


def _demand(table: InputTable, market: Market) -> ParsedFile:
    if table.has("systemZone"):
        table = table.where(zone in ("", "n") for zone in table.keys("systemZone"))
    kinds, batches = table.keys(_RECORD), []
    for kind in sorted(_DEMANDS.keys() & kinds):
        rows = _current(table.where(each == kind for each in kinds), market)
        name = BY_DATASET[_DEMANDS[kind]][1]
        batches += published_powers(rows, name, "demand", _published(rows.table, PUBLISHED))
    if not batches:
        raise UnknownLayout(f"{table.place} has no national INDO, ITSDO, DANF or DATF records.")
    return ParsedFile(batches)


def _wind(table: InputTable, market: Market) -> ParsedFile:
    batches = _current(table, market).read(series.WIND_ACTUAL, WIND_OUTTURN, "MW")
    for stamp, column in WIND_FORECASTS.items():
        rows = _current(table.where(not is_missing(cell) for cell in table.cells(stamp)), market)
        published = _published(rows.table, stamp)
        batches += published_powers(rows, series.WIND_FORECAST, column, published, "WINDFOR")
    return ParsedFile(batches)


def _fuel(table: InputTable, market: Market) -> ParsedFile:
    rows = _current(table, market)
    if table.keys(_RECORD)[0] == "fuelinst":
        return ParsedFile(_readings(rows))
    table.expect(_RECORD, "fuelhh", "FUELHH")
    # A row with a time or a zone ahead of the fuels is refused here, and not read askew.
    numbers(rows.table, FUEL_CODES[0])
    return ParsedFile(rows.read(series.WIND_ACTUAL, "WIND", "MW"))


def _readings(rows: Intervals) -> list[Batch]:
    """Each is stamped as it ends."""
    table, totals = rows.table, fuel.FuelTotals()
    ends = _published(table, PUBLISHED).tolist()
    for code in filter(table.has, FUEL_CODES):
        values = rows.values(FUELS[0], code, "MW").tolist()
        table.note(code, f"{fuel.series_of(code)}, in MW")
        for row, (end, mw) in enumerate(zip(ends, values, strict=True)):
            try:
                if not math.isnan(mw):
                    totals.add(code, end - FUEL_READING_MS, end, mw)
            except ValueError as error:
                raise table.fault(row, f"cannot be used: {error}") from None
    return totals.batches()


BMRS_LAYOUTS = tuple(
    TableLayout(f"BMRS {name}", ("gb",), (*_WHEN, *columns), read)
    for name, columns, read in (
        ("imbalance prices (B1770)", (_PRICE, _CATEGORY), _prices),
        ("imbalance volumes (B1780)", (_VOLUME,), _volumes),
        ("wind and solar (B1440, B1630)", (_KIND, _PROCESS, "Quantity"), _wind_and_solar),
        ("demand", (_RECORD, PUBLISHED, "demand"), _demand),
        ("wind forecast and outturn", (*WIND_FORECASTS, WIND_OUTTURN), _wind),
        ("generation by fuel", (_RECORD, "CCGT", "WIND"), _fuel),
    )
)
