"""The day's trading result, with delivered periods that have no price yet valued cautiously."""

from collections.abc import Callable

import numpy as np

from counterpoise.bot.core.ledger import Ledger
from counterpoise.market import series
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, Instant

_LOOK_BACK_MS = 7 * DAY


def result_today(ledger: Ledger, view: View, expected_output: Callable[[Instant], float]) -> float:
    calendar = view.market.calendar
    today = calendar.day_of(view.now)
    result = float(ledger.day_result(today))
    first, delivered = calendar.at(today), calendar.floor(view.now)
    unpriced = sorted(period for period in ledger.unsettled if first <= period < delivered)
    if not unpriced:
        return result
    low, high = _cautious_prices(view)
    for period in unpriced:
        account = ledger.account(period)
        output = expected_output(period)
        imbalance = output + account.net_mwh
        day_ahead = view.value(series.DAY_AHEAD_PRICE, period)
        worth = output * ((low + high) / 2 if day_ahead is None else day_ahead)
        estimate = float(account.cash) + imbalance * (low if imbalance > 0 else high) - worth
        result += min(estimate, 0)
    return result


def _cautious_prices(view: View) -> tuple[float, float]:
    """The lowest and highest of the last published week, or failing that the stress prices."""
    step = view.market.calendar.period_ms
    recent = [np.empty(0)]
    for name in filter(view.has, series.SETTLEMENT_PRICES):
        newest = min(view.market.newest_published(name, view.now), view.now // step * step)
        recent.append(view.values(name, np.arange(newest - _LOOK_BACK_MS, newest + step, step)))
    prices = np.concatenate(recent)
    prices = prices[~np.isnan(prices)]
    return (float(prices.min()), float(prices.max())) if len(prices) else view.market.stress_prices
