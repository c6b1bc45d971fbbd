"""EPEX SPOT's continuous order files: one row for each event in an order's life."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np

from counterpoise.adapters.publishers.entsoe.files import ITALIAN_ZONES
from counterpoise.adapters.publishers.entsoe.replies import AREAS
from counterpoise.adapters.storage.books.levels import OrderAction, OrderRow
from counterpoise.adapters.storage.books.store import BookStore
from counterpoise.adapters.tables.chunks import has_columns, tables
from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.options import ReadOptions
from counterpoise.adapters.tables.table import InputTable, key_of
from counterpoise.adapters.tables.times import instants
from counterpoise.market.arrays import Ints
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, MINUTE, NEVER, to_iso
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
# pandas writes an empty id or time as 0.0, and a whole number with a decimal place.
_EMPTY = frozenset(("", "0", "0.0", "0,0", "nan", "NaN", "NaT", "N/A", "NA", "null", "NULL"))
_WHOLE = re.compile(r"0*([1-9]\d{0,29})(?:[.,]0*)?")
_ID = re.compile(r"(?!\d+[eE]\d+$)[\w-]{1,64}")
_SHORTEST_MS = 15 * MINUTE
_MOST_CODES = 20
_UTC = ZoneInfo("UTC")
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
        table = _in_book(_in_area(table, market, foreign), report.left_out)
        if table.rows:
            _expect(table, "Currency", (market.currency.lower(),), f"is not {market.currency}")
            _expect(table, "QuantityUnit", ("maw", "mw"), "is not MAW, meaning megawatts")
            contracts = _contracts(table)
            report.contracts.update(contracts)
            yield from zip(contracts, _orders(table, market, report.unknown_codes), strict=True)
    if not report.read:
        raise InputError(f"{path} has a header, but no rows of data.")
    if foreign.total() == report.read:
        area = foreign.most_common(1)[0][0]
        raise InputError(
            f"{path} is for delivery area {area!r}, not {market.name}. Check --market."
        )
    if foreign:
        report.left_out["for other delivery areas"] = foreign.total()


def _in_area(table: InputTable, market: Market, foreign: Counter[str]) -> InputTable:
    if not table.has("DeliveryArea"):
        return table
    areas = table.texts("DeliveryArea")
    others = {area for area in set(areas) - _EMPTY if not _is_ours(area, market)}
    foreign.update(area[:20] for area in areas if area in others)
    return table.where(area not in others for area in areas) if others else table


def _is_ours(area: str, market: Market) -> bool:
    key, code = key_of(area), market.code
    if code == "it":
        zone = market.area
        names = (code, zone, f"{code}{zone}", ITALIAN_ZONES[zone], AREAS[market.key].bidding)
        return key in map(key_of, names)
    return key.startswith((code, f"10y{code}")) or (code == "gb" and key.startswith("uk"))


def _in_book(table: InputTable, left_out: Counter[str]) -> InputTable:
    """Leaves out the orders that could not be taken in part."""
    for column, whole, reason in (
        ("UserDefinedBlock", ("y", "yes", "true"), "of block orders"),
        ("ExecutionRestriction", ("aon",), "of all-or-none orders"),
    ):
        if table.has(column):
            keep = [key not in whole for key in table.keys(column)]
            if not all(keep):
                left_out[reason] += keep.count(False)
                table = table.where(keep)
    return table


def _expect(table: InputTable, column: str, allowed: tuple[str, ...], problem: str) -> None:
    if table.has(column):
        for row, key in enumerate(table.keys(column)):
            if key not in allowed and key not in ("", "00"):
                raise table.fault(row, problem, column)


def _times(table: InputTable, column: str, otherwise: Ints | None = None) -> Ints:
    # A heading such as `DeliveryStart (CET)` rules out the default.
    zone = table.options.zone or (None if table.unit(column) else _UTC)
    given = np.array([text not in _EMPTY for text in table.texts(column)])
    if given.all():
        return instants(table, column, zone)
    if otherwise is None:
        raise table.fault(int(given.argmin()), "should be a time", column)
    if given.any():
        otherwise[given] = instants(table.where(given), column, zone)
    return otherwise


def _contracts(table: InputTable) -> list[Contract]:
    start, end = _times(table, "DeliveryStart"), _times(table, "DeliveryEnd")
    for column, wrong, problem in (
        ("DeliveryStart", start % _SHORTEST_MS, "is not on a quarter-hour"),
        ("DeliveryEnd", end % _SHORTEST_MS, "is not on a quarter-hour"),
        ("DeliveryEnd", (end <= start) | (end > start + 2 * DAY), "must come soon after the start"),
    ):
        if wrong.any():
            raise table.fault(int(np.flatnonzero(wrong)[0]), problem, column)
    return list(map(Contract, start.tolist(), end.tolist()))


def _orders(table: InputTable, market: Market, unknown: Counter[str]) -> Iterator[OrderRow]:
    codes = [text.lower() for text in table.texts("ActionCode")]
    unknown.update(code.upper()[:8] for code in codes if code not in _STEPS)
    rests = np.isin(codes, _KEEPS_LOTS)
    sides = [_SIDES.get(key, 0) for key in table.keys("Side")]
    if 0 in sides:
        raise table.fault(sides.index(0), "should be BUY or SELL", "Side")
    valid_until = np.full(len(codes), NEVER)
    if table.has("ValidityTime"):
        valid_until = _times(table, "ValidityTime", valid_until)
    revisions = np.zeros(len(codes))
    if table.has("RevisionNo"):
        revisions = np.nan_to_num(numbers(table, "RevisionNo"))
    return map(
        OrderRow,
        _times(table, "TransactionTime").tolist(),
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
        elif text in _EMPTY or not _ID.fullmatch(text):
            problem = "is not an order id. If a spreadsheet has rounded it, import the original"
            raise table.fault(row, problem, "OrderId")
    return ids
