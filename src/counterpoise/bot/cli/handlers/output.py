"""The result of a study, a sweep or a resettlement: on the terminal, as JSON, and as a page."""

import sys
import textwrap
from collections.abc import Mapping
from pathlib import Path

import msgspec

from counterpoise.bot.reports.console import print_cautions, print_line, print_table
from counterpoise.bot.reports.page import Page, write_page
from counterpoise.bot.reports.tables import ReportTable

_TEXT_WIDTH = 96


def show_result(page: Page, figures: Mapping[str, object], as_json: bool, out: Path | None) -> None:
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
        elif isinstance(block, ReportTable):
            note = textwrap.fill(block.note, _TEXT_WIDTH)
            print_table(ReportTable(block.columns, block.rows, block.title, note))
