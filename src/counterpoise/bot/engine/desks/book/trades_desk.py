"""The book desk on quotes made from public trades. Its orders wait for later trades to fill."""

import math

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks.book.desk import BookDesk, BookExecution
from counterpoise.bot.engine.desks.book.sizing import WantedTrade
from counterpoise.bot.engine.gateway import Gateway, OrderIntent
from counterpoise.bot.engine.orders.manager import OrderStatus
from counterpoise.market.book import Book
from counterpoise.market.events import BookEvent, MarketTraded
from counterpoise.market.instants import MINUTE, SECOND, Instant
from counterpoise.market.orders import TimeInForce
from counterpoise.market.tape import TradeTape, allowance_ticks, is_usable
from counterpoise.strategies.interfaces import Forecaster, Strategy

_REVIEW_EVERY_MS = 30 * SECOND
"""Only a contract's first trade in each such interval starts a review."""
_REPRICE_AFTER_MS = MINUTE
_IDLE_MS = 5 * MINUTE


class TradesDesk(BookDesk):
    books: TradeTape

    def __init__(
        self,
        context: DeskContext,
        gateway: Gateway,
        strategy: Strategy,
        forecaster: Forecaster | None,
        settings: BookExecution,
        cost_ticks: int,
    ) -> None:
        super().__init__(context, gateway, strategy, forecaster, settings)
        self.books = TradeTape(cost_ticks)
        self._cost_ticks = cost_ticks
        self._limit_follows_quote = strategy.needs_forecast
        self._allowance_ticks = allowance_ticks(context.market)

    def on_book(self, event: BookEvent) -> None:
        if type(event) is not MarketTraded or not is_usable(event, self.context.market):
            return
        contract = event.contract
        before = self.books.last_trade_at(contract)
        self.books.add(event)
        if before // _REVIEW_EVERY_MS < event.made_at // _REVIEW_EVERY_MS:
            self._request(self._overlapping(contract))

    def _turn(self, book: Book) -> int:
        """The contract that traded last is the likeliest to trade next."""
        return -book.sent_at

    def _is_current(self, book: Book) -> bool:
        """An old trade misses what the market has learnt since, and would flatter the model."""
        return self.context.now - book.sent_at <= _REVIEW_EVERY_MS

    def _is_last_chance(self, closing_at: Instant) -> bool:
        """A small order cannot wait for the close, since there may be no trade left by then."""
        return True

    def _intent(self, book: Book, trade: WantedTrade, closing_at: Instant) -> OrderIntent:
        gate = book.gate(self.context.market.gate_closure_ms)
        limit = self._limit_ticks(book, trade)
        return OrderIntent(book.contract, trade.lots, limit, TimeInForce.RESTING, gate)

    def _why_cancel(self, book: Book, status: OrderStatus, trade: WantedTrade) -> str:
        """There is no queue to keep a place in, so an order is replaced when a better one fits."""
        # A limit that moves with every trade would have the order replaced as often.
        firm = trade._replace(worst_ticks=None) if self._limit_follows_quote else trade
        if reason := super()._why_cancel(book, status, firm):
            return reason
        context, order = self.context, status.order
        largest_mw = context.mandate.limits.order_mw or math.inf
        wanted = min(abs(trade.lots), largest_mw / float(context.market.lot_mw))
        if wanted - abs(order.lots) >= self._fewest_lots:
            return "the target has grown"
        if context.now - order.created_at >= _REPRICE_AFTER_MS and self._is_mispriced(
            book, order.limit_ticks or 0, trade
        ):
            return "the quote has moved"
        if self._blocks_busier_contract(book, order.created_at):
            return "an overlapping contract is trading, and this one is not"
        return ""

    def _is_mispriced(self, book: Book, limit_ticks: int, trade: WantedTrade) -> bool:
        """Too mean to fill at the quote, or more generous than we would be now."""
        if not trade.levels:
            return True
        side, (best_ticks, _) = 1 if trade.lots > 0 else -1, trade.levels[0]
        too_generous = side * (limit_ticks - self._limit_ticks(book, trade)) > self._cost_ticks
        return too_generous or side * (limit_ticks - best_ticks) < 0

    def _blocks_busier_contract(self, book: Book, sent_at: Instant) -> bool:
        """Goes by the clock, so that the orders in all of an hour's periods give way together."""
        now = self.context.now
        since = now - now % _IDLE_MS
        if sent_at >= since or book.sent_at > now - _IDLE_MS:
            return False
        rivals = filter(self._in_horizon, self._overlapping(book.contract))
        return any(self.books.last_trade_at(each) >= since for each in rivals)

    def _limit_ticks(self, book: Book, trade: WantedTrade) -> int:
        side, (best_ticks, _) = 1 if trade.lots > 0 else -1, trade.levels[0]
        ticks = trade.worst_ticks
        if ticks is None:
            ticks = best_ticks + side * self._allowance_ticks
        lowest, highest = self._sizer.price_bounds(book)
        return min(ticks, highest) if side > 0 else max(ticks, lowest)
