"""Prints a store's public trades as a tidy trades file."""

import sys
from datetime import date
from itertools import chain
from pathlib import Path

from counterpoise.adapters.publishers.trade_files import tidy_trade_lines
from counterpoise.adapters.storage.trades import LONGEST_LEAD_MS, TradeStore
from counterpoise.market.errors import InputError
from counterpoise.market.instants import NEVER, to_iso
from counterpoise.market.rules import Market


def export_trades(folder: Path, market: Market, first: date | None, last: date | None) -> None:
    """Those for delivery on these days, whenever they were made."""
    since = market.calendar.at(first) if first else -NEVER
    until = market.calendar.span(last, last)[1] if last else NEVER
    with TradeStore(folder, market) as store:
        if (span := store.span()) is None:
            raise InputError(
                f"The store {folder} has no public trades for {market.key}. Import a trades file, "
                "or record trades with `poise run`."
            )
        made = store.trades(
            max(since - LONGEST_LEAD_MS, span[0]), min(until + LONGEST_LEAD_MS, span[1]) + 1
        )
        trades = (trade for trade in made if since <= trade.start < until)
        if (opening := next(trades, None)) is None:
            held = f"{to_iso(span[0])} to {to_iso(span[1])}"
            print(f"caution: No trades are for those days. The store has {held}.", file=sys.stderr)
        sys.stdout.writelines(tidy_trade_lines(chain([opening], trades) if opening else ()))
