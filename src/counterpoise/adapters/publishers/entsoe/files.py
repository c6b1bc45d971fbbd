"""Prices, load, wind and solar from the ENTSO-E website, in its present and former layouts."""

import re
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from counterpoise.adapters.publishers.entsoe.exports import (
    MARKETS,
    TIME,
    check_currency,
    intervals,
    matching,
    our_part,
)
from counterpoise.adapters.publishers.entsoe.wind_parts import part_name
from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.table import InputTable, key_of, unit_in
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, HOUR
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

_PRICE = "Day-ahead Price"
_INTRADAY_PRICE = "Intraday Price"
_LOADS = {
    series.DEMAND_ACTUAL: "Actual Total Load",
    series.DEMAND_FORECAST: "Day-ahead Total Load Forecast",
}
_RENEWABLES = "Generation - Solar|Generation - Wind Onshore|Generation - Wind Offshore"
_OUTTURNS = "|".join(
    f"{fuel} - Actual Aggregated" for fuel in ("Solar", "Wind Onshore", "Wind Offshore")
)
_AHEAD, _ACTUAL = "Day-ahead", "Actual"
_FUEL = re.compile("solar|onshore|offshore")
_LATER_FORECASTS = (
    "Its intraday and current forecasts were left out: they have no publication times."
)


def _prices(table: InputTable, market: Market) -> ParsedFile:
    table, headings = our_part(table, market)
    warnings = []
    if table.has(_INTRADAY_PRICE) and not np.isnan(numbers(table, _INTRADAY_PRICE)).all():
        warnings.append(
            "Its intraday prices were left out. Import the platform's XML for them, or read each "
            "auction's rows with --time, --where and --map."
        )
    if table.has("Sequence"):
        auctions = table.expect("Sequence", r"|withoutsequence|sequence\d", "an auction's sequence")
        table = table.where(key in ("", "withoutsequence", "sequence1") for key in auctions)
    check_currency(table, market)
    columns = _present(headings, {series.DAY_AHEAD_PRICE: _PRICE})
    return ParsedFile(_read(table, market, columns, f"{market.currency}/MWh"), warnings)


def _load(table: InputTable, market: Market) -> ParsedFile:
    table, headings = our_part(table, market)
    return ParsedFile(_read(table, market, _present(headings, _LOADS), "MW"))


def _present(headings: list[str], columns: Mapping[str, str]) -> dict[str, str]:
    """A heading that comes twice stays a bare name, so that the table refuses it."""
    found = {
        name: [cell for cell in headings if unit_in(cell, column) is not None]
        for name, column in columns.items()
    }
    return {name: own[0] if len(own) == 1 else columns[name] for name, own in found.items() if own}


def _read(table: InputTable, market: Market, columns: Mapping[str, str], unit: str) -> list[Batch]:
    if not columns:
        raise InputError(
            f"{table.place} has no values for {market.key}. Check --market and --area."
        )
    rows = intervals(table, market, list(columns.values()))
    return [batch for item in columns.items() for batch in rows.read(*item, unit)]


def _wind_and_solar(table: InputTable, market: Market) -> ParsedFile:
    table, headings = our_part(table, market)
    ahead = matching(headings, r"Generation\W+(Solar|Wind).*Day.?Ahead")
    if not ahead:
        raise InputError(f"{table.place} has no day-ahead forecast. Export it with that column.")
    warnings = [_LATER_FORECASTS] if matching(headings, ".*(Intraday|Current)") else []
    rows = intervals(table, market, ahead)
    return _by_fuel(rows, ahead, series.SOLAR_FORECAST, series.WIND_FORECAST, warnings)


def _generation(table: InputTable, market: Market) -> ParsedFile:
    table, headings = our_part(table, market)
    columns = matching(headings, r"(Solar|Wind).*Actual Aggregated")
    rows = intervals(table, market, columns)
    return _by_fuel(rows, columns, series.SOLAR_ACTUAL, series.WIND_ACTUAL, [])


