"""Imbalance prices and volumes, and activated balancing prices, from the ENTSO-E website."""

import shlex
from collections.abc import Callable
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
from counterpoise.adapters.publishers.entsoe.replies import DOUBTFUL_SIGNS
from counterpoise.adapters.tables.dual_prices import imbalance_prices
from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.options import UnknownLayout
from counterpoise.adapters.tables.table import InputTable, key_of, quoted
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

_VOLUME = "Total Imbalance"
_IMBALANCE = f"Imbalance Price|Generation / Imbalance Price|{_VOLUME}"
_SIDE = r"(Generation ?/ ?)?{} ?Imbalance Price ?[(\[]"
_LONG, _SHORT = _SIDE.format(r"\+"), _SIDE.format("[-\u2013\u2212]")
# A column that is only called Time is too common to mark a file as ENTSO-E's.
_PERIOD = TIME.replace("|Time|", "|")
_SITUATION = "Situation"
_SHORT_SIGN = {"deficit": 1.0, "surplus": -1.0, "balance": 0.0, "balanced": 0.0}
_SOURCES = ("", "Load ", "Generation ", "Not specified ")
_ACTIVATED = "|".join(("Price Up", *(f"{source}Up Price" for source in _SOURCES)))
_PRODUCT = ("Reserve Type", "Source", "Type of Product", "Price Type")
_MARGINAL: dict[str, tuple[str, Callable[[float, float], float]]] = {
    series.PRICE_UP: (".*(Up Price|Price Up)", max),
    series.PRICE_DOWN: (".*(Down Price|Price Down)", min),
}


def _our_prices(table: InputTable, market: Market) -> tuple[InputTable, list[str]]:
    """Some years' headings say `Currency/MWh`, and leave the rest to a column."""
    header = [cell.replace("Currency/", f"{market.currency}/") for cell in table.header]
    table, headings = our_part(replace(table, header=header), market, balancing=True)
    check_currency(table, market)
    return table, headings


def _imbalance(table: InputTable, market: Market) -> ParsedFile:
    table, headings = _our_prices(table, market)
    shorts, longs, volumes = (matching(headings, each) for each in (_SHORT, _LONG, _VOLUME))
    sides = shorts + longs
    if (len(shorts), len(longs), len(volumes)) not in ((1, 1, 1), (1, 1, 0), (0, 0, 1)):
        raise UnknownLayout(
            f"{table.place} should have one + and one - imbalance price, or one total imbalance, "
            "for the area. Export it again, or read it with --time and --map."
        )
    rows, batches = intervals(table, market, sides + volumes), []
    if sides:
        unit, names = f"{market.currency}/MWh", (series.PRICE_SHORT, series.PRICE_LONG)
        short, long = (rows.values(*pair, unit) for pair in zip(names, sides, strict=True))
        # TenneT always states two prices, and the same series must come from either source.
        if market.code == "nl":
            batches += rows.batches(names[0], short) + rows.batches(names[1], long)
        else:
            batches += imbalance_prices(rows, short, long)
    signed = _volumes(rows, volumes[0]) if volumes else ParsedFile(())
    if not batches and not signed.batches:
        raise InputError(" ".join((f"{table.place} has no values to read.", *signed.warnings)))
    return ParsedFile([*batches, *signed.batches], [*signed.warnings, *_provisional(rows.table)])


