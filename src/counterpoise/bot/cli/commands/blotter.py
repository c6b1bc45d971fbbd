"""`poise blotter`: a bot's records as CSV."""

import os
import sys
from enum import StrEnum
from typing import Annotated

import typer

from counterpoise.bot.cli import options
from counterpoise.market.errors import InputError


class SheetName(StrEnum):
    FILLS = "fills"
    ORDERS = "orders"
    AMENDMENTS = "amendments"
    POSITIONS = "positions"
    DECISIONS = "decisions"
    ACTIONS = "actions"


def register(app: typer.Typer) -> None:
    app.command()(blotter)


def blotter(
    sheet: Annotated[SheetName, typer.Argument(case_sensitive=False, show_default=False)],
    state: options.StateDir = options.DEFAULT_STATE,
    first: options.OptionalFirstDay = None,
    last: options.OptionalLastDay = None,
    reversals: Annotated[
        bool, typer.Option("--reversals", help="Also list reversed fills, each with its opposite.")
    ] = False,
) -> None:
    """Print a bot's fills, orders, positions or other records as CSV, by day of delivery."""
    from counterpoise.bot.journal.control import opened_to_read
    from counterpoise.bot.office.blotter import FILLS_WITH_REVERSALS, SHEETS
    from counterpoise.bot.office.books import TradingBooks

    options.check_days(first, last)
    if reversals and sheet is not SheetName.FILLS:
        raise InputError("Only fills are reversed. Leave out --reversals.")
    chosen = FILLS_WITH_REVERSALS if reversals else SHEETS[sheet]
    with opened_to_read(state) as journal:
        books = TradingBooks(journal)
        try:
            for chunk in chosen.csv(books, books.span(first, last)):
                sys.stdout.buffer.write(chunk.encode())
            sys.stdout.buffer.flush()
        except BrokenPipeError:
            # The reader, such as `head`, has all it wants. Python would flush again at exit.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
