"""Which auction a file's results are from. Their columns are alike, so a name has to say."""

import re
from pathlib import PurePath

from counterpoise.adapters.tables.options import UnknownLayout
from counterpoise.adapters.tables.table import InputTable
from counterpoise.market.auction import Auction
from counterpoise.market.errors import InputError
from counterpoise.market.rules import Market

_NUMBERED = re.compile(r"(?<![a-z])(?:ida|intraday[ _-]?auction)[ _-]?(\d)(?!\d)")


def numbered_session(market: Market, number: str) -> Auction:
    """Raises ValueError."""
    for session in market.intraday_auctions:
        if session.name == f"ida{number}":
            return session
    raise ValueError(f"market {market.code} has no intraday auction numbered {number!r:.10}")


def description(table: InputTable) -> str:
    """The lines above the header, and the file's name without its folders, in small letters."""
    return " ".join([*table.titles, PurePath(table.place).name]).casefold()


def described_session(table: InputTable, market: Market) -> Auction:
    numbers = sorted(set(_NUMBERED.findall(description(table))))
    if len(numbers) != 1:
        found = f"names IDA{' and IDA'.join(numbers)}" if numbers else "does not name its auction"
        raise UnknownLayout(
            f"{table.place} {found}. Its name or first line must have just one, such as IDA1. "
            "For day-ahead prices, name its columns with --time and --map."
        )
    try:
        return numbered_session(market, numbers[0])
    except ValueError as error:
        raise InputError(f"{table.place}: {error}.") from None
