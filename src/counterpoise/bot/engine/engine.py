"""The engine: takes an event, and returns commands and facts.

Backtests, paper runs and live runs all use it. Only the clock, the feeds and the venues differ.
"""

import logging
from collections.abc import Sequence
from copy import copy
from typing import Protocol, get_args

from counterpoise.bot.engine.actions.admitting import admitting
from counterpoise.bot.engine.desks.base import DeskFactory
from counterpoise.bot.engine.facts import (
    Fact,
)
from counterpoise.bot.engine.ledger import OPEN_DAYS
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.models import FitCache
from counterpoise.bot.engine.outbox import EngineOutput
from counterpoise.bot.engine.parts import EngineParts
from counterpoise.bot.engine.risk.fail_safe import (
    CLOCK_STEP,
    FAILED_FIT,
    STALLED,
)
from counterpoise.bot.engine.risk.limits import Limits
from counterpoise.bot.engine.risk.open_breaches import OpenBreaches
from counterpoise.bot.engine.scheduler import Job, Schedule, Scheduler
from counterpoise.bot.engine.screening.screen import Slot, series_rules
from counterpoise.market import events
from counterpoise.market.actions import Admit, AdmittedValue
from counterpoise.market.events import CompanyQuoted, Event
from counterpoise.market.instants import DAY, NEVER, Instant, to_iso

log = logging.getLogger(__name__)

BOOK_EVENTS = frozenset(get_args(events.BookEvent))
_VENUE_EVENTS = frozenset(get_args(events.VenueEvent))
_FORGET_EVERY_DAYS = 7


class _Timer(Protocol):
    next_due: Instant


