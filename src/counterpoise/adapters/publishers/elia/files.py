"""Imbalance prices exported from Elia Open Data, with field names or labels."""

import math

import numpy as np

from counterpoise.adapters.publishers.elia import replies
from counterpoise.adapters.tables.dual_prices import imbalance_prices
from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.table import InputTable
from counterpoise.adapters.tables.times import instants
from counterpoise.market import series
from counterpoise.market.arrays import Ints
from counterpoise.market.errors import InputError
from counterpoise.market.instants import MINUTE, to_iso
from counterpoise.market.rules import Market

_TIME, _IMBALANCE, _PRICE = "datetime", "systemimbalance", "imbalanceprice"
_LONG, _SHORT = "positiveimbalanceprice", "negativeimbalanceprice"
_MARGINAL = {
    series.PRICE_UP: "marginalincrementalprice",
    series.PRICE_DOWN: "marginaldecrementalprice",
}
_RESOLUTION = "resolutioncode"
_UNIT = "EUR/MWh"


def _read(table: InputTable, market: Market) -> ParsedFile:
    start = instants(table, _TIME, table.options.zone)
    is_new = any(map(table.has, replies.NEW_FIELDS))
    if is_new and len(trial := np.flatnonzero(start < replies.NEW_FORMULA_FROM)):
        raise table.fault(int(trial[0]), replies.SIMULATED, _TIME)
    step = market.calendar.period_ms
    coded = table.expect(_RESOLUTION, "pt15?m", "PT15M or PT1M") if table.has(_RESOLUTION) else []
    if "pt1m" in coded or table.has("quarterhour") or (start % step).any():
        return _minutes(table, market, start)
    rows = Intervals(table, market, start, step)
    # Elia gives average power, and counts a short system as negative.
    imbalance = -rows.values(series.SYSTEM_IMBALANCE, _IMBALANCE, "MW")
    batches = rows.batches(series.SYSTEM_IMBALANCE, imbalance)
    if table.has(_PRICE):
        batches += rows.read(series.IMBALANCE_PRICE, _PRICE, _UNIT)
    else:
        short = rows.values(series.PRICE_SHORT, _SHORT, _UNIT)
        batches += imbalance_prices(rows, short, rows.values(series.PRICE_LONG, _LONG, _UNIT))
    for name, column in _MARGINAL.items():
        if table.has(column):
            batches += rows.read(name, column, _UNIT)
    return ParsedFile(batches)


def _minutes(table: InputTable, market: Market, start: Ints) -> ParsedFile:
    """Running estimates, which are stamped just as those from the API are."""
    if len(astray := np.flatnonzero(start % MINUTE)):
        raise table.fault(int(astray[0]), "is not the start of a minute", _TIME)
    if table.has(_RESOLUTION):
        table.expect(_RESOLUTION, "pt1m", "PT1M, as the file's other rows or its times imply")
    rows = Intervals(table, market, start, MINUTE)
    if table.has(_PRICE):
        field, values = _PRICE, rows.values(series.RUNNING_PRICE, _PRICE, _UNIT)
    elif table.has(_LONG):
        raise InputError(f"{table.place} has rows by the minute, but no column {_PRICE!r}.")
    else:
        field, values = _IMBALANCE, rows.values(series.RUNNING_IMBALANCE, _IMBALANCE, "MW")
    records = [
        {_TIME: to_iso(at), field: value}
        for at, value in zip(start.tolist(), values.tolist(), strict=True)
        if not math.isnan(value)
    ]
    return ParsedFile(replies.parse(records, market, table.place, MINUTE))


def _read_instantaneous(table: InputTable, market: Market) -> ParsedFile:
    start = instants(table, _TIME, table.options.zone)
    if not table.has(_RESOLUTION) and not (start % market.calendar.period_ms).any():
        raise InputError(
            f"{table.place} has rows by the quarter-hour, but no column {_PRICE!r}. Download it "
            "with its prices, or use --time and --map."
        )
    return _minutes(table, market, start)


ELIA_LAYOUTS = (
    TableLayout("Elia imbalance prices", ("be",), (_TIME, _IMBALANCE, f"{_PRICE}|{_LONG}"), _read),
    TableLayout(
        "Elia instantaneous imbalance",
        ("be",),
        (_TIME, _IMBALANCE, "ace", "igccvolumeup|afrrvolumeup"),
        _read_instantaneous,
    ),
)
