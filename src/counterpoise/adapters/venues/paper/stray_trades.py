"""Keeps another trader's mistake from becoming our profit."""

from collections import deque

from counterpoise.market.events import MarketTraded
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract
from counterpoise.market.rules import Market
from counterpoise.market.tape import allowance_ticks

_WITNESSES = 2
"""The last trade may itself be the stray one."""


class GoingPrices:
    """A seller far below the market would have met better bids first, and ours at our price."""

    def __init__(self, market: Market) -> None:
        self._stray_ticks = allowance_ticks(market) // 5
        self._trades: dict[Contract, deque[MarketTraded]] = {}
        self._latest: MarketTraded | None = None

    def add(self, trade: MarketTraded) -> None:
        trades = self._trades.get(trade.contract)
        if trades is None:
            # Until a contract has two trades of its own, another's is the second witness.
            borrowed = [self._latest] if self._latest else []
            trades = self._trades[trade.contract] = deque(borrowed, maxlen=_WITNESSES + 1)
        # The two sides of one trade must not vouch for each other.
        if trades and trades[-1].made_at == trade.made_at:
            trades.pop()
        trades.append(trade)
        self._latest = trade

    def ticks_for(self, side: int, trade: MarketTraded) -> int:
        """The trade's price, unless that is far better for this side than the two before it."""
        trades = self._trades.get(trade.contract, ())
        before = [side * each.price_ticks for each in trades if each.made_at != trade.made_at]
        if before and side * trade.price_ticks < min(before) - self._stray_ticks:
            return side * min(before)
        return trade.price_ticks

    def forget(self, before: Instant) -> None:
        self._trades = {c: trades for c, trades in self._trades.items() if c.end > before}
