"""Why an imbalance is not being cut. The first cause that holds is the one to mend first."""

from collections.abc import Iterator
from enum import StrEnum
from itertools import takewhile
from typing import NamedTuple

from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.facts import OrderState
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.orders.manager import OrderManager, Ticket
from counterpoise.bot.engine.orders.reconciler import Reconciler
from counterpoise.bot.engine.people.takeovers import brief
from counterpoise.bot.engine.positions import Positions
from counterpoise.bot.engine.risk.checks import RiskEngine
from counterpoise.bot.engine.risk.fail_safe import FailSafe
from counterpoise.market.book import Book, Books
from counterpoise.market.instants import MINUTE, Instant
from counterpoise.market.orders import Contract, Segment, TimeInForce

_RECENT_MS = 2 * MINUTE
_REST_UNTIL_MS = 10 * MINUTE
"""Until this long before the gate, waiting for a resting order to fill is no fault."""
_IN_DOUBT = (OrderState.UNKNOWN, OrderState.ENDING)


class StuckCause(StrEnum):
    """The values are a metric's labels."""

    HALTED = "halted"
    DESK_STOPPED = "desk_stopped"
    PAUSED = "paused"
    POSITION_LIMIT = "position_limit"
    VENUE_DOWN = "venue_down"
    THROTTLED = "throttled"
    NOT_READY = "not_ready"
    ORDER_IN_DOUBT = "order_in_doubt"
    NO_BOOK = "no_book"
    EMPTY_BOOK = "empty_book"
    COLLAR = "collar"
    OWN_COMPANY = "own_company"
    REJECTED = "rejected"
    ORDER_RATE = "order_rate"
    NOT_FILLING = "not_filling"


class Hindrance(NamedTuple):
    cause: StuckCause
    detail: str


