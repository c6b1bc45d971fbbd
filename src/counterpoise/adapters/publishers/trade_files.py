"""Files of a market's public trades: our tidy one, and EPEX SPOT's and Nord Pool's exports."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from counterpoise.adapters.publishers import exchange_columns as columns
from counterpoise.adapters.publishers.nordpool_trades import is_trades_reply, reply_tables
from counterpoise.adapters.storage.trades import LONGEST_LEAD_MS, PublicTrade, TradeStore
from counterpoise.adapters.tables import grids
from counterpoise.adapters.tables.chunks import has_columns, tables
from counterpoise.adapters.tables.extra_rows import without_totals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.options import ReadOptions
from counterpoise.adapters.tables.table import InputTable, find_header, key_of
from counterpoise.adapters.tables.times import instants
from counterpoise.adapters.tables.units import unit_key
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR, NEVER, Instant, to_datetime, to_iso
from counterpoise.market.rules import Market


class TradeLayout(NamedTuple):
    name: str
    times: tuple[str, str, str]
    """The columns of the trade's time, and of its delivery's start and end."""
    volume: str
    trade_id: str = ""
    """An exchange's file has a row for each side of a trade, and its times are UTC."""

    @property
    def marks(self) -> tuple[str, ...]:
        return (self.times[0], self.trade_id or self.times[1])


_DELIVERY = ("DeliveryStart", "DeliveryEnd")
_TIDY = TradeLayout("tidy trades", ("traded_at", "start", "end"), "volume_mw|volume")
_EPEX = TradeLayout("EPEX trades", ("ExecutionTime", *_DELIVERY), "Volume|Quantity", "TradeId")
_NORD_POOL = TradeLayout("Nord Pool trades", ("TradeTime", *_DELIVERY), "Volume", "TradeId")
_LAYOUTS = (_TIDY, _EPEX, _NORD_POOL)
_MOST_WARNINGS = 5
_DAY_ALONE = re.compile(r"\d{1,4}[-./]\w{1,3}[-./]\d{1,4}(T00:00:00)?")
_MW_PER_UNIT = {"mw": 1.0, "maw": 1.0, "kw": 0.001, "mwh": 1.0, "kwh": 0.001}
_UNREAL = (
    ("SelfTrade", ("y", "yes", "true"), "of trades within one company"),
    ("TradeState", ("cancelled", "canceled", "recalled"), "of cancelled trades"),
)


@dataclass(slots=True)
class TradeImport:
    path: Path
    layout: str
    rows: int = 0
    new: int = 0
    first: Instant = NEVER
    last: Instant = -NEVER
    out_of_range: int = 0
    after_gate: int = 0
    twins: int = 0
    left_out: Counter[str] = field(default_factory=Counter)
    warnings: list[str] = field(default_factory=list)

    def lines(self) -> Iterator[str]:
        yield f"{self.path}: {self.layout}: {self.rows:,} rows read: {self.new:,} new trades"
        if self.first < self.last:
            yield f"  for delivery from {to_iso(self.first)} to {to_iso(self.last)}"
        for reason, count in sorted(self.left_out.items()):
            yield f"  left out: {count:,} {reason}"
        yield from (f"  {warning}" for warning in self.warnings[:_MOST_WARNINGS])
        if self.out_of_range:
            yield (
                f"  {self.out_of_range:,} rows are priced outside the market's range. They are "
                "stored, but give no quote and no fill"
            )
        if self.after_gate:
            yield (
                f"  {self.after_gate:,} trades were made after gate closure, and can fill no "
                "order. If that is too many, check their time zone"
            )
        if self.twins:
            yield (
                f"  at least {self.twins:,} rows equal another, and count as further trades. If "
                "they are repeats, or the two sides of a trade, add a trade_id column and import "
                "into a new store: volume that counts twice fills twice as much"
            )


def import_trade_file(
    path: Path, folder: Path, market: Market, options: ReadOptions
) -> TradeImport | None:
    """Stores all of the file or, with an InputError, none of it. None if it is not of trades."""
    if is_trades_reply(path):
        layout, parts = _NORD_POOL, reply_tables(path, options)
    elif found := next((each for each in _LAYOUTS if has_columns(path, each.marks)), None):
        layout, parts = found, tables(path, found.marks, options)
    else:
        return None
    return _store(path, folder, market, layout, parts)


class TradesInSheets(InputError):
    """The reader of series has met a table of trades. `import_trade_sheets` can take it."""


def import_trade_sheets(
    path: Path, data: bytes, folder: Path, market: Market, options: ReadOptions
) -> TradeImport:
    """For a workbook or a Parquet file that has passed the reader's checks on size."""
    name, is_parquet = str(path), data.startswith(b"PAR1")
    sheets = [grids.parquet_grid(data, name)] if is_parquet else grids.workbook_grids(data, name)
    if options.sheet is not None and not is_parquet:
        sheets = [sheet for sheet in sheets if sheet.sheet.casefold() == options.sheet.casefold()]
    found = [
        (layout, InputTable.below(sheet, header_row, options))
        for sheet in (grids.split_again(each) or each for each in sheets)
        for layout in _LAYOUTS
        if (header_row := find_header(sheet, layout.marks)) is not None
    ]
    if len(found) != 1:
        raise InputError(f"{name} has {len(found)} sheets of trades. Choose one with --sheet.")
    ((layout, table),) = found
    table.check_shape()
    report = _store(path, folder, market, layout, [table])
    if len(sheets) > 1:
        report.warnings.append("Its other sheets were left out. Import each with --sheet")
    return report


def _store(
    path: Path, folder: Path, market: Market, layout: TradeLayout, parts: Iterable[InputTable]
) -> TradeImport:
    report = TradeImport(path, layout.name)
    with TradeStore(folder, market) as store:
        report.new = store.add_file(_rows(parts, layout, market, report))
    return report


