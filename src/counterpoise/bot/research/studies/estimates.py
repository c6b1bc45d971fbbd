"""A study's result on the terminal, as JSON, and as a page."""

import sys
import textwrap
from collections.abc import Mapping, Sequence
from pathlib import Path

import msgspec

from counterpoise.bot.reports.page import Page, Trace, write_page
from counterpoise.bot.reports.tables import (
    Cell,
    Table,
    number,
    print_cautions,
    print_line,
    print_table,
)
from counterpoise.strategies.studies.regression import Estimate

_TEXT_WIDTH = 96


def show(page: Page, figures: Mapping[str, object], as_json: bool, out: Path | None) -> None:
    """The terminal gets the text and tables of the page's first section."""
    if out:
        write_page(page, out / "report.html")
        print(f"Report: {out / 'report.html'}", file=sys.stderr)
    if as_json:
        # msgspec writes NaN and infinity as null.
        print(msgspec.json.format(msgspec.json.encode(figures)).decode())
        return
    print_line(f"{page.title}  {page.subtitle}", "bold")
    print_cautions(page.cautions)
    print_line()
    for block in page.sections[0].blocks:
        if isinstance(block, str):
            print_line(textwrap.fill(block, _TEXT_WIDTH) + "\n")
        elif isinstance(block, Table):
            note = textwrap.fill(block.note, _TEXT_WIDTH)
            print_table(Table(block.columns, block.rows, block.title, note))


def starred(estimate: Estimate | None) -> Cell:
    """The value with its standard error, and a star for each of 10%, 5% and 1% that it passes."""
    if estimate is None or estimate.value != estimate.value:
        return None
    stars = "*" * sum(estimate.p < level for level in (0.1, 0.05, 0.01))
    spec = ",.1f" if abs(estimate.value) >= 10 else ".3f"
    return f"{number(estimate.value, spec)}{stars} ({number(estimate.standard_error, spec)})"


def intervals(name: str, labels: Sequence[object], estimates: Sequence[Estimate]) -> Trace:
    """Points with their 95% confidence intervals."""
    return {
        "type": "scatter",
        "mode": "markers",
        "name": name,
        "x": labels,
        "y": [estimate.value for estimate in estimates],
        "error_y": {"array": [estimate.high - estimate.value for estimate in estimates]},
    }
