"""Rows of `asset_available_mw`, each a span with a start and an end, as a cap on every period."""

import numpy as np

from counterpoise.adapters.tables.table import InputTable
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.asset_series import LONGEST_SPAN_DAYS
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY

_MOST_PERIODS = 2_000_000


def outage_periods(
    table: InputTable, start: Ints, length: Ints, available_mw: Floats, known_at: Ints, step: int
) -> tuple[Ints, Floats, Ints]:
    """Every period that a span touches, with its cap and its `known_at`.

    Where spans that were announced together overlap, the lowest cap holds.
    """
    rows = np.flatnonzero(~np.isnan(available_mw))
    for wrong, problem in (
        (length <= 0, "ends before it starts. Check its times"),
        (length > LONGEST_SPAN_DAYS * DAY, f"lasts over {LONGEST_SPAN_DAYS} days. Split it"),
        (available_mw < 0, "has a negative availability. Give the MW that are left, from 0"),
    ):
        if wrong[rows].any():
            raise table.fault(int(rows[wrong[rows]][0]), problem)
    first = start[rows] // step
    counts = -(-(start + length)[rows] // step) - first
    if counts.sum() > _MOST_PERIODS:
        raise InputError(f"{table.place} covers over {_MOST_PERIODS:,} periods. Split the file.")
    within = np.arange(counts.sum()) - (counts.cumsum() - counts).repeat(counts)
    periods, rows = (first.repeat(counts) + within) * step, rows.repeat(counts)
    order = np.lexsort((available_mw[rows], known_at[rows], periods))
    periods, rows = periods[order], rows[order]
    lowest = np.ones(len(rows), dtype=np.bool_)
    lowest[1:] = (np.diff(periods) != 0) | (np.diff(known_at[rows]) != 0)
    return periods[lowest], available_mw[rows[lowest]], known_at[rows[lowest]]
