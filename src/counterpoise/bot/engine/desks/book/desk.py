"""Intraday trading on order books: works towards each open period's target until gate closure."""

from collections.abc import Iterable, Sequence

from counterpoise.bot.config.intraday import BookExecution
from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.desks.book.decision_log import DecisionLog
from counterpoise.bot.engine.desks.book.sizing import Sizer, Terms, Wish
from counterpoise.bot.engine.desks.book_push import OwnPush
from counterpoise.bot.engine.desks.forecasts import Forecasts
from counterpoise.bot.engine.desks.planner import Planner
from counterpoise.bot.engine.facts import Mode, OrderState
from counterpoise.bot.engine.floor import Floor
from counterpoise.bot.engine.orders.manager import Ticket
from counterpoise.bot.engine.scheduler import Job, Schedule
from counterpoise.market.book import Book, Books
from counterpoise.market.commands import ResyncBook
from counterpoise.market.events import (
    BookChanged,
    BookEvent,
    BookSnapshot,
    OrderFilled,
    TradeCancelled,
    VenueEvent,
    VenueReconciled,
)
from counterpoise.market.instants import HOUR, MINUTE, SECOND, Instant
from counterpoise.market.orders import Contract, Segment, TimeInForce
from counterpoise.market.rules import Market
from counterpoise.strategies.interfaces import Forecaster, Strategy

_REVIEW_MS = SECOND
_CLOSING_MS = 10 * MINUTE
_GATE_MARGIN_MS = SECOND
_RESYNC_MS = 10 * SECOND
_AFTER_REFUSAL_MS = MINUTE


class BookTrading(BookExecution, frozen=True, tag_field="kind", tag="book"):
    def lead_ms(self, market: Market) -> int:
        return market.gate_closure_ms

    def desk(self, floor: Floor, strategy: Strategy, forecaster: Forecaster | None) -> Desk:
        return BookDesk(floor, self, strategy, forecaster)


