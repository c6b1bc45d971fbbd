"""`poise check`."""

from datetime import date, timedelta
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from counterpoise.bot.cli import options
from counterpoise.market.errors import InputError

if TYPE_CHECKING:
    from counterpoise.adapters.storage.store import Store

_USUAL_DAYS = 7


def register(app: typer.Typer) -> None:
    app.command()(check)


def check(
    config: options.ConfigFile,
    first: options.OptionalFirstDay = None,
    last: options.OptionalLastDay = None,
    store: options.StoreDir = options.DEFAULT_STORE,
    overrides: options.Overrides = None,
    allow_file: Annotated[
        list[Path] | None,
        typer.Option(metavar="PATH", help="A file or folder that plug-ins may read; repeatable."),
    ] = None,
) -> None:
    """Try a config's plug-ins and series for look-ahead, determinism and restarts.

    Without --from and --to, it takes the store's last week.
    """
    from counterpoise.adapters.storage.store import Store
    from counterpoise.bot.config import load_config
    from counterpoise.bot.config.plugins.listing import plugins_in
    from counterpoise.bot.config.run_spec import spec_for_days
    from counterpoise.bot.reports.console import print_line
    from counterpoise.bot.research.checking.checks import BLIND_SPOTS, Outcome, run_checks
    from counterpoise.bot.research.span import load_archive

    settings = load_config(config, overrides or ())
    with Store(store, settings.market.published()) as opened:
        week = timedelta(days=_USUAL_DAYS - 1)
        last = last or min(_last_whole_day(opened), first + week if first else date.max)
        options.check_days(first := first or last - week, last)
        spec = spec_for_days(settings, first, last)
        archive = load_archive(opened, spec)
    print_line(f"Checking {config} on {first} to {last}.")
    for section, plugin in plugins_in(settings).items():
        print_line(f"Plug-in for {section}: {plugin.name}, {plugin.version}")
    outcomes = []
    for outcome, name, tried, found in run_checks(spec, archive, allow_file or ()):
        print_line(f"{outcome:<10}{name}: {f'{tried} {found}'.strip()}")
        outcomes.append(outcome)
    print_line("It cannot see:")
    for spot in BLIND_SPOTS:
        print_line(f"- {spot}")
    failed, passed = outcomes.count(Outcome.FAILED), outcomes.count(Outcome.PASSED)
    print_line(f"{passed} passed, {failed} failed.")
    raise typer.Exit(1 if failed else 0)


def _last_whole_day(store: "Store") -> date:
    from counterpoise.market import series

    spans = store.spans()
    ends = [
        spans[name][1] for name in (*series.SETTLEMENT_PRICES, series.ALPHA_PRICE) if name in spans
    ]
    if not ends:
        raise InputError("The store has no imbalance prices. Import or fetch some history.")
    calendar = store.market.calendar
    return calendar.day_of(max(ends)) - timedelta(days=1)
