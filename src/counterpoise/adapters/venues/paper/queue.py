"""One simulated order, and its place in the queue at its price."""

from counterpoise.market.book import Book
from counterpoise.market.events import MarketTraded
from counterpoise.market.instants import NEVER, SECOND, Instant
from counterpoise.market.orders import Order

_TRADE_LAG_MS = SECOND
"""How long after its book change a live feed may report a trade."""


class LiveOrder:
    __slots__ = (
        "_ahead",
        "_crossed",
        "_gone",
        "_gone_at",
        "_slice_end",
        "ends_at",
        "filled",
        "limit",
        "order",
        "side",
    )

    def __init__(self, order: Order, filled: int = 0) -> None:
        self.order = order
        self.side = 1 if order.lots > 0 else -1
        self.limit = order.limit_ticks or 0
        self.filled = filled
        self.ends_at: Instant = NEVER
        self.requeue()

    def requeue(self) -> None:
        """Go to the back of the queue, with a fresh slice if it is an iceberg."""
        self._slice_end = self.filled + (self.order.display_lots or NEVER)
        self._ahead = NEVER
        self._crossed = False
        self._gone = 0
        """Lots that have just left the book, perhaps by a trade that is yet to be reported."""
        self._gone_at: Instant = 0

    @property
    def left(self) -> int:
        return abs(self.order.lots) - self.filled

    @property
    def shown(self) -> int:
        return min(self.left, self._slice_end - self.filled)

    def amend(self, order: Order) -> bool:
        """Take new terms. Says whether it keeps its place: not at a new price or a larger size."""
        keeps_place = order.limit_ticks == self.limit and abs(order.lots) <= abs(self.order.lots)
        self.order, self.limit = order, order.limit_ticks or 0
        return keeps_place

    def crosses(self, book: Book) -> bool:
        return book.best_ask <= self.limit if self.side > 0 else book.best_bid >= self.limit

    def follow(self, book: Book, now: Instant) -> None:
        """Cancelled lots are assumed to have been behind us in the queue, as far as possible."""
        if book.problem:
            return
        ahead = min(self._ahead, (book.bids if self.side > 0 else book.asks).get(self.limit, 0))
        if self._crossed or ahead < self._ahead < NEVER:
            gone = NEVER if self._crossed else self._ahead - ahead
            self._gone, self._gone_at = self._just_gone(now) + gone, now
        self._ahead, self._crossed = ahead, self.crosses(book)

    def claim(self, trade: MarketTraded, unclaimed: int, book: Book) -> int:
        """The lots of a public trade that would have reached this order."""
        # A feed that catches up after a gap reports trades from before the order was there.
        if trade.made_at + _TRADE_LAG_MS < self.order.created_at:
            return 0
        better = self.side * (self.limit - trade.price_ticks)
        far = book.best_ask if self.side > 0 else book.best_bid
        # A trade against the other side's orders is liquidity that we have met already.
        if book.problem or better < 0 or self.side * (trade.price_ticks - far) >= 0:
            return 0
        explained = min(trade.lots, self._just_gone(trade.at))
        self._gone -= explained
        reaching = unclaimed - explained
        if not better:
            reaching -= self._ahead
            self._ahead = max(self._ahead - (trade.lots - explained), 0)
        # A trade at a worse price would first have used up every slice of an iceberg.
        return max(min(self.left if better else self.shown, reaching), 0)

    def _just_gone(self, now: Instant) -> int:
        return self._gone if now - self._gone_at <= _TRADE_LAG_MS else 0
