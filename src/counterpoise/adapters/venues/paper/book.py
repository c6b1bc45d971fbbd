"""A simulated continuous exchange, which fills our orders from the books that pass through it."""

import heapq
import itertools
from collections import Counter, defaultdict, deque
from collections.abc import Sequence
from typing import Annotated

import msgspec

from counterpoise.adapters.venues.paper.liquidity import UsedLiquidity
from counterpoise.adapters.venues.paper.queue import LiveOrder
from counterpoise.market.book import Book, Books
from counterpoise.market.commands import (
    AmendOrder,
    CancelOrder,
    Reconcile,
    SubmitOrder,
    VenueCommand,
)
from counterpoise.market.events import (
    AmendRefused,
    BookChanged,
    BookLost,
    BookSnapshot,
    CancelRefused,
    Event,
    MarketTraded,
    OrderAccepted,
    OrderAmended,
    OrderEnded,
    OrderFilled,
    OrderRejected,
    VenueReconciled,
)
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, NEVER, Instant
from counterpoise.market.orders import (
    Contract,
    Fill,
    Order,
    Segment,
    TimeInForce,
    VenueAbilities,
    exact,
)
from counterpoise.market.rules import Market
from counterpoise.market.settings import NonNegative, Settings

_MEMORY_MS = 3 * DAY


class PaperBook(Settings, frozen=True):
    latency_ms: Annotated[int, msgspec.Meta(ge=0, le=10_000)] = 200
    """How long an order or a cancel takes to reach the book."""
    fee_per_mwh: NonNegative = 0.1
    """Charged on every fill."""

    def paper_venue(self, market: Market) -> "PaperBookVenue":
        return PaperBookVenue(self, market)

    def assumptions(self) -> dict[str, str | float | bool]:
        return {
            "intraday_fills": "from order books, in price-time priority; liquidity stays used",
            "latency_ms": self.latency_ms,
            "fee_per_mwh": self.fee_per_mwh,
        }


