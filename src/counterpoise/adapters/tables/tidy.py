"""Tidy CSV, the exchange format: `start`, a column for each series, and perhaps `known_at`."""

import re
from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from counterpoise.adapters.tables.dates import is_date
from counterpoise.adapters.tables.intervals import UNSTAMPED, Intervals
from counterpoise.adapters.tables.layout import ParsedFile, TableLayout
from counterpoise.adapters.tables.numbers import is_missing, is_number, numbers
from counterpoise.adapters.tables.options import UnknownLayout
from counterpoise.adapters.tables.ranges import holds_ranges
from counterpoise.adapters.tables.series_names import KNOWN_NAMES, check_name, name_warnings
from counterpoise.adapters.tables.spacing import ambiguous_spacings, infer_lengths
from counterpoise.adapters.tables.table import InputTable, quoted
from counterpoise.adapters.tables.times import instants
from counterpoise.adapters.tables.units import currency_of, own_unit, same_unit
from counterpoise.adapters.tables.zones import headed_zone
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.asset_series import base_name
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR, SECOND
from counterpoise.market.readings import FUEL_READING_MS, is_fuel, reading_ends
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch

# Row numbers that pandas and R write beside a table.
_INDEX = re.compile(r"|unnamed_0|_index_level_0_|index")
_DIGIT = re.compile(r"\d")
_ISSUE_TIME = re.compile(r"issue|publi|creat|as_of|run_time|forecast_time")
_CLOCK_ALONE = re.compile(r"\d\d?:\d\d(:\d\d)?")
_HOURLY_EVIDENCE = 12
_SAMPLE_ROWS = 200


def read(table: InputTable, market: Market) -> ParsedFile:
    zone = table.options.zone
    columns, remarks = _series_columns(table)
    _check_is_tidy(table, columns)
    start = instants(table, "start", zone)
    table.note("start", "start")
    known_at = known_at_column(table, "known_at") if table.has("known_at") else None
    if table.has("end"):
        table.note("end", "end")
        rows = Intervals(table, market, start, instants(table, "end", zone) - start, known_at)
    elif all(map(is_fuel, columns)):
        # Its length is known, so a few rows that lie further apart are gaps.
        length = table.options.interval_ms or infer_lengths(start, FUEL_READING_MS)
        rows = Intervals(table, market, start, length, known_at)
    else:
        rows = Intervals.inferred(table, market, start, known_at)
    warnings = name_warnings(columns) + rows.warnings()
    warnings += [f"Column {quoted(name)} was left out: it holds no numbers." for name in remarks]
    batches = []
    for name, at in columns.items():
        _check_unit(table, at, name, market.currency)
        values = numbers(table, at, currency_of(name, market.currency))
        own = own_unit(name, market.currency)
        table.note(at, f"{name}, in {own}" if own else name)
        batches += rows.batches(name, values)
        if _looks_hourly(rows, values):
            warnings.append(
                f"{name} has values only on the hour, and the empty cells between are taken as "
                "missing. If it is hourly, import it from a file with a row for each hour."
            )
    return ParsedFile(batches, warnings)


def _check_is_tidy(table: InputTable, columns: Mapping[str, int]) -> None:
    """A fault in every row shows another layout that happens to have a `start` column."""
    sample = table.take(range(min(len(table.rows), _SAMPLE_ROWS)))
    starts = sample.texts("start")
    if holds_ranges(starts):
        problem = "is a range of times. Keep only the start of each, or use --time and --map"
        raise UnknownLayout(str(table.fault(0, problem, "start")))
    if starts and all(map(_CLOCK_ALONE.fullmatch, starts)):
        raise UnknownLayout(
            str(table.fault(0, "is not a date and a time, as in tidy CSV", "start"))
        )
    for name, at in columns.items():
        cells = [cell for cell in sample.cells(at) if not is_missing(cell)]
        if base_name(name) not in KNOWN_NAMES and len(cells) > 1 and not any(map(is_number, cells)):
            row = sample.cells(at).index(cells[0])
            raise UnknownLayout(str(table.fault(row, "is not a number, as in tidy CSV", at)))


def _check_unit(table: InputTable, at: int, series: str, currency: str) -> None:
    stated, own = table.unit_below(at, currency), own_unit(series, currency)
    if stated and own and not same_unit(stated, own):
        raise UnknownLayout(
            f"{table.place}: the row of units says {quoted(stated)}, but {series} is in {own}. "
            "To convert it, use --time and --map."
        )


def _looks_hourly(rows: Intervals, values: Floats) -> bool:
    filled = rows.start[~np.isnan(values)]
    on_the_hour = len(filled) >= _HOURLY_EVIDENCE and not (filled % HOUR).any()
    return on_the_hour and bool((rows.start % HOUR).any())


def known_at_column(table: InputTable, column: str) -> Ints:
    """A column of publication times, some of which may be empty."""
    table.note(column, "when the row became known")
    given = np.array([bool(text) for text in table.texts(column)])
    known_at = np.full(len(given), UNSTAMPED)
    # Issue times are often in UTC beside delivery times on the local clock.
    zone = None if headed_zone(table, column)[0] == "UTC" else table.options.zone
    known_at[given] = instants(table.where(given), column, zone)
    if given.any() and is_date(table.texts(column)[given.argmax()]):
        table.notes.warnings.append(
            f"Column {quoted(table.name(column))} has no times of day, so each row counts "
            "as known from midnight. If they came out later, a backtest sees them too soon."
        )
    return known_at


