"""A plain rule to measure others against."""

from collections.abc import Sequence

import numpy as np

from counterpoise.market.auction import Auction
from counterpoise.market.settings import Count, Positive
from counterpoise.strategies.auctions.past_results import PastResults
from counterpoise.strategies.auctions.session import Bid, BidCurve, SessionOutlook, SessionStrategy


class MeanSpread(SessionStrategy, frozen=True, tag="mean_spread"):
    """Buys at any price where the slot's imbalance price has averaged more, and else sells."""

    size_mw: Positive = 4
    days: Count = 60
    warm_up_days: Count = 7

    @property
    def history_days(self) -> int:
        return self.days + 2

    def results_needed(self, session: Auction) -> tuple[str, ...]:
        return (session.price_series,)

    def bid(self, outlook: SessionOutlook) -> Sequence[BidCurve]:
        past = PastResults.before(outlook, self.days)
        spreads = past.imbalance_prices() - past.values(outlook.session.price_series)
        sums, counts = np.nansum(spreads, axis=0), (~np.isnan(spreads)).sum(axis=0)
        _, slots = past.cells(np.array([product.periods for product in outlook.products]))
        sides = np.sign(sums[slots].sum(axis=1)) * (counts[slots].min(axis=1) >= self.warm_up_days)
        mwh = self.size_mw * outlook.view.market.calendar.period_hours
        return [
            BidCurve([Bid(side * mwh)], "with the mean spread") if side else BidCurve([], "no mean")
            for side in sides.tolist()
        ]