class PaperBookVenue:
    _needs_book = True
    _abilities = VenueAbilities(amends=True, icebergs=True)

    def __init__(self, settings: PaperBook, market: Market) -> None:
        self._market = market
        self._latency_ms = settings.latency_ms
        self._fee = exact(settings.fee_per_mwh)
        self._books = Books()
        self._used: defaultdict[Contract, UsedLiquidity] = defaultdict(UsedLiquidity)
        self._resting: dict[Contract, list[LiveOrder]] = {}
        """The best price first, and the oldest first at each price."""
        self._open: dict[str, LiveOrder] = {}
        self._fills: deque[Fill] = deque()
        self._complete_since: Instant = 0
        self._agenda: list[tuple[Instant, int, VenueCommand | LiveOrder]] = []
        """A heap of commands on their way, and of resting orders by their expiry."""
        self._turns = itertools.count()
        self._due = NEVER
        self._tidy_at: Instant = 0
        self._reports: list[Event] = []
        self._taken_from: dict[Contract, Book] = {}

    def restore(self, open_orders: Sequence[Order], fills: Sequence[Fill]) -> None:
        """Resting orders go to the back of their queues. Any other died with the process."""
        filled: Counter[str | None] = Counter()
        for fill in fills:
            if fill.contract.segment is Segment.INTRADAY:
                lots = int(fill.power_mw / self._market.lot_mw)
                used = self._used[fill.contract]
                side = used.asks if lots > 0 else used.bids
                side.take(int(fill.price / self._market.tick), abs(lots))
                filled[fill.order_id] += abs(lots)
                self._fills.append(fill)
        for order in open_orders:
            live = LiveOrder(order, filled[order.id])
            if order.time_in_force is TimeInForce.RESTING and live.left > 0:
                self._rest(live)

    def execute(self, commands: Sequence[VenueCommand], view: View) -> Sequence[Event]:
        for command in commands:
            self._plan(view.now + self._latency_ms, command)
        self._advance(view.now)
        return self._flush(view.now)

    def relay(self, event: Event) -> Event:
        if event.at > self._due:
            self._advance(event.at - 1)
        if type(event) is BookChanged:
            book, used = self._books[event.contract], self._used.get(event.contract)
            relayed = used.relay_change(book, event) if used else event
            book.change(event, self._books.max_delay_ms)
            return relayed
        if type(event) is BookSnapshot:
            return self._relay_snapshot(event)
        if type(event) is BookLost:
            self._books.apply(event)
        return event

    def react(self, event: Event, view: View) -> Sequence[Event]:
        if self._resting:
            if type(event) is MarketTraded:
                self._share_trade(event)
            elif type(event) is BookChanged or type(event) is BookSnapshot:
                self._follow_book(self._books[event.contract], event.at)
        if event.at >= self._due:
            self._advance(event.at)
        return self._flush(event.at) if self._reports else ()

    def next_due(self) -> Instant:
        return self._due

    def _relay_snapshot(self, event: BookSnapshot) -> Event:
        if event.at >= self._tidy_at:
            self._tidy(event.at)
        book, used = self._books[event.contract], self._used.get(event.contract)
        if book.has_overtaken(event):
            return BookChanged(event.at, event.contract, event.sequence, event.sent_at, (), ())
        relayed = used.relay_snapshot(book, event) if used else event
        book.replace(event, self._books.max_delay_ms)
        return relayed

    def _tidy(self, now: Instant) -> None:
        self._tidy_at = now + HOUR
        self._books.forget(now)
        for contract in [contract for contract in self._used if contract.end <= now]:
            del self._used[contract]
        while self._fills and self._fills[0].contract.end < now - _MEMORY_MS:
            self._complete_since = max(self._complete_since, self._fills.popleft().traded_at + 1)

    def _plan(self, at: Instant, item: VenueCommand | LiveOrder) -> None:
        heapq.heappush(self._agenda, (at, next(self._turns), item))
        self._due = self._agenda[0][0]

    def _advance(self, now: Instant) -> None:
        while self._agenda and self._agenda[0][0] <= now:
            at, _, item = heapq.heappop(self._agenda)
            if isinstance(item, SubmitOrder):
                self._enter(item.order, at)
            elif isinstance(item, AmendOrder):
                self._amend(item, at)
            elif isinstance(item, CancelOrder):
                self._cancel(item.order_id, at)
            elif isinstance(item, Reconcile):
                self._reconcile(item, at)
            elif item.order.id in self._open and at >= item.ends_at:
                self._end(item, "expired", at)
        self._due = self._agenda[0][0] if self._agenda else NEVER

    def _flush(self, now: Instant) -> list[Event]:
        """The reports so far, led by the book changes that our trades made."""
        reports: list[Event] = [
            self._used[contract].own_changes(book, now)
            for contract, book in self._taken_from.items()
            if contract in self._used
        ]
        for report in self._reports:
            reports.append(report if report.at == now else msgspec.structs.replace(report, at=now))
        self._taken_from.clear()
        self._reports.clear()
        return reports

    def _enter(self, order: Order, now: Instant) -> None:
        live, book = LiveOrder(order), self._books[order.contract]
        if reason := self._refusal(live, book, now):
            self._reports.append(OrderRejected(now, order.id, reason))
            return
        self._reports.append(OrderAccepted(now, order.id))
        self._take(live, book, now, resting=False)
        if not live.left:
            self._end(live, "filled", now)
        elif order.time_in_force is TimeInForce.IMMEDIATE:
            self._end(live, "nothing more at its limit", now)
        else:
            self._rest(live)
            live.follow(book, now)

    def _amend(self, command: AmendOrder, now: Instant) -> None:
        order, book = command.order, self._books[command.order.contract]
        live = self._open.get(order.id)
        if live is None:
            reason = "no such order is in the book"
        elif abs(order.lots) < live.filled:
            reason = "more than the new size has traded"
            self._end(live, reason, now)
        else:
            reason = self._refusal(LiveOrder(order), book, now)
        if live is None or reason:
            self._reports.append(AmendRefused(now, order.id, command.number, reason))
            return
        self._reports.append(OrderAmended(now, order.id, command.number))
        if not live.amend(order):
            self._take(live, book, now, resting=False)
            self._requeue(live, book, now)
        self._plan_expiry(live)
        if not live.left:
            self._end(live, "filled", now)

    def _refusal(self, live: LiveOrder, book: Book, now: Instant) -> str:
        order = live.order
        lowest, highest = self._market.price_range
        if order.limit_ticks is None or order.time_in_force is TimeInForce.CLEARING:
            return "a continuous market takes limit orders only"
        if not order.lots:
            return "the order has no volume"
        if not lowest <= live.limit * self._market.tick <= highest:
            return f"the price is outside {lowest:g} to {highest:g}"
        if now >= book.gate(self._market.gate_closure_ms):
            return "the contract has closed"
        if order.expires_at is not None and order.expires_at <= now:
            return "the order expired on its way"
        if book.problem and self._needs_book:
            return f"there is no book to trade on: {book.problem}"
        for own in self._resting.get(order.contract, ()):
            if own.side != live.side and live.side * (live.limit - own.limit) >= 0:
                return "it would trade with our own order"
        return ""

    def _rest(self, live: LiveOrder) -> None:
        order = live.order
        self._open[order.id] = live
        self._join_queue(live)
        self._plan_expiry(live)

    def _join_queue(self, live: LiveOrder) -> None:
        live.requeue()
        queue = self._resting.setdefault(live.order.contract, [])
        queue.append(live)
        queue.sort(key=lambda own: -own.side * own.limit)

    def _requeue(self, live: LiveOrder, book: Book, now: Instant) -> None:
        self._resting[book.contract].remove(live)
        self._join_queue(live)
        live.follow(book, now)

    def _plan_expiry(self, live: LiveOrder) -> None:
        gate = self._books[live.order.contract].gate(self._market.gate_closure_ms)
        live.ends_at = min(live.order.expires_at or gate, gate)
        self._plan(live.ends_at, live)

    def _after_trading(self, live: LiveOrder, book: Book, now: Instant) -> None:
        if not live.left:
            self._end(live, "filled", now)
        elif live.shown <= 0:
            self._requeue(live, book, now)

    def _take(self, live: LiveOrder, book: Book, now: Instant, *, resting: bool) -> None:
        """Trade with the other side. The price is that of whichever order was there first."""
        if not live.crosses(book):
            return
        used, buys = self._used[book.contract], live.side > 0
        side, levels = (used.asks, book.ask_levels()) if buys else (used.bids, book.bid_levels())
        for ticks, offered in levels:
            if not live.left or live.side * (ticks - live.limit) > 0:
                break
            if lots := min(live.left, side.left(ticks, offered)):
                side.take(ticks, lots)
                self._taken_from[book.contract] = book
                self._fill(live, live.limit if resting else ticks, lots, now)

    def _follow_book(self, book: Book, now: Instant) -> None:
        for live in list(self._resting.get(book.contract, ())):
            live.follow(book, now)
            self._take(live, book, now, resting=True)
            self._after_trading(live, book, now)

    def _share_trade(self, trade: MarketTraded) -> None:
        book, unclaimed = self._books[trade.contract], trade.lots
        for live in list(self._resting.get(trade.contract, ())):
            if lots := live.claim(trade, unclaimed, book):
                unclaimed -= lots
                self._fill(live, live.limit, lots, trade.at)
            self._after_trading(live, book, trade.at)

    def _fill(self, live: LiveOrder, ticks: int, lots: int, now: Instant) -> None:
        live.filled += lots
        order, power = live.order, lots * self._market.lot_mw
        fee = self._fee * power * order.contract.duration_ms / HOUR
        # The running total makes an id that cannot come again, even after a restart.
        trade_id = f"{order.id}/{live.filled}"
        price = ticks * self._market.tick
        fill = Fill(trade_id, order.id, order.contract, live.side * power, price, fee, now)
        self._fills.append(fill)
        self._reports.append(OrderFilled(now, fill))

    def _end(self, live: LiveOrder, reason: str, now: Instant) -> None:
        if self._open.pop(live.order.id, None):
            queue = self._resting[live.order.contract]
            queue.remove(live)
            if not queue:
                del self._resting[live.order.contract]
        self._reports.append(OrderEnded(now, live.order.id, live.filled, reason))

    def _cancel(self, order_id: str, now: Instant) -> None:
        if live := self._open.get(order_id):
            self._end(live, "cancelled", now)
        else:
            self._reports.append(CancelRefused(now, order_id, "no such order is in the book"))

    def _reconcile(self, command: Reconcile, now: Instant) -> None:
        since = max(command.since, self._complete_since)
        fills = tuple(fill for fill in self._fills if fill.traded_at >= since)
        self._reports.append(
            VenueReconciled(
                now, Segment.INTRADAY, now, tuple(self._open), fills, (), since, self._abilities
            )
        )
