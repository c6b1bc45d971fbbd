"""How far our own orders have moved each quote.

A forecast is anchored on the quote. Without this, buying would raise the quote, the quote would
raise the forecast, and the forecast would ask for more.
"""

from counterpoise.bot.engine.desks.book.sizing import WantedTrade
from counterpoise.market.book import Book
from counterpoise.market.orders import Contract


class OwnImpact(dict[Contract, tuple[float, float]]):
    """By contract, the mid price in ticks without us, and the most that we can have moved it."""

    def of(self, book: Book) -> float:
        """As much of the move since then as we can have caused."""
        if book.contract not in self or book.mid_ticks is None:
            return 0.0
        before, most = self[book.contract]
        return min(max(book.mid_ticks - before, min(most, 0)), max(most, 0))

    def add(self, book: Book, trade: WantedTrade) -> None:
        if book.mid_ticks is not None:
            left, so_far = abs(trade.lots), self.of(book)
            levels = book.ask_levels() if trade.lots > 0 else book.bid_levels()
            after = next((t for t, lots in levels if (left := left - lots) < 0), levels[-1][0])
            self[book.contract] = book.mid_ticks - so_far, so_far + (after - levels[0][0]) / 2
