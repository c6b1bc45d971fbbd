"""The span that a file is compared over."""

from counterpoise.bot.office.books import Span, TradingBooks
from counterpoise.bot.office.reconcile.stated import StatedTable
from counterpoise.market.errors import InputError
from counterpoise.market.instants import NEVER, to_iso


def compared_span(books: TradingBooks, stated: StatedTable, rows: list[Span], asked: Span) -> Span:
    """The deliveries that the file covers, or the days asked for, within the bot's run."""
    covered = min((s for s, _ in rows), default=NEVER), max((e for _, e in rows), default=-NEVER)
    start = covered[0] if asked[0] == -NEVER else asked[0]
    end = covered[1] if asked[1] == NEVER else asked[1]
    span = max(start, books.identity.start), min(end, books.identity.end)
    outside = sum(not overlaps(row, span) for row in rows)
    if span[0] >= span[1] or (rows and outside == len(rows)):
        covers = f"covers {to_iso(covered[0])} to {to_iso(covered[1])}" if rows else "has no rows"
        raise InputError(
            f"{stated.table.place} {covers}, so there is nothing to compare. The bot's run "
            f"starts at {to_iso(books.identity.start)}, and has reached {to_iso(books.now)}. "
            "Check --state, --from and --to."
        )
    if outside:
        stated.notes.append(f"Rows outside the bot's run or the days asked for: {outside:,}.")
    return span


def overlaps(one: Span, other: Span) -> bool:
    return one[0] < other[1] and other[0] < one[1]
