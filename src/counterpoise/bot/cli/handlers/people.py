"""What the commands for hand trades and pauses share."""

import json
from pathlib import Path
from typing import Any

from counterpoise.bot.cli.handlers.acting import act
from counterpoise.bot.engine.facts import FillBooked, FillReversed
from counterpoise.bot.journal.action_requests import one_line
from counterpoise.bot.journal.control import opened_to_read
from counterpoise.bot.monitoring.explain import parse_moment
from counterpoise.bot.monitoring.people import hand_trade_rows, standing_fills
from counterpoise.bot.monitoring.status import market_of
from counterpoise.bot.reports.console import print_line, print_table
from counterpoise.bot.reports.tables import ReportColumn, ReportTable
from counterpoise.market.actions import QUESTIONED, AnyAction
from counterpoise.market.errors import InputError
from counterpoise.market.instants import DAY
from counterpoise.market.rules import Market

LONGEST_NAME = 80
_LISTED_MS = 7 * DAY
_COLUMNS: dict[str, ReportColumn | str] = {
    "trade_id": "Id",
    "start": "From",
    "end": "Until",
    "volume_mw": ReportColumn("MW", "+,.3f"),
    "price": ReportColumn("Price"),
    "purpose": "Purpose",
    "trader": "Trader",
    "exchange_id": "At the exchange",
}


def market_in(state: Path) -> Market:
    with opened_to_read(state) as journal:
        return market_of(journal.started()[0])


def moments(state: Path, **texts: str | None) -> dict[str, Any]:
    """Those that are given, as instants."""
    calendar = market_in(state).calendar
    return {key: parse_moment(text, calendar) for key, text in texts.items() if text is not None}


def short_name(text: str) -> str:
    return one_line(text)[:LONGEST_NAME]


def tell(state: Path, action: AnyAction, by: str | None, reason: str) -> None:
    try:
        taken = act(state, action, by, reason)
    except InputError as error:
        if str(error).startswith(QUESTIONED):
            raise InputError(f"{str(error).rstrip('.')}, with --confirm.") from None
        raise
    stopped = " The bot is not running, and takes this up when it starts."
    print_line(taken.message + stopped * taken.while_stopped)


def list_trades(state: Path, *, as_json: bool) -> None:
    with opened_to_read(state) as journal:
        since = journal.started()[1].clock - _LISTED_MS
        rows = hand_trade_rows(standing_fills(journal.facts_of([FillBooked, FillReversed], since)))
    if as_json:
        print(json.dumps(rows, indent=2))
    elif rows:
        print_table(ReportTable([*_COLUMNS.values()], [[*map(row.get, _COLUMNS)] for row in rows]))
    else:
        print_line("No trade by hand stands.")