class BookDesk(Desk):
    """A period has one order at a time, so our own orders can never meet."""

    def __init__(
        self,
        floor: Floor,
        settings: BookExecution,
        strategy: Strategy,
        forecaster: Forecaster | None,
    ) -> None:
        market, planner = floor.market, Planner(floor, strategy)
        self._floor = floor
        self._settings = settings
        self._step = market.calendar.period_ms
        self._tick = float(market.tick)
        self._fewest_lots = max(round(settings.min_order_mw / float(market.lot_mw)), 1)
        # An hour's contract may start in the last period of the horizon.
        self._reach = settings.horizon_periods + HOUR // self._step - 1
        self._forecasts = Forecasts(floor, forecaster, market.gate_closure_ms, self._reach)
        self._sizer = Sizer(floor, planner, self._forecasts, settings.fee_per_mwh)
        self._log = DecisionLog(floor, planner)
        self._push = OwnPush()
        self.books: Books = Books()
        self._due: dict[Contract, Instant] = {}
        """The contracts to look at again, and when."""
        self._not_before: dict[Contract, Instant] = {}
        self._resync_at: dict[Contract, Instant] = {}
        self._tickets: dict[str, Ticket] = {}
        """Our open orders, as last seen."""
        self._first_open = market.calendar.ceil(floor.now + market.gate_closure_ms)
        self._seen: tuple[Mode, str | None] | None = None
        """The mode, and any obstacle to trading, at the last review."""

    def jobs(self) -> Sequence[Job]:
        gates = Schedule.every(self._step, -self._floor.market.gate_closure_ms)
        return [*self._forecasts.jobs(self._review_all), Job(gates, self._pass_gate)]

    def inform(self) -> None:
        self._forecasts.refresh()
        self._mark(self.books)

    def wake(self) -> None:
        self._review()

    def on_book(self, event: BookEvent) -> None:
        book = self.books.apply(event)
        if book is None:
            self._review_all()
            return
        if book.problem and type(event) in (BookChanged, BookSnapshot):
            self._resync(book)
        contract = book.contract
        due = max(event.at, self._not_before.get(contract, 0))
        if due < self._due.get(contract, due + 1) and self._in_horizon(contract):
            self._due[contract] = due
            self._review()

    def on_report(self, event: VenueEvent) -> None:
        if isinstance(event, OrderFilled):
            self._mark(self._overlapping(event.fill.contract))
        elif isinstance(event, TradeCancelled | VenueReconciled):
            self._mark(self.books)
        self._review()

    def _in_horizon(self, contract: Contract) -> bool:
        first, step = self._first_open, self._step
        return (
            self._floor.now < contract.start < first + self._settings.horizon_periods * step
            and contract.end <= first + self._reach * step
            and self._floor.in_window(contract)
        )

    def _overlapping(self, other: Contract) -> list[Contract]:
        periods = other.periods(self._step)
        start, end = periods[0], periods[-1] + self._step
        return [each for each in self.books if each.start < end and start < each.end]

    def _mark(self, contracts: Iterable[Contract]) -> None:
        for contract in filter(self._in_horizon, contracts):
            self._due[contract] = max(self._floor.now, self._not_before.get(contract, 0))

    def _review_all(self) -> None:
        self._mark(self.books)
        self._review()

    def _pass_gate(self) -> None:
        floor = self._floor
        period = floor.market.calendar.floor(floor.now + floor.market.gate_closure_ms)
        contract = Contract(period, period + self._step)
        if floor.in_window(contract) and not self._log.has(period) and not floor.models.waiting:
            plan = self._sizer.without_book(period, "there was no usable book")
            self._log.add(Book(contract), [plan], 0, None)
        self._first_open = period + self._step
        self._log.outdate()
        self.books.forget(floor.now)
        for table in (self._not_before, self._resync_at, self._push):
            for closed in table.keys() - self.books.keys():
                del table[closed]
        self._review_all()

    def _review(self) -> None:
        floor, now = self._floor, self._floor.now
        if floor.models.waiting:
            return
        if (state := (floor.safety.mode, floor.obstacle(Segment.INTRADAY))) != self._seen:
            if self._seen is None or state[0] is not self._seen[0]:
                self._log.outdate()
            self._seen = state
            self._mark(self.books)
        self._follow_orders()
        books = [self.books[contract] for contract, due in self._due.items() if due <= now]
        # Where contracts overlap, the tightest book has the first turn.
        for book in sorted(books, key=lambda book: (book.best_ask - book.best_bid, book.contract)):
            del self._due[book.contract]
            self._not_before[book.contract] = now + _REVIEW_MS
            self._consider(book)
        if self._due:
            floor.wake_at(min(self._due.values()))

    def _follow_orders(self) -> None:
        """An order can end in many ways, so compare the open ones with those seen last."""
        floor = self._floor
        for ticket in [t for key, t in self._tickets.items() if key not in floor.orders.open]:
            del self._tickets[ticket.order.id]
            refused = ticket.state in (OrderState.REJECTED, OrderState.DENIED)
            pause = round(self._settings.pause_seconds * SECOND)
            neighbours = self._overlapping(ticket.order.contract)
            for contract in neighbours:
                self._not_before[contract] = floor.now + pause
            if refused:
                self._not_before[ticket.order.contract] = floor.now + max(pause, _AFTER_REFUSAL_MS)
            self._mark(neighbours)

    def _consider(self, book: Book) -> None:
        floor, contract = self._floor, book.contract
        last_call = book.gate(floor.market.gate_closure_ms) - _GATE_MARGIN_MS
        if floor.now + self._settings.latency_ms >= last_call:
            return
        closing_at = last_call - _CLOSING_MS
        if floor.now < closing_at:
            self._due[contract] = closing_at
        tickets = self._open_orders(contract)
        resting = next((t for t in tickets if _rests_in(t, contract)), None)
        if book.problem:
            self._wait_for_snapshot(book, resting)
        elif resting or not tickets:
            closing, held = floor.now >= closing_at, resting.open_lots if resting else 0
            push = self._push.of(book) * self._tick
            finer = self._finer_books(contract)
            quoted = bool(finer) and all(each and each.mid_ticks is not None for each in finer)
            unanimous = quoted or (any(finer) and not closing)
            wish = self._sizer.wish(book, Terms(push, closing, unanimous, held))
            if resting:
                self._check_resting(resting, wish)
            sent = 0 if resting else self._send(book, wish, closing_at)
            mid = None if quoted else book.mid_ticks
            self._log.add(book, wish.plans, sent, None if mid is None else mid * self._tick - push)

    def _open_orders(self, contract: Contract) -> list[Ticket]:
        tickets = {
            ticket.order.id: ticket
            for period in contract.periods(self._step)
            for ticket in self._floor.orders.open_in(period)
            if ticket.order.contract.segment is Segment.INTRADAY
        }
        self._tickets |= tickets
        return list(tickets.values())

    def _finer_books(self, contract: Contract) -> list[Book | None]:
        """For a contract of several periods, the book of each."""
        periods = contract.periods(self._step)
        if len(periods) == 1:
            return []
        return [self.books.get(Contract(period, period + self._step)) for period in periods]

    def _wait_for_snapshot(self, book: Book, resting: Ticket | None) -> None:
        if resting:
            self._floor.orders.cancel(resting, f"the book is unusable: {book.problem}")
        if book.contract in self._resync_at:
            self._resync(book)
            self._due[book.contract] = self._resync_at[book.contract]

    def _resync(self, book: Book) -> None:
        now = self._floor.now
        if now >= self._resync_at.get(book.contract, 0):
            self._resync_at[book.contract] = now + _RESYNC_MS
            self._floor.outbox.put(ResyncBook(book.contract))

    def _check_resting(self, ticket: Ticket, wish: Wish) -> None:
        """It is left alone, in its place in the queue, for as long as it is wanted."""
        held = abs(ticket.open_lots)
        wanted = wish.lots if ticket.order.lots > 0 else -wish.lots
        slack = self._fewest_lots if self._floor.may_deviate else 1
        if wanted <= 0 or held - wanted >= slack:
            self._floor.orders.cancel(ticket, "the target has moved")

    def _send(self, book: Book, wish: Wish, closing_at: Instant) -> int:
        """Returns the lots that it asked for."""
        floor, contract, rest_seconds = self._floor, book.contract, self._settings.rest_seconds
        fewest = 1 if self._closes_imbalance(wish, closing_at) else self._fewest_lots
        if abs(wish.lots) < fewest or floor.obstacle(Segment.INTRADAY):
            return 0
        if not floor.risk.orders_left():
            self._due[contract] = floor.now + _RESYNC_MS
            return 0
        expires_at = min(floor.now + round((rest_seconds or 0) * SECOND), closing_at)
        if expires_at > floor.now + 2 * SECOND and floor.safety.mode is Mode.TRADING:
            limit = _passive_ticks(book, wish)
            ticket = floor.place(contract, wish.lots, limit, TimeInForce.RESTING, expires_at)
        else:
            ticket = floor.place(contract, wish.lots, wish.limit_ticks(), TimeInForce.IMMEDIATE)
            self._push.add(book, wish)
        self._tickets[ticket.order.id] = ticket
        self._due[contract] = floor.now + _REVIEW_MS
        return wish.lots

    def _closes_imbalance(self, wish: Wish, closing_at: Instant) -> bool:
        """Near gate closure, even a small order is worth sending if it balances us."""
        imbalance = sum(plan.situation.imbalance_mwh for plan in wish.plans)
        balancing = not any(plan.strategy.deliberate for plan in wish.plans)
        return self._floor.now >= closing_at and balancing and imbalance * wish.lots < 0


def _rests_in(ticket: Ticket, contract: Contract) -> bool:
    order = ticket.order
    return order.contract == contract and order.time_in_force is TimeInForce.RESTING


def _passive_ticks(book: Book, wish: Wish) -> int:
    """One tick ahead of our side of the book, and short of the other side."""
    far = wish.levels[0][0]
    if wish.lots > 0:
        return min(book.best_bid + 1, far - 1) if book.bids else far
    return max(book.best_ask - 1, far + 1) if book.asks else far
