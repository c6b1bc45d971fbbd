"""Trades from what is held to what the assets are now expected to deliver."""

from collections.abc import Sequence

import numpy as np

from counterpoise.market import series
from counterpoise.market.settings import NonNegative
from counterpoise.strategies.auctions.session import (
    Bid,
    BidCurve,
    SessionOutlook,
    SessionProduct,
    SessionStrategy,
)


class Rebalance(SessionStrategy, frozen=True, tag="rebalance"):
    deliberate = False

    premium_per_mwh: NonNegative | None = None
    """How much worse than the day-ahead price a trade may be. None takes any price."""

    def bid(self, outlook: SessionOutlook) -> Sequence[BidCurve]:
        return [self._curve(outlook, product) for product in outlook.products]

    def _curve(self, outlook: SessionOutlook, product: SessionProduct) -> BidCurve:
        trade_mwh, reason = -product.imbalance_mwh, "back to balance"
        if self.premium_per_mwh is None:
            return BidCurve([Bid(trade_mwh)], reason)
        day_ahead = float(outlook.view.values(series.DAY_AHEAD_PRICE, product.periods).mean())
        if np.isnan(day_ahead):
            return BidCurve([], "there is no day-ahead price to set a limit from")
        limit = day_ahead + (self.premium_per_mwh if trade_mwh > 0 else -self.premium_per_mwh)
        return BidCurve([Bid(trade_mwh, limit)], reason, None, {series.DAY_AHEAD_PRICE: day_ahead})
