"""The bot's orders: turns the gateway's reports into events, and says which orders are open."""

from collections.abc import Iterable, Iterator, Mapping

from counterpoise.adapters.ports import Emit
from counterpoise.adapters.venues.powerbot.catalogue import AreaContracts
from counterpoise.adapters.venues.powerbot.requests import tag_in
from counterpoise.adapters.venues.powerbot.rows import GatewayOrder
from counterpoise.adapters.venues.powerbot.tracked_order import OPEN_STATES, TrackedOrder
from counterpoise.market import events
from counterpoise.market.instants import HOUR, NEVER, Instant
from counterpoise.market.orders import Contract, Order

REFUSALS = ("UREJ", "AREJ", "SREJ")
FAILURES = ("SERR", "SNAV")
_REMEMBERED_MS = 2 * HOUR


class OrderTracker:
    def __init__(
        self, portfolio: str, contracts: AreaContracts, emit: Emit, settle_ms: int
    ) -> None:
        """`settle_ms` is how long an order's trades may take to follow it."""
        self._portfolio = portfolio
        self._contracts = contracts
        self._emit = emit
        self._settle_ms = settle_ms
        self._orders: dict[str, TrackedOrder] = {}
        self._unfinished: dict[str, TrackedOrder] = {}
        self._to_cancel: dict[str, Instant] = {}
        self._unannounced = False
        """An order is open that the engine may not know of."""

    def knows(self, order_id: str) -> bool:
        return order_id in self._orders

    def get(self, order_id: str) -> TrackedOrder | None:
        return self._orders.get(order_id)

    def is_cancelling(self, order_id: str) -> bool:
        return order_id in self._to_cancel

    def touched_since(self, since: Instant, contract: Contract) -> list[TrackedOrder]:
        orders = self._orders.values()
        return [each for each in orders if each.touched_at >= since and each.contract == contract]

    def note_sent(self, order: Order, now: Instant) -> TrackedOrder:
        tracked = TrackedOrder(order.id, order.contract, order.side, now)
        self._orders[order.id] = self._unfinished[order.id] = tracked
        return tracked

    def reject(self, order: TrackedOrder, reason: str, now: Instant) -> None:
        if not (order.links or order.finished):
            self._finish(order)
            self._emit(events.OrderRejected(now, order.id, reason))

    def refuse_amendment(self, order: TrackedOrder, reason: str, now: Instant) -> None:
        if (number := order.amendment) is not None:
            order.amendment = None
            self._emit(events.AmendRefused(now, order.id, number, reason))
            self._conclude(order, now)

    def cancel(self, order_id: str, now: Instant) -> None:
        """The cancellation is pursued until the order has ended, even if its id changes."""
        self._to_cancel[order_id] = now
        order = self._orders.get(order_id)
        if order is None or order.finished:
            why = "the order has already ended" if order else "the gateway has not reported it"
            self._emit(events.CancelRefused(now, order_id, why))

    def cancels_due(self, now: Instant) -> Iterator[tuple[TrackedOrder, GatewayOrder]]:
        for order in self._unfinished.values():
            link = order.open_link()
            # A hibernated order could return at any time, at a price that is stale by then.
            wanted = link and (order.id in self._to_cancel or link.state == "HIBE")
            if link and wanted and order.cancel_sent_for != link.order_id:
                order.cancel_sent_for, order.cancel_sent_at = link.order_id, now
                yield order, link

    def read(self, rows: Iterable[GatewayOrder], now: Instant) -> None:
        changed = dict.fromkeys(self._take(row, now) for row in rows)
        for order in filter(None, changed):
            self._conclude(order, now)

    def read_listing(self, rows: list[GatewayOrder], as_of: Instant, now: Instant) -> None:
        """`rows` are all the open orders, asked for at `as_of`."""
        self.read(rows, now)
        listed = {tag.order_id for row in rows if (tag := tag_in(row.txt))}
        for order in self._unfinished.values():
            if order.id in listed:
                order.missing_since = NEVER
                # Only once we have looked, and it is still there, is a cancel sent again.
                if order.cancel_again_at <= as_of:
                    order.cancel_sent_for = None
            elif order.links and order.touched_at < as_of:
                order.missing_since = min(order.missing_since, as_of)

    def in_doubt(self, now: Instant) -> bool:
        """An order has left the market without a clear report, or a cancel has not worked."""
        return self._unannounced or any(
            order.open_link() is None
            or order.missing_since != NEVER
            or (order.cancel_sent_for and order.cancel_again_at <= now)
            for order in self._unfinished.values()
            if order.links
        )

    def cancel_is_waiting(self) -> bool:
        unheard_of = self._to_cancel.keys() - self._orders.keys()
        return bool(unheard_of) or not self._to_cancel.keys().isdisjoint(self._unfinished)

    def settle(
        self, as_of: Instant, traded_kw: Mapping[str | None, int], now: Instant
    ) -> list[str]:
        """Once the trades are read too: end the orders that are over, and return the others."""
        for order in [each for each in self._unfinished.values() if each.links]:
            traded = traded_kw.get(order.id, 0)
            if order.missing_since + self._settle_ms <= as_of:
                self._end(order, max(traded, order.executed_kw), "no longer on the exchange", now)
            elif traded >= order.size_kw and order.amendment is None:
                self._end(order, traded, "filled", now)
        self._unannounced = False
        self._forget_before(now - _REMEMBERED_MS)
        return sorted(key for key, order in self._unfinished.items() if order.links)

    def is_ours(self, row: GatewayOrder) -> bool:
        in_area = row.delivery_area in (None, self._contracts.area)
        return in_area and row.portfolio_id in (None, self._portfolio)

    def _take(self, row: GatewayOrder, now: Instant) -> TrackedOrder | None:
        tag = tag_in(row.txt)
        if tag is None or not self.is_ours(row) or row.errors or row.action in FAILURES:
            return None
        order = self._orders.get(tag.order_id)
        if row.action in REFUSALS and (row.state not in OPEN_STATES or (order and order.links)):
            # The exchange says the same of a refused change, while the order lives on.
            if order:
                self.reject(order, "rejected by the exchange", now)
            return None
        if row.order_id is None:
            return None
        if order is None:
            contract = self._contracts.deliveries.get(row.contract_id or "") or row.contract
            order = TrackedOrder(tag.order_id, contract, 1 if row.side == "BUY" else -1, now)
            self._orders[order.id] = self._unfinished[order.id] = order
            self._unannounced = True
        elif not order.links:
            self._emit(events.OrderAccepted(now, order.id))
            # The engine may have given it up for lost.
            self._unannounced |= now - order.touched_at > self._settle_ms
        if order.add(row, tag):
            order.touched_at = now
            if row.state in OPEN_STATES:
                order.missing_since = NEVER
        if order.amendment == tag.amendment:
            order.amendment = None
            self._emit(events.OrderAmended(now, order.id, tag.amendment))
        return order

    def _conclude(self, order: TrackedOrder, now: Instant) -> None:
        if not order.finished:
            if reason := order.ending():
                self._end(order, order.executed_kw, reason, now)
        elif order.open_link() and order.touched_at == now:
            # The engine was told that this order had ended, so it must not stay open.
            order.finished, order.cancel_sent_for = False, None
            self._unfinished[order.id], self._to_cancel[order.id] = order, now

    def _end(self, order: TrackedOrder, traded_kw: int, reason: str, now: Instant) -> None:
        lots, odd_kw = divmod(traded_kw, self._contracts.kw_per_lot)
        self._finish(order)
        self._emit(events.OrderEnded(now, order.id, None if odd_kw else lots, reason))

    def _finish(self, order: TrackedOrder) -> None:
        order.finished = True
        del self._unfinished[order.id]

    def _forget_before(self, limit: Instant) -> None:
        for key, order in list(self._orders.items()):
            if order.touched_at < limit and (order.finished or not order.links):
                del self._orders[key]
                self._unfinished.pop(key, None)
        self._to_cancel = {
            key: at for key, at in self._to_cancel.items() if key in self._orders or at > limit
        }
