"""A simulated auction, which clears at the published price moved by our own volume."""

import sys
from collections import deque
from collections.abc import Sequence

import numpy as np

from counterpoise.adapters.venues.paper.price_timeout import PriceTimeout
from counterpoise.market.arrays import Ints
from counterpoise.market.auction import Auction
from counterpoise.market.commands import (
    AmendOrder,
    CancelOrder,
    Reconcile,
    SubmitOrder,
    VenueCommand,
)
from counterpoise.market.events import (
    AmendRefused,
    CancelRefused,
    Event,
    Observed,
    OrderAccepted,
    OrderEnded,
    OrderFilled,
    OrderRejected,
    VenueReconciled,
)
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, MINUTE, NEVER, Instant
from counterpoise.market.orders import Contract, Fill, Order, TimeInForce, exact
from counterpoise.market.rules import Market

NO_PRICE = "no day-ahead price was published before delivery"
BEYOND_LIMIT = "the price was beyond its limit"

_REMEMBER_MS = 7 * DAY
_RECHECK_MS = 30 * MINUTE


def auction_objection(auction: Auction, order: Order, now: Instant) -> str | None:
    """Why an auction would not take this order."""
    contract = order.contract
    day = auction.delivery_day(contract.start)
    product_ms = auction.product_minutes.on(day) * MINUTE
    if order.time_in_force is not TimeInForce.CLEARING:
        return "an auction only takes orders that wait for its price"
    if contract.duration_ms != product_ms or contract.start % product_ms:
        return f"the {auction.title(day)} has products of {product_ms // MINUTE} minutes"
    if not auction.runs_on(day) or contract.start < auction.delivery_span(day)[0]:
        return f"the {auction.title(day)} has no such product"
    return "the auction has closed" if now > auction.closes_at(day) else None


