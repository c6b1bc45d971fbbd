"""The day's trading result, with delivered periods that have no price yet valued cautiously."""

from datetime import date

import numpy as np

from counterpoise.bot.engine.facts import ModeChanged
from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.positions import Positions
from counterpoise.bot.engine.risk.fail_safe import DAILY_LOSS, FailSafe
from counterpoise.market import series
from counterpoise.market.history import View
from counterpoise.market.instants import DAY

_LOOK_BACK_MS = 7 * DAY
_ENERGY_PRICES = (series.DAY_AHEAD_PRICE, series.INTRADAY_INDEX, series.INTRADAY_QUOTE)


class DailyLoss:
    def __init__(
        self, mandate: Mandate, ledger: Ledger, positions: Positions, fail_safe: FailSafe
    ) -> None:
        self._mandate = mandate
        self._ledger = ledger
        self._positions = positions
        self._fail_safe = fail_safe
        self._stopped_on: date | None = None

    def restore(self, fact: ModeChanged) -> None:
        self._stopped_on = self._mandate.market.calendar.day_of(fact.at)

    def check(self, view: View) -> None:
        """At the limit, go reduce-only for the rest of the local day."""
        limit, stopped = self._mandate.limits.daily_loss, DAILY_LOSS in self._fail_safe.causes
        if limit is None and not stopped:
            return
        today = view.market.calendar.day_of(view.now)
        if stopped:
            if today == self._stopped_on:
                return
            self._fail_safe.set_cause(DAILY_LOSS, None)
        if limit is None or view.now > self._mandate.end:
            return
        loss = -self.result_today(view)
        if loss >= limit:
            self._stopped_on = today
            reason = f"the loss on {today}, {view.market.currency} {loss:,.0f}, is at the limit"
            if unpriced := round(loss + float(self._ledger.day_result(today))):
                reason += f" ({unpriced:,} of it is the worst case for periods with no price yet)"
            self._fail_safe.set_cause(DAILY_LOSS, reason)

    def result_today(self, view: View) -> float:
        ledger, calendar = self._ledger, view.market.calendar
        today = calendar.day_of(view.now)
        result = float(ledger.day_result(today))
        first = calendar.ceil(max(calendar.at(today), ledger.since))
        delivered = range(first, calendar.floor(view.now), calendar.period_ms)
        unsettled = {p: self._positions.at(p) for p in delivered if p not in ledger.settled}
        unpriced = {p: at for p, at in unsettled.items() if p in ledger.unsettled or at.output_mwh}
        if not unpriced:
            return result
        low, usual, high = _recent_prices(view)
        for period, position in unpriced.items():
            # An order that closed the imbalance may be reported only after delivery.
            shortest, longest = position.extremes_mwh
            exposed = min(max(0.0, shortest), longest)
            worth = next(iter(view.known(_ENERGY_PRICES, period).values()), usual)
            trading = float(ledger.account(period).cash) + position.traded_mwh * worth
            result += min(trading + exposed * ((low if exposed > 0 else high) - worth), 0)
        return result


def _recent_prices(view: View) -> tuple[float, float, float]:
    """The lowest, median and highest of the last published week, or else of the stress prices."""
    step = view.market.calendar.period_ms
    recent = [np.empty(0)]
    for name in filter(view.has, series.SETTLEMENT_PRICES):
        newest = min(view.market.newest_published(name, view.now), view.now // step * step)
        recent.append(view.values(name, np.arange(newest - _LOOK_BACK_MS, newest + step, step)))
    prices = np.concatenate(recent)
    prices = np.sort(prices[~np.isnan(prices)])
    if not len(prices):
        low, high = view.market.stress_prices
        return low, (low + high) / 2, high
    return prices.item(0), prices.item(len(prices) // 2), prices.item(-1)
