"""The auction desks: each offers every product once before the deadline, or says it did not."""

from collections.abc import Iterable, Sequence
from datetime import date, timedelta
from typing import Protocol

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks.auction.bids import Bidding, BidPlanner
from counterpoise.bot.engine.desks.auction.offers import Offering, OfferPlanner
from counterpoise.bot.engine.desks.auction.overdue import overdue_results
from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.facts import DecisionMade, Fact, Mode, OrderChanged, OrderState
from counterpoise.bot.engine.gateway import Gateway
from counterpoise.bot.engine.models import ModelSpec
from counterpoise.bot.engine.orders.manager import OrderStatus
from counterpoise.bot.engine.orders.states import OPEN
from counterpoise.bot.engine.scheduler import Job, Schedule
from counterpoise.market.auction import Auction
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
_NEXT_AUCTION = Contract(0, 0, Segment.DAY_AHEAD)
"""Stands for all its products in the review queue, since they are offered together."""


class _Planner(Protocol):
    def models(self) -> Sequence[ModelSpec]: ...

    def obstacle(self, contracts: Sequence[Contract]) -> str | None: ...

    def offer(self, contracts: Sequence[Contract], *, quietly: bool) -> dict[Contract, list[str]]:
        """The ids of each product's orders, if it needs any. `quietly` raises no alert."""

    def record_halt(self, contracts: Sequence[Contract]) -> None: ...


