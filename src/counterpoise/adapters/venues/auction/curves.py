"""Several orders for one product, which an intraday auction takes as the steps of a curve."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from decimal import Decimal

from counterpoise.market.auction import keenest_first
from counterpoise.market.orders import Contract, Order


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
