"""The day's trading result, with delivered periods that have no price yet valued cautiously."""

from collections.abc import Callable

import numpy as np

from counterpoise.bot.engine.ledger import Ledger
from counterpoise.market import series
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, Instant

_LOOK_BACK_MS = 7 * DAY
_ENERGY_PRICES = (series.DAY_AHEAD_PRICE, series.INTRADAY_INDEX, series.INTRADAY_QUOTE)


def result_today(
    ledger: Ledger,
    view: View,
    expected_output: Callable[[Instant], float],
    open_mwh: Callable[[Instant], tuple[float, float]],
) -> float:
    """`open_mwh` gives what a period's open orders may yet sell, and buy."""
    calendar = view.market.calendar
    today = calendar.day_of(view.now)
    result = float(ledger.day_result(today))
    first = calendar.ceil(max(calendar.at(today), ledger.since))
    unpriced = [
        period
        for period in range(first, calendar.floor(view.now), calendar.period_ms)
        if period not in ledger.settled and (period in ledger.unsettled or expected_output(period))
    ]
    if not unpriced:
        return result
    low, usual, high = _recent_prices(view)
    for period in unpriced:
        account = ledger.account(period)
        imbalance = expected_output(period) + account.net_mwh
        # An order that closed the imbalance may be reported only after delivery.
        selling, buying = open_mwh(period)
        exposed = min(max(0.0, imbalance + selling), imbalance + buying)
        worth = next(iter(view.known(_ENERGY_PRICES, period).values()), usual)
        trading = float(account.cash) + account.net_mwh * worth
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