def _by_fuel(
    rows: Intervals, columns: list[str], solar: str, wind: str, warnings: list[str]
) -> ParsedFile:
    """Wind is onshore plus offshore, and is missing wherever either is."""
    batches = []
    if matching(columns, ".*Onshore"):
        offshore = matching(columns, ".*Offshore")
        rows = replace(rows, table=_none_if_not_expected(rows.table, offshore))
    for name, fuel in ((solar, "Solar"), (wind, "Wind")):
        parts = [rows.values(name, column, "MW") for column in matching(columns, f".*{fuel}")]
        if parts:
            batches += rows.batches(name, np.sum(parts, axis=0).round(6))
        if fuel == "Wind" and len(parts) == 1:
            warnings.append(f"It has only one of onshore and offshore wind, which became {name}.")
    return ParsedFile(batches, warnings)


def _one_fuel(table: InputTable, market: Market) -> ParsedFile:
    """The present website gives a file for each fuel, and names that only in the file's name."""
    own_name = re.split(r"[/\\]", table.place)[-1]
    fuels = set(
        _FUEL.findall(key_of(own_name).replace("windsolar", "").replace("windandsolar", ""))
    )
    if len(fuels) != 1:
        raise InputError(
            f"{table.place} is ENTSO-E's forecast for one fuel, but does not say which. Put one of "
            "SOLAR, ONSHORE and OFFSHORE in its name, as the website does."
        )
    fuel = fuels.pop()
    table, headings = our_part(table, market)
    if fuel == "solar":
        _check_dark_at_night(intervals(table, market, [_AHEAD]))
        columns = _present(headings, {series.SOLAR_FORECAST: _AHEAD, series.SOLAR_ACTUAL: _ACTUAL})
        return ParsedFile(_read(table, market, columns, "MW"), [_LATER_FORECASTS])
    totals = {series.WIND_FORECAST: _AHEAD, series.WIND_ACTUAL: _ACTUAL}
    columns = _present(headings, {part_name(name, fuel): each for name, each in totals.items()})
    if fuel == "offshore":
        table = _none_if_not_expected(table, list(columns.values()))
    both = f"{series.WIND_FORECAST} needs both the ONSHORE and the OFFSHORE file."
    return ParsedFile(_read(table, market, columns, "MW"), [_LATER_FORECASTS, both])


def _none_if_not_expected(table: InputTable, columns: list[str]) -> InputTable:
    """An area has `n/e` for offshore wind until it has a farm."""
    places = set(map(table.column, columns))
    rows = [
        [0.0 if at in places and key_of(cell) == "ne" else cell for at, cell in enumerate(row)]
        for row in table.rows
    ]
    return replace(table, rows=rows)


def _check_dark_at_night(rows: Intervals) -> None:
    mw = np.nan_to_num(numbers(rows.table, _AHEAD))
    night = mw[rows.start % DAY < HOUR]
    if len(night) and np.median(night) > max(0.05 * mw.max(), 10):
        raise InputError(
            f"{rows.table.place} is named as solar, but has output at midnight. If it is wind, "
            "put ONSHORE or OFFSHORE in its name instead."
        )


ENTSOE_LAYOUTS = (
    TableLayout("ENTSO-E day-ahead prices", MARKETS, ("MTU", _PRICE), _prices, caption="BZN|"),
    TableLayout("ENTSO-E total load", MARKETS, (TIME, "|".join(_LOADS.values())), _load),
    TableLayout("ENTSO-E wind and solar forecasts", MARKETS, (TIME, _RENEWABLES), _wind_and_solar),
    TableLayout("ENTSO-E generation by type", MARKETS, (TIME, _OUTTURNS), _generation),
    TableLayout(
        "ENTSO-E wind or solar forecast",
        MARKETS,
        ("MTU", "Day-ahead", "Intraday|Current"),
        _one_fuel,
    ),
)