class _DeadlineDesk(Desk):
    def __init__(
        self,
        context: DeskContext,
        gateway: Gateway,
        auction: Auction,
        planner: _Planner,
        minutes_before: float,
    ) -> None:
        super().__init__(context, gateway)
        self._auction = auction
        self._planner = planner
        self._lead_ms = round(minutes_before * MINUTE)
        self._order_ids: dict[Contract, list[str]] = {}
        """The newest orders for each product: one, or the steps of a curve."""
        self._unneeded: set[Instant] = set()
        """The periods for which the last decision was to offer nothing."""
        self._last_decided: date | None = None
        self._day: date | None = None
        """The earliest delivery day whose deadline has not been accounted for."""
        self._tried = False
        self._unpriced: date | None = None

    def jobs(self) -> Sequence[Job]:
        """Reviews wait for the first fits. A deadline does not, so these are jobs."""
        auction, day = self._auction, date(2001, 1, 10)
        closes = auction.closes_at(day)
        steps = [
            (closes - self._lead_ms // 2, self._last_call),
            (closes, self._at_deadline),
            (auction.results_at(day) + _RESULTS_GRACE_MS, self._chase_results),
        ]
        if self.context.mandate.live:
            steps.append((closes - self._lead_ms // _TRIES, self._last_try))
        return [
            Job(Schedule.daily(to_datetime(at, auction.zone).time(), auction.zone), run)
            for at, run in steps
        ]

    def restore(self, fact: Fact) -> None:
        match fact:
            case OrderChanged(order=order) if order.contract.segment is self._auction.name:
                if fact.state in (OrderState.SENT, OrderState.DENIED):
                    earlier = (status.order for status in self._statuses(order.contract))
                    steps = [each.id for each in earlier if each.created_at == order.created_at]
                    self._order_ids[order.contract] = [*steps, order.id]
                    # A curve that buys as much as it sells was recorded as a trade of nothing.
                    step = self.context.market.calendar.period_ms
                    self._unneeded.difference_update(order.contract.periods(step))
            case DecisionMade() if fact.segment is self._auction.name:
                self._last_decided = self._auction.delivery_day(fact.period)
                if not fact.trade_mwh and fact.mode is not Mode.HALTED:
                    self._unneeded.add(fact.period)

    def models(self) -> Sequence[ModelSpec]:
        return self._planner.models()

    def open_contracts(self) -> Iterable[Contract]:
        return (_NEXT_AUCTION,)

    def review(self) -> None:
        self.reviews.take_due(self.context.now)
        self._offer_missing()

    def on_report(self, event: VenueEvent) -> None:
        if not isinstance(event, OrderRejected | OrderEnded):
            return
        status = self.context.order(event.order_id)
        if status is None or status.order.contract.segment is not self._auction.name:
            return
        day = self._auction.delivery_day(status.order.contract.start)
        if day == self._day:
            # Not at once: reports on a day's offers come together, and so must the new offers.
            self.reviews.request([_NEXT_AUCTION], self.context.now + 1)
        elif isinstance(event, OrderEnded) and event.unpriced and day != self._unpriced:
            self._unpriced = day
            where = "" if self._auction.name is Segment.DAY_AHEAD else f" in {self._auction.name}"
            self.gateway.alert(RESULTS, f"Offers for {day}{where} were not filled: {event.reason}.")

    def _try_again_at(self, instant: Instant) -> None:
        self.reviews.pause(_NEXT_AUCTION, instant)
        self.reviews.request([_NEXT_AUCTION], self.context.now)

    def _offer_missing(self) -> None:
        """Offer whatever the open auction still lacks. What fails waits for the next try."""
        context, day = self.context, self._pass_deadlines()
        opens = self._auction.closes_at(day) - self._lead_ms
        if context.now < opens:
            self._try_again_at(opens)
            return
        wanted = [
            contract
            for contract in self._products(day)
            if self._needs_offer(contract) and not context.pause(contract)
        ]
        if not wanted or self._planner.obstacle(wanted):
            return
        for contract, order_ids in self._planner.offer(wanted, quietly=self._tried).items():
            if order_ids:
                self._order_ids[contract] = order_ids
            else:
                self._unneeded.add(contract.start)
        self._tried = True
        self._try_again_at(context.now + self._lead_ms // _TRIES)

    def _last_call(self) -> None:
        """Half-way to the deadline, there is still time for a person to step in."""
        day = self._pass_deadlines()
        closes = self._auction.closes_at(day)
        trouble = self._trouble(day) if self.context.now >= closes - self._lead_ms else None
        if self.context.fitting:
            self._offer_missing()
            trouble = trouble if not self._tried else None
        if trouble:
            message = f"The {self._auction.title(day)} closes at {to_iso(closes)}, and {trouble}."
            self.gateway.alert(AT_RISK, message)

    def _last_try(self) -> None:
        """For a start after the last call: no review is made until the first fits are done."""
        if self.context.fitting:
            self._offer_missing()

    def _at_deadline(self) -> None:
        self._pass_deadlines()

    def _pass_deadlines(self) -> date:
        """Account for each deadline that has passed. Returns the day of the next auction."""
        context, auction = self.context, self._auction
        day = self._day or self._first_day()
        while auction.closes_at(day) <= context.now:
            if trouble := self._trouble(day, in_this_run=self._day is not None):
                self.gateway.alert(MISSED, f"The {auction.title(day)} has closed, and {trouble}.")
                if context.mode is Mode.HALTED and self._day and not self._tried:
                    self._planner.record_halt(self._products(day))
            end = auction.delivery_span(day)[1]
            self._order_ids = {c: i for c, i in self._order_ids.items() if c.start >= end}
            self._unneeded = {period for period in self._unneeded if period >= end}
            day += _ONE_DAY
            self._tried = False
            self._try_again_at(auction.closes_at(day) - self._lead_ms)
        self._day = day
        return day

    def _first_day(self) -> date:
        """The earliest auction that may have closed while the bot was not running."""
        today = self._auction.delivery_day(self.context.now)
        return max(self._last_decided or self._day_of_debut(), today - _DAYS_REMEMBERED * _ONE_DAY)

    def _day_of_debut(self) -> date:
        """The first auction that a bot which has never bid must account for."""
        raise NotImplementedError

    def _chase_results(self) -> None:
        context = self.context
        offers = context.open_orders(self._auction.name)
        days = {self._auction.delivery_day(offer.order.contract.start) for offer in offers}
        if late := [
            str(day) for day in sorted(days) if self._auction.results_at(day) < context.now
        ]:
            name = self._auction.name
            whose = "auction's" if name is Segment.DAY_AHEAD else f"{name} auction's"
            self.gateway.alert(
                RESULTS,
                f"The {whose} results for {', '.join(late)} have not come. Until they do, the "
                "offers count as open and their periods cannot settle.",
            )

    def _products(self, day: date) -> list[Contract]:
        return self.context.mandate.auction_products(day, self._auction.name)

    def _statuses(self, contract: Contract) -> list[OrderStatus]:
        """Of the newest orders for a product."""
        return list(filter(None, map(self.context.order, self._order_ids.get(contract, ()))))

    def _status(self, contract: Contract) -> OrderStatus | None:
        """The first, which speaks for a whole curve, since its steps are sent together."""
        return next(iter(self._statuses(contract)), None)

    def _is_unneeded(self, contract: Contract) -> bool:
        period = self.context.market.calendar.floor(contract.start)
        return contract.start in self._unneeded or period in self._unneeded

    def _needs_offer(self, contract: Contract) -> bool:
        """Never while an earlier order for the product might still trade."""
        if any(each.state in OPEN or each.filled_lots for each in self._statuses(contract)):
            return False
        return not self._is_unneeded(contract)

    def _trouble(self, day: date, *, in_this_run: bool = True) -> str | None:
        """What is wrong with a day's offers. Its deadline may have passed before this run."""
        products, closes = self._products(day), self._auction.closes_at(day)
        lacking = [contract for contract in products if not self._is_covered(contract, closes)]
        if not lacking:
            return None
        if pause := self.context.pause(lacking[0]):
            cause = f"the first is {pause}"
        elif status := self._status(lacking[0]):
            state = "unconfirmed" if status.state is OrderState.SENT else status.state
            cause = f"the first is {state}" + (f": {status.reason}" if status.reason else "")
        elif in_this_run:
            cause = self._planner.obstacle(lacking) or "the bot was held up"
        else:
            cause = "the bot was not running"
        count = f"{len(lacking)} of its {len(products)} products have no confirmed offer"
        return f"{count} ({cause.rstrip('.')})"

    def _is_covered(self, contract: Contract, closes: Instant) -> bool:
        status = self._status(contract)
        if status is None or (status.state not in OPEN and self._is_unneeded(contract)):
            return self._is_unneeded(contract)
        stood = status.seen_live_at <= closes < status.changed_at and not status.cancel_wanted
        return status.state is OrderState.WORKING or bool(status.filled_lots) or stood


class AuctionDesk(_DeadlineDesk):
    """For the day-ahead auction."""

    def __init__(
        self, context: DeskContext, gateway: Gateway, offering: Offering, minutes_before: float
    ) -> None:
        self._offers = OfferPlanner(context, gateway, offering)
        super().__init__(context, gateway, context.market.auction, self._offers, minutes_before)

    def set_offering(self, offering: Offering) -> None:
        """Offers that are made stand. One that a new limit withdraws is made again at once."""
        self._offers.set_offering(offering)
        self._try_again_at(self.context.now)

    def _day_of_debut(self) -> date:
        began = min(self.context.now, self.context.mandate.start)
        return self._auction.delivery_day(began) + _ONE_DAY


class SessionDesk(_DeadlineDesk):
    """For one of the intraday auctions."""

    def __init__(
        self,
        context: DeskContext,
        gateway: Gateway,
        session: Auction,
        bidding: Bidding,
        minutes_before: float,
    ) -> None:
        self._bids = BidPlanner(context, gateway, session, bidding)
        super().__init__(context, gateway, session, self._bids, minutes_before)
        self.history_days = bidding.strategy.history_days

    def set_bidding(self, bidding: Bidding) -> None:
        self._bids.settings = bidding
        self._try_again_at(self.context.now)

    def _chase_results(self) -> None:
        super()._chase_results()
        if message := overdue_results(self.context, self._auction, self._bids.settings.strategy):
            self.gateway.alert(RESULTS, message)

    def _day_of_debut(self) -> date:
        """Nothing is left unsold by missing one that closed before the bot first ran."""
        return self._auction.next_day(self.context.now)
