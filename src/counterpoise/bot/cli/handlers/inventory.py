"""Prints what a store holds."""

from collections.abc import Sequence
from datetime import date
from pathlib import Path
from tempfile import TemporaryDirectory

import msgspec

from counterpoise.adapters.publishers.entsoe.wind_parts import is_wind_part
from counterpoise.adapters.storage.store import Store, stored_markets
from counterpoise.bot.config import Config
from counterpoise.bot.reports.console import print_cautions, print_line, print_table
from counterpoise.bot.reports.tables import ReportColumn, ReportTable
from counterpoise.bot.research.inventory import Inventory, Readiness, take_inventory
from counterpoise.market.errors import InputError
from counterpoise.market.instants import from_iso
from counterpoise.market.markets import find_market
from counterpoise.market.rules import Market

_MOST_SHOWN = 10


def choose_markets(
    folder: Path, config: Config | None, code: str | None, area: str | None
) -> list[Market]:
    if config:
        return [config.market.agreeing_with(code, area)]
    if code:
        return [find_market(code, area)]
    if not (keys := stored_markets(folder)):
        raise InputError(
            f"The store {folder} holds nothing. Fill it with `poise import` or `poise fetch`, or "
            "give a config to see what it needs."
        )
    return [find_market(*key.split("/")) for key in keys]


def show(
    folder: Path,
    markets: Sequence[Market],
    config: Config | None,
    first: date | None,
    last: date | None,
    *,
    as_json: bool,
) -> None:
    found = []
    with TemporaryDirectory() as scratch:
        for market in markets:
            # A newcomer's first question comes before there is a store, and must not make one.
            new = config is not None and market.key not in stored_markets(folder)
            with Store(Path(scratch) if new else folder, market, create=new) as store:
                found.append(take_inventory(store, config, first, last))
    if as_json:
        print(msgspec.json.format(msgspec.json.encode(found)).decode())
        return
    for market, inventory in zip(markets, found, strict=True):
        _print_inventory(inventory, market)


def _print_inventory(inventory: Inventory, market: Market) -> None:
    def day(text: str) -> str:
        return str(market.calendar.day_of(from_iso(text)))

    title = f"{market.name}{f', {market.area}' if market.area else ''}"
    counts = (ReportColumn(name, ",.0f") for name in ("Values", "Missing", "Set aside"))
    rows = [
        (s.series, day(s.first), day(s.last), s.values, s.missing, s.set_aside)
        for s in inventory.series
    ]
    if rows:
        note = "Days are local. Missing values lie between the first and the last."
        print_table(ReportTable(["Series", "From", "To", *counts], rows, title, note))
    else:
        print_line(f"{title}: no values.")
    for each in inventory.series:
        if each.longest_gap_from:
            print_line(
                f"{each.series}: {each.gaps:,} gap{'s' * (each.gaps > 1)}, the longest of "
                f"{each.longest_gap:,} from {each.longest_gap_from}."
            )
        if "no lag" in each.known_by and not is_wind_part(each.series):
            print_line(
                f"{each.series}: it has values with no issue time, so a config needs its lag."
            )
    for name, (since, until) in inventory.recordings.items():
        print_line(f"It has {name} from {since} to {until}.")
    if doubted := inventory.set_aside[-_MOST_SHOWN:]:
        listed = [(v.series, v.start, v.value, v.reason) for v in doubted]
        note = "The newest. They are kept, but no decision uses them. Import the right values."
        columns: list[str | ReportColumn] = [
            "Series",
            "Start",
            ReportColumn("Value", ",.6g"),
            "Why",
        ]
        print_table(ReportTable(columns, listed, "Set aside", note))
    if frozen := [(f.series, f.start, f.periods) for f in inventory.frozen[:_MOST_SHOWN]]:
        note = "The longest. One value stands throughout, and a backtest takes it as true."
        print_table(
            ReportTable(["Series", "From", ReportColumn("Periods", ",.0f")], frozen, "Frozen", note)
        )
    print_cautions(inventory.cautions)
    if inventory.config:
        _print_readiness(inventory.config)


def _print_readiness(readiness: Readiness) -> None:
    for lack in readiness.lacks:
        print_line(f"Lacking: {lack}", "bold red")
    for note in readiness.notes:
        print_line(note)
    if readiness.first_day:
        print_line(
            f"The config has what it needs for --from {readiness.first_day} --to "
            f"{readiness.last_day}. That leaves two weeks to learn from; more is better."
        )
