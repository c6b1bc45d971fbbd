"""Intraday trading on order books: works towards each open period's target until gate closure."""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.desks.book.aims import Aims
from counterpoise.bot.engine.desks.book.balance_check import BalanceCheck
from counterpoise.bot.engine.desks.book.decision_log import DecisionLog, ReviewOutcome
from counterpoise.bot.engine.desks.book.edge import QuoteEdge
from counterpoise.bot.engine.desks.book.own_impact import OwnImpact
from counterpoise.bot.engine.desks.book.sizing import BookConditions, BookSizer, WantedTrade
from counterpoise.bot.engine.desks.forecasts import PriceForecasts
from counterpoise.bot.engine.desks.planner import Planner
from counterpoise.bot.engine.facts import Fact, Mode, OrderState
from counterpoise.bot.engine.gateway import Gateway, OrderIntent
from counterpoise.bot.engine.orders.manager import OrderStatus
from counterpoise.bot.engine.risk.book_samples import SAMPLE_MS
from counterpoise.bot.engine.scheduler import Job, Schedule
from counterpoise.market.book import Book, Books
from counterpoise.market.events import (
    BookChanged,
    BookEvent,
    BookSnapshot,
    OrderFilled,
    TradeCancelled,
    VenueEvent,
)
from counterpoise.market.instants import HOUR, MINUTE, SECOND, Instant
from counterpoise.market.orders import Contract, Segment, TimeInForce
from counterpoise.strategies.interfaces import Bound, Forecaster, Strategy
from counterpoise.strategies.intraday.basic import Balance
from counterpoise.strategies.intraday.working import Working

REVIEW_MS = SECOND
CLOSING_MS = 10 * MINUTE
_GATE_MARGIN_MS = SECOND
_RESYNC_MS = 10 * SECOND
_RATE_LIMITED_MS = 10 * SECOND
_AFTER_REFUSAL_MS = MINUTE


class BookExecution(NamedTuple):
    """The keys of `[intraday]` that the desk reads."""

    horizon_periods: int
    min_order_mw: float
    pause_seconds: float
    rest_seconds: float | None
    latency_ms: int
    fee_per_mwh: float
    spread_share: float | None
    working: Working | None

    @classmethod
    def of(cls, section: object) -> "BookExecution":
        return cls(*(getattr(section, key) for key in cls._fields))


