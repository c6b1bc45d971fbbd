"""A simulated day-ahead auction, which clears at the published price moved by our own volume."""

from collections import deque
from collections.abc import Sequence

from counterpoise.adapters.venues.paper.price_timeout import PriceTimeout
from counterpoise.market import series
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
from counterpoise.market.orders import Fill, Order, Segment, TimeInForce, exact
from counterpoise.market.rules import Market

NO_PRICE = "no day-ahead price was published before delivery"

_REMEMBER_MS = 7 * DAY
_RECHECK_MS = 30 * MINUTE


def auction_objection(market: Market, order: Order, now: Instant) -> str | None:
    """Why an auction would not take this order."""
    auction, contract = market.auction, order.contract
    day = auction.delivery_day(contract.start)
    product_ms = auction.product_minutes.on(day) * MINUTE
    if order.time_in_force is not TimeInForce.CLEARING:
        return "an auction only takes orders that wait for its price"
    if contract.duration_ms != product_ms or contract.start % product_ms:
        return f"the auction for {day} has products of {product_ms // MINUTE} minutes"
    return "the auction has closed" if now > auction.closes_at(day) else None


class PaperAuctionVenue:
    def __init__(self, market: Market, price_impact: float, fee_per_mwh: float) -> None:
        """Each MWh that we sell in a period lowers that period's price by `price_impact`."""
        self._market = market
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
        for order, results_at in list(self._orders.values()):
            if view.now < results_at:
                self._due = min(self._due, results_at)
            elif cleared := self._clear(order, view):
                reports += cleared
                self._patience.forget(order.id)
                del self._orders[order.id]
            else:
                deadline = self._patience.deadline(order.id, order.contract.start)
                self._due = min(self._due, view.now + _RECHECK_MS, deadline)
        while self._fills and self._fills[0].traded_at < view.now - _REMEMBER_MS:
            self._fills.popleft()
        return reports

    def next_due(self) -> Instant:
        return self._due

    def _hold(self, order: Order) -> None:
        auction = self._market.auction
        day = auction.delivery_day(order.contract.start)
        results_at = max(auction.results_at(day), auction.closes_at(day) + 1)
        self._orders[order.id] = order, results_at
        self._due = min(self._due, results_at)

    def _answer(self, command: VenueCommand, now: Instant) -> Event:
        match command:
            case SubmitOrder(order=order):
                if objection := auction_objection(self._market, order, now):
                    return OrderRejected(now, order.id, objection)
                self._hold(order)
                return OrderAccepted(now, order.id)
            case CancelOrder(order_id=order_id):
                held = self._orders.get(order_id)
                if held is None or auction_objection(self._market, held[0], now):
                    return CancelRefused(now, order_id, "the offer can no longer be withdrawn")
                del self._orders[order_id]
                return OrderEnded(now, order_id, 0, "cancelled")
            case AmendOrder(order=order, number=number):
                return AmendRefused(now, order.id, number, "this venue does not amend")
            case Reconcile():
                since = max(command.since, now - _REMEMBER_MS)
                fills = tuple(fill for fill in self._fills if fill.traded_at >= since)
                open_ids = tuple(self._orders)
                return VenueReconciled(now, Segment.DAY_AHEAD, now, open_ids, fills, (), since)

    def _clear(self, order: Order, view: View) -> list[Event]:
        """Nothing, while the price may still come."""
        market, contract, now = self._market, order.contract, view.now
        step = market.calendar.period_ms
        prices = [view.value(series.DAY_AHEAD_PRICE, period) for period in contract.periods(step)]
        if None in prices:
            given_up = self._patience.has_run_out(order.id, contract.start, now)
            return [OrderEnded(now, order.id, 0, NO_PRICE, unpriced=True)] if given_up else []
        published = sum(filter(None, prices)) / len(prices)
        lots = self._accepted_lots(order, published)
        reports: list[Event] = []
        if lots:
            power = lots * market.lot_mw
            price = exact(published + self._impact * lots * market.lot_mwh(step))
            fee = abs(power) * contract.duration_ms / HOUR * self._fee
            fill = Fill(f"auction-{order.id}", order.id, contract, power, price, fee, now)
            self._fills.append(fill)
            reports.append(OrderFilled(now, fill))
        if lots != order.lots:
            reports.append(OrderEnded(now, order.id, abs(lots), "the price was beyond its limit"))
        return reports

    def _accepted_lots(self, order: Order, published: float) -> int:
        """As much as trades before our own volume carries the price past the limit."""
        if order.limit_ticks is None:
            return order.lots
        market, side = self._market, 1 if order.lots > 0 else -1
        margin = side * (float(order.limit_ticks * market.tick) - published)
        if margin < -1e-9:
            return 0
        if not self._impact:
            return order.lots
        most = market.lots(max(margin, 0) / self._impact, market.calendar.period_ms)
        return side * min(abs(order.lots), most)
