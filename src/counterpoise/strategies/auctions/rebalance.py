"""Trades from what is held to what the assets are now expected to deliver."""

import math
from collections.abc import Sequence

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.market.settings import NonNegative
from counterpoise.strategies.auctions.session import (
    Bid,
    BidCurve,
    SessionOutlook,
    SessionProduct,
    SessionStrategy,
)
from counterpoise.strategies.deadlines import past_periods

_RECENT_DAYS = 7
_USUAL_PREMIUM_SHARE = 0.5


class Rebalance(SessionStrategy, frozen=True, tag="rebalance"):
    """These auctions are thin, and can clear at any price, so every bid has a limit."""

    deliberate = False

    premium_per_mwh: NonNegative | None = None
    """How much worse than day-ahead a trade may be. By default, half the week's median price."""

    @property
    def history_days(self) -> int:
        return _RECENT_DAYS

    def bid(self, outlook: SessionOutlook) -> Sequence[BidCurve]:
        recent = _recent_prices(outlook)
        if not len(recent):
            reason = "there is no day-ahead or auction price to set a limit from"
            return [BidCurve([], reason)] * len(outlook.products)
        premium = self.premium_per_mwh
        if premium is None:
            premium = _USUAL_PREMIUM_SHARE * float(np.median(np.abs(recent)))
        usual = float(np.median(recent))
        return [_curve(outlook, product, usual, premium) for product in outlook.products]


def _recent_prices(outlook: SessionOutlook) -> Floats:
    """Day-ahead prices of the past week and the day bid for, or else the session's own."""
    view = outlook.view
    ahead = (product.periods for product in outlook.products)
    periods = np.concatenate([past_periods(view, _RECENT_DAYS), *ahead])
    prices = view.values(series.DAY_AHEAD_PRICE, periods)
    if np.isnan(prices).all():
        prices = view.values(outlook.session.price_series, periods)
    return prices[~np.isnan(prices)]


def _curve(
    outlook: SessionOutlook, product: SessionProduct, usual_price: float, premium: float
) -> BidCurve:
    trade_mwh = -product.imbalance_mwh
    name: str = series.DAY_AHEAD_PRICE
    price = float(outlook.view.values(name, product.periods).mean())
    if math.isnan(price):
        name, price = "usual_price", usual_price
    limit = price + math.copysign(premium, trade_mwh)
    return BidCurve([Bid(trade_mwh, limit)], "back to balance", None, {name: price})
