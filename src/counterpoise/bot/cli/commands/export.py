"""`poise export`: the store's latest values as tidy CSV."""

import sys
from typing import Annotated

import typer

from counterpoise.bot.cli.options import (
    DEFAULT_STORE,
    Area,
    MarketCode,
    OptionalFirstDay,
    OptionalLastDay,
    StoreDir,
    check_days,
)


def export(
    market: MarketCode,
    series: Annotated[
        list[str] | None, typer.Argument(metavar="[SERIES]...", help="As `poise store` lists them.")
    ] = None,
    area: Area = None,
    store: StoreDir = DEFAULT_STORE,
    first: OptionalFirstDay = None,
    last: OptionalLastDay = None,
    asset: Annotated[
        str | None, typer.Option("--asset", metavar="NAME", help="Print this asset's series.")
    ] = None,
    revisions: Annotated[
        bool, typer.Option("--revisions", help="Every revision, with when it was known.")
    ] = False,
    readings: Annotated[
        bool, typer.Option("--readings", help="Each reading of a series finer than the period.")
    ] = False,
) -> None:
    """Print the latest values of some series, or of all, as tidy CSV.

    `poise export trades` prints the public trades instead.
    """
    import numpy as np

    from counterpoise.adapters.storage.store import Store
    from counterpoise.adapters.tables.tidy import reading_lines, revision_lines, tidy_lines
    from counterpoise.bot.api.asset_flags import check_stored, checked_name, export_headings
    from counterpoise.bot.cli.handlers.export_trades import export_trades
    from counterpoise.market.markets import find_market
    from counterpoise.market.period_values import period_values
    from counterpoise.market.readings import is_fuel
    from counterpoise.market.series import Batch

    check_days(first, last)
    rules = find_market(market, area)
    if series == ["trades"]:
        export_trades(store, rules, first, last)
        return
    calendar = rules.calendar
    with Store(store, rules) as history:
        spans = history.spans()
        headings = export_headings(series or [], spans, checked_name(asset))
        names = list(headings)
        check_stored(names, spans)
        begins, ends = min(spans[n][0] for n in names), max(spans[n][1] for n in names)
        since = max(begins, calendar.at(first)) if first else begins
        until = min(ends, calendar.span(last, last)[1]) if last else ends
        periods = np.arange(since, until, calendar.period_ms, dtype=np.int64)
        starts = {name: history.starts(name, since, until) for name in names}
        finer = [name for name, at in starts.items() if (at % calendar.period_ms).any()]
        readings = readings or any(map(is_fuel, series or ())) or all(map(is_fuel, names))
        cautions = history.labels()
        if revisions:
            lines = revision_lines(history.load(since, until, names), calendar.period_ms)
        elif finer and readings:
            batches = [
                Batch(headings[name], at, history.latest(name, at)) for name, at in starts.items()
            ]
            lines = reading_lines(batches, calendar.period_ms)
        else:
            columns = {headings[name]: history.latest(name, periods) for name in names}
            for name in finer:
                batch = Batch(name, starts[name], history.latest(name, starts[name]))
                columns[headings[name]] = period_values(batch, periods, calendar.period_ms)
            if finer:
                cautions.append("Readings are combined into whole periods. --readings gives each.")
            lines = tidy_lines(periods, columns, calendar.period_ms)
    if not revisions and any(name.startswith("running_") for name in names):
        cautions.append("These are each period's last running values. --revisions gives them all.")
    if not any(map(len, starts.values())):
        held = f"{calendar.day_of(begins)} to {calendar.day_of(ends - 1)}"
        cautions.append(f"There are no values on those days. The store has {held}.")
    for caution in cautions:
        print(f"caution: {caution}", file=sys.stderr)
    sys.stdout.writelines(lines)


def register(app: typer.Typer) -> None:
    app.command("export")(export)
