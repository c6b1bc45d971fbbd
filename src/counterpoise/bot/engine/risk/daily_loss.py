"""The limit on a day's loss. A loss counts as soon as it is known, whenever it is delivered."""

from collections import defaultdict
from datetime import date, timedelta
from typing import NamedTuple

from counterpoise.bot.engine.facts import ModeChanged, PeriodSettled
from counterpoise.bot.engine.ledger import Ledger, trading_result
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.risk.fail_safe import DAILY_LOSS, FailSafe
from counterpoise.bot.engine.risk.valuation import Valuer
from counterpoise.market.history import View
from counterpoise.market.instants import NEVER, Instant

_LIFTS_BELOW = 0.8
"""The share of the limit that an estimate must fall below, so that a wavering one cannot flap."""
_ONE_DAY = timedelta(days=1)


class Loss(NamedTuple):
    """Positive is a loss. Only today's certain gains are set against the other parts."""

    certain: float
    """Today's settled periods, and what is locked in on its others."""
    estimated: float
    later_days: float
    earlier_days: float
    """How far prices that came out today have deepened an earlier day's loss."""

    @property
    def total(self) -> float:
        return sum(self)


class _DayAtMidnight(NamedTuple):
    """An earlier day's result, as it stood when today began."""

    result: float
    estimates: dict[Instant, float]
    """For each period that was not settled then."""


class DailyLoss:
    def __init__(
        self, mandate: Mandate, ledger: Ledger, valuer: Valuer, fail_safe: FailSafe
    ) -> None:
        self._mandate = mandate
        self._calendar = mandate.market.calendar
        self._ledger = ledger
        self._valuer = valuer
        self._fail_safe = fail_safe
        self._stopped_at: Instant | None = None
        self._at_midnight: dict[tuple[Instant, date], _DayAtMidnight] = {}

    def restore(self, fact: ModeChanged) -> None:
        if DAILY_LOSS not in fact.reduce_only:
            self._stopped_at = None
        elif self._stopped_at is None:
            self._stopped_at = fact.at

    def check(self, view: View) -> None:
        """At the limit, go reduce-only until the next local day, or until it proves wrong."""
        limit = self._mandate.limits.daily_loss
        if self._stopped_at is not None:
            if self._stop_stands(view, self._stopped_at, limit):
                return
            self._stopped_at = None
            self._fail_safe.set_cause(DAILY_LOSS, None)
        if limit is None or view.now > self._mandate.end:
            return
        loss = self.loss(view)
        if loss.total >= limit:
            self._stopped_at = view.now
            self._fail_safe.set_cause(DAILY_LOSS, _describe(loss, view))

    def result_today(self, view: View) -> float:
        return -self.loss(view).total

    def loss(self, view: View, until: Instant = NEVER) -> Loss:
        """By today's knowledge, of the periods and the round trips that counted at `until`."""
        ledger, calendar, valuer = self._ledger, self._calendar, self._valuer
        today = calendar.day_of(view.now)
        certain, estimated = self._settled_result(today, view), 0.0
        periods, last = self._periods(today), valuer.last_valued(view.earlier(until))
        settled, unsettled = ledger.settled, ledger.unsettled
        for period in periods:
            if period <= last:
                if period not in settled:
                    value = valuer.value(period, view)
                    certain, estimated = certain + value.certain, estimated + value.estimated
            elif period in unsettled:
                certain += valuer.locked_in(period, until)
            elif period in settled:  # Since `until`, when only its round trips counted.
                certain += valuer.locked_in(period, until) - self._counted(settled[period], view)
        later = self._later_days(periods.stop, until)
        return Loss(-certain, max(-estimated, 0), later, self._earlier_days(view, today))

    def _stop_stands(self, view: View, stopped_at: Instant, limit: float | None) -> bool:
        """Later gains do not lift a stop. Only finding that the loss was never made does."""
        if self._calendar.day_of(stopped_at) != self._calendar.day_of(view.now):
            return False
        if limit is None:
            return True
        then = self.loss(view, stopped_at)
        lifts_below = limit * _LIFTS_BELOW if then.estimated else limit
        return then.total >= lifts_below or self.loss(view).total >= lifts_below

    def _settled_result(self, day: date, view: View) -> float:
        result = float(self._ledger.day_result(day))
        if self._valuer.settles_untold:
            for period in self._periods(day):
                if settled := self._ledger.settled.get(period):
                    result += self._counted(settled, view) - float(trading_result(settled))
        return result

    def _counted(self, settled: PeriodSettled, view: View) -> float:
        """An untold period settles as if nothing was sold. That is a guess, and no loss."""
        if self._valuer.settles_untold and self._valuer.is_untold(settled.period, view):
            return self._valuer.locked_in(settled.period)
        return float(trading_result(settled))

    def _periods(self, day: date) -> range:
        calendar = self._calendar
        first = calendar.ceil(max(calendar.at(day), self._ledger.since))
        end = min(calendar.at(day + _ONE_DAY), self._mandate.end)
        return range(first, end, calendar.period_ms)

    def _later_days(self, tomorrow: Instant, until: Instant) -> float:
        results: dict[date, float] = defaultdict(float)
        day, day_ends = date.min, tomorrow
        for period in sorted(p for p in self._ledger.unsettled if p >= tomorrow):
            if period >= day_ends:
                day = self._calendar.day_of(period)
                day_ends = self._calendar.at(day + _ONE_DAY)
            results[day] += self._valuer.locked_in(period, until)
        return sum(max(-result, 0) for result in results.values())

    def _earlier_days(self, view: View, today: date) -> float:
        """Where prices come after the day has ended, this is the only way to see a real one."""
        ledger, midnight, deepened = self._ledger, self._calendar.at(today), 0.0
        for day, settled_at in ledger.last_settled_at.items():
            if settled_at >= midnight and day < today:
                before = self._day_at_midnight(day, view.earlier(midnight))
                waiting = (v for p, v in before.estimates.items() if p not in ledger.settled)
                result = self._settled_result(day, view) + sum(waiting)
                deepened += max(min(before.result, 0) - result, 0)
        return deepened

    def _day_at_midnight(self, day: date, view: View) -> _DayAtMidnight:
        key = view.now, day
        if key not in self._at_midnight:
            result, estimates = 0.0, {}
            for period in self._periods(day):
                settled = self._ledger.settled.get(period)
                if settled and settled.at < view.now:
                    result += self._counted(settled, view)
                else:
                    estimates[period] = sum(self._valuer.value(period, view))
            self._at_midnight = {k: v for k, v in self._at_midnight.items() if k[0] == view.now}
            self._at_midnight[key] = _DayAtMidnight(result + sum(estimates.values()), estimates)
        return self._at_midnight[key]


def _describe(loss: Loss, view: View) -> str:
    today, currency = view.market.calendar.day_of(view.now), view.market.currency
    parts = (
        (loss.estimated, "is an estimate for periods with no price yet"),
        (loss.later_days, "is locked in for later days"),
        (loss.earlier_days, "is from earlier days' prices that came out today"),
    )
    details = "; ".join(f"{part:,.0f} of it {what}" for part, what in parts if round(part))
    reason = f"the loss on {today}, {currency} {loss.total:,.0f}, is at the limit"
    return f"{reason} ({details})" if details else reason
