"""Keeps an order from trading with our own company: the bot's other orders, or a colleague's."""

from collections.abc import Callable, Iterator
from statistics import fmean
from typing import NamedTuple

from counterpoise.bot.engine.facts import OrderState
from counterpoise.bot.engine.orders.manager import OrderManager
from counterpoise.market.book import Books
from counterpoise.market.events import CompanyQuoted
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract, Order, TimeInForce


class _OwnPrice(NamedTuple):
    contract: Contract
    side: int
    ticks: int
    owner: str = ""


class SelfTrades:
    def __init__(self, orders: OrderManager, books: Callable[[], Books | None]) -> None:
        self._orders = orders
        self._books = books
        self._quotes: dict[Contract, CompanyQuoted] = {}
        """They outlast a lost book, since the orders behind them may too."""

    def hear(self, quote: CompanyQuoted) -> None:
        if quote.bid_ticks is None and quote.ask_ticks is None:
            self._quotes.pop(quote.contract, None)
        else:
            self._quotes[quote.contract] = quote

    def forget(self, now: Instant) -> None:
        self._quotes = {key: quote for key, quote in self._quotes.items() if key.end > now}

    def is_impossible(self) -> bool:
        return not (self._orders.watched or self._quotes)

    def breach(self, order: Order, *, across_products: bool) -> str | None:
        if order.limit_ticks is None or order.time_in_force is TimeInForce.CLEARING:
            return None
        new, own = _OwnPrice(order.contract, order.side, order.limit_ticks), [*self._own(order)]
        for other in own:
            same = other.contract == new.contract
            if other.side == new.side or not (same or across_products):
                continue
            if _crosses(new, other.ticks) if same else self._may_match(new, other, own):
                where = "" if same else " in an overlapping product"
                return f"self_trade: it could trade with {other.owner}{where}"
        return None

    def _own(self, order: Order) -> Iterator[_OwnPrice]:
        """An order in doubt, or being cancelled or amended, may stand at any of its prices."""
        for key, ticket in self._orders.open.items():
            kinds = {ticket.order.time_in_force, order.time_in_force}
            can_meet = TimeInForce.RESTING in kinds and TimeInForce.CLEARING not in kinds
            if can_meet and key != order.id and ticket.state is not OrderState.ENDING:
                for each in ticket.terms:
                    yield _OwnPrice(each.contract, each.side, each.limit_ticks or 0, f"order {key}")
        for contract, quote in self._quotes.items():
            for side, ticks in ((1, quote.bid_ticks), (-1, quote.ask_ticks)):
                if ticks is not None:
                    yield _OwnPrice(contract, side, ticks, "an order of our company's")

    def _may_match(self, new: _OwnPrice, other: _OwnPrice, own: list[_OwnPrice]) -> bool:
        """A long product trades with a strip of short ones at the strip's mean price.

        So a short order that does not cross can still match, if the rest of its strip is keen.
        """
        part, whole = sorted((new, other), key=lambda each: each.contract.duration_ms)
        short, long = part.contract, whole.contract
        if short.end <= long.start or long.end <= short.start:
            return False
        if _crosses(whole, part.ticks):
            return True
        starts = range(long.start, long.end, short.duration_ms)
        rest = [Contract(at, at + short.duration_ms) for at in starts if at != short.start]
        best = [self._best(contract, part.side, own) for contract in rest]
        strip = [ticks for ticks in best if ticks is not None]
        return len(strip) == len(rest) and _crosses(whole, fmean([part.ticks, *strip]))

    def _best(self, contract: Contract, side: int, own: list[_OwnPrice]) -> int | None:
        prices = [each.ticks for each in own if (each.contract, each.side) == (contract, side)]
        if (books := self._books()) and (book := books.get(contract)):
            prices += book.bids if side > 0 else book.asks
        return (max if side > 0 else min)(prices, default=None)


def _crosses(order: _OwnPrice, opposite_ticks: float) -> bool:
    return order.side * (order.ticks - opposite_ticks) >= 0
