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
    series: Annotated[list[str] | None, typer.Argument(metavar="[SERIES]...")] = None,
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
        if revisions:
            lines = revision_lines(history.load(since, until, names), calendar.period_ms)
        elif any((each % calendar.period_ms).any() for each in starts.values()):
            batches = [
                Batch(headings[name], at, history.latest(name, at)) for name, at in starts.items()
            ]
            lines = reading_lines(batches, calendar.period_ms)
        else:
            columns = {headings[name]: history.latest(name, periods) for name in names}
            lines = tidy_lines(periods, columns, calendar.period_ms)
        cautions = history.labels()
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