def tidy_trade_lines(trades: Iterable[PublicTrade]) -> Iterator[str]:
    yield "traded_at,start,end,price,volume_mw\n"
    for traded_at, start, end, price, volume_mw in trades:
        time = to_datetime(traded_at).isoformat(timespec="milliseconds").replace("+00:00", "Z")
        yield f"{time},{to_iso(start)},{to_iso(end)},{price:.15g},{volume_mw:.15g}\n"


def _refuse(table: InputTable, market: Market) -> ParsedFile:
    raise TradesInSheets(f"{table.place} holds public trades. Import it by itself, unpacked.")


TRADES_NOT_AS_TEXT = tuple(TableLayout(each.name, (), each.marks, _refuse) for each in _LAYOUTS)
"""Keeps a workbook of trades from being read as series."""


def _rows(
    parts: Iterable[InputTable], layout: TradeLayout, market: Market, report: TradeImport
) -> Iterator[tuple[PublicTrade, str]]:
    foreign: Counter[str] = Counter()
    for table in parts:
        table, totals = without_totals(table, layout.times[0])
        report.warnings += totals
        report.rows += len(table.rows)
        table = columns.in_area(table, market, foreign)
        table = columns.without(table, (*columns.BLOCKS, *_UNREAL), report.left_out)
        if table.rows:
            trades = list(_trades(table, layout, market, report))
            if not table.has("TradeId"):
                report.twins += len(trades) - len(set(trades))
            rows = zip(trades, _ids(table), strict=True)
            yield from ((trade, key) for trade, key in rows if trade.volume_mw)
    columns.check_some_are_ours(str(report.path), market, report.rows, foreign, report.left_out)


def _trades(
    table: InputTable, layout: TradeLayout, market: Market, report: TradeImport
) -> Iterator[PublicTrade]:
    traded_at, start, end = _times(table, layout)
    price, volume_mw = _prices(table, market), _power_mw(table, layout, end - start)
    lowest, highest = market.price_range
    report.out_of_range += int(((price < lowest) | (price > highest)).sum())
    report.after_gate += int((traded_at >= start - market.gate_closure_ms).sum())
    report.first, report.last = min(report.first, start.min()), max(report.last, end.max())
    if empty := int((volume_mw == 0).sum()):
        report.left_out["with no volume"] += empty
    return map(PublicTrade, *(each.tolist() for each in (traded_at, start, end, price, volume_mw)))


def _times(table: InputTable, layout: TradeLayout) -> tuple[Ints, Ints, Ints]:
    # Read as midnight, a day's later prices would be known before they were made.
    if all(map(_DAY_ALONE.fullmatch, table.texts(layout.times[0]))):
        raise table.fault(0, "needs the trade's time of day", layout.times[0])
    traded_at, start, end = (
        columns.utc_times(table, name)
        if layout.trade_id
        else instants(table, name, table.options.zone)
        for name in layout.times
    )
    columns.check_delivery(table, start, end, layout.times[1:])
    if (far := np.abs(traded_at - start) > LONGEST_LEAD_MS).any():
        raise table.fault(int(far.argmax()), "is over a week from its delivery", layout.times[0])
    return traded_at, start, end


def _prices(table: InputTable, market: Market) -> Floats:
    currency = market.currency.lower()
    per_mwh = ("", "mwh", currency, f"{currency}mwh")
    columns.expect_one_of(table, "Currency", (currency,), f"is not {market.currency}")
    columns.expect_one_of(table, "PriceUnit", per_mwh, f"is not {market.currency}/MWh")
    if unit_key(table.unit("Price")) not in per_mwh:
        heading = table.heading("Price")
        raise InputError(f"{table.place} has {heading!r}. Give prices in {market.currency}/MWh.")
    prices = numbers(table, "Price")
    if (missing := np.isnan(prices)).any():
        raise table.fault(int(missing.argmax()), "should be a price", "Price")
    return prices.round(6) + 0.0


def _power_mw(table: InputTable, layout: TradeLayout, duration_ms: Ints) -> Floats:
    """EPEX gives a quarter-hour at 4 MW as a volume of 1 MWh."""
    if not table.has(layout.volume):
        names = "volume_mw or volume_mwh" if layout is _TIDY else "Volume"
        raise InputError(f"{table.place} has no column for the trades' size. Add {names}.")
    volumes, units = numbers(table, layout.volume), _units(table, layout)
    if (wrong := ~(volumes >= 0)).any():
        raise table.fault(int(wrong.argmax()), "should be a volume of zero or more", layout.volume)
    hours = np.where([unit.endswith("h") for unit in units], duration_ms / HOUR, 1.0)
    power_mw: Floats = (volumes * [_MW_PER_UNIT[unit] for unit in units] / hours).round(6)
    return power_mw


def _units(table: InputTable, layout: TradeLayout) -> list[str]:
    heading = key_of(table.heading(layout.volume))
    name = "quantity" if heading.startswith("quantity") else "volume"
    if table.has(f"{name}Unit"):
        return table.expect(f"{name}Unit", "|".join(_MW_PER_UNIT), "MW or MWh")
    if (unit := heading.removeprefix(name)) not in _MW_PER_UNIT:
        raise InputError(
            f"{table.place} does not say whether {table.heading(layout.volume)!r} is in MW or "
            f"MWh. Name the column {name}_mw or {name}_mwh."
        )
    return [unit] * len(table.rows)


def _ids(table: InputTable) -> list[str]:
    if not table.has("TradeId"):
        return [str(line) for line in table.lines]
    ids = table.texts("TradeId")
    if "" in ids:
        raise table.fault(ids.index(""), "should be the trade's id", "TradeId")
    return ids
