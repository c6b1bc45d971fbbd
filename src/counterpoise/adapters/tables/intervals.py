"""The interval that each row covers, and a column's values on the market's periods."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from counterpoise.adapters.tables.numbers import numbers
from counterpoise.adapters.tables.outages import outage_periods
from counterpoise.adapters.tables.spacing import AmbiguousSpacing, ambiguous_spacings, infer_lengths
from counterpoise.adapters.tables.table import InputTable, quoted
from counterpoise.adapters.tables.times import local_days, numbered, period_numbers
from counterpoise.adapters.tables.units import converted, currency_of, same_unit
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.asset_series import base_name
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND, to_iso
from counterpoise.market.readings import FUEL_READING_MS, holds_readings, is_fuel
from counterpoise.market.resample import as_stored
from counterpoise.market.rules import Market
from counterpoise.market.series import ASSET_AVAILABLE, Batch, is_energy

UNSTAMPED = -1
_SCADA_MS = 10 * MINUTE


@dataclass(frozen=True)
class Intervals:
    table: InputTable
    market: Market
    start: Ints
    length: int | Ints
    known_at: Ints | None = None
    """UNSTAMPED for a row whose publication time is to be assumed."""
    ambiguity: AmbiguousSpacing | None = None

    @classmethod
    def inferred(
        cls,
        table: InputTable,
        market: Market,
        at: Ints,
        known_at: Ints | None = None,
        *,
        ends: bool = False,
    ) -> "Intervals":
        """Rows that last as long as their spacing shows. `at` has their starts, or their `ends`."""
        if told := table.options.interval_ms:
            return cls(table, market, at - told if ends else at, told, known_at)
        edges = -at if ends else at
        length = infer_lengths(edges, market.calendar.period_ms)
        found = list(ambiguous_spacings(edges, length))
        for ambiguity in (ambiguity for ambiguity in found if ambiguity.serious):
            raise table.fault(
                ambiguity.row,
                f"{ambiguity.problem()}. If they last longer, import them by themselves; if rows "
                f"are missing, give --minutes {ambiguity.length / MINUTE:g}",
            )
        start = at - length if ends else at
        return cls(table, market, start, length, known_at, found[0] if found else None)

    @classmethod
    def numbered(
        cls,
        table: InputTable,
        market: Market,
        day: str | int,
        number: str | int,
        *,
        hourly: bool = False,
        day_first: bool = False,
    ) -> "Intervals":
        """A publisher's days and period numbers. An `hourly` one may have moved to shorter ones."""
        local = local_days(table, day, day_first=day_first)
        length: int | Ints = market.calendar.period_ms
        if hourly:
            length = table.options.interval_ms or _shortened(local, period_numbers(table, number))
        start = numbered(table, local, number, market.calendar.zone, length)
        return cls(table, market, start, length)

    def values(self, series: str, column: str, *usual: str) -> Floats:
        """A publisher's column in the series' unit.

        A heading with a unit that the publisher does not use has been edited, and its values may
        or may not have been. If there are several usual units, the heading must say which.
        """
        below = self.table.unit_below(column, self.market.currency)
        stated = [unit for unit in (self.table.unit(column), below) if unit]
        matching = [unit for unit in usual if all(same_unit(each, unit) for each in stated)]
        if len(matching) != 1:
            heading = quoted(self.table.heading(column))
            problem = f"is in {' and '.join(map(quoted, stated))}" if stated else "states no unit"
            problem += " by the row of units" if below and len(stated) == 1 else ""
            raise InputError(
                f"{self.table.place}, column {heading} {problem}, but the publisher's unit is "
                f"{' or '.join(usual)}. Correct the unit, or use --time, --map and --unit."
            )
        values = numbers(self.table, column, currency_of(series, self.market.currency))
        self.table.note(column, f"{series}, in {matching[0]}")
        return converted(values, matching[0], series, self.market.currency, self.length)

    def read(self, series: str, column: str, *usual: str) -> list[Batch]:
        return self.batches(series, self.values(series, column, *usual))

    def batches(self, series: str, values: Floats) -> list[Batch]:
        lengths = np.broadcast_to(self.length, self.start.shape)
        known_at = np.full(len(values), UNSTAMPED) if self.known_at is None else self.known_at
        step = self.market.calendar.period_ms
        if base_name(series) == ASSET_AVAILABLE:
            return self._outages(series, values, lengths, known_at)
        straddling = (lengths == _SCADA_MS) & (self.start % _SCADA_MS == 0)
        if step % _SCADA_MS and straddling.any() and not holds_readings(series):
            return self._halved(series, values, straddling)
        if is_fuel(series):
            known_at = self._after_long_readings(series, lengths, known_at)
        rows = self._distinct_rows(series, values, lengths, known_at)
        assumed, stamped = rows[known_at[rows] == UNSTAMPED], rows[known_at[rows] != UNSTAMPED]
        parts = (
            (Batch(series, self.start[assumed], values[assumed]), lengths[assumed]),
            (
                Batch(series, self.start[stamped], values[stamped], known_at[stamped]),
                lengths[stamped],
            ),
        )
        batches = [as_stored(batch, length, step) for batch, length in parts if len(length)]
        if batches and not any(len(batch.start) for batch in batches):
            raise InputError(
                f"{self.table.place}: {series} comes in {lengths[rows].min() / MINUTE:g}-minute "
                f"steps that fill no whole {step // MINUTE}-minute period. Check its times."
            )
        return [batch for batch in batches if len(batch.start)]

    def warnings(self) -> list[str]:
        if self.ambiguity:
            return [
                f"Row {self.table.lines[self.ambiguity.row]} {self.ambiguity.problem()}. "
                "Rows are taken to be missing. "
                "If that is wrong, import the longer rows again by themselves."
            ]
        starts, step = np.unique(self.start), self.market.calendar.period_ms
        told = self.table.options.interval_ms or self.table.has("end")
        if told or len(starts) < 3 or np.diff(starts).min() <= HOUR:
            return []
        return [
            f"The rows are over an hour apart, and each is taken as one {step // MINUTE}-minute "
            "period. If they last longer, import the file again with --minutes."
        ]

    def _outages(self, series: str, values: Floats, lengths: Ints, known_at: Ints) -> list[Batch]:
        starts, table = np.unique(self.start), self.table
        mapped = table.options.columns
        told = table.options.interval_ms or (mapped.end if mapped else table.has("end"))
        if not told and (len(starts) < 3 or np.diff(starts).min() > HOUR):
            raise InputError(
                f"{table.place} does not say how long each {series} lasts. Give a tidy file an "
                "`end` column, or give --end or --minutes."
            )
        step = self.market.calendar.period_ms
        periods, caps, at = outage_periods(table, self.start, lengths, values, known_at, step)
        batch, stamped = Batch(series, periods, caps, at), at != UNSTAMPED
        parts = Batch(series, periods[~stamped], caps[~stamped]), batch.take(stamped)
        return [part for part in parts if len(part.start)]

    def _halved(self, series: str, values: Floats, halve: NDArray[np.bool_]) -> list[Batch]:
        """Turbines log every ten minutes, so every third row lies in two quarter-hours."""
        self.table.notes.warnings.append(
            "A 10-minute row that lies in two periods was shared equally between them."
        )
        parts = 1 + halve.astype(np.int64)
        rows = np.arange(len(values)).repeat(parts)
        length = (self.length // parts)[rows]
        second = np.append(False, np.diff(rows) == 0)
        halves = replace(
            self,
            table=self.table.take(rows.tolist()),
            start=self.start[rows] + second * length,
            length=length,
            known_at=None if self.known_at is None else self.known_at[rows],
        )
        return halves.batches(series, (values / parts if is_energy(series) else values)[rows])

    def _after_long_readings(self, series: str, lengths: Ints, known_at: Ints) -> Ints:
        """The lag table takes a reading of fuel to last five minutes, which would leak the rest."""
        late = self.market.published_at(series, self.start + lengths - FUEL_READING_MS)
        return np.where((known_at == UNSTAMPED) & (lengths > FUEL_READING_MS), late, known_at)

    def _distinct_rows(self, series: str, values: Floats, lengths: Ints, known_at: Ints) -> Ints:
        """The rows that have a value, in order, without exact repeats."""
        rows = np.flatnonzero(~np.isnan(values))
        rows = rows[np.lexsort((lengths[rows], known_at[rows], self.start[rows]))]
        step = self.market.calendar.period_ms
        # A reading may be off the grid where the grid is not needed to say when it was known.
        timed = (known_at[rows] != UNSTAMPED) | is_fuel(series)
        gridded = ~(timed & (lengths[rows] > 0) & (lengths[rows] < step) & holds_readings(series))
        self._check_grid(rows[gridded], lengths, step)
        gaps = np.diff(self.start[rows])
        alike = (np.diff(known_at[rows]) == 0) & (np.diff(lengths[rows]) == 0)
        overlapping = alike & gridded[1:] & (gaps > 0) & (gaps < lengths[rows[1:]])
        if len(overlaps := np.flatnonzero(overlapping)):
            first, second = rows[overlaps[0] : overlaps[0] + 2].tolist()
            problem = f"starts before row {self.table.lines[first]} ends. Check how long rows last"
            raise self.table.fault(second, problem)
        repeats = np.flatnonzero(alike & (gaps == 0))
        self._check_agreement(series, values, rows[repeats], rows[repeats + 1])
        return np.delete(rows, repeats)

    def _check_grid(self, rows: Ints, lengths: Ints, step: int) -> None:
        length = np.maximum(lengths[rows], 1)
        shorter = np.minimum(length, step)
        fits = (np.maximum(length, step) % shorter == 0) & (length >= SECOND) & (length <= DAY)
        if len(bad := rows[~fits | (self.start[rows] % shorter != 0)]):
            row = int(bad.min())
            raise self.table.fault(
                row,
                f"covers {lengths[row] / MINUTE:g} minutes from {to_iso(int(self.start[row]))}, "
                f"which does not fit this market's {step // MINUTE}-minute periods. "
                "Check its time and offset",
            )

    def _check_agreement(self, series: str, values: Floats, firsts: Ints, seconds: Ints) -> None:
        if len(clashes := np.flatnonzero(values[firsts] != values[seconds])):
            first, second = int(firsts[clashes[0]]), int(seconds[clashes[0]])
            raise self.table.fault(
                second,
                f"gives {series} at {to_iso(int(self.start[first]))} as {values[second]:g}, but "
                f"row {self.table.lines[first]} gives {values[first]:g}. Remove one of them, "
                "or if they are two meters, tell them apart with --where, --sum-over or "
                "--asset-column",
            )


def _shortened(day: Ints, number: Ints) -> Ints:
    """From the first day whose numbers fill a day of shorter intervals, those apply."""
    lengths = np.full(len(day), HOUR)
    for step in (30 * MINUTE, 15 * MINUTE):
        counts = [(DAY + change) // step for change in (-HOUR, 0, HOUR)]
        for candidate in np.unique(day[np.isin(number, counts)]):
            if len(np.unique(number[day == candidate])) in counts:
                lengths[day >= candidate] = step
                break
    return lengths
