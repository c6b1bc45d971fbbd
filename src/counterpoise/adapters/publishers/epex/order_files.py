"""EPEX SPOT's continuous order files: one row for each event in an order's life."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from counterpoise.adapters.publishers.exchange_columns import (
    BLOCKS,
    EMPTY,
    check_some_are_ours,
    delivery_contracts,
    expect_one_of,
    in_area,
    utc_times,
    without,
)
from counterpoise.adapters.storage.books.levels import OrderAction, OrderRow
from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.tables.chunks import has_columns, tables
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.options import ReadOptions
from counterpoise.adapters.tables.table import InputTable
from counterpoise.market.arrays import Ints
from counterpoise.market.instants import NEVER, to_iso
from counterpoise.market.orders import Contract
from counterpoise.market.rules import Market

_MARKS = ("OrderId", "ActionCode")
_STEPS = {
    "a": OrderAction.PLACED,
    "c": OrderAction.PLACED,
    "p": OrderAction.TRADED,
    "m": OrderAction.TRADED,
    "d": OrderAction.REMOVED,
    "h": OrderAction.REMOVED,
}
_KEEPS_LOTS = ("a", "c", "p")
_SIDES = {"buy": 1, "sell": -1}
# pandas writes a whole number with a decimal place.
_WHOLE = re.compile(r"0*([1-9]\d{0,29})(?:[.,]0*)?")
_ID = re.compile(r"(?!\d+[eE]\d+$)[\w-]{1,64}")
_MOST_CODES = 20
_NO_OPTIONS = ReadOptions()


@dataclass(slots=True)
class OrderImport:
    path: Path
    read: int = 0
    new: int = 0
    contracts: set[Contract] = field(default_factory=set)
    left_out: Counter[str] = field(default_factory=Counter)
    unknown_codes: Counter[str] = field(default_factory=Counter)

    def lines(self) -> Iterator[str]:
        repeated = self.read - self.new - self.left_out.total()
        yield (
            f"{self.path}: EPEX order file: {self.read:,} order events read: "
            f"{self.new:,} new, {repeated:,} repeated or already stored"
        )
        if self.contracts:
            first, last = min(self.contracts).start, max(each.end for each in self.contracts)
            yield f"  contracts: {len(self.contracts):,}, from {to_iso(first)} to {to_iso(last)}"
        for reason, count in sorted(self.left_out.items()):
            yield f"  left out: {count:,} {reason}"
        if self.unknown_codes:
            codes = self.unknown_codes.most_common(_MOST_CODES)
            listed = ", ".join(f"{code!r} × {count:,}" for code, count in codes)
            yield f"  unknown action codes, which take their order off the book: {listed}"
        yield "  Quantity on a P row is read as what remains of the order"


def is_order_file(path: Path) -> bool:
    return has_columns(path, _MARKS)


def import_order_file(
    path: Path, folder: Path, market: Market, options: ReadOptions = _NO_OPTIONS
) -> OrderImport:
    """Stores all of the file or, with an InputError, none of it."""
    report = OrderImport(path)
    with BookStore(folder, market) as store:
        report.new = store.add_orders(_rows(path, market, options, report))
    return report


def _rows(
    path: Path, market: Market, options: ReadOptions, report: OrderImport
) -> Iterator[tuple[Contract, OrderRow]]:
    foreign: Counter[str] = Counter()
    for table in tables(path, _MARKS, options):
        report.read += len(table.rows)
        table = without(in_area(table, market, foreign), BLOCKS, report.left_out)
        if table.rows:
            expect_one_of(
                table, "Currency", (market.currency.lower(),), f"is not {market.currency}"
            )
            expect_one_of(table, "QuantityUnit", ("maw", "mw"), "is not MAW, meaning megawatts")
            contracts = delivery_contracts(table)
            report.contracts.update(contracts)
            yield from zip(contracts, _orders(table, market, report.unknown_codes), strict=True)
    check_some_are_ours(str(path), market, report.read, foreign, report.left_out)


def _orders(table: InputTable, market: Market, unknown: Counter[str]) -> Iterator[OrderRow]:
    codes = [text.lower() for text in table.texts("ActionCode")]
    unknown.update(code.upper()[:8] for code in codes if code not in _STEPS)
    rests = np.isin(codes, _KEEPS_LOTS)
    sides = [_SIDES.get(key, 0) for key in table.keys("Side")]
    if 0 in sides:
        raise table.fault(sides.index(0), "should be BUY or SELL", "Side")
    valid_until = np.full(len(codes), NEVER)
    if table.has("ValidityTime"):
        valid_until = utc_times(table, "ValidityTime", valid_until)
    revisions = np.zeros(len(codes))
    if table.has("RevisionNo"):
        revisions = np.nan_to_num(numbers(table, "RevisionNo"))
    return map(
        OrderRow,
        utc_times(table, "TransactionTime").tolist(),
        _ids(table),
        revisions.astype(np.int64).tolist(),
        [int(_STEPS.get(code, OrderAction.REMOVED)) for code in codes],
        sides,
        *_amounts(table, market, np.array(sides), rests),
        valid_until.tolist(),
    )


def _amounts(
    table: InputTable, market: Market, sides: Ints, rests: np.typing.NDArray[np.bool_]
) -> tuple[list[int], list[int]]:
    """Ticks and lots. What lies between two is rounded against whoever takes the order."""
    price, power = numbers(table, "Price"), numbers(table, "Quantity")
    for column, wrong, problem in (
        ("Price", np.isnan(price), "should be a price"),
        ("Quantity", ~(power >= 0), "should be a quantity of zero or more"),
    ):
        if (wrong := wrong & rests).any():
            raise table.fault(int(wrong.argmax()), problem, column)
    ticks = sides * np.floor(sides * np.nan_to_num(price) / float(market.tick) + 1e-3)
    lots = np.floor(np.where(rests, power, 0) / float(market.lot_mw) + 1e-3)
    return ticks.astype(np.int64).tolist(), lots.astype(np.int64).tolist()


def _ids(table: InputTable) -> list[str]:
    ids = table.texts("OrderId")
    for row, text in enumerate(ids):
        if whole := _WHOLE.fullmatch(text):
            ids[row] = whole[1]
        elif text in EMPTY or not _ID.fullmatch(text):
            problem = "is not an order id. If a spreadsheet has rounded it, import the original"
            raise table.fault(row, problem, "OrderId")
    return ids