def _volumes(rows: Intervals, column: str) -> ParsedFile:
    table, name = rows.table, series.SYSTEM_IMBALANCE
    mwh = rows.values(name, column, "MWh", "MW")
    if np.isnan(mwh).all():
        return ParsedFile(())
    if doubt := _doubt_about_signs(rows, column):
        table.note(column, "")
        return ParsedFile((), [f"Its volumes were left out: {doubt}"])
    # With several areas side by side, each has its own column after its volume.
    situations = _columns(table, _SITUATION)
    at = next((n for n in situations if n > table.column(column)), situations[-1])
    table.note(at, f"the sign of {name}: a deficit is positive")
    signs = np.array([_SHORT_SIGN.get(key_of(cell), np.nan) for cell in table.cells(at)])
    signed = np.where(mwh == 0, 0.0, np.abs(mwh) * signs) + 0.0
    warnings = []
    if len(lost := np.flatnonzero(np.isnan(signed) & ~np.isnan(mwh))):
        warnings.append(
            f"Left out {len(lost):,} volumes whose situation is neither Deficit nor Surplus, the "
            f"first in row {table.lines[lost[0]]}."
        )
    return ParsedFile(rows.batches(name, signed), warnings)


def _doubt_about_signs(rows: Intervals, column: str) -> str:
    table, name = rows.table, series.SYSTEM_IMBALANCE
    if doubt := DOUBTFUL_SIGNS.get(rows.market.code):
        return doubt
    if _columns(table, _SITUATION):
        return ""
    flags = shlex.join(["--time", table.heading(TIME), "--map", f"{name}={column}"])
    return (
        "no Situation column gives their sign. Export them again with it. If they do have signs, "
        f"import the file again with {flags}, adding --negate {name} if a surplus is positive."
    )


def _columns(table: InputTable, name: str) -> list[int]:
    return [at for at, cell in enumerate(table.header) if cell.lower().startswith(name.lower())]


def _provisional(table: InputTable) -> list[str]:
    statuses = zip(*map(table.texts, _columns(table, "Status")), strict=True)
    count = sum("intermediate" in map(str.lower, row) for row in statuses)
    return [f"{count:,} rows are not final. Import them again once they are."] if count else []


def _activated(table: InputTable, market: Market) -> ParsedFile:
    """Each reserve has its own rows. The dearest up and the cheapest down are the margin."""
    table, headings = _our_prices(table, market)
    columns = {
        column: name
        for name, (pattern, _) in _MARGINAL.items()
        for column in matching(headings, pattern)
    }
    described = [table.keys(column) for column in _PRODUCT if table.has(column)]
    products = list(zip(*described, strict=True)) or [()] * len(table.rows)
    prices: dict[str, dict[int, float]] = {name: {} for name in _MARGINAL}
    zeros = 0
    for product in dict.fromkeys(products):
        own = table.where(each == product for each in products)
        rows = intervals(own, market, list(columns))
        for column, name in columns.items():
            values = rows.values(name, column, f"{market.currency}/MWh")
            zeros += int((values == 0).sum())
            for batch in rows.batches(name, np.where(values == 0, np.nan, values)):
                for start, price in zip(batch.start.tolist(), batch.value.tolist(), strict=True):
                    prices[name][start] = _MARGINAL[name][1](price, prices[name].get(start, price))
    batches = [
        Batch(name, *map(np.array, zip(*sorted(found.items()), strict=True)))
        for name, found in prices.items()
        if found
    ]
    return ParsedFile(batches, _activation_warnings(table, zeros))


def _activation_warnings(table: InputTable, zeros: int) -> list[str]:
    warnings = []
    if zeros:
        warnings.append(f"Left out {zeros:,} prices of 0, which ENTSO-E writes for no activation.")
    if table.has(_PRODUCT[0]) and len(reserves := sorted(set(table.texts(_PRODUCT[0])))) > 1:
        warnings.append(
            f"Of {', '.join(map(quoted, reserves[:6]))}, each period has the highest price up and "
            "the lowest price down."
        )
    if table.has(_PRODUCT[-1]) and "average" in table.keys(_PRODUCT[-1]):
        warnings.append("It calls its prices averages, so they may not be the marginal ones.")
    return warnings


ENTSOE_BALANCING_LAYOUTS = (
    TableLayout("ENTSO-E activated balancing prices", MARKETS, (_PERIOD, _ACTIVATED), _activated),
    TableLayout("ENTSO-E imbalance", MARKETS, (_PERIOD, _IMBALANCE), _imbalance),
)
