"""`poise publish`: stored history to an MQTT broker, for a rehearsal."""

from typing import Annotated

import typer

from counterpoise.bot.cli import options
from counterpoise.market.errors import InputError


def register(app: typer.Typer) -> None:
    app.command()(publish)


def publish(
    config: options.ConfigFile,
    first: options.FirstDay,
    last: options.LastDay,
    store: options.StoreDir = options.DEFAULT_STORE,
    speed: Annotated[
        float, typer.Option("--speed", metavar="N", help="Market seconds per real second.")
    ] = 60,
    overrides: options.Overrides = None,
) -> None:
    """Send stored history to the config's MQTT broker, marked as a rehearsal."""
    import asyncio
    from dataclasses import replace
    from itertools import chain

    from counterpoise.adapters.mqtt.book_script import BookScript
    from counterpoise.adapters.mqtt.rehearsal import Rehearsal, script
    from counterpoise.adapters.storage.store import Store
    from counterpoise.bot.config import load_config
    from counterpoise.bot.config.run_spec import spec_for_days
    from counterpoise.bot.reports.console import progress_bar
    from counterpoise.bot.research.archive import intraday_store
    from counterpoise.bot.research.span import nothing_to_fill_from, reads_books
    from counterpoise.market.instants import DAY

    options.check_days(first, last)
    if not 1 <= speed <= 1e9:
        raise InputError("--speed must be between 1, which is real time, and 1e9.")
    settings = load_config(config, overrides or ())
    if settings.feeds.mqtt is None:
        raise InputError(f"{config} names no broker. Add a [feeds.mqtt] table.")
    if settings.optimistic:
        raise InputError(f"{config} is optimistic, and a rehearsal sends no value before its time.")
    spec = spec_for_days(settings, first, last)
    market = spec.market
    since, until = market.calendar.span(first, last)
    rehearsal = Rehearsal(settings.feeds.mqtt, market, speed)
    with Store(store, settings.market.published()) as history:
        # Some values come weeks after their period, and forecasts days before it.
        batches = history.load(since - 46 * DAY, until + 7 * DAY)
    if not any(((each.start >= since) & (each.start < until)).any() for each in batches):
        raise InputError(f"The store {store} has nothing from {first} to {last}.")
    market = replace(market, calendar=history.market.calendar)
    book_script = BookScript(market)
    with intraday_store(store, spec) as stored:
        books = book_script.tell(stored.events(since, until) if reads_books(spec) else ())
        if opening := next(books, None):
            books = chain([opening], books)
        elif reads_books(spec):
            raise nothing_to_fill_from(spec, f"The store {store}", f"from {first} to {last}.")
        messages = script(batches, books, market, since, until, speed)
        with progress_bar("Publishing") as progress:
            playing = rehearsal.play(messages, lambda at: progress((at - since) / (until - since)))
            asyncio.run(playing)
    also = f" and {rehearsal.book_messages:,} book messages" if opening else ""
    print(f"Sent {rehearsal.values:,} values{also} to {rehearsal.root}.")
    if book_script.unfit:
        print(f"Left out {len(book_script.unfit):,} contracts that MQTT messages cannot carry.")
