"""Several orders for one product, which an intraday auction takes as the steps of a curve."""

import math
from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from counterpoise.market.auction import keenest_first
from counterpoise.market.orders import Contract, Order
from counterpoise.market.rules import Market


class StandingOffers(dict[Contract, Order]):
    """The newest order for each product. `curve_of` gives all that stand for it."""

    def __init__(self, orders: Iterable[Order] = (), *, curves: bool = False) -> None:
        """`orders` come oldest first. Those made together are one curve, and replace the last."""
        super().__init__()
        self.steps: dict[Contract, list[Order]] = {}
        for order in orders:
            last = self.get(order.contract)
            if not (curves and last and last.created_at == order.created_at):
                self.steps[order.contract] = []
            self.steps[order.contract].append(order)
            self[order.contract] = order


def curve_of(offers: Mapping[Contract, Order], contract: Contract) -> Sequence[Order]:
    """Every order that stands for a product. Each adds its volume to the others'."""
    if contract not in offers:
        return ()
    return offers.steps[contract] if isinstance(offers, StandingOffers) else (offers[contract],)


class CurveFiller:
    """Shares out a product's trades among its steps, as the auction does: the keenest first."""

    def __init__(self, offers: Mapping[Contract, Order], lot_mw: Decimal) -> None:
        self._offers = offers
        self._lot_mw = lot_mw
        self._filled_mw: defaultdict[str, Decimal] = defaultdict(Decimal)

    def share(self, contract: Contract, power_mw: Decimal) -> list[tuple[str | None, Decimal]]:
        """Order ids and their MW. The last step takes any excess, which the engine then sees."""
        curve = keenest_first(curve_of(self._offers, contract))
        steps = [order for order in curve if order.lots * power_mw > 0] or curve
        if not steps:
            return [(None, power_mw)]
        shares: list[tuple[str | None, Decimal]] = []
        left = abs(power_mw)
        for order in steps:
            room = abs(order.lots) * self._lot_mw - self._filled_mw[order.id]
            if taken := left if order is steps[-1] else min(left, room):
                self._filled_mw[order.id] += taken
                left -= taken
                shares.append((order.id, taken.copy_sign(power_mw)))
        return shares


def curve_corners(
    orders: Sequence[Order], market: Market, low: Decimal, high: Decimal, step: Decimal
) -> list[tuple[Decimal, Decimal]]:
    """Prices from `low` to `high`, each with the MW that the orders buy at it together.

    An auction draws straight lines between them. So an order fades out over one `step` of the
    auction's prices, and has gone by the first price beyond its limit.
    """
    edges: list[tuple[Order, Decimal | None]] = []
    prices = {low, high}
    for order in orders:
        gone_at = None
        if order.limit_ticks is not None:
            beyond = (order.side * order.limit_ticks + 1) * market.tick
            gone_at = order.side * math.floor(beyond / step) * step
            prices |= {gone_at, gone_at - order.side * step}
        edges.append((order, gone_at))

    def lots_at(price: Decimal) -> int:
        return sum(o.lots for o, edge in edges if edge is None or o.side * (edge - price) > 0)

    return [(at, lots_at(at) * market.lot_mw) for at in sorted(prices) if low <= at <= high]
