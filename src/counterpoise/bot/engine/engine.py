"""The engine: takes an event, and returns commands and facts.

Backtests, paper runs and live runs all use it. Only the clock, the feeds and the venues differ.
"""

import logging
from collections.abc import Sequence
from datetime import date
from typing import get_args

from counterpoise.bot.engine.desks.base import Desk
from counterpoise.bot.engine.facts import (
    AlertRaised,
    Fact,
    ModeChanged,
    OrderChanged,
    QuoteRecorded,
)
from counterpoise.bot.engine.floor import MISMATCH, Floor
from counterpoise.bot.engine.ledger import OPEN_DAYS
from counterpoise.bot.engine.outbox import EngineOutput
from counterpoise.bot.engine.risk.daily_loss import result_today
from counterpoise.bot.engine.risk.fail_safe import DAILY_LOSS, FAILED_FIT, STALE_DATA
from counterpoise.bot.engine.risk.stale_data import stale_reason
from counterpoise.bot.engine.scheduler import Job, Schedule, Scheduler
from counterpoise.bot.engine.settler import Settler
from counterpoise.market import events, series
from counterpoise.market.events import Event
from counterpoise.market.instants import DAY, NEVER, Instant, to_iso
from counterpoise.market.settlement import Impact

log = logging.getLogger(__name__)

BOOK_EVENTS = frozenset(get_args(events.BookEvent))
_FORGET_EVERY_DAYS = 7


