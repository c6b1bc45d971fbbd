"""The result of a study, a sweep or a resettlement: on the terminal, as JSON, and as a page."""

import sys
from collections.abc import Mapping
from pathlib import Path

import msgspec

from counterpoise.bot.reports.console import (
    print_answer,
    print_cautions,
    print_line,
    print_section,
    print_terms,
)
from counterpoise.bot.reports.output_folder import prepare_folder
from counterpoise.bot.reports.page import Page, wording, write_page
from counterpoise.bot.reports.tables import ReportTable


def show_result(page: Page, figures: Mapping[str, object], as_json: bool, out: Path | None) -> None:
    if out:
        prepare_folder(out, page.kind)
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
        print(
            msgspec.json.format(msgspec.json.encode({**figures, **page.answer.as_json()})).decode()
        )
        return
    print_line(f"{page.title}  {page.subtitle}", "bold")
    print_answer(page.answer)
    print_cautions(page.cautions)
    print_line()
    print_section(page.sections[0])
    printed = (block for block in page.sections[0].blocks if isinstance(block, str | ReportTable))
    print_terms([page.answer.sentence, *(text for block in printed for text in wording(block))])