class BookDesk(Desk):
    """A period has one order at a time, so our own orders can never meet."""

    books: Books
    forecasts: PriceForecasts

    def __init__(
        self,
        context: DeskContext,
        gateway: Gateway,
        strategy: Strategy,
        forecaster: Forecaster | None,
        settings: BookExecution,
    ) -> None:
        super().__init__(context, gateway)
        market, planner = context.market, Planner(context, gateway, strategy)
        self._planner = planner
        self._execute_by(settings)
        self._step = market.calendar.period_ms
        self._tick = float(market.tick)
        self._aims = Aims()
        # An hour's contract may start in the last period of the horizon.
        self._reach = settings.horizon_periods + HOUR // self._step - 1
        self.books = Books()
        self.forecasts = PriceForecasts(
            context, gateway, forecaster, market.gate_closure_ms, self._reach
        )
        self._has_model = forecaster is not None
        self._edge = QuoteEdge(context, self.forecasts, settings.spread_share)
        self._sizer = BookSizer(context, planner, self._edge, settings.fee_per_mwh)
        self._log = DecisionLog(context, gateway, planner, self._edge)
        self._balance = BalanceCheck(context, self._sizer, self._log, self._aims)
        self._own_impact = OwnImpact()
        self._resync_at: dict[Contract, Instant] = {}
        self._followed: dict[str, Contract] = {}
        """The orders that were open at the last review, by id."""
        # A gate that closes at this very instant has passed, as it had before a restart.
        self._first_open = market.calendar.ceil(context.now + market.gate_closure_ms + 1)
        self._last_state: tuple[Mode, str | None] | None = None
        """The mode, and any obstacle to trading, at the last review."""

    def set_strategy(self, strategy: Strategy, settings: BookExecution) -> None:
        """For a reload, which changes neither the horizon nor the need for a forecast."""
        self._planner.strategy = strategy
        self._execute_by(settings)
        self._edge.fix_share(settings.spread_share)
        self._log.keep_next()

    def _execute_by(self, settings: BookExecution) -> None:
        self._settings, market = settings, self.context.market
        self._fewest_lots = max(round(settings.min_order_mw / float(market.lot_mw)), 1)
        self.min_order_mwh = self._fewest_lots * market.lot_mwh(market.calendar.period_ms)

    def jobs(self) -> Sequence[Job]:
        gates = Schedule.every(self._step, -self.context.market.gate_closure_ms)
        return [*self.forecasts.jobs(self._review_all), Job(gates, self._pass_gate)]

    def restore(self, fact: Fact) -> None:
        self._edge.restore(fact)

    def open_contracts(self) -> Iterable[Contract]:
        return filter(self._in_horizon, self.books)

    def aims(self) -> Mapping[Instant, float]:
        mandate, first = self.context.mandate, self._first_open
        end = min(first + self._settings.horizon_periods * self._step, mandate.end)
        return self._aims.of(range(max(first, mandate.start), end, self._step))

    def on_book(self, event: BookEvent) -> None:
        book = self.books.apply(event)
        if book is None:
            self._review_all()
            return
        if book.problem and type(event) in (BookChanged, BookSnapshot):
            self._resync(book)
        if not self.reviews.is_pending(book.contract, event.at):
            self._review_for_book(book.contract, event.at)

    def _review_for_book(self, contract: Contract, now: Instant) -> None:
        if self._in_horizon(contract):
            self.reviews.request([contract], now)
            self.review()

    def on_report(self, event: VenueEvent) -> None:
        if isinstance(event, OrderFilled):
            self._request(self._overlapping(event.fill.contract))
        elif isinstance(event, TradeCancelled):
            self._request(self.books)
        self.review()

    def review(self) -> None:
        context, now = self.context, self.context.now
        if context.fitting:
            return
        if (state := (context.mode, context.obstacle(Segment.INTRADAY))) != self._last_state:
            if self._last_state is None or context.mode is not self._last_state[0]:
                self._log.keep_next()
            self._last_state = state
            self._request(self.books)
        if self._followed:
            self._follow_orders()
        books = [self.books[contract] for contract in self.reviews.take_due(now)]
        if len(books) > 1:
            books.sort(key=lambda book: (self._turn(book), book.contract))
        for book in books:
            self.reviews.pause(book.contract, now + REVIEW_MS)
            self._consider(book)

    def _turn(self, book: Book) -> int:
        """Where contracts overlap, the tightest book has the first turn."""
        return book.best_ask - book.best_bid

    def _is_current(self, book: Book) -> bool:
        return not book.problem

    def _in_horizon(self, contract: Contract) -> bool:
        first, step = self._first_open, self._step
        return (
            self.context.now < contract.start < first + self._settings.horizon_periods * step
            and contract.end <= first + self._reach * step
            and self.context.mandate.covers(contract)
        )

    def _overlapping(self, other: Contract) -> list[Contract]:
        periods = other.periods(self._step)
        start, end = periods[0], periods[-1] + self._step
        return [each for each in self.books if each.start < end and start < each.end]

    def _request(self, contracts: Iterable[Contract]) -> None:
        self.reviews.request(filter(self._in_horizon, contracts), self.context.now)

    def _review_all(self) -> None:
        self._request(self.books)
        self.review()

    def _pass_gate(self) -> None:
        context = self.context
        period = context.market.calendar.floor(context.now + context.market.gate_closure_ms)
        contract = Contract(period, period + self._step)
        if context.mandate.covers(contract) and not self._log.has(period) and not context.fitting:
            plan = self._sizer.without_book(period, "there was no usable book")
            self._log.add(Book(contract), ReviewOutcome([plan], 0), None)
        self._first_open = period + self._step
        self._log.keep_next()
        self.books.forget(context.now)
        self.reviews.keep_only(self.books)
        for table in (self._resync_at, self._own_impact):
            for closed in table.keys() - self.books.keys():
                del table[closed]
        self._review_all()

    def _follow_orders(self) -> None:
        """An order can end in many ways, so compare the open ones with those seen last."""
        context = self.context
        for order_id in [each for each in self._followed if not context.is_open(each)]:
            contract, ended = self._followed.pop(order_id), context.order(order_id)
            neighbours, pause = self._overlapping(contract), self._pause_ms(ended)
            for each in neighbours:
                self.reviews.pause(each, context.now + pause)
            if ended and ended.state in (OrderState.REJECTED, OrderState.DENIED):
                self.reviews.pause(contract, context.now + max(pause, _AFTER_REFUSAL_MS))
            self._request(neighbours)

    def _pause_ms(self, ended: OrderStatus | None) -> int:
        return round(self._settings.pause_seconds * SECOND)

    def _consider(self, book: Book) -> None:
        context, contract = self.context, book.contract
        last_call = book.gate(context.market.gate_closure_ms) - _GATE_MARGIN_MS
        if context.now + self._settings.latency_ms >= last_call:
            return
        closing_at = last_call - CLOSING_MS
        if context.now < closing_at:
            self.reviews.schedule(contract, closing_at)
        orders = self._open_orders(contract)
        resting = next((each for each in orders if _rests_in(each, contract)), None)
        if book.problem:
            self._wait_for_snapshot(book, resting)
        elif resting or not (orders or self._is_balanced(book, closing_at)):
            closing, held = context.now >= closing_at, resting.open_lots if resting else 0
            impact = self._own_impact.of(book) * self._tick
            finer = self._finer_books(contract)
            quoted = bool(finer) and all(each and each.mid_ticks is not None for each in finer)
            unanimous = quoted or (any(finer) and not closing)
            conditions = BookConditions(impact, closing, unanimous, held)
            trade = self._sizer.size(book, conditions)
            self._aims.note(trade.plans)
            if any(plan.target.bound_by == Bound.COLLAR for plan in trade.plans):
                # The collar may follow the market though the book stands still.
                self.reviews.schedule(contract, context.now + SAMPLE_MS)
            outcome = self._execute(book, trade, conditions, resting, closing_at)
            mid = None if quoted else book.mid_ticks
            quote = None if mid is None else mid * self._tick - impact
            self._log.add(book, outcome, quote, current=self._is_current(book))

    def _is_balanced(self, book: Book, closing_at: Instant) -> bool:
        """Whether sizing a trade would lead to no order, and to nothing that is kept."""
        if type(self._planner.strategy) is not Balance or self._settings.working or self._has_model:
            return False
        fewest = 1 if self._is_last_chance(closing_at) else self._fewest_lots
        return self._balance.is_within(book, fewest)

    def _execute(
        self,
        book: Book,
        trade: WantedTrade,
        conditions: BookConditions,
        resting: OrderStatus | None,
        closing_at: Instant,
    ) -> ReviewOutcome:
        if resting and (reason := self._why_cancel(book, resting, trade)):
            self.gateway.cancel(resting.order.id, reason)
        return ReviewOutcome(trade.plans, 0 if resting else self._send(book, trade, closing_at))

    def _open_orders(self, contract: Contract) -> list[OrderStatus]:
        orders = {
            status.order.id: status
            for period in contract.periods(self._step)
            for status in self.context.open_orders(Segment.INTRADAY, period)
        }
        for order_id, status in orders.items():
            self._followed[order_id] = status.order.contract
        return list(orders.values())

    def _finer_books(self, contract: Contract) -> list[Book | None]:
        """For a contract of several periods, the book of each."""
        periods = contract.periods(self._step)
        if len(periods) == 1:
            return []
        return [self.books.get(Contract(period, period + self._step)) for period in periods]

    def _wait_for_snapshot(self, book: Book, resting: OrderStatus | None) -> None:
        if resting:
            self.gateway.cancel(resting.order.id, f"the book is unusable: {book.problem}")
        if book.contract in self._resync_at:
            self._resync(book)
            self.reviews.schedule(book.contract, self._resync_at[book.contract])

    def _resync(self, book: Book) -> None:
        now = self.context.now
        if now >= self._resync_at.get(book.contract, 0):
            self._resync_at[book.contract] = now + _RESYNC_MS
            self.gateway.request_snapshot(book.contract)

    def _why_cancel(self, book: Book, status: OrderStatus, trade: WantedTrade) -> str:
        """It is left alone, in its place in the queue, for as long as it is wanted."""
        held = abs(status.open_lots)
        side, ticks = 1 if status.order.lots > 0 else -1, status.order.limit_ticks or 0
        wanted = side * trade.lots
        slack = self._fewest_lots if self.context.may_deviate else 1
        if wanted <= 0 or held - wanted >= slack:
            return "the target has moved"
        if trade.worst_ticks is not None and side * ticks > side * trade.worst_ticks:
            return "it is beyond the strategy's limit price"
        return ""

    def _send(self, book: Book, trade: WantedTrade, closing_at: Instant) -> int:
        """Returns the lots that it asked for."""
        context, contract = self.context, book.contract
        if not self._is_large_enough(trade, closing_at) or context.obstacle(Segment.INTRADAY):
            return 0
        if not context.orders_left():
            self.reviews.schedule(contract, context.now + _RATE_LIMITED_MS)
            return 0
        self._followed[self.gateway.submit(self._intent(book, trade, closing_at))] = contract
        self.reviews.schedule(contract, context.now + REVIEW_MS)
        return trade.lots

    def _is_large_enough(self, trade: WantedTrade, closing_at: Instant) -> bool:
        if (lots := abs(trade.lots)) >= self._fewest_lots:
            return True
        return lots > 0 and self._closes_imbalance(trade, closing_at)

    def _intent(self, book: Book, trade: WantedTrade, closing_at: Instant) -> OrderIntent:
        context, contract, rest_seconds = self.context, book.contract, self._settings.rest_seconds
        expires_at = min(context.now + round((rest_seconds or 0) * SECOND), closing_at)
        may_wait = context.mode is Mode.TRADING and not context.closing(contract)
        if expires_at > context.now + 2 * SECOND and may_wait:
            limit = _passive_ticks(book, trade)
            return OrderIntent(contract, trade.lots, limit, TimeInForce.RESTING, expires_at)
        self._own_impact.add(book, trade)
        return OrderIntent(contract, trade.lots, trade.limit_ticks(), TimeInForce.IMMEDIATE)

    def _is_last_chance(self, closing_at: Instant) -> bool:
        return self.context.now >= closing_at

    def _closes_imbalance(self, trade: WantedTrade, closing_at: Instant) -> bool:
        """Near gate closure, even a small order is worth sending if it balances us."""
        if not self._is_last_chance(closing_at) or any(p.strategy.deliberate for p in trade.plans):
            return False
        return sum(plan.situation.imbalance_mwh for plan in trade.plans) * trade.lots < 0


def _rests_in(status: OrderStatus, contract: Contract) -> bool:
    order = status.order
    return order.contract == contract and order.time_in_force is TimeInForce.RESTING


def _passive_ticks(book: Book, trade: WantedTrade) -> int:
    """One tick ahead of our side of the book, and short of the other side."""
    far = trade.levels[0][0]
    if trade.lots > 0:
        return min(book.best_bid + 1, far - 1) if book.bids else far
    return max(book.best_ask - 1, far + 1) if book.asks else far
