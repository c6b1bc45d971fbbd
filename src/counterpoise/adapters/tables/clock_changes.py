"""Rows whose local time names no single instant are left out and reported. The rest is read."""

from collections.abc import Callable, Sequence
from typing import TypeVar

from counterpoise.adapters.tables.numbers import is_number
from counterpoise.adapters.tables.table import InputTable, text_of
from counterpoise.adapters.tables.times import ClockChangeRows

_Result = TypeVar("_Result")
_ROWS_SHOWN = 8

FIXED_CLOCK_ADVICE = (
    "If the file's clock never changes, its summer times are an hour out: import it again with "
    "--timezone UTC, or for UTC+1 all year, --timezone Etc/GMT-1."
)


def despite_clock_changes(table: InputTable, read: Callable[[InputTable], _Result]) -> _Result:
    while True:
        try:
            return read(table)
        except ClockChangeRows as fault:
            doubtful = {*fault.skipped, *fault.repeated}
            rest = table.where(line not in doubtful for line in table.lines)
            if not rest.rows:
                raise
            _report(table, fault.skipped, f"the clocks in {fault.zone} skipped that time.")
            _report(
                table,
                fault.repeated,
                f"that time happens twice in {fault.zone}, and the rows do not show which is "
                "meant. To keep such a row, add its UTC offset and import the file again.",
            )
            table = rest


def _report(table: InputTable, lines: Sequence[int], reason: str) -> None:
    """A row with no values loses nothing."""
    times = {at for at, role in table.notes.roles.items() if role.startswith(("date", "period"))}
    wanted = set(lines)
    rows = {
        line: ", ".join(filter(None, map(text_of, row)))
        for line, row in zip(table.lines, table.rows, strict=True)
        if line in wanted and any(is_number(c) for at, c in enumerate(row) if at not in times)
    }
    if rows:
        shown = [f"row {line} ({text[:80]!r})" for line, text in list(rows.items())[:_ROWS_SHOWN]]
        shown += [f"row {line}" for line in list(rows)[_ROWS_SHOWN:]]
        table.notes.warnings.append(f"Left out {', '.join(shown)}: {reason} {FIXED_CLOCK_ADVICE}")
