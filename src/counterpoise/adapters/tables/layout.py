"""How a known table layout is described, and the result of parsing a file."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from counterpoise.adapters.tables.table import InputTable
from counterpoise.market.rules import Market
from counterpoise.market.series import Batch


class ColumnUse(NamedTuple):
    heading: str
    role: str
    """Empty if it was not read."""


def column_uses(table: InputTable) -> list[ColumnUse]:
    roles = (
        dict.fromkeys(table.notes.touched, "checked, or used to choose rows") | table.notes.roles
    )
    return [ColumnUse(heading, roles.get(at, "")) for at, heading in enumerate(table.header)]


@dataclass(frozen=True)
class ParsedFile:
    batches: Sequence[Batch]
    warnings: Sequence[str] = ()
    labels: Sequence[str] = ()
    """Cautions that stay with the store, for every report to show."""
    layout: str = ""
    columns: Sequence[ColumnUse] = ()
    """Of the first table in the file."""
    date_orders: frozenset[str] = frozenset()


@dataclass(frozen=True)
class TableLayout:
    name: str
    markets: tuple[str, ...]
    """Empty if it may be any market's."""
    columns: tuple[str, ...]
    """The headings that identify it, without units, and with the time or date first.

    Alternatives are joined by `|`.
    """
    read: Callable[[InputTable, Market], ParsedFile]
    row_mark: str = ""
    """If set, only rows that begin with this cell hold data."""
    caption: str = ""
    """How a last heading begins if it describes the file, and has no cells below it."""
