"""The result of a study, a sweep or a resettlement: on the terminal, as JSON, and as a page."""

import sys
from collections.abc import Mapping
from pathlib import Path

import msgspec

from counterpoise.bot.reports.console import print_cautions, print_line, print_section
from counterpoise.bot.reports.page import Page, write_page


def show_result(page: Page, figures: Mapping[str, object], as_json: bool, out: Path | None) -> None:
    if out:
        write_page(page, out / "report.html")
    print_result(page, figures, as_json, out)


def print_result(
    page: Page, figures: Mapping[str, object], as_json: bool, out: Path | None
) -> None:
    """The terminal gets the text and tables of the page's first section."""
    if out:
        print(f"Report: {out / 'report.html'}", file=sys.stderr)
    if as_json:
        # msgspec writes NaN and infinity as null.
        print(msgspec.json.format(msgspec.json.encode(figures)).decode())
        return
    print_line(f"{page.title}  {page.subtitle}", "bold")
    print_cautions(page.cautions)
    print_line()
    print_section(page.sections[0])
