"""The website's workbooks, reshaped as its CSV files are.

They stack each heading over several rows of merged cells, name the clock in a title, and may give
each day's date in a row of its own.
"""

import re
from collections.abc import Sequence

from counterpoise.adapters.publishers.entsoe.exports import AREA, TIME_NAMES
from counterpoise.adapters.tables.dates import is_date
from counterpoise.adapters.tables.grids import Cell, CellGrid
from counterpoise.adapters.tables.ranges import split_range
from counterpoise.adapters.tables.table import HEADER_SEARCH_ROWS, text_of, unit_in

_CLOCK = re.compile(r"\b(UTC|[CEW]ET(/[CEW]EST)?)\b")
_UNIT = re.compile(r"[(\[]([^)\]]*W[^)\]]*)[)\]]")
_FUEL = re.compile(r"Solar|Wind O(n|ff)shore", re.IGNORECASE)
_HORIZON = re.compile(r"Day.?ahead|Intraday|Current|Actual", re.IGNORECASE)


def plain_grids(grid: CellGrid) -> list[CellGrid] | None:
    """None for any other shape."""
    top = [[text_of(cell) for cell in row] or [""] for row in grid.rows[:HEADER_SEARCH_ROWS]]
    first = next((at for at, row in enumerate(top) if _is_time_heading(row[0])), None)
    body = next((at for at, row in enumerate(top) if _is_values(row)), None)
    if first is None or body is None:
        return None
    stack = [row for row in top[first:body] if any(row[1:])]
    if len(stack) < 2 or not any(
        AREA.fullmatch(cell) and not _UNIT.search(cell) for cell in stack[0][1:]
    ):
        return None
    clock = _CLOCK.search(" ".join(cell for row in top[:body] for cell in row))
    time = top[first][0] if not clock or "(" in top[first][0] else f"{top[first][0]} ({clock[0]})"
    rows: list[Sequence[Cell]] = [[time, *map(_heading, _unmerged(stack))]]
    lines, day = [grid.lines[first]], ""
    for at, row in enumerate(grid.rows):
        label, *cells = [text_of(cell) for cell in row] or [""]
        if is_date(label.removesuffix("T00:00:00")) and not any(cells):
            day = label.removesuffix("T00:00:00")
        elif at >= body and label and not _is_time_heading(label) and any(cells):
            rows.append([f"{day} {label}" if re.match(r"\d\d?:", label) else label, *row[1:]])
            lines.append(grid.lines[at])
    return [grid._replace(rows=rows, lines=lines)]


def _is_time_heading(text: str) -> bool:
    return any(unit_in(text, name) is not None for name in TIME_NAMES)


def _is_values(row: Sequence[str]) -> bool:
    return split_range(row[0]) is not None and any(row[1:])


def _unmerged(stack: Sequence[Sequence[str]]) -> list[list[str]]:
    """Each column's labels. A merged cell reaches right until a row above it changes."""
    columns: list[list[str]] = []
    labels = [""] * len(stack)
    for at in range(1, max(map(len, stack))):
        own = [row[at] if at < len(row) else "" for row in stack]
        changed = next((depth for depth, label in enumerate(own) if label), 0)
        labels = labels[:changed] + own[changed:]
        columns.append(labels)
    return columns


def _heading(labels: Sequence[str]) -> str:
    area, *rest = labels
    named = [label for label in dict.fromkeys(rest) if label not in ("", "Without Sequence")]
    unit = _UNIT.search(" ".join(named))
    names = [name for label in named if (name := _UNIT.sub("", label).strip())]
    if not names or not unit:
        return names[-1] if names else ""
    fuel = next(filter(_FUEL.fullmatch, names), None)
    if fuel and (horizon := _HORIZON.search(" ".join(names))):
        return f"Generation - {fuel} [{unit[1]}] {horizon[0]}/ {area}"
    if re.fullmatch("(Up|Down)( Price)?|Price", names[-1]):
        return f"{' '.join(names[-2:])} [{unit[1]}] - {area}"
    return f"{names[-1]} [{unit[1]}] - {area}"
