"""Quotes made from public trades, for a market whose order books we cannot see."""

from collections import deque
from collections.abc import Iterator
from statistics import median

from counterpoise.market.book import Book, Books
from counterpoise.market.events import BookEvent, MarketTraded
from counterpoise.market.instants import HOUR, MINUTE, NEVER, Instant
from counterpoise.market.orders import Contract
from counterpoise.market.rules import Market

QUOTED_TRADES = 5
"""How many of a contract's latest trades its quote can depend on."""

_TOGETHER_MS = MINUTE
_UNKNOWN_DEPTH_LOTS = 10**6
"""Trades do not show what is on offer. Later trades decide how much of an order fills."""
_ALLOWANCE_PER_MWH = {"GBP": 35, "EUR": 45, "JPY": 2000}


def allowance_ticks(market: Market) -> int:
    """How far past the quote an order may fill when its strategy names no price."""
    return market.ticks(_ALLOWANCE_PER_MWH.get(market.currency, _ALLOWANCE_PER_MWH["EUR"]))


def is_usable(trade: MarketTraded, market: Market) -> bool:
    """Not a block, which trades whole or not at all, nor a price that no order may carry."""
    contract, step = trade.contract, market.calendar.period_ms
    length = contract.duration_ms
    if length <= 0 or HOUR % length or contract.start % length or (length % step and step % length):
        return False
    lowest, highest = market.price_range
    return lowest <= trade.price_ticks * float(market.tick) <= highest


class TradeTape(Books):
    """Each contract's book is one bid and one ask, either side of its latest trades."""

    __slots__ = ("_half_spread_ticks", "_trades")

    def __init__(self, half_spread_ticks: int) -> None:
        super().__init__()
        self._half_spread_ticks = half_spread_ticks
        self._trades: dict[Contract, deque[MarketTraded]] = {}

    def add(self, trade: MarketTraded) -> Book:
        """The quote is the median of the last minute's trades, so one stray cannot move it."""
        trades = self._trades.get(trade.contract)
        if trades is None:
            trades = self._trades[trade.contract] = deque(maxlen=QUOTED_TRADES)
        trades.append(trade)
        since = trade.made_at - _TOGETHER_MS
        mid = round(median([each.price_ticks for each in trades if each.made_at >= since]))
        book = self[trade.contract]
        book.best_bid, book.best_ask = mid - self._half_spread_ticks, mid + self._half_spread_ticks
        book.bids = {book.best_bid: _UNKNOWN_DEPTH_LOTS}
        book.asks = {book.best_ask: _UNKNOWN_DEPTH_LOTS}
        book.sent_at, book.problem = trade.made_at, ""
        return book

    def last_trade_at(self, contract: Contract) -> Instant:
        return self[contract].sent_at if contract in self else -NEVER

    def restated(self, at: Instant) -> Iterator[BookEvent]:
        for contract, trades in sorted(self._trades.items()):
            for trade in trades:
                yield MarketTraded(at, contract, trade.price_ticks, trade.lots, trade.made_at)

    def forget(self, before: Instant) -> None:
        super().forget(before)
        self._trades = {contract: self._trades[contract] for contract in self}