def _series_columns(table: InputTable) -> tuple[dict[str, int], list[str]]:
    """Where each series is, and the headings of the columns that hold only remarks."""
    times = {table.column(name) for name in ("start", "end", "known_at") if table.has(name)}
    columns: dict[str, int] = {}
    remarks = []
    for at, heading in enumerate(table.header):
        name = re.sub(r"[-\s_:]+", "_", heading.lower())
        if at in times or (_INDEX.fullmatch(name) and (name or at == 0)):
            continue
        has_digits = any(_DIGIT.search(str(row[at])) for row in table.rows if at < len(row))
        if not has_digits and base_name(name) not in KNOWN_NAMES:
            remarks += [heading] if heading else []
            continue
        if _ISSUE_TIME.search(name) and any(":" in str(r[at]) for r in table.rows if at < len(r)):
            raise UnknownLayout(
                f"{table.place}: column {quoted(heading)} holds times. If they say when each row "
                "became known, call it known_at, or give --known-at with --time and --map."
            )
        try:
            check_name(name, f"{table.place}, column {at + 1}")
        except InputError as error:
            raise UnknownLayout(str(error)) from None
        if columns.setdefault(name, at) != at:
            raise UnknownLayout(f"{table.place} has two columns for {name}. Remove one.")
    if not columns:
        raise UnknownLayout(f"{table.place} has no series. Add a column such as imbalance_price.")
    return columns, remarks


def tidy_lines(periods: Ints, columns: Mapping[str, Floats], period_ms: int) -> Iterator[str]:
    """The header and each period that has a value.

    Empty periods are written as well if, without them, the rows could be taken for hourly.
    """
    values = np.column_stack(list(columns.values()))
    filled = ~np.isnan(values).all(axis=1)
    lengths = infer_lengths(periods[filled], period_ms)
    in_doubt = any(ambiguity.serious for ambiguity in ambiguous_spacings(periods[filled], lengths))
    if (lengths == period_ms).all() and not in_doubt:
        periods, values = periods[filled], values[filled]
    yield ",".join(("start", *columns)) + "\n"
    for start, row in zip(_spelled(periods), values + 0.0, strict=True):
        yield f"{start}Z,{_cells(row)}\n"


def reading_lines(batches: Sequence[Batch], period_ms: int) -> Iterator[str]:
    """Series of which some are finer than the period: a row for each interval, with its `end`.

    Each batch holds one series, with one value for each start.
    """
    ends = [reading_ends(batch.series, batch.start, period_ms) for batch in batches]
    starts = np.concatenate([batch.start for batch in batches])
    first, lengths = starts.min(), np.concatenate(ends) - starts
    # One number orders the rows by start and then by length, and is quick to sort.
    keys, rows = np.unique((starts - first) * (HOUR + 1) + lengths, return_inverse=True)
    columns = np.arange(len(batches)).repeat([len(batch.start) for batch in batches])
    values = np.full((len(keys), len(batches)), np.nan)
    values[rows, columns] = np.concatenate([batch.value for batch in batches]) + 0.0
    starts, lengths = first + keys // (HOUR + 1), keys % (HOUR + 1)
    yield ",".join(("start", "end", *(batch.series for batch in batches))) + "\n"
    for start, end, row in zip(_spelled(starts), _spelled(starts + lengths), values, strict=True):
        yield f"{start}Z,{end}Z,{_cells(row)}\n"


def revision_lines(batches: Sequence[Batch], period_ms: int) -> Iterator[str]:
    """Every revision, with its `known_at`. That is left empty where the lag table decides it."""
    names = list(dict.fromkeys(batch.series for batch in batches))
    yield ",".join(("start", "end", "known_at", *names)) + "\n"
    if not batches:
        return
    keys = np.concatenate([_revision_keys(batch, period_ms) for batch in batches])
    keys, rows = np.unique(keys, axis=0, return_inverse=True)
    columns = np.repeat([names.index(b.series) for b in batches], [len(b.start) for b in batches])
    values = np.full((len(keys), len(names)), np.nan)
    values[rows.ravel(), columns] = np.concatenate([batch.value for batch in batches]) + 0.0
    starts, ends, known_at = keys.T
    stamps = np.datetime_as_string(known_at.astype("datetime64[ms]"), timezone="UTC")
    stamps[known_at == UNSTAMPED] = ""
    for start, end, stamp, row in zip(
        _spelled(starts), _spelled(ends), stamps, values, strict=True
    ):
        yield f"{start}Z,{end}Z,{stamp},{_cells(row)}\n"


def _revision_keys(batch: Batch, period_ms: int) -> Ints:
    starts, places = np.unique(batch.start, return_inverse=True)
    ends = reading_ends(batch.series, starts, period_ms)[places]
    known_at = np.full(len(ends), UNSTAMPED) if batch.known_at is None else batch.known_at
    return np.column_stack([batch.start, ends, known_at])


def _spelled(instants: Ints) -> list[str]:
    return list((instants // SECOND).astype("datetime64[s]").astype(str))


def _cells(row: Floats) -> str:
    return ",".join("" if n != n else repr(n).removesuffix(".0") for n in row.tolist())


TIDY = TableLayout("tidy CSV", (), ("start",), read)
