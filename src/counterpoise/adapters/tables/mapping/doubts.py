"""Signs that a table means something other than its flags say. Each names the flags that settle it.

These refuse the file, since a second import cannot take back a value that was stored too early.
"""

import re
from collections.abc import Iterator

import numpy as np

from counterpoise.adapters.tables.intervals import Intervals
from counterpoise.adapters.tables.mapping.columns import day_span, has_date, terms
from counterpoise.adapters.tables.mapping.directions import flows_both_ways
from counterpoise.adapters.tables.mapping.values import SIGN_WORDS
from counterpoise.adapters.tables.numbers import is_number
from counterpoise.adapters.tables.options import ColumnMapping, FlagChoice, FlagNeeded
from counterpoise.adapters.tables.table import InputTable, key_of, quoted, text_of
from counterpoise.adapters.tables.units import words_of
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.asset_series import belongs_to_an_asset
from counterpoise.market.instants import DAY, HOUR
from counterpoise.market.series import is_energy, is_price

_PUBLICATION = re.compile(
    r"issue|publi|creat|updat|modif|receiv|known|vintage|generated|releas|^asof|^made|madeat|"
    r"^(model)?(run|ref(erence)?|init\w*|base|origin)(at|date|time|$)|^forecast(ed)?(at|date|time)"
)
PERIOD_HEADING = re.compile(
    r"period|^(sp|pte|ptu|isp|hh|he|hour|uur|ora|stunde)(no|number|ending)?$"
)
_STARTS = frozenset(("start", "starting", "begin", "beginning", "from", "van", "von", "début"))
_ENDS = frozenset(
    ("end", "ending", "ended", "until", "till", "to", "tot", "eind", "einde", "bis", "ende", "fin")
)
_JOINED_END = re.compile(r"(time|period|interval|date|hour)end|^e(nd|ind)(time|date|ti?j?d|datum)")
_JOINED_START = re.compile(r"start|begin")
_ENDS_IN_TITLE = re.compile(r"(period|hour|interval|time)s?[ -]end|end of (the |each )?(per|int|h)")
_SAMPLE = 50
_ENOUGH_READINGS = 12


def is_publication_heading(heading: str) -> bool:
    return bool(_PUBLICATION.search(key_of(heading)))


def says_start(heading: str) -> bool:
    words = {word.casefold() for word in words_of(heading)}
    return bool(words & _STARTS or _JOINED_START.search(key_of(heading)))


def says_end(heading: str) -> bool:
    words = {word.casefold() for word in words_of(heading)}
    return bool(words & _ENDS or _JOINED_END.search(key_of(heading))) and not says_start(heading)


def unread_columns(table: InputTable) -> Iterator[int]:
    return (at for at in range(len(table.header)) if at not in table.notes.roles)


def peek(table: InputTable, at: int, rows: int | None = None) -> list[str]:
    """A column's texts, without counting it as read."""
    return [text_of(row[at]) if at < len(row) else "" for row in table.rows[:rows]]


def check_publication_times(table: InputTable, columns: ColumnMapping) -> None:
    if columns.known_at:
        return
    for at in (at for at in unread_columns(table) if is_publication_heading(table.header[at])):
        first = next(filter(None, peek(table, at)), "")
        if has_date(first, serial=True):
            name = table.name(at)
            raise FlagNeeded(
                f"{table.place}: column {name!r} looks like a publication time. Without it, a "
                "backtest may see values before they were out.",
                choices=(
                    FlagChoice("--known-at", name, "if it says when each row became known"),
                    FlagChoice("--ignore", name, "if it does not"),
                ),
            )


def check_starts(table: InputTable, column: str, *clocks: Ints) -> None:
    """`clocks` has the stamps by each clock on which the file may cover whole days."""
    heading, keys = table.heading(column), set(map(key_of, table.header))
    if says_start(heading):
        return
    if says_end(heading):
        evidence = "its heading says so"
    elif any(_ENDS_IN_TITLE.search(title.casefold()) for title in table.titles):
        evidence = "a title says so"
    elif key_of(heading) == "datetimegmt" and keys & {"generationmw", "gspid", "pesid"}:
        evidence = "PV_Live's files do"
    elif any(re.search(r"(?<![\d:])24:00", text) for text in table.texts(column)):
        evidence = "it has 24:00"
    elif _periods_end_there(table, clocks[0]):
        evidence = "the periods numbered beside it end at those times"
    elif any(map(_runs_to_midnight, clocks)):
        evidence = "it starts one step after midnight, and stops at midnight"
    else:
        return
    raise FlagNeeded(
        f"{table.place}: column {table.name(column)!r} may hold each interval's end: {evidence}.",
        choices=(
            FlagChoice("--time-is-end", when="if it holds ends"),
            FlagChoice("--time-is-start", when="if it holds starts"),
        ),
    )


def _periods_end_there(table: InputTable, wall: Ints) -> bool:
    """Compared within the hour, since the periods may be counted on another clock."""
    step = np.diff(np.unique(wall)).min(initial=HOUR)
    for at in (
        at for at in unread_columns(table) if PERIOD_HEADING.search(key_of(table.header[at]))
    ):
        texts = peek(table, at, _SAMPLE)
        if step < HOUR and all(text.isdecimal() and len(text) < 4 for text in texts):
            ends = np.array([int(text) for text in texts]) * step
            return not ((ends - wall[: len(ends)]) % HOUR).any()
    return False