class Engine(EngineParts):
    def __init__(
        self,
        mandate: Mandate,
        now: Instant,
        desks: Sequence[DeskFactory],
        fits: FitCache | None = None,
    ) -> None:
        super().__init__(mandate, now, desks, fits)
        self.due: Instant = NEVER
        """When it next needs a tick."""
        self._scheduler = Scheduler(
            [
                Job(Schedule.every(DAY), self._start_day),
                Job(Schedule.every(mandate.market.calendar.period_ms), self._start_period),
                *(job for desk in self.desks for job in desk.jobs()),
            ]
        )
        self._timers: tuple[_Timer, ...] = (
            *(self._stale_data, self.stuck_exposures, self.stuck_cancels),
            *(self.supervisor, self.takeovers),
        )
        self.actions.on(Admit, admitting(self._admit))

    def handle(self, event: Event) -> Sequence[EngineOutput]:
        outbox, kind = self._outbox, type(event)
        if event.at < outbox.now:
            raise ValueError(f"{event} is earlier than the engine's time, {outbox.now}")
        self.now = outbox.now = event.at
        try:
            if kind in BOOK_EVENTS:
                if kind is CompanyQuoted:
                    self._self_trades.hear(event)  # type: ignore[arg-type]
                if self._follows_books:
                    self._prices.on_book(event)  # type: ignore[arg-type]
                due_sooner = False
                for desk in self._book_desks:
                    desk.on_book(event)  # type: ignore[arg-type]
                    if desk.reviews.next_due < self.due:
                        due_sooner = True
                if not (outbox.items or due_sooner):
                    return ()
            else:
                if self.mandate.plants:
                    self.fleet.advance(self._output.potential_mwh)
                if kind in _VENUE_EVENTS:
                    self._report(event)  # type: ignore[arg-type]
                else:
                    self._take(event)
                self._settle_and_review()
                self.stuck_exposures.watch()
        except Exception as error:
            log.exception("The engine failed on %s", type(event).__name__)
            self.kill_switch.halt(f"an internal error: {type(error).__name__}: {error}")
            self.stuck_exposures.postpone()
            for desk in self.desks:
                desk.reviews.take_due(outbox.now)  # A review that fails must not repeat for ever.
        self.stuck_cancels.watch()
        if self.mandate.plants:
            self.supervisor.watch()
        due = min(self._scheduler.next_due, self.venues.next_due(), self.venues.throttle_ends_at)
        for timer in self._timers:
            if timer.next_due < due:
                due = timer.next_due
        for desk in self.desks:
            if desk.reviews.next_due < due and not self.models.waiting:
                due = desk.reviews.next_due
        self.due = due
        items, outbox.items = outbox.items, []
        return items

    def set_limits(self, limits: Limits) -> int:
        """Put them in force at once. Returns how many working orders that cancels."""
        before = copy(self.mandate)
        # Every part shares the mandate. It is frozen so that no desk can do this.
        object.__setattr__(self.mandate, "limits", limits)
        self.screen.set_rules(series_rules(self.mandate))
        if not self._follows_books and (limits.price_collar or limits.daily_loss):
            self._follows_books = True
            for event in books.restated(self.now) if (books := self._books()) else ():
                self._prices.on_book(event)
        self._stale_data.check(afresh=True)
        self.daily_loss.check(self.view)
        breaches = OpenBreaches(self.mandate, self.orders, self.positions, self.risk)
        broken = breaches.find(self.now, before)
        for order_id, limit in broken.items():
            self.orders.cancel(self.orders.open[order_id], f"{limit}: the limit has changed")
        return len(broken)

    def take_while_stopped(self, request: events.ActionRequested) -> list[Fact]:
        """For an engine that is restored, and never started: no desk gets a turn."""
        self._outbox.items = []
        self.actions.take(request, while_stopped=True)
        return [item for item in self._outbox.items if isinstance(item, Fact)]

    def _take(self, event: Event) -> None:
        match event:
            case events.Tick():
                self._tick()
            case events.Observed():
                self._observe(event)
            case events.PlantReported():
                if self.supervisor.hear(event):
                    self._request_reviews()
            case events.PlantMeterRead():
                if self.fleet.correct(event) and event.period in self.ledger.settled:
                    self.ledger.touched.add(event.period)
            case events.ActionRequested():
                self.actions.take(event)
            case events.AdmitRequested():
                self._admit(AdmittedValue(event.series, event.start, event.value))
            case events.Started():
                self._start()
            case events.Stopping():
                self.fail_safe.stopping = True
                # An offer stands: it is decided once, so withdrawing it would leave it unmade.
                self.kill_switch.cancel_all("the bot is stopping", on_books_only=True)
            case events.HaltRequested():
                self.kill_switch.halt(f"{event.reason} ({event.source})")
            case events.ResumeRequested():
                self.kill_switch.resume(event.source)
            case events.ClockChecked():
                self._check_clock(event)
            case events.PluginTimedOut():
                self.kill_switch.stop_desk(event.desk, f"a plug-in failed: {event.fault}")
            case events.ModelFitted() | events.FitFailed():
                self.models.answer(event)
                if isinstance(event, events.FitFailed) and event.desk:
                    self.kill_switch.stop_desk(event.desk, event.reason)
                if not self.models.waiting:
                    self.fail_safe.set_cause(FAILED_FIT, self.models.failure)
                self._refresh_forecasts()

    def _check_clock(self, event: events.ClockChecked) -> None:
        has_woken = event.stall is not None and STALLED not in self.fail_safe.causes
        self.fail_safe.set_cause(CLOCK_STEP, event.step)
        self.fail_safe.set_cause(STALLED, event.stall)
        if has_woken:
            # The books are as old as the stall, and their feed may not yet know that it is dead.
            lost = events.BookLost(self.now, None, "the bot stood still")
            self._prices.on_book(lost)
            for desk in self._book_desks:
                desk.on_book(lost)

    def _settle(self) -> None:
        self._settler.settle_touched(self.screen.settlement_view())
        self.daily_loss.check(self.view)

    def _settle_and_review(self) -> None:
        if self.ledger.touched:
            self._settle()
        if self.takeovers.in_force and not self.models.waiting:
            self._colleagues.taking_over.note_outputs()
        for desk in self.desks:
            if desk.reviews.next_due <= self.now and not self.models.waiting:
                desk.review()

    def _start(self) -> None:
        self.screen.start()
        self._stale_data.start()
        self._scheduler.start(self.now)
        self.supervisor.start()
        self.models.start()
        self.venues.start(self._last_active)
        self._output.refresh(self.now)
        self._colleagues.start()
        if self.fail_safe.halt_reason is not None:
            self.kill_switch.cancel_all("halted")
        if not self.models.waiting:
            self.fail_safe.set_cause(FAILED_FIT, None)
        self._start_period()
        self._refresh_forecasts()

    def _tick(self) -> None:
        now = self.now
        if self.takeovers.next_due <= now:
            self._colleagues.taking_over.lift_ended()
            self._request_reviews()
        if self.venues.throttle_ends_at <= now:
            self.venues.lift_throttles()
            self._request_reviews()
        if self.venues.next_due() <= now:
            self.venues.chase()
        if self._stale_data.next_due <= now:
            self._stale_data.check()
        if self._scheduler.next_due <= now:
            self._output.refresh(now)
            self._stale_data.check()
            for job in self._scheduler.due(now):
                job.run()

    def _observe(self, event: events.Observed) -> None:
        self._use(*self.screen.take(event.observations))

    def _admit(self, value: AdmittedValue) -> bool:
        believed = self.screen.admit(value)
        self._use(believed)
        return bool(believed)

    def _use(self, believed: Sequence[Slot], doubted: Sequence[Slot] = ()) -> None:
        self._settle_again(believed)
        self._contract_swings.hear(believed)
        self._stale_data.hear(believed, doubted)
        self._refresh_forecasts()

    def _settle_again(self, changed: Sequence[Slot]) -> None:
        touched, inputs = self.ledger.touched, self._settler.inputs
        for name, start in changed:
            if name in inputs:
                touched.add(start)

    def _report(self, event: events.VenueEvent) -> None:
        match event:
            case events.OrderFilled():
                self.orders.fill(event.fill)
            case events.TradeCancelled():
                self.orders.corrections.withdraw(event.segment, event.trade_id)
            case events.VenueReconciled():
                self.venues.reconcile(event)
                self._request_reviews()
            case events.OrderAmended() | events.AmendRefused():
                self._amendments.answer(event)
            case events.VenueLost():
                self.venues.lost(event, stopping=self.fail_safe.stopping)
            case events.VenueThrottled():
                self.venues.throttled(event)
            case _:
                self.orders.report(event)
        if self._book_desks and self.ledger.touched:
            self._settle()  # So that the loss is checked before a desk can answer a fill.
        if self._amendments.replacing:
            self._gateway.place_replacements()
        for desk in self.desks:
            desk.on_report(event)

    def _refresh_forecasts(self) -> None:
        self._output.refresh(self.now)
        for desk in self.desks:
            if desk.forecasts:
                desk.forecasts.refresh()
        self._request_reviews()

    def _start_period(self) -> None:
        view = self.view
        self._position_alerts.check()
        self._colleagues.closing.warn()
        self._missing_meters.check()
        self._forecast_gaps.check()
        self._settler.sweep(view)
        self._settle_again(self.screen.newly_standing())
        if self.ledger.touched:
            self._settler.settle_touched(self.screen.settlement_view())
        self._stale_data.check()
        self.daily_loss.check(view)

    def _start_day(self) -> None:
        if self.now < self.mandate.end:
            self.models.refit_due()
        self.orders.forget()
        self.fleet.forget(self.ledger.since)
        self._prices.forget()
        self._self_trades.forget(self.now)
        if dropped := self.ledger.forget():
            self._outbox.alert(
                "unsettled",
                f"{len(dropped)} periods from {to_iso(dropped[0])} have had no price or meter "
                f"reading for {OPEN_DAYS} days, and stay unsettled.",
            )
        if self.now // DAY % _FORGET_EVERY_DAYS == 0:
            self.screen.forget(self.now - self.history_ms)
