"""`poise reconcile`: our books against an exchange's or a settlement statement."""

import json
import sys
from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from counterpoise.bot.cli import options
from counterpoise.market.errors import InputError, OperationError

_SIGNS = {"bought": 1, "long": 1, "received": 1, "sold": -1, "short": -1, "paid": -1}
_COLUMNS = (
    *("start", "end", "date", "period", "traded_at", "trade_id", "side", "volume", "bought"),
    *("sold", "price", "fee", "imbalance", "meter", "amount"),
)

Text = str | None


def register(app: typer.Typer) -> None:
    app.command()(reconcile)


def _answer(text: str) -> Any:
    return typer.Option(help=text, case_sensitive=False, show_default=False)


def reconcile(
    file: Annotated[Path, typer.Argument(metavar="FILE", show_default=False)],
    state: options.StateDir = options.DEFAULT_STATE,
    first: options.OptionalFirstDay = None,
    last: options.OptionalLastDay = None,
    as_json: options.AsJson = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="Print the breaks as CSV.")] = False,
    kind: Annotated[Literal["trades", "settlement"] | None, _answer("What the file is.")] = None,
    unit: Annotated[
        Literal["MW", "MWh", "kW", "kWh"] | None, _answer("Of volumes that state none.")
    ] = None,
    positive: Annotated[
        Literal["bought", "sold", "long", "short"] | None, _answer("What a positive volume is.")
    ] = None,
    amounts: Annotated[
        Literal["received", "paid"] | None, _answer("What a positive amount is, to us.")
    ] = None,
    column: Annotated[
        list[str] | None, typer.Option(metavar="NAME=HEADING", help="Name a column; repeatable.")
    ] = None,
    timezone: Annotated[Text, _answer("Of times with no offset. By default, the market's.")] = None,
    minutes: Annotated[int | None, _answer("How long a row with no end lasts.")] = None,
    encoding: Annotated[Text, _answer("Such as cp1250.")] = None,
    sheet: Annotated[Text, _answer("Which one of a workbook.")] = None,
    decimal: Annotated[Text, _answer("The decimal mark.")] = None,
    date_order: Annotated[Text, _answer("dmy, mdy or ymd.")] = None,
) -> None:
    """Compare a bot's books with an exchange's list of trades, or a settlement statement.

    Exits with 0 if they agree, 1 if there is a break, and 2 if they could not be compared.
    """
    from counterpoise.bot.cli.handlers.import_flags import read_options
    from counterpoise.bot.journal.control import opened_to_read
    from counterpoise.bot.office.books import TradingBooks
    from counterpoise.bot.office.reconcile import outcome
    from counterpoise.bot.office.reconcile.stated import FileKind, StatedTerms
    from counterpoise.bot.reports.console import printable

    options.check_days(first, last)
    terms = StatedTerms(
        read_options(encoding, sheet, decimal, date_order, timezone, minutes, None),
        FileKind(kind) if kind else None,
        unit or "",
        _SIGNS.get(positive or ""),
        _SIGNS.get(amounts or ""),
        dict(map(named_column, column or ())),
        span_given=bool(first and last),
    )
    try:
        with opened_to_read(state) as journal:
            books = TradingBooks(journal)
            found = outcome.reconcile_file(books, file, terms, books.span(first, last))
    except (OperationError, OSError) as error:
        # Their usual exit code is the one that means a break.
        raise InputError(str(error)) from error
    currency = books.market.currency
    if as_json:
        print(json.dumps(outcome.outcome_figures(found, currency), indent=2, default=float))
    elif as_csv:
        sys.stdout.writelines(outcome.breaks_csv(found))
    else:
        for line in outcome.outcome_lines(found, file, currency):
            print(printable(line.replace("\n", " ")))
    raise typer.Exit(1 if found.breaks else 0)


def named_column(text: str) -> tuple[str, str]:
    name, _, heading = (part.strip() for part in text.partition("="))
    if name not in _COLUMNS or not heading:
        raise InputError(
            f"Write --column NAME=HEADING, where NAME is one of {', '.join(_COLUMNS)}."
        )
    return name, heading
