"""The position that the gateway should hold for us, which it checks on each order."""

from counterpoise.adapters.venues.powerbot.own_orders import OrderTracker
from counterpoise.adapters.venues.powerbot.own_trades import PortfolioTrades
from counterpoise.market.instants import MINUTE, Instant
from counterpoise.market.orders import Contract

_TRADES_FOLLOW_WITHIN_MS = MINUTE


class PositionGuard:
    """The gateway nets one delivery time's trades in the portfolio, those by hand included.

    The engine has allowed for whatever its own orders do. It has not allowed for anybody else's
    trade, or a recall, that it had not heard of when it decided.
    """

    def __init__(self, orders: OrderTracker, trades: PortfolioTrades) -> None:
        self._orders = orders
        self._trades = trades

    def expected_kw(self, contract: Contract, now: Instant) -> int:
        """An order's report may show a fill before its trade comes, and the gateway counts it."""
        unreported_kw = sum(
            order.side * max(0, order.executed_kw - self._trades.reported_kw(order.id))
            for order in self._orders.touched_since(now - _TRADES_FOLLOW_WITHIN_MS, contract)
            if order.executed_kw
        )
        return self._trades.net_kw(contract) + unreported_kw

    def agrees(self, contract: Contract, net_kw: int, now: Instant) -> bool:
        return net_kw in (self._trades.net_kw(contract), self.expected_kw(contract, now))

    def surprised_since(self, contract: Contract, decided_at: Instant) -> bool:
        return self._trades.surprised_at.get(contract, 0) > decided_at