class Engine:
    def __init__(self, floor: Floor, desks: Sequence[Desk]) -> None:
        self.floor = floor
        self.desks = desks
        self.due: Instant = NEVER
        """When it next needs a tick."""
        mandate, market = floor.mandate, floor.market
        self._outbox = floor.outbox
        self._book_readers = [d.on_book for d in desks if type(d).on_book is not Desk.on_book]
        self._settler = Settler(
            market,
            # A real imbalance price already holds our own impact.
            Impact() if mandate.live else market.impact,
            floor.ledger,
            floor.orders,
            has_asset=mandate.asset is not None,
            end=mandate.end,
        )
        self._scheduler = Scheduler(
            [
                Job(Schedule.every(DAY), self._start_day),
                Job(Schedule.every(market.calendar.period_ms), self._start_period),
                *(job for desk in desks for job in desk.jobs()),
            ]
        )
        self._loss_day: date | None = None
        self._last_active: Instant | None = None
        self._stirred = False
        self._reviewed = (NEVER, 0)
        """The time, and the history's count of changes, at the last look for stale data."""

    @property
    def history_ms(self) -> int:
        """How far back the engine reads."""
        return (max(self.floor.models.history_days, OPEN_DAYS) + 2) * DAY

    def restore(self, fact: Fact) -> None:
        """Take back a journalled fact, in the journal's order and before `Started`."""
        floor = self.floor
        self._last_active = max(fact.at, self._last_active or 0)
        match fact:
            case OrderChanged():
                floor.orders.restore(fact)
            case ModeChanged():
                floor.safety.restore(fact)
                self._loss_day = floor.market.calendar.day_of(fact.at)
            case AlertRaised() if fact.kind == MISMATCH:
                floor.mismatches.add(fact.message)
            case QuoteRecorded():
                quote = series.INTRADAY_QUOTE, fact.period
                if floor.history.view(fact.at).value(*quote) != fact.price:
                    floor.history.add(*quote, fact.price, fact.at)
            case _:
                floor.ledger.apply(fact)
        for desk in self.desks:
            desk.restore(fact)

    def handle(self, event: Event) -> Sequence[EngineOutput]:
        outbox, floor = self._outbox, self.floor
        if event.at < outbox.now:
            raise ValueError(f"{event} is earlier than the engine's time, {outbox.now}")
        outbox.now = event.at
        try:
            if type(event) in BOOK_EVENTS:
                for read in self._book_readers:
                    read(event)  # type: ignore[arg-type]
                if not outbox.items and floor.alarm >= self.due:
                    return ()
            else:
                self._step(event)
        except Exception as error:
            log.exception("The engine failed on %s", type(event).__name__)
            floor.halt(f"an internal error: {type(error).__name__}: {error}")
        self.due = min(self._scheduler.next_due(), floor.venues.next_due(), floor.alarm)
        items, outbox.items = outbox.items, []
        return items

    def _step(self, event: Event) -> None:
        floor = self.floor
        mode = floor.safety.mode
        self._take(event)
        if floor.ledger.touched:
            self._settler.settle_touched(floor.view)
            self._review_loss()
        if self._stirred or floor.safety.mode is not mode:
            self._stirred = False
            if not floor.models.waiting:
                for desk in self.desks:
                    desk.wake()

    def _take(self, event: Event) -> None:
        floor = self.floor
        match event:
            case events.Tick():
                self._tick()
            case events.Observed():
                self._observe(event)
            case events.Started():
                self._start()
            case events.Stopping():
                floor.stopping = True
                # An offer stands: it is decided once, so withdrawing it would leave it unmade.
                floor.cancel_all("the bot is stopping", on_books_only=True)
            case events.HaltRequested():
                floor.halt(f"{event.reason} ({event.source})")
            case events.ResumeRequested():
                if floor.safety.halt_reason is not None:
                    floor.safety.set_halt(None)
                    floor.outbox.alert("resumed", f"Resumed ({event.source}).")
            case events.ModelFitted() | events.FitFailed():
                floor.models.answer(event)
                if not floor.models.waiting:
                    floor.safety.set_cause(FAILED_FIT, floor.models.failure)
                self._inform()
            case _:
                self._report(event)  # type: ignore[arg-type]

    def _start(self) -> None:
        floor = self.floor
        self._scheduler.start(floor.now)
        floor.models.start()
        floor.venues.start(self._last_active)
        if floor.safety.halt_reason is not None:
            floor.cancel_all("halted")
        if not floor.models.waiting:
            floor.safety.set_cause(FAILED_FIT, None)
        self._start_period()
        self._inform()

    def _tick(self) -> None:
        floor, now = self.floor, self._outbox.now
        if floor.alarm <= now:
            floor.alarm, self._stirred = NEVER, True
        if floor.venues.next_due() <= now:
            floor.venues.chase()
        if self._scheduler.next_due() <= now:
            floor.outdate_outputs()
            self._review_data()
            for job in self._scheduler.due(now):
                job.run()

    def _observe(self, event: events.Observed) -> None:
        history, touched, inputs = (
            self.floor.history,
            self.floor.ledger.touched,
            self._settler.inputs,
        )
        for seen in event.observations:
            history.add(seen.series, seen.start, seen.value, event.at)
            if seen.series in inputs:
                touched.add(seen.start)
        if STALE_DATA in self.floor.safety.causes:
            self._review_data()
        self._inform()

    def _report(self, event: events.VenueEvent) -> None:
        floor = self.floor
        match event:
            case events.OrderFilled():
                floor.orders.fill(event.fill)
            case events.TradeCancelled():
                floor.ledger.reverse(event.segment, event.trade_id)
            case events.VenueReconciled():
                floor.venues.reconcile(event)
                self._stirred = True
            case events.VenueLost():
                floor.venues.lost(event, stopping=floor.stopping)
            case events.VenueThrottled():
                floor.venues.throttled(event)
            case _:
                floor.orders.report(event)
        if (until := max(floor.venues.throttled_until.values(), default=0)) > floor.now:
            floor.wake_at(until)
        for desk in self.desks:
            desk.on_report(event)

    def _inform(self) -> None:
        self.floor.outdate_outputs()
        self._stirred = True
        for desk in self.desks:
            desk.inform()

    def _start_period(self) -> None:
        view = self.floor.view
        self._settler.sweep(view)
        self._settler.settle_touched(view)
        self._review_data()
        self._review_loss()

    def _start_day(self) -> None:
        floor = self.floor
        if floor.now < floor.mandate.end:
            floor.models.refit_due()
        floor.orders.forget()
        if dropped := floor.ledger.forget():
            floor.outbox.alert(
                "unsettled",
                f"{len(dropped)} periods from {to_iso(dropped[0])} have had no price or meter "
                f"reading for {OPEN_DAYS} days, and stay unsettled.",
            )
        if floor.now // DAY % _FORGET_EVERY_DAYS == 0:
            floor.history.forget(floor.now - self.history_ms)

    def _review_data(self) -> None:
        floor = self.floor
        seen = self._outbox.now, floor.history.changes
        if seen != self._reviewed and seen[0] < floor.mandate.end:
            self._reviewed = seen
            reason = stale_reason(floor.view, floor.mandate.limits.stale_minutes)
            floor.safety.set_cause(STALE_DATA, reason)

    def _review_loss(self) -> None:
        floor, limit = self.floor, self.floor.mandate.limits.daily_loss
        if limit is None and DAILY_LOSS not in floor.safety.causes:
            return
        today = floor.market.calendar.day_of(floor.now)
        if DAILY_LOSS in floor.safety.causes:
            if today == self._loss_day:
                return
            floor.safety.set_cause(DAILY_LOSS, None)
        if limit is None or floor.now > floor.mandate.end:
            return
        loss = -result_today(floor.ledger, floor.view, floor.expected_output, floor.orders.open_mwh)
        if loss >= limit:
            self._loss_day = today
            reason = f"the loss on {today}, {floor.market.currency} {loss:,.0f}, is at the limit"
            if unpriced := round(loss + float(floor.ledger.day_result(today))):
                reason += f" ({unpriced:,} of it is the worst case for periods with no price yet)"
            floor.safety.set_cause(DAILY_LOSS, reason)
