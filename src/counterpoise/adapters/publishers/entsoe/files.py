"""Exports from the ENTSO-E Transparency Platform's website, in its present and former layout."""

import re
from zoneinfo import ZoneInfo

import numpy as np

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.table import InputTable, key_of, quoted
from counterpoise.adapters.tables.times import labels, placed
from counterpoise.market import series
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR
from counterpoise.market.rules import Market

_TIME = "MTU|Time"
_PRICE = "Day-ahead Price"
_INTRADAY_PRICE = "Intraday Price"
_LOADS = {
    series.DEMAND_ACTUAL: "Actual Total Load",
    series.DEMAND_FORECAST: "Day-ahead Total Load Forecast",
}
_CLOCKS = {
    "utc": "UTC",
    "cetcest": "Europe/Brussels",
    "cet": "Europe/Brussels",
    "wetwest": "Europe/Lisbon",
    "eeteest": "Europe/Helsinki",
}
ITALIAN_ZONES = {
    "nord": "IT-North",
    "cnor": "IT-Centre-North",
    "csud": "IT-Centre-South",
    "sud": "IT-South",
    "cala": "IT-Calabria",
    "sici": "IT-Sicily",
    "sard": "IT-Sardinia",
}
_AREA = re.compile(r"(?:BZN|CTA|CTY|MBA)\| ?([\w ()-]+)|[\w ]*\((\w\w)\)", re.IGNORECASE)
_NAMES_AN_AREA = re.compile(r"(BZN|CTA|CTY)\|| - [\w ]+ \([A-Z]{2}\)$")
_RANGE = re.compile(r"\s+[-\u2013]\s+")


def _prices(table: InputTable, market: Market) -> ParsedFile:
    table = _our_rows(table, market)
    warnings = []
    if table.has(_INTRADAY_PRICE) and not np.isnan(numbers(table, _INTRADAY_PRICE)).all():
        warnings.append(
            "Its intraday prices were left out. Import the platform's XML for them, or read each "
            "auction's rows with --time, --where and --map."
        )
    if table.has("Sequence"):
        auctions = table.expect("Sequence", r"|withoutsequence|sequence\d", "an auction's sequence")
        table = table.where(key in ("", "withoutsequence", "sequence1") for key in auctions)
    if table.has("Currency"):
        table.expect("Currency", f"|{market.currency.lower()}", f"this market's {market.currency}")
    parsed = _read(table, market, {series.DAY_AHEAD_PRICE: _PRICE}, f"{market.currency}/MWh")
    return ParsedFile(parsed.batches, warnings)


def _load(table: InputTable, market: Market) -> ParsedFile:
    columns = {name: column for name, column in _LOADS.items() if table.has(column)}
    return _read(_our_rows(table, market), market, columns, "MW")


def _our_rows(table: InputTable, market: Market) -> InputTable:
    ours = ITALIAN_ZONES.get(market.area, market.code.upper())
    if table.has("Area"):
        areas = table.texts("Area")
        for area in (area for area in dict.fromkeys(areas) if not _AREA.fullmatch(area)):
            raise table.fault(areas.index(area), "is not an area, such as BZN|NL", "Area")
    else:
        named = [cell for cell in table.header if _NAMES_AN_AREA.search(cell)]
        if not named:
            raise InputError(
                f"{table.place} is an ENTSO-E export that does not name its area. "
                "Export it again, or read it with --time and --map."
            )
        areas = [named[0].rpartition(" - ")[2]] * len(table.rows)
    wanted = {area: _area_key(area) == key_of(ours) for area in set(areas)}
    if not any(wanted.values()):
        found = ", ".join(map(quoted, sorted(wanted)[:10]))
        raise InputError(
            f"{table.place} is ENTSO-E's data for {found}, but {market.key} is area {ours}. "
            "Check --market and --area."
        )
    return table.where(wanted[area] for area in areas)


def _area_key(area: str) -> str:
    found = _AREA.fullmatch(area)
    return key_of(found[1] or found[2] if found else area)


def _read(table: InputTable, market: Market, columns: dict[str, str], unit: str) -> ParsedFile:
    # The former layout has empty rows for the hour that is skipped in spring.
    empty = np.isnan([numbers(table, column) for column in columns.values()]).all(axis=0)
    _, label, uses = np.unique(table.texts(_TIME), return_inverse=True, return_counts=True)
    rows = _intervals(table.where(~empty | (uses[label] > 1)), market)
    return ParsedFile([batch for item in columns.items() for batch in rows.read(*item, unit)])


def _intervals(table: InputTable, market: Market) -> Intervals:
    clock = _CLOCKS.get(key_of(table.unit(_TIME)))
    zone = ZoneInfo(clock) if clock else table.options.zone
    ranges = [_RANGE.split(text) for text in table.texts(_TIME)]
    for row, ends in enumerate(ranges):
        if len(ends) != 2:
            raise table.fault(row, "is not an interval, written as START - END", _TIME)
    first, last = (
        labels(table, _TIME, [ends[side] for ends in ranges], day_first=True) for side in (0, 1)
    )
    # Across a clock change, the two labels are an hour further apart or closer together.
    length = (last.wall - first.wall - 1) % HOUR + 1
    if len(long := np.flatnonzero(last.wall - first.wall > 2 * HOUR)):
        raise table.fault(int(long[0]), "is longer than an hour. Export by market time unit", _TIME)
    return Intervals(table, market, placed(table, _TIME, first, zone), length)


_MARKETS = ("nl", "be", "it", "gb")
ENTSOE_LAYOUTS = (
    TableLayout("ENTSO-E day-ahead prices", _MARKETS, ("MTU", _PRICE), _prices, caption="BZN|"),
    TableLayout("ENTSO-E total load", _MARKETS, (_TIME, "|".join(_LOADS.values())), _load),
)
