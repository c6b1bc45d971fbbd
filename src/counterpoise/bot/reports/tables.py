"""Tables that read the same on a page and in a terminal."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

TableCell = str | float | Decimal | None

MISSING = "–"


def number(value: float | Decimal | None, spec: str = ",.2f") -> str:
    """A number by a format spec. None and NaN show as a dash, and no zero has a sign."""
    if value is None or math.isnan(value):
        return MISSING
    text = format(value, spec)
    return text.lstrip("-") if math.isfinite(value) and not text.strip("-0.,%") else text


@dataclass(frozen=True, slots=True)
class ReportColumn:
    """A right-aligned column. Its numbers take the format spec, and its text stays as it is."""

    name: str
    spec: str = ",.2f"


@dataclass(frozen=True, slots=True)
class ReportTable:
    columns: Sequence[ReportColumn | str]
    """A bare name is a left-aligned column of text."""
    rows: Sequence[Sequence[TableCell]]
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
