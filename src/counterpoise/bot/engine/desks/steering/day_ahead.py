"""Sets the batteries' schedules just before the day-ahead offers, and drops what was not traded."""

from collections.abc import Callable, Sequence
from datetime import timedelta

import numpy as np

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks.steering.schedules import (
    AuctionCosts,
    auction_schedule,
    may_bid,
)
from counterpoise.bot.engine.gateway import Gateway
from counterpoise.market.arrays import Floats
from counterpoise.market.instants import MINUTE, Instant
from counterpoise.market.orders import Contract, Segment

ExpectedPrices = Callable[[Sequence[Contract]], Floats]
"""The day-ahead price, or an estimate of it, for each period of some products."""

_RESULTS_EVERY_MS = 10 * MINUTE


class DayAheadSchedules:
    def __init__(
        self, context: DeskContext, gateway: Gateway, costs: AuctionCosts, prices: ExpectedPrices
    ) -> None:
        self._context = context
        self._gateway = gateway
        self._costs = costs
        self._prices = prices
        self.due: Instant = 0

    def run(self) -> None:
        context, auction, lead_ms = self._context, self._context.market.auction, self._costs.lead_ms
        if context.now < self.due:
            return
        day = auction.delivery_day(context.now) + timedelta(days=1)
        closes, products = auction.closes_at(day), context.mandate.auction_products(day)
        offers = context.open_orders(Segment.DAY_AHEAD)
        offered = any(each.order.contract in products for each in offers)
        if context.now < closes - lead_ms:
            self.due = closes - lead_ms
        elif context.now <= closes or offered:
            if products and not offered:
                self._set_schedules(products)
            self.due = max(closes + 1, context.now + _RESULTS_EVERY_MS)
        else:
            self._drop_unsold(products)
            self.due = auction.closes_at(day + timedelta(days=1)) - lead_ms

    def _set_schedules(self, products: Sequence[Contract]) -> None:
        context, prices, start = self._context, self._prices(products), products[0].start
        for plant in context.mandate.plants:
            undecided = np.isnan(context.plants.schedule(plant.name, np.array([start]))).item()
            if plant.bids_day_ahead and undecided and may_bid(context, plant, products, prices):
                schedule = auction_schedule(context, plant, products, prices, self._costs)
                self._gateway.set_schedule(plant, schedule)

    def _drop_unsold(self, products: Sequence[Contract]) -> None:
        """A period with no trade keeps its schedule only where that nets the other assets."""
        context, step = self._context, self._context.market.calendar.period_ms
        periods = [period for product in products for period in product.periods(step)]
        untraded = [p for p in periods if not (context.position(p).traded_mwh or context.bids(p))]
        for plant in context.mandate.plants:
            promised = np.nan_to_num(context.plants.schedule(plant.name, np.array(untraded)))
            dropped = {
                period: 0.0
                for period, mwh in zip(untraded, promised.tolist(), strict=True)
                if mwh and (untraded == periods or self._widens_imbalance(period, mwh))
            }
            self._gateway.set_schedule(plant, dropped)

    def _widens_imbalance(self, period: Instant, output_mwh: float) -> bool:
        imbalance_mwh = self._context.position(period).imbalance_mwh
        return abs(imbalance_mwh) > abs(imbalance_mwh - output_mwh)
