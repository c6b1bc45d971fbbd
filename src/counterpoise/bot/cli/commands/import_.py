"""`poise import`: files into the store."""

import sys
from dataclasses import replace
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
    dry_run: Annotated[
        bool, typer.Option("--dry-run", help="Show how each file is read, and store nothing.")
    ] = False,
    mapping: Annotated[Path | None, _flag("--mapping", "FILE", "Use these saved flags.")] = None,
    save_mapping: Annotated[
        Path | None, _flag("--save-mapping", "FILE", "Save the flags, for the next such file.")
    ] = None,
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
        Texts,
        _flag("--map", "SERIES=COLUMN", "A column, colN, A+B, or a day's FIRST..LAST; repeatable."),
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
    time_is_start: Annotated[
        bool, typer.Option("--time-is-start", help="It is the start, though it looks like the end.")
    ] = False,
    end: Annotated[Text, _flag("--end", "COLUMN", "Each row's end.")] = None,
    known_at: Annotated[Text, _flag("--known-at", "COLUMN", "Publication times.")] = None,
    unit: Annotated[
        Texts, _flag("--unit", "SERIES=UNIT", "Such as kW, MWh or EUR/kWh; repeatable.")
    ] = None,
    negate: Annotated[Texts, _flag("--negate", "SERIES", "Flip its sign; repeatable.")] = None,
    where: Annotated[
        Texts, _flag("--where", "COLUMN=VALUE", "Read only these rows; repeatable.")
    ] = None,
    sign: Annotated[
        Texts, _flag("--sign", "SERIES=COLUMN", "The column with its sign; repeatable.")
    ] = None,
    positive: Annotated[Texts, _flag("--positive", "TEXT", "How --sign's column says +.")] = None,
    negative: Annotated[Texts, _flag("--negative", "TEXT", "How --sign's column says -.")] = None,
    sum_over: Annotated[
        Text, _flag("--sum-over", "COLUMN", "Add up the meters that it names.")
    ] = None,
    asset_column: Annotated[
        Text, _flag("--asset-column", "COLUMN", "Store each meter that it names as an asset.")
    ] = None,
    ignore: Annotated[
        Texts, _flag("--ignore", "COLUMN", "It is no publication time, sign or total; repeatable.")
    ] = None,
    missing: Annotated[
        Texts, _flag("--missing", "TEXT", "How a cell says no value; repeatable.")
    ] = None,
    running_total: Annotated[
        Texts, _flag("--running-total", "SERIES", "Take its readings' differences; repeatable.")
    ] = None,
) -> None:
    """Add files to the store, each all or nothing.

    Publishers' downloads, recorded API replies, EPEX order files, public trades and tidy CSV are
    recognised by their content. For any other table, --dry-run proposes --time and --map.
    """
    from counterpoise.adapters.tables.mapping.saved import load_mapping
    from counterpoise.bot.cli.handlers.import_files import ImportJob, ask_on_terminal, import_files
    from counterpoise.bot.cli.handlers.import_flags import given_flags
    from counterpoise.market.markets import find_market

    flags = given_flags(
        {
            "--time": time,
            "--period": period,
            "--time-is-end": time_is_end,
            "--time-is-start": time_is_start,
            "--end": end,
            "--known-at": known_at,
            "--timezone": timezone,
            "--date-order": date_order,
            "--minutes": minutes,
            "--map": mapped,
            "--unit": unit,
            "--negate": negate,
            "--sign": sign,
            "--positive": positive,
            "--negative": negative,
            "--where": where,
            "--sum-over": sum_over,
            "--asset-column": asset_column,
            "--ignore": ignore,
            "--missing": missing,
            "--running-total": running_total,
            "--asset": asset,
            "--correction": correction,
            "--encoding": encoding,
            "--sheet": sheet,
            "--decimal": decimal,
        }
    )
    if mapping:
        flags = load_mapping(mapping).updated(flags.given)
    if save_mapping:
        flags = replace(flags, saved_header=None)
    ask = ask_on_terminal if sys.stdin.isatty() and sys.stderr.isatty() else None
    rules = find_market(market, area)
    import_files(files, ImportJob(store, rules, flags, again, dry_run, save_mapping, ask))


def register(app: typer.Typer) -> None:
    app.command("import")(import_)
