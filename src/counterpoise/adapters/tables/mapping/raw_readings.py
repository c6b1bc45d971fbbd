"""What meters and loggers write in place of an interval's value: totals, and codes for none."""

import numpy as np

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.options import ColumnMapping
from counterpoise.adapters.tables.ranges import holds_ranges
from counterpoise.adapters.tables.table import InputTable, quoted
from counterpoise.market.arrays import Floats

_CODES = (-999, -999.9, -999.99, -999.25, -9999, -9999.9, -99999, -999999, 9999, 99999, 999999)
_FAR_OUTSIDE = 3


def without_codes(values: Floats, table: InputTable, at: int) -> Floats:
    """Averaged into a period, a code such as -9999 would pass for a real value."""
    coded = np.isin(values, _CODES)
    others = values[~coded & ~np.isnan(values)]
    low, high = _FAR_OUTSIDE * others.min(initial=0), _FAR_OUTSIDE * others.max(initial=0)
    coded &= (values < low) | ((values > high) & (len(others) > 0))
    if coded.any():
        table.notes.warnings.append(
            f"Column {quoted(table.name(at))} has {values[coded][0]:g}, far from its other values. "
            f"That is taken as a code for no reading. Left out: {np.count_nonzero(coded):,}."
        )
    return np.where(coded, np.nan, values)


def differences(totals: Floats, rows: Intervals, at: int, columns: ColumnMapping) -> Floats:
    """Each interval's energy, where a register was read at both its ends."""
    table = rows.table
    ranged = holds_ranges(table.texts(columns.time[-1]))
    at_the_end = bool(columns.time_is_end or columns.period or columns.end or ranged)
    starts, ends = rows.start, rows.start + rows.length
    filled = ~np.isnan(totals)
    read_at = (ends if at_the_end else starts)[filled]
    readings = dict(zip(read_at.tolist(), totals[filled].tolist(), strict=True))
    other = np.array([readings.get(t, np.nan) for t in (starts if at_the_end else ends).tolist()])
    energy: Floats = (totals - other if at_the_end else other - totals).round(9)
    if (fell := energy < 0).any():
        table.notes.warnings.append(
            f"The total in column {quoted(table.name(at))} falls {np.count_nonzero(fell):,} times, "
            f"first at row {table.lines[int(fell.argmax())]}. Those intervals were left out, and "
            "the next ones, in case it jumped back."
        )
    return np.where(fell | np.isin(starts, ends[fell]), np.nan, energy)