class PaperAuctionVenue:
    def __init__(
        self,
        market: Market,
        price_impact: float,
        fee_per_mwh: float,
        session: Auction | None = None,
    ) -> None:
        """Each MWh that we sell in a period lowers that period's price by `price_impact`."""
        self._market = market
        self._session = session or market.auction
        self._impact = price_impact
        self._fee = exact(fee_per_mwh)
        self._orders: dict[str, tuple[Order, Instant]] = {}
        """Each with the time of its auction's results."""
        self._fills: deque[Fill] = deque()
        self._patience = PriceTimeout()
        self._due = NEVER

    def restore(self, open_orders: Sequence[Order], fills: Sequence[Fill]) -> None:
        self._fills.extend(sorted(fills, key=lambda fill: fill.traded_at))
        filled = {fill.order_id for fill in fills}
        for order in open_orders:
            if order.id not in filled:
                self._hold(order)

    def execute(self, commands: Sequence[VenueCommand], view: View) -> Sequence[Event]:
        reports = [self._answer(command, view.now) for command in commands]
        self._due = max(self._due, view.now)
        return reports

    def relay(self, event: Event) -> Event:
        return event

    def react(self, event: Event, view: View) -> Sequence[Event]:
        if view.now < self._due and not (self._orders and isinstance(event, Observed)):
            return ()
        reports: list[Event] = []
        self._due = NEVER
        products: dict[tuple[Contract, Instant], list[Order]] = {}
        for order, results_at in self._orders.values():
            products.setdefault((order.contract, results_at), []).append(order)
        for (_, results_at), orders in products.items():
            if view.now < results_at:
                self._due = min(self._due, results_at)
            elif cleared := self._clear(orders, view) or self._give_up(orders, view):
                reports += cleared
                for order in orders:
                    self._patience.forget(order.id)
                    del self._orders[order.id]
        while self._fills and self._fills[0].traded_at < view.now - _REMEMBER_MS:
            self._fills.popleft()
        return reports

    def next_due(self) -> Instant:
        return self._due

    def _hold(self, order: Order) -> None:
        results_at = self._results_at(order.contract)
        self._orders[order.id] = order, results_at
        self._due = min(self._due, results_at)

    def _answer(self, command: VenueCommand, now: Instant) -> Event:
        match command:
            case SubmitOrder(order=order):
                if objection := auction_objection(self._session, order, now):
                    return OrderRejected(now, order.id, objection)
                self._hold(order)
                return OrderAccepted(now, order.id)
            case CancelOrder(order_id=order_id):
                held = self._orders.get(order_id)
                if held is None or auction_objection(self._session, held[0], now):
                    return CancelRefused(now, order_id, "the offer can no longer be withdrawn")
                del self._orders[order_id]
                return OrderEnded(now, order_id, 0, "cancelled")
            case AmendOrder(order=order, number=number):
                return AmendRefused(now, order.id, number, "this venue does not amend")
            case Reconcile():
                since = max(command.since, now - _REMEMBER_MS)
                fills = tuple(fill for fill in self._fills if fill.traded_at >= since)
                open_ids = tuple(self._orders)
                return VenueReconciled(now, self._session.name, now, open_ids, fills, (), since)

    def _results_at(self, contract: Contract) -> Instant:
        day = self._session.delivery_day(contract.start)
        return max(self._session.results_at(day), self._session.closes_at(day) + 1)

    def _periods(self, contract: Contract) -> Ints:
        return np.array(contract.periods(self._market.calendar.period_ms))

    def _gives_up_at(self, contract: Contract) -> Instant:
        return contract.start

    def _give_up(self, orders: Sequence[Order], view: View) -> list[Event]:
        """Nothing, while the price may still come."""
        key, usual = orders[0].id, self._gives_up_at(orders[0].contract)
        if self._patience.has_run_out(key, usual, view.now):
            return [self._unpriced(order, view) for order in orders]
        self._due = min(self._due, view.now + _RECHECK_MS, self._patience.deadline(key, usual))
        return []

    def _unpriced(self, order: Order, view: View) -> OrderEnded:
        return OrderEnded(view.now, order.id, 0, NO_PRICE, unpriced=True)

    def _clear(self, orders: Sequence[Order], view: View) -> list[Event] | None:
        """The reports on one product's orders, or None while it has no price."""
        step, name = self._market.calendar.period_ms, self._session.price_series
        prices = [view.value(name, period) for period in orders[0].contract.periods(step)]
        if None in prices:
            return None
        published = sum(filter(None, prices)) / len(prices)
        reports: list[Event] = []
        for order in orders:
            most = self._lots_within_limit(order, published)
            lots = max(-most, min(order.lots, most))
            price = published + self._impact * lots * self._market.lot_mwh(step)
            reports += self._outcome(order, lots, price, BEYOND_LIMIT, view.now)
        return reports

    def _outcome(
        self, order: Order, lots: int, price: float, cause: str, now: Instant
    ) -> list[Event]:
        """`cause` says why the rest did not trade."""
        reports: list[Event] = []
        if lots:
            contract, power = order.contract, lots * self._market.lot_mw
            fee = abs(power) * contract.duration_ms / HOUR * self._fee
            fill = Fill(f"auction-{order.id}", order.id, contract, power, exact(price), fee, now)
            self._fills.append(fill)
            reports.append(OrderFilled(now, fill))
        if lots != order.lots:
            reports.append(OrderEnded(now, order.id, abs(lots), cause))
        return reports

    def _lots_within_limit(self, order: Order, published: float) -> int:
        """Unsigned: how much trades before our own volume carries the price past the limit."""
        if order.limit_ticks is None:
            return sys.maxsize
        market, side = self._market, 1 if order.lots > 0 else -1
        margin = side * (float(order.limit_ticks * market.tick) - published)
        if margin < -1e-9:
            return 0
        if not self._impact:
            return sys.maxsize
        return market.lots(max(margin, 0) / self._impact, market.calendar.period_ms)
