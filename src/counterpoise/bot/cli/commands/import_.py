"""`poise import`: files into the store."""

from pathlib import Path
from typing import Annotated, Any

import typer

from counterpoise.bot.cli.options import DEFAULT_STORE, Area, MarketCode, StoreDir


def _flag(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text, show_default=False)


Text = str | None
Texts = list[str] | None


def import_(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", show_default=False)],
    market: MarketCode,
    area: Area = None,
    store: StoreDir = DEFAULT_STORE,
    again: Annotated[
        bool, typer.Option("--again", help="Let a file imported before override later revisions.")
    ] = False,
    asset: Annotated[Text, _flag("--asset", "NAME", "Whose asset_* series these are.")] = None,
    correction: Annotated[
        bool, typer.Option("--correction", help="Its asset forecast outranks later issues.")
    ] = False,
    encoding: Annotated[Text, _flag("--encoding", "NAME", "Text encoding, such as cp1250.")] = None,
    sheet: Annotated[Text, _flag("--sheet", "NAME", "Read only this Excel sheet.")] = None,
    decimal: Annotated[Text, _flag("--decimal", "MARK", "Decimal mark: '.' or ','.")] = None,
    date_order: Annotated[Text, _flag("--date-order", "ORDER", "dmy, mdy or ymd.")] = None,
    timezone: Annotated[
        Text, _flag("--timezone", "ZONE", "Of times with no offset: UTC, Europe/Rome, ...")
    ] = None,
    minutes: Annotated[
        int | None, _flag("--minutes", "N", "How long a row lasts, if its spacing does not show.")
    ] = None,
    mapped: Annotated[
        Texts, _flag("--map", "SERIES=COLUMN", "Read any table: a series' column; repeatable.")
    ] = None,
    time: Annotated[
        Texts, _flag("--time", "COLUMN", "The time column; twice for a date and a time of day.")
    ] = None,
    period: Annotated[
        Text, _flag("--period", "COLUMN", "Numbers each day's periods from 1; --time is the date.")
    ] = None,
    time_is_end: Annotated[
        bool, typer.Option("--time-is-end", help="A row's time is its interval's end.")
    ] = False,
    known_at: Annotated[Text, _flag("--known-at", "COLUMN", "Publication times.")] = None,
    unit: Annotated[
        Texts, _flag("--unit", "SERIES=UNIT", "Such as kW, MWh or EUR/kWh; repeatable.")
    ] = None,
    negate: Annotated[Texts, _flag("--negate", "SERIES", "Flip its sign; repeatable.")] = None,
    where: Annotated[
        Texts, _flag("--where", "COLUMN=VALUE", "Read only these rows; repeatable.")
    ] = None,
) -> None:
    """Add files to the store, each all or nothing.

    Publishers' downloads, recorded API replies, EPEX order files, public trades and tidy CSV are
    recognised by their content. For any other CSV, Excel or Parquet table, give --time and --map.
    """
    from counterpoise.bot.api.asset_flags import AssetFlags, checked_name
    from counterpoise.bot.cli.handlers import import_flags
    from counterpoise.bot.cli.handlers.import_files import import_files
    from counterpoise.market.markets import find_market

    columns = import_flags.column_mapping(
        mapped, time, period, time_is_end, known_at, unit, negate, where
    )
    options = import_flags.read_options(
        encoding, sheet, decimal, date_order, timezone, minutes, columns
    )
    flags = AssetFlags(checked_name(asset), correction)
    import_files(files, store, find_market(market, area), options, again=again, flags=flags)


def register(app: typer.Typer) -> None:
    app.command("import")(import_)
