"""`poise trade`: trades that people make beside the bot."""

from pathlib import Path
from typing import Annotated, Any, Literal

import typer

from counterpoise.bot.cli import options
from counterpoise.market.errors import InputError

Text = str | None
Number = float | None


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


Hedge = Annotated[bool, typer.Option("--hedge", help="The bot builds on it.")]
Own = Annotated[bool, typer.Option("--own", help="The bot leaves it alone.")]
Trader = Annotated[Text, _flag("--trader", "NAME", "Who traded, if not whoever enters it.")]
OffExchange = Annotated[
    bool, typer.Option("--off-exchange", help="The bot's exchange will not report it.")
]
Confirm = Annotated[bool, typer.Option("--confirm", help="Book what looks like a slip.")]


def register(app: typer.Typer) -> None:
    trade = typer.Typer(help="Enter, import, list and cancel trades made elsewhere.")
    trade.command()(add)
    trade.command("import")(import_trades)
    trade.command()(cancel)
    trade.command("list")(list_trades)
    app.add_typer(trade, name="trade", no_args_is_help=True)


def add(
    start: Annotated[str, _flag("--from", "TIME", "Start of delivery: 2024-03-05T17:30Z.")],
    price: Annotated[float, _flag("--price", "PRICE", "Per MWh.")],
    bought_mw: Annotated[Number, _flag("--bought-mw", "MW", "Power bought.")] = None,
    sold_mw: Annotated[Number, _flag("--sold-mw", "MW", "Or power sold.")] = None,
    hedge: Hedge = False,
    own: Own = False,
    end: Annotated[Text, _flag("--until", "TIME", "End of delivery; default: one period.")] = None,
    trade_id: Annotated[str, _flag("--id", "ID", "The exchange's id, or one of your own.")] = "",
    trader: Trader = None,
    session: Annotated[
        Literal["intraday", "day_ahead", "ida1", "ida2", "ida3", "ida4", "ida5", "ida6"],
        typer.Option(help="Where it was traded."),
    ] = "intraday",
    fee: Annotated[float, _flag("--fee", "AMOUNT", "For the whole trade.")] = 0.0,
    traded_at: Annotated[Text, _flag("--traded-at", "TIME", "By default, now.")] = None,
    off_exchange: OffExchange = False,
    confirm: Confirm = False,
    state: options.StateDir = options.DEFAULT_STATE,
    by: options.By = None,
    reason: options.Reason = "",
) -> None:
    """Book one trade, as a hedge or as your own position."""
    from counterpoise.bot.cli.handlers import people
    from counterpoise.bot.office.hand_trade_files import checked_trade
    from counterpoise.market.actions import AddTrade

    given = [mw for mw in (bought_mw, sold_mw) if mw is not None]
    if len(given) != 1 or not given[0] > 0:
        raise InputError("Give either --bought-mw or --sold-mw, above zero.")
    if not (purpose := _purpose(hedge, own)):
        raise InputError("Give --hedge if the bot is to build on it, or --own to be left alone.")
    trade = checked_trade(
        **people.moments(state, start=start, end=end, traded_at=traded_at),
        volume_mw=(bought_mw or 0.0) - (sold_mw or 0.0),
        price=price,
        purpose=purpose,
        trade_id=trade_id.strip(),
        trader=trader or "",
        session=session,
        fee=fee,
        off_exchange=off_exchange,
    )
    people.tell(state, AddTrade(trade, confirm), by, reason)


def import_trades(
    file: Annotated[Path, typer.Argument(metavar="FILE", show_default=False)],
    hedge: Hedge = False,
    own: Own = False,
    trader: Trader = None,
    off_exchange: OffExchange = False,
    confirm: Confirm = False,
    unit: Annotated[Text, _flag("--unit", "UNIT", "MW or MWh, if the file does not say.")] = None,
    positive: Annotated[
        Literal["bought", "sold"] | None, typer.Option(help="What a positive volume is.")
    ] = None,
    column: Annotated[
        list[str] | None, _flag("--column", "NAME=HEADING", "Name a column; repeatable.")
    ] = None,
    timezone: Annotated[Text, _flag("--timezone", "ZONE", "By default, the market's.")] = None,
    minutes: Annotated[int | None, _flag("--minutes", "N", "Length of a row with no end.")] = None,
    encoding: Annotated[Text, _flag("--encoding", "NAME", "Such as cp1250.")] = None,
    sheet: Annotated[Text, _flag("--sheet", "NAME", "Which one of a workbook.")] = None,
    decimal: Annotated[Text, _flag("--decimal", "MARK", "The decimal mark.")] = None,
    date_order: Annotated[Text, _flag("--date-order", "ORDER", "dmy, mdy or ymd.")] = None,
    state: options.StateDir = options.DEFAULT_STATE,
    by: options.By = None,
    reason: options.Reason = "",
) -> None:
    """Book a file's trades, all or none. Those that are booked already are skipped."""
    from counterpoise.bot.cli.commands.reconcile import named_column
    from counterpoise.bot.cli.handlers import people
    from counterpoise.bot.cli.handlers.import_flags import read_options
    from counterpoise.bot.office.hand_trade_files import RowDefaults, read_trade_file
    from counterpoise.bot.office.reconcile.stated import StatedTerms
    from counterpoise.bot.reports.console import print_line
    from counterpoise.market.actions import ImportTrades

    terms = StatedTerms(
        read_options(encoding, sheet, decimal, date_order, timezone, minutes, None),
        unit=unit or "",
        volume_sign={"bought": 1, "sold": -1}.get(positive or ""),
        columns=dict(map(named_column, column or ())),
    )
    defaults = RowDefaults(_purpose(hedge, own), trader or "", off_exchange)
    found = read_trade_file(file, people.market_in(state), terms, defaults)
    for note in found.notes:
        print_line(note)
    people.tell(state, ImportTrades(found.trades, confirm), by, reason or f"from {file.name}")


def cancel(
    trade_id: Annotated[str, typer.Argument(metavar="ID", help="As `trade list` shows it.")],
    state: options.StateDir = options.DEFAULT_STATE,
    by: options.By = None,
    reason: options.Reason = "",
) -> None:
    """Take back a trade that was entered by hand."""
    from counterpoise.bot.cli.handlers import people
    from counterpoise.bot.journal.action_requests import one_line
    from counterpoise.market.actions import CancelTrade

    if not 0 < len(trade_id := one_line(trade_id)) <= people.LONGEST_NAME:
        raise InputError("That is not a trade's id. `poise trade list` shows them.")
    people.tell(state, CancelTrade(trade_id), by, reason)


def list_trades(
    state: options.StateDir = options.DEFAULT_STATE, as_json: options.AsJson = False
) -> None:
    """Show the standing trades that are not the bot's, for delivery from a week ago."""
    from counterpoise.bot.cli.handlers import people

    people.list_trades(state, as_json=as_json)


def _purpose(hedge: bool, own: bool) -> str:
    if hedge and own:
        raise InputError("Give --hedge or --own, not both.")
    return "hedge" if hedge else "own" if own else ""