def _runs_to_midnight(wall: Ints) -> bool:
    stamps = np.unique(wall)
    if len(stamps) < 3:
        return False
    step = np.diff(stamps).min()
    return bool(step <= HOUR and stamps[0] % DAY == step and stamps[-1] % DAY == 0)


def check_one_meter(rows: Intervals, series: str, values: Floats) -> None:
    """Rows for one time that another column tells apart. Equal ones may be two meters as well."""
    filled = np.flatnonzero(~np.isnan(values))
    stamps = np.zeros_like(rows.start) if rows.known_at is None else rows.known_at
    order = filled[np.lexsort((stamps[filled], rows.start[filled]))]
    twins = np.flatnonzero((np.diff(rows.start[order]) == 0) & (np.diff(stamps[order]) == 0))
    first, second = order[twins], order[twins + 1]
    if not len(twins) or (is_price(series) and (values[first] == values[second]).all()):
        return
    table = rows.table
    if (at := _telling_column(table, first, second)) is None:
        return
    name, meters = table.name(at), list(dict.fromkeys(peek(table, at)))
    choices = [FlagChoice("--where", f"{name}={meters[0]}", "for only those rows")]
    if rows.known_at is None and has_date(meters[0]):
        choices.insert(0, FlagChoice("--known-at", name, "if it says when each row became known"))
    if belongs_to_an_asset(series) and flows_both_ways(meters):
        choices.insert(0, FlagChoice("--sum-over", name, "for export less import"))
    elif not is_price(series):
        choices.append(FlagChoice("--sum-over", name, "for their sum"))
    if belongs_to_an_asset(series):
        choices.append(FlagChoice("--asset-column", name, "for one asset each"))
    raise FlagNeeded(
        f"{table.place}: rows {table.lines[first[0]]} and {table.lines[second[0]]} are for the "
        f"same time, and column {name!r} tells them apart. It has "
        f"{', '.join(map(quoted, meters[:6]))}{' and more' * (len(meters) > 6)}.",
        choices=choices,
    )


def _telling_column(table: InputTable, first: Ints, second: Ints) -> int | None:
    """Of the columns that differ between such rows, the one with the fewest values."""
    found = []
    # A register's name may have been read already, for its unit or its sign.
    registers = (at for at in table.notes.roles if flows_both_ways(peek(table, at, _SAMPLE)))
    for at in (n for n in (*unread_columns(table), *registers) if n < len(table.rows[first[0]])):
        texts = np.array(peek(table, at))
        names = set(texts.tolist())
        measured = any(is_number(name) and not name.isdecimal() for name in names)
        counted = all(map(is_number, names)) and len(names) > max(len(texts) // 2, 2)
        if (differ := np.count_nonzero(texts[first] != texts[second])) and not (
            measured or counted
        ):
            found.append((2 * differ < len(first), len(names), at))
    return min(found)[2] if found else None


def check_not_a_total(
    table: InputTable, series: str, values: Floats, columns: ColumnMapping
) -> None:
    """A register's readings only ever rise, and by little beside their size."""
    filled = values[~np.isnan(values)]
    if not is_energy(series) or len(filled) < _ENOUGH_READINGS or series in columns.running_totals:
        return
    steps = np.diff(filled) * np.sign(filled[-1] - filled[0])
    rising = (steps >= 0).all() and 4 * np.count_nonzero(steps) > len(steps)
    if not rising or np.abs(filled).min() <= _ENOUGH_READINGS * steps.max():
        return
    problem = f"{series} only ever grows, like a meter's running total."
    if day_span(table, columns.series[series]):
        table.notes.warnings.append(f"{problem} If it is one, import its differences instead.")
    elif not _is_ignored(table, name := terms(table, columns.series[series])[0][0], columns):
        raise FlagNeeded(
            f"{table.place}: {problem}",
            choices=(
                FlagChoice("--running-total", series, "if it is one"),
                FlagChoice("--ignore", name, "if each value is one interval's energy"),
            ),
        )


def _is_ignored(table: InputTable, column: str, columns: ColumnMapping) -> bool:
    return table.column(column) in map(table.column, columns.ignore)


def check_directions(table: InputTable, columns: ColumnMapping) -> None:
    """A meter's registers for import and for export both count upwards."""
    name = columns.sum_over
    if not name or _is_ignored(table, name, columns) or not flows_both_ways(table.texts(name)):
        return
    for series in filter(belongs_to_an_asset, columns.series):
        if series not in columns.signs:
            raise FlagNeeded(
                f"{table.place}: column {name!r} has both import and export, which would be added.",
                choices=(
                    FlagChoice("--sign", f"{series}={name}", "for export less import"),
                    FlagChoice("--ignore", name, "if the values carry their own sign"),
                ),
            )


def check_signs(table: InputTable, series: str, values: Floats, columns: ColumnMapping) -> None:
    if is_price(series) or columns.signs or (values < 0).any():
        return
    for at in unread_columns(table):
        if not SIGN_WORDS & {text.casefold() for text in peek(table, at, _SAMPLE)}:
            continue
        words = {text.casefold() for text in peek(table, at)} & SIGN_WORDS
        # A dash by itself is as likely to mean an empty cell.
        if len(words) > 1 or (words != {"-"} and "imbalance" in series):
            name = table.name(at)
            raise FlagNeeded(
                f"{table.place}: {series} is never negative. Column {name!r} may hold its sign.",
                choices=(
                    FlagChoice("--sign", f"{series}={name}", "if it does"),
                    FlagChoice("--ignore", name, "if it does not"),
                ),
            )
