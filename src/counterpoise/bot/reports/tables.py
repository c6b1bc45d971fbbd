"""Tables that read the same on a page and in a terminal."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from decimal import Decimal

from rich import box
from rich.console import Console
from rich.table import Table as RichTable
from rich.text import Text

Cell = str | float | Decimal | None

MISSING = "–"
_UNBOUNDED_WIDTH = 10_000


def number(value: float | Decimal | None, spec: str = ",.2f") -> str:
    """A number by a format spec. None and NaN show as a dash, and no zero has a sign."""
    if value is None or math.isnan(value):
        return MISSING
    text = format(value, spec)
    return text.lstrip("-") if math.isfinite(value) and not text.strip("-0.,%") else text


@dataclass(frozen=True, slots=True)
class Column:
    """A right-aligned column. Its numbers take the format spec, and its text stays as it is."""

    name: str
    spec: str = ",.2f"


@dataclass(frozen=True, slots=True)
class Table:
    columns: Sequence[Column | str]
    """A bare name is a left-aligned column of text."""
    rows: Sequence[Sequence[Cell]]
    title: str = ""
    note: str = ""
    half: bool = False
    """Whether it shares a row with its neighbour on a wide page."""

    @property
    def heads(self) -> list[tuple[str, bool]]:
        """Each column's name, and whether it is right-aligned."""
        return [(c, False) if isinstance(c, str) else (c.name, True) for c in self.columns]

    @property
    def texts(self) -> list[list[str]]:
        specs = ["g" if isinstance(column, str) else column.spec for column in self.columns]
        return [
            [
                cell if isinstance(cell, str) else number(cell, spec)
                for cell, spec in zip(row, specs, strict=True)
            ]
            for row in self.rows
        ]


def printable(text: str) -> str:
    """Text without the control characters that a terminal would obey."""
    return "".join(c if c.isprintable() or c == "\n" else " " for c in text)


def print_line(text: str = "", style: str = "") -> None:
    """A line on stdout, never wrapped, so that a path in it can be copied."""
    Console(soft_wrap=True).print(Text(printable(text), style))


def print_cautions(cautions: Iterable[str]) -> None:
    for caution in cautions:
        print_line(f"Caution: {caution}", "bold yellow")


def print_table(table: Table) -> None:
    """On stdout. A table that is too wide wraps its text, but never cuts a number short."""
    texts = [[printable(cell) for cell in row] for row in table.texts]
    named = any(name for name, _ in table.heads)
    shown = RichTable(box=box.SIMPLE_HEAD, show_header=named, show_edge=False, pad_edge=False)
    for index, (name, right) in enumerate(table.heads):
        words = [word for row in texts for word in row[index].split()] + name.split()
        shown.add_column(
            Text(printable(name)),
            justify="right" if right else "left",
            min_width=max(map(len, words), default=0),
        )
    for row in texts:
        shown.add_row(*map(Text, row))
    console = Console()
    if not console.is_terminal:
        console.width = _UNBOUNDED_WIDTH
    if table.title:
        print_line(table.title, "bold")
    console.print(shown, crop=False)
    if table.note:
        print_line(table.note, "dim")
    print_line()
