"""The day-ahead desk: offers each product once before the deadline, or says that it did not."""

from collections.abc import Sequence
from datetime import date, timedelta

from counterpoise.adapters.venues.paper.auction import NO_PRICE
from counterpoise.bot.engine.desks.auction.offers import Offerer, Offering
from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.facts import DecisionMade, Fact, Mode, OrderChanged, OrderState
from counterpoise.bot.engine.floor import Floor
from counterpoise.bot.engine.orders.manager import Ticket
from counterpoise.bot.engine.orders.states import OPEN
from counterpoise.bot.engine.scheduler import Job, Schedule
from counterpoise.market.events import OrderEnded, OrderRejected, VenueEvent
from counterpoise.market.instants import HOUR, MINUTE, Instant, to_datetime, to_iso
from counterpoise.market.orders import Contract, Segment

MISSED = "missed_auction"
AT_RISK = "auction_at_risk"
RESULTS = "auction_results"

_TRIES = 10
_RESULTS_GRACE_MS = 3 * HOUR
_DAYS_REMEMBERED = 7
_ONE_DAY = timedelta(days=1)


class AuctionDesk(Desk):
    def __init__(self, floor: Floor, offering: Offering, minutes_before: float) -> None:
        self._floor = floor
        self._auction = floor.market.auction
        self._offerer = Offerer(floor, offering)
        self._lead_ms = round(minutes_before * MINUTE)
        self._order_ids: dict[Contract, str] = {}
        """The newest order for each product."""
        self._unneeded: set[Instant] = set()
        """The periods for which the last decision was to offer nothing."""
        self._last_decided: date | None = None
        self._day: date | None = None
        """The earliest delivery day whose deadline has not been looked back on."""
        self._next_try: Instant = 0
        self._tried = False
        self._unpriced: date | None = None

    def jobs(self) -> Sequence[Job]:
        """Jobs run even while the first fits do, which a deadline does not wait for."""
        auction, day = self._auction, date(2001, 1, 10)
        closes = auction.closes_at(day)
        steps = [
            (closes - self._lead_ms // 2, self._last_call),
            (closes, self._at_deadline),
            (auction.results_at(day) + _RESULTS_GRACE_MS, self._chase_results),
        ]
        if self._floor.mandate.live:
            steps.append((closes - self._lead_ms // _TRIES, self._last_try))
        return [
            Job(Schedule.daily(to_datetime(at, auction.zone).time(), auction.zone), run)
            for at, run in steps
        ]

    def restore(self, fact: Fact) -> None:
        match fact:
            case OrderChanged(order=order) if order.contract.segment is Segment.DAY_AHEAD:
                if fact.state in (OrderState.SENT, OrderState.DENIED):
                    self._order_ids[order.contract] = order.id
            case DecisionMade(segment=Segment.DAY_AHEAD):
                self._last_decided = self._auction.delivery_day(fact.period)
                if not fact.trade_mwh and fact.mode is not Mode.HALTED:
                    self._unneeded.add(fact.period)

    def wake(self) -> None:
        if self._floor.now >= self._next_try:
            self._attend()
        if self._next_try > self._floor.now:
            self._floor.wake_at(self._next_try)

    def on_report(self, event: VenueEvent) -> None:
        if not isinstance(event, OrderRejected | OrderEnded):
            return
        floor = self._floor
        ticket = floor.orders.tickets.get(event.order_id)
        if ticket is None or ticket.order.contract.segment is not Segment.DAY_AHEAD:
            return
        day = self._auction.delivery_day(ticket.order.contract.start)
        if day == self._day:
            floor.wake_at(self._next_try)
        elif event.reason == NO_PRICE and day != self._unpriced:
            self._unpriced = day
            floor.outbox.alert(RESULTS, f"Offers for {day} were not filled: {NO_PRICE}.")

    def _attend(self) -> None:
        """Offer whatever the open auction still lacks. What fails waits for the next try."""
        floor, day = self._floor, self._look_back()
        opens = self._auction.closes_at(day) - self._lead_ms
        if floor.now < opens:
            self._next_try = opens
            return
        wanted = [contract for contract in self._products(day) if self._needs_offer(contract)]
        if not wanted or self._offerer.obstacle(wanted):
            return
        for contract, ticket in self._offerer.offer(wanted, quietly=self._tried).items():
            if ticket:
                self._order_ids[contract] = ticket.order.id
            else:
                self._unneeded.add(contract.start)
        self._tried, self._next_try = True, floor.now + self._lead_ms // _TRIES

    def _last_call(self) -> None:
        """Half-way to the deadline, there is still time for a person to step in."""
        day = self._look_back()
        closes = self._auction.closes_at(day)
        trouble = self._trouble(day) if self._floor.now >= closes - self._lead_ms else None
        if self._floor.models.waiting:
            self._attend()
            trouble = trouble if not self._tried else None
        if trouble:
            message = f"The auction for {day} closes at {to_iso(closes)}, and {trouble}."
            self._floor.outbox.alert(AT_RISK, message)

    def _last_try(self) -> None:
        """For a start after the last call: no desk is woken until the first fits are done."""
        if self._floor.models.waiting:
            self._attend()

    def _at_deadline(self) -> None:
        self._look_back()

    def _look_back(self) -> date:
        """Account for each deadline that has passed. Returns the day of the next auction."""
        floor, auction = self._floor, self._auction
        day = self._day or self._first_day()
        while auction.closes_at(day) <= floor.now:
            if trouble := self._trouble(day, watched=self._day is not None):
                floor.outbox.alert(MISSED, f"The auction for {day} has closed, and {trouble}.")
                if floor.safety.mode is Mode.HALTED and self._day and not self._tried:
                    self._offerer.record_halt(self._products(day))
            end = auction.delivery_span(day)[1]
            self._order_ids = {c: i for c, i in self._order_ids.items() if c.start >= end}
            self._unneeded = {period for period in self._unneeded if period >= end}
            day += _ONE_DAY
            self._tried, self._next_try = False, auction.closes_at(day) - self._lead_ms
            floor.wake_at(self._next_try)
        self._day = day
        return day

    def _first_day(self) -> date:
        """The earliest auction that may have closed while the bot was not running."""
        today = self._auction.delivery_day(self._floor.now)
        began = min(today, self._auction.delivery_day(self._floor.mandate.start))
        return max(self._last_decided or began + _ONE_DAY, today - _DAYS_REMEMBERED * _ONE_DAY)

    def _chase_results(self) -> None:
        floor = self._floor
        contracts = (ticket.order.contract for ticket in floor.orders.open.values())
        days = {
            self._auction.delivery_day(c.start) for c in contracts if c.segment is Segment.DAY_AHEAD
        }
        if late := [str(day) for day in sorted(days) if self._auction.results_at(day) < floor.now]:
            floor.outbox.alert(
                RESULTS,
                f"The auction's results for {', '.join(late)} have not come. Until they do, the "
                "offers count as open and their periods cannot settle.",
            )

    def _products(self, day: date) -> list[Contract]:
        length = self._auction.product_minutes.on(day) * MINUTE
        starts = range(*self._auction.delivery_span(day), length)
        contracts = (Contract(start, start + length, Segment.DAY_AHEAD) for start in starts)
        return list(filter(self._floor.in_window, contracts))

    def _ticket(self, contract: Contract) -> Ticket | None:
        return self._floor.orders.tickets.get(self._order_ids.get(contract, ""))

    def _is_unneeded(self, contract: Contract) -> bool:
        period = self._floor.market.calendar.floor(contract.start)
        return contract.start in self._unneeded or period in self._unneeded

    def _needs_offer(self, contract: Contract) -> bool:
        """Never while an earlier order for the product might still trade."""
        ticket = self._ticket(contract)
        if ticket and (ticket.state in OPEN or ticket.filled_lots):
            return False
        return not self._is_unneeded(contract)

    def _trouble(self, day: date, *, watched: bool = True) -> str | None:
        """What is wrong with a day's offers. `watched` is False for a deadline before this run."""
        products, closes = self._products(day), self._auction.closes_at(day)
        lacking = [contract for contract in products if not self._is_covered(contract, closes)]
        if not lacking:
            return None
        if ticket := self._ticket(lacking[0]):
            state = "unconfirmed" if ticket.state is OrderState.SENT else ticket.state
            cause = f"the first is {state}" + (f": {ticket.reason}" if ticket.reason else "")
        elif watched:
            cause = self._offerer.obstacle(lacking) or "the bot was held up"
        else:
            cause = "the bot was not running"
        count = f"{len(lacking)} of its {len(products)} products have no confirmed offer"
        return f"{count} ({cause.rstrip('.')})"

    def _is_covered(self, contract: Contract, closes: Instant) -> bool:
        ticket = self._ticket(contract)
        if ticket is None or (ticket.state not in OPEN and self._is_unneeded(contract)):
            return self._is_unneeded(contract)
        stood = ticket.seen_live_at <= closes < ticket.changed_at and not ticket.cancel_wanted
        return ticket.state is OrderState.WORKING or bool(ticket.filled_lots) or stood