class Diagnosis:
    def __init__(
        self,
        mandate: Mandate,
        orders: OrderManager,
        venues: Reconciler,
        risk: RiskEngine,
        fail_safe: FailSafe,
        positions: Positions,
    ) -> None:
        self._mandate = mandate
        self._market = mandate.market
        self._orders = orders
        self._venues = venues
        self._risk = risk
        self._fail_safe = fail_safe
        self._positions = positions

    @property
    def may_hold(self) -> bool:
        """Whether any imbalance can be held on purpose now."""
        return self._risk.may_deviate and Segment.INTRADAY not in self._fail_safe.stopped_desks

    def of(self, period: Instant, side: int, desk: Desk, now: Instant) -> Hindrance | None:
        """`side` is 1 to buy and -1 to sell. None while an order of ours rests there on purpose."""
        tickets = [t for t in self._orders.open_in(period) if self._delivers_in(t, period)]
        if found := self._of_venue() or self._of_people(period, side):
            return found
        if desk.context.fitting:
            return Hindrance(StuckCause.NOT_READY, "the bot is waiting for its first fit")
        if doubted := next((t for t in tickets if t.state in _IN_DOUBT), None):
            detail = f"the fate of order {doubted.order.id} is unknown ({doubted.reason})"
            return Hindrance(StuckCause.ORDER_IN_DOUBT, detail)
        if any(_rests(ticket, side) for ticket in tickets):
            if now + _REST_UNTIL_MS < period - self._market.gate_closure_ms:
                return None
            return Hindrance(StuckCause.NOT_FILLING, "its resting order is not filling")
        books = desk.books or Books()
        return self._of_books(period, side, books, now) or self._of_orders(period, now)

    def _of_venue(self) -> Hindrance | None:
        if (reason := self._fail_safe.halt_reason) is not None:
            return Hindrance(StuckCause.HALTED, f"the bot is halted: {reason}")
        if fault := self._fail_safe.stopped_desks.get(Segment.INTRADAY):
            return Hindrance(StuckCause.DESK_STOPPED, f"the desk has stopped: {fault}")
        if obstacle := self._venues.obstacle(Segment.INTRADAY):
            is_up = self._venues.reconciled.get(Segment.INTRADAY)
            return Hindrance(StuckCause.THROTTLED if is_up else StuckCause.VENUE_DOWN, obstacle)
        return None

    def _of_people(self, period: Instant, side: int) -> Hindrance | None:
        if pause := self._positions.pause_behind(period):
            return Hindrance(StuckCause.PAUSED, f"it is {brief(pause)}")
        if side * self._positions.own_mwh(period) > 0 and not self._orders.open_in(period):
            contract = Contract(period, period + self._market.calendar.period_ms)
            if not self._risk.headroom(contract, side, reduce_only=False).lots:
                return Hindrance(StuckCause.POSITION_LIMIT, "people's own trades use up the limit")
        return None

    def _of_books(self, period: Instant, side: int, books: Books, now: Instant) -> Hindrance | None:
        """Of several books, the one that comes nearest to a trade gives the cause."""
        step = self._market.calendar.period_ms
        covering = (book for each, book in sorted(books.items()) if period in each.periods(step))
        nearest = Hindrance(StuckCause.NO_BOOK, "no order book has come for it")
        order = list(StuckCause)
        for book in covering:
            if (found := self._of_book(book, side, now)) is None:
                return None
            nearest = max(found, nearest, key=lambda each: order.index(each.cause))
        return nearest

    def _of_book(self, book: Book, side: int, now: Instant) -> Hindrance | None:
        if now >= book.gate(self._market.gate_closure_ms):
            return Hindrance(StuckCause.NO_BOOK, "the exchange has closed its order book")
        if book.problem:
            return Hindrance(StuckCause.NO_BOOK, f"its order book is unusable: {book.problem}")
        name, levels = ("ask", book.asks) if side > 0 else ("bid", book.bids)
        if not levels:
            return Hindrance(StuckCause.EMPTY_BOOK, f"its order book is empty: there is no {name}")
        best, ours = (
            (book.best_ask, book.company_ask) if side > 0 else (book.best_bid, book.company_bid)
        )
        price = float(best * self._market.tick)
        if barred := self._price_bar(book, side, price):
            return Hindrance(StuckCause.COLLAR, f"the best {name}, {price:g}, {barred}")
        if side * best >= side * ours:
            return Hindrance(StuckCause.OWN_COMPANY, f"the best {name} is our own company's")
        return None

    def _price_bar(self, book: Book, side: int, price: float) -> str | None:
        lowest_sale, highest_purchase = self._risk.collar(book.contract)
        low, high = self._market.stress_prices_at(book.contract.start)
        collar, stress = (highest_purchase, high) if side > 0 else (lowest_sale, low)
        floor, ceiling = self._market.price_range
        if side * (price - collar) > 1e-9:
            if not floor <= collar <= ceiling:
                return "cannot be checked: the price collar has no reference price"
            return f"is beyond the price collar, at {collar:g}"
        return f"is beyond the stress price, {stress:g}" if side * (price - stress) > 0 else None

    def _of_orders(self, period: Instant, now: Instant) -> Hindrance:
        last = next((t for t in self._recent(now) if self._delivers_in(t, period)), None)
        if last and last.state in (OrderState.REJECTED, OrderState.DENIED):
            by = "the venue rejected" if last.state is OrderState.REJECTED else "our checks denied"
            return Hindrance(StuckCause.REJECTED, f"{by} its last order: {last.reason}")
        if not self._risk.orders_left():
            limit = self._mandate.limits.orders_per_minute
            detail = f"the order rate is at its limit, orders_per_minute = {limit}"
            return Hindrance(StuckCause.ORDER_RATE, detail)
        if last:
            return Hindrance(StuckCause.NOT_FILLING, "its orders are not filling")
        return Hindrance(StuckCause.NOT_FILLING, "no order is being sent; see its decisions")

    def _recent(self, now: Instant) -> Iterator[Ticket]:
        newest_first = reversed(self._orders.tickets.values())
        return takewhile(lambda each: each.order.created_at >= now - _RECENT_MS, newest_first)

    def _delivers_in(self, ticket: Ticket, period: Instant) -> bool:
        contract, step = ticket.order.contract, self._market.calendar.period_ms
        return contract.segment is Segment.INTRADAY and period in contract.periods(step)


def _rests(ticket: Ticket, side: int) -> bool:
    order = ticket.order
    working = ticket.state in (OrderState.WORKING, OrderState.AMENDING) and not ticket.cancel_wanted
    return working and order.time_in_force is TimeInForce.RESTING and order.lots * side > 0
