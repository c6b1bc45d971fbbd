"""The columns that the exchanges' files of orders and of trades have in common."""

from collections import Counter
from collections.abc import Iterable
from zoneinfo import ZoneInfo

import numpy as np

from counterpoise.adapters.publishers.entsoe.exports import ITALIAN_ZONES
from counterpoise.adapters.publishers.entsoe.replies import AREAS
from counterpoise.adapters.tables.table import InputTable, key_of
from counterpoise.adapters.tables.times import instants
from counterpoise.market.arrays import Ints
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, MINUTE
from counterpoise.market.orders import Contract
from counterpoise.market.rules import Market

# pandas writes an empty id or time as 0.0.
EMPTY = frozenset(("", "0", "0.0", "0,0", "nan", "NaN", "NaT", "N/A", "NA", "null", "NULL"))
RowMark = tuple[str, tuple[str, ...], str]
"""A column, the values in it that mark a row, and what such rows are."""
BLOCKS: tuple[RowMark, ...] = (
    ("UserDefinedBlock", ("y", "yes", "true"), "of block orders"),
    ("ExecutionRestriction", ("aon",), "of all-or-none orders"),
)
"""What could not have been taken in part."""

_SHORTEST_MS = 15 * MINUTE
_UTC = ZoneInfo("UTC")


def in_area(table: InputTable, market: Market, foreign: Counter[str]) -> InputTable:
    column = next(filter(table.has, ("DeliveryArea", "Area")), None)
    if column is None:
        return table
    areas = table.texts(column)
    others = {area for area in set(areas) - EMPTY if not _is_ours(area, market)}
    foreign.update(area[:20] for area in areas if area in others)
    return table.where(area not in others for area in areas) if others else table


def _is_ours(area: str, market: Market) -> bool:
    key, code = key_of(area), market.code
    if code == "it":
        zone = market.area
        names = (code, zone, f"{code}{zone}", ITALIAN_ZONES[zone], AREAS[market.key].bidding)
        return key in map(key_of, names)
    return key.startswith((code, f"10y{code}")) or (code == "gb" and key.startswith("uk"))


def without(table: InputTable, marks: Iterable[RowMark], left_out: Counter[str]) -> InputTable:
    """Leaves out the marked rows, and counts them by reason."""
    for column, marked, reason in marks:
        if table.has(column):
            keep = [key not in marked for key in table.keys(column)]
            if not all(keep):
                left_out[reason] += keep.count(False)
                table = table.where(keep)
    return table


def expect_one_of(table: InputTable, column: str, allowed: tuple[str, ...], problem: str) -> None:
    if table.has(column):
        for row, key in enumerate(table.keys(column)):
            if key not in allowed and key not in ("", "00"):
                raise table.fault(row, problem, column)


def utc_times(table: InputTable, column: str, otherwise: Ints | None = None) -> Ints:
    # A heading such as `DeliveryStart (CET)` rules out the default.
    zone = table.options.zone or (None if table.unit(column) else _UTC)
    given = np.array([text not in EMPTY for text in table.texts(column)])
    if given.all():
        return instants(table, column, zone)
    if otherwise is None:
        raise table.fault(int(given.argmin()), "should be a time", column)
    if given.any():
        otherwise[given] = instants(table.where(given), column, zone)
    return otherwise


def delivery_contracts(table: InputTable) -> list[Contract]:
    start, end = utc_times(table, "DeliveryStart"), utc_times(table, "DeliveryEnd")
    check_delivery(table, start, end, ("DeliveryStart", "DeliveryEnd"))
    return list(map(Contract, start.tolist(), end.tolist()))


def check_delivery(table: InputTable, start: Ints, end: Ints, columns: tuple[str, str]) -> None:
    starts, ends = columns
    for column, wrong, problem in (
        (starts, start % _SHORTEST_MS, "is not on a quarter-hour"),
        (ends, end % _SHORTEST_MS, "is not on a quarter-hour"),
        (ends, (end <= start) | (end > start + 2 * DAY), "must come soon after the start"),
    ):
        if wrong.any():
            raise table.fault(int(np.flatnonzero(wrong)[0]), problem, column)


def check_some_are_ours(
    name: str, market: Market, rows: int, foreign: Counter[str], left_out: Counter[str]
) -> None:
    """Refuses a file with no row for this market, and counts the others' rows as left out."""
    if not rows:
        raise InputError(f"{name} has a header, but no rows of data.")
    if foreign.total() == rows:
        area = foreign.most_common(1)[0][0]
        raise InputError(
            f"{name} is for delivery area {area!r}, not {market.name}. Check --market."
        )
    if foreign:
        left_out["for other delivery areas"] = foreign.total()
