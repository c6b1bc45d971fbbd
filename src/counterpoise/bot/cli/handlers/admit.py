"""Lists the values that a bot has set aside, and admits those that an operator vouches for."""

import json
from pathlib import Path

from counterpoise.bot.cli.handlers.acting import act
from counterpoise.bot.cli.handlers.status import set_aside_table
from counterpoise.bot.engine.facts import ValueSetAside
from counterpoise.bot.engine.screening.screen import still_set_aside
from counterpoise.bot.journal.control import opened_to_read
from counterpoise.bot.journal.fact_json import to_json
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.monitoring.status import market_of
from counterpoise.bot.reports.console import print_line, print_table
from counterpoise.market.actions import Admit, AdmittedValue
from counterpoise.market.errors import InputError
from counterpoise.market.instants import from_iso


def list_set_aside(state: Path, series: str | None, *, as_json: bool) -> None:
    with opened_to_read(state) as journal:
        market = market_of(journal.started()[0])
        rows = to_json(_held(journal, series), market)
    if as_json:
        print(json.dumps(rows, indent=2))
    elif rows:
        print_table(set_aside_table(rows))
        print_line("To use one: poise admit SERIES START. To correct one, import the right value.")
    else:
        print_line(f"No value{f' of {series}' if series else ''} is set aside.")


def admit_values(
    state: Path,
    series: str | None,
    start: str | None,
    by: str | None = None,
    reason: str = "",
    *,
    every: bool,
    quietly: bool,
) -> None:
    if series is None or (every and start):
        raise InputError("Give a series, and then either a value's start or --all.")
    try:
        instant = from_iso(start) if start else None
    except ValueError:
        raise InputError(
            f"{start!r} is not a time with a zone. Give it as listed, such as 2024-03-05T17:30Z."
        ) from None
    with opened_to_read(state) as journal:
        chosen = [each for each in _held(journal, series) if instant in (None, each.start)]
        if not chosen:
            raise InputError(
                f"No value of {series}{f' for {start}' if start else ''} is set aside. "
                "`poise admit` lists those that are."
            )
    values = tuple(AdmittedValue(each.series, each.start, each.value) for each in chosen)
    taken = act(state, Admit(values), by, reason)
    if not quietly:
        when = " The bot uses what is admitted when it next starts." * taken.while_stopped
        print_line(taken.message + when)


def _held(journal: Journal, series: str | None) -> list[ValueSetAside]:
    return [each for each in still_set_aside(journal.doubts()) if series in (None, each.series)]
