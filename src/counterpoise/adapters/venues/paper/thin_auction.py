"""A simulated intraday auction. It is thin, so we get only a share of what really cleared."""

import math
from collections.abc import Sequence
from typing import Final

from counterpoise.adapters.venues.paper.auction import BEYOND_LIMIT, PaperAuctionVenue
from counterpoise.market.auction import Auction, keenest_first
from counterpoise.market.events import Event, OrderEnded
from counterpoise.market.history import View
from counterpoise.market.instants import MINUTE, Instant
from counterpoise.market.orders import Contract, Order
from counterpoise.market.rules import Market

MOST_VOLUME_SHARE: Final = 0.25
NO_RESULT = "the auction published no price or no volume for it"

_WAIT_MS = 30 * MINUTE
"""After the results are due. Open bids use up the limits, which the next session needs."""


class PaperThinAuction(PaperAuctionVenue):
    def __init__(
        self,
        market: Market,
        session: Auction,
        price_impact: float,
        fee_per_mwh: float,
        volume_share: float,
    ) -> None:
        super().__init__(market, price_impact, fee_per_mwh, session)
        self._share = min(volume_share, MOST_VOLUME_SHARE)

    def _gives_up_at(self, contract: Contract) -> Instant:
        published = self._market.published_at(self._session.price_series, self._periods(contract))
        due = max(published.item(-1), self._results_at(contract))
        return max(min(due + _WAIT_MS, contract.start), due)

    def _clear(self, orders: Sequence[Order], view: View) -> list[Event] | None:
        """All our bids for a product share one price, and one share of its volume."""
        market, session, contract = self._market, self._session, orders[0].contract
        periods, step = self._periods(contract), market.calendar.period_ms
        published = float(view.values(session.price_series, periods).mean())
        volume_mwh = float(view.values(session.volume_series, periods).min())
        if math.isnan(published + volume_mwh):
            return None
        most, total, taken = market.lots(self._share * volume_mwh, step), 0, []
        for order in keenest_first(orders):
            side = 1 if order.lots > 0 else -1
            reach = min(self._lots_within_limit(order, published), most) - abs(total)
            lots = side * max(min(abs(order.lots), reach), 0) if side * total >= 0 else 0
            total += lots
            taken.append((order, lots))
        price = published + self._impact * total * market.lot_mwh(step)
        reports: list[Event] = []
        for order, lots in taken:
            is_thin = abs(total) >= most and self._lots_within_limit(order, published) > most
            cause = "too little volume cleared" if is_thin else BEYOND_LIMIT
            reports += self._outcome(order, lots, price, cause, view.now)
        return reports

    def _unpriced(self, order: Order, view: View) -> OrderEnded:
        """A product with no result is ordinary here. A session with none is worth an alert."""
        session = self._session
        start, end = session.delivery_span(session.delivery_day(order.contract.start))
        found = view.latest(session.price_series, end - 1, end - 1 - start)
        is_absent = found is None or found[0] < start
        return OrderEnded(view.now, order.id, 0, NO_RESULT, unpriced=is_absent)
