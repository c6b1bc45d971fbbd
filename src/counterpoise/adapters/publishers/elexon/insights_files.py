"""Forecasts and outturns downloaded from Elexon Insights as CSV. They read as their JSON does."""

import math
import shlex
from collections.abc import Mapping

import numpy as np

from counterpoise.adapters.publishers.elexon import fuel
from counterpoise.adapters.publishers.elexon.replies import BY_DATASET, BY_FIELD, WANTED, add_power
from counterpoise.adapters.publishers.parsing import BatchBuilder, field_errors
from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.options import UnknownLayout
from counterpoise.adapters.tables.table import InputTable, quoted
from counterpoise.adapters.tables.times import instants
from counterpoise.market import series
from counterpoise.market.arrays import Ints
from counterpoise.market.errors import InputError
from counterpoise.market.readings import FUEL_READING_MS, FUELS
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

_START, _PUBLISHED = "StartTime", "PublishTime"
_FUEL, _GENERATION, _KIND = "FuelType", "Generation", "PsrType"
_WHEN = (_START, _PUBLISHED)


def _read(table: InputTable, market: Market) -> ParsedFile:
    if fields := {field: name for field, name in BY_FIELD.items() if table.has(field)}:
        return _powers(table, market, fields, "")
    if not table.has("Dataset"):
        return _dataset(table, market, _implied_dataset(table))
    keys = table.keys("Dataset")
    parts = [
        _dataset(table.where(key == each for key in keys), market, each.upper())
        for each in dict.fromkeys(keys)
    ]
    return ParsedFile(
        [batch for part in parts for batch in part.batches],
        [warning for part in parts for warning in part.warnings],
    )


def _implied_dataset(table: InputTable) -> str:
    """The website's own downloads do not name it."""
    if table.has(_KIND):
        return "DGWS" if table.has("ProcessType") else "AGWS"
    start, published = _times(table)
    if table.has(_FUEL):
        return fuel.DATASET if (start % (6 * FUEL_READING_MS)).any() else "FUELHH"
    if (published < start).any():
        return "WINDFOR"
    raise UnknownLayout(f"{table.place} looks like Elexon's, but does not say what it measures.")


def _dataset(table: InputTable, market: Market, dataset: str) -> ParsedFile:
    if dataset == fuel.DATASET:
        return ParsedFile(_readings(table, market))
    if dataset not in BY_DATASET:
        raise UnknownLayout(
            f"{table.place} holds Elexon's dataset {quoted(dataset)}. Those that need no flags are "
            f"system prices, MID, {fuel.DATASET}, {', '.join(BY_DATASET)}."
        )
    field, name = BY_DATASET[dataset]
    return _powers(table, market, {field: name}, dataset)


def _readings(table: InputTable, market: Market) -> list[Batch]:
    start, published = _times(table)
    mw = Intervals(table, market, start, FUEL_READING_MS).values(FUELS[0], _GENERATION, "MW")
    table.note(_GENERATION, "fuel_*_mw, in MW")
    totals = fuel.FuelTotals()
    rows = zip(table.texts(_FUEL), start.tolist(), published.tolist(), mw.tolist(), strict=True)
    for row, (code, at, published_at, value) in enumerate(rows):
        try:
            totals.add(code.upper(), at, published_at, None if math.isnan(value) else value)
        except ValueError as error:
            raise table.fault(row, f"cannot be used: {error}") from None
    return totals.batches()


def _powers(
    table: InputTable, market: Market, fields: Mapping[str, str], dataset: str
) -> ParsedFile:
    table, warnings = _wanted_rows(table, next(iter(fields.values())))
    start, published = _times(table)
    rows = Intervals(table, market, start, market.calendar.period_ms)
    batches = [
        batch
        for column, name in fields.items()
        for batch in published_powers(rows, name, column, published, dataset)
    ]
    return ParsedFile(batches, warnings)


def published_powers(
    rows: Intervals, name: str, column: str, published: Ints, dataset: str = ""
) -> list[Batch]:
    table, values = rows.table, BatchBuilder(rows.market)
    mw = rows.values(name, column, "MW")
    if name == series.INDICATED_IMBALANCE:
        table.note(column, f"{name}, in MW, with its sign reversed")
    for row in np.flatnonzero(~np.isnan(mw)).tolist():
        try:
            add_power(values, name, dataset, int(rows.start[row]), mw[row], int(published[row]))
        except ValueError as error:
            raise table.fault(row, f"cannot be used: {error}") from None
    with field_errors(table.place):
        return values.batches()


def _wanted_rows(table: InputTable, name: str) -> tuple[InputTable, list[str]]:
    warnings = []
    for column, wanted in WANTED.items():
        if not table.has(column):
            continue
        keys = table.keys(column)
        keep = [key in ("", wanted.lower()) for key in keys]
        only = f"Only rows whose {table.heading(column)} is {wanted} are read."
        if table.has(_KIND) and any(key.startswith("wind") for key in keys):
            only += _wind_advice(table, name.replace("solar", "wind"))
        if not any(keep):
            raise InputError(f"{table.place} has no rows for {name}. {only}")
        if not all(keep):
            warnings.append(only)
        table = table.where(keep)
    return table, warnings


def _wind_advice(table: InputTable, name: str) -> str:
    kind, published = table.heading(_KIND), table.heading(_PUBLISHED)
    flags = ["--time", table.heading(_START), "--where", f"{kind}=Wind*", "--sum-over", kind]
    flags += ["--known-at" if name == series.WIND_FORECAST else "--ignore", published]
    flags += ["--map", f"{name}={table.heading('Quantity')}", "--unit", f"{name}=MW"]
    return (
        " Its wind counts more farms than WINDFOR and FUELHH, which the feed uses. To read it "
        f"anyway, import the file again with {shlex.join(flags)}"
    )


def _times(table: InputTable) -> tuple[Ints, Ints]:
    start, published = (instants(table, name, table.options.zone) for name in _WHEN)
    table.note(_START, "start")
    table.note(_PUBLISHED, "when the row was published")
    return start, published


INSIGHTS_LAYOUTS = (
    TableLayout("Elexon generation by fuel", ("gb",), (*_WHEN, _FUEL, _GENERATION), _read),
    TableLayout("Elexon wind and solar", ("gb",), (*_WHEN, _KIND, "Quantity"), _read),
    TableLayout("Elexon forecasts or outturns", ("gb",), (*_WHEN, "|".join(BY_FIELD)), _read),
    TableLayout("Elexon Insights dataset", ("gb",), (*_WHEN, "Dataset"), _read),
    TableLayout("Elexon wind forecast", ("gb",), (*_WHEN, "SettlementPeriod", _GENERATION), _read),
)
