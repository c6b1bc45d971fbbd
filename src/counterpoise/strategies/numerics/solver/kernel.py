"""The compiled arithmetic of the position solver.

A problem is three arrays: `table` has a column for each scenario, `book` a row for each step of
the order book, and `terms` holds the scalars. Profits are against the market price: a MWh of
imbalance earns its settlement price less that price, and a trade costs its premium over it.
"""

import math
from typing import Final

import numpy as np

from counterpoise.market.arrays import Floats
from counterpoise.strategies.numerics.compiling import compiled_with_gil
from counterpoise.strategies.numerics.solver.layout import (
    BAND,
    BAND_MWH,
    END,
    IMBALANCE,
    IS_LOG,
    LONG,
    LONG_FIXED,
    MARKET_PRICE,
    PREMIUM,
    SHORT,
    SHORT_FIXED,
    START,
    STRESS_HIGH,
    STRESS_LOW,
    TAIL,
    TRADE_SLOPE,
)

_MAX_EXPONENT: Final = 300.0
_MAX_STEPS: Final = 200
_TOLERANCE: Final = 1e-12


@compiled_with_gil
def _price(a: float, b: float, fixed: float, y: float, is_log: bool) -> tuple[float, float, float]:
    """A - By, or (A - fixed)·exp(-By) + fixed, with its first and second derivatives."""
    if not is_log:
        return a - b * y, -b, 0.0
    moved = (a - fixed) * math.exp(min(-b * y, _MAX_EXPONENT))
    return moved + fixed, -b * moved, b * b * moved


@compiled_with_gil
def _beyond(trade: float, kink: float, side: float) -> bool:
    return trade > kink or (trade == kink and side > 0)


@compiled_with_gil
def _settle(
    table: Floats, terms: Floats, scenario: int, trade: float, side: float
) -> tuple[float, float, float]:
    """One scenario's profit on its imbalance, and two derivatives on one side of the trade."""
    held, band, is_log = table[IMBALANCE, scenario], terms[BAND_MWH], terms[IS_LOG] > 0
    if _beyond(trade, band - held, side):
        row, fixed, inside = LONG, terms[LONG_FIXED], band
    elif _beyond(trade, -band - held, side):
        row, fixed, inside = BAND, 0.0, 0.0
    else:
        row, fixed, inside = SHORT, terms[SHORT_FIXED], -band
    y, market = held + trade, table[MARKET_PRICE, scenario]
    p, p1, p2 = _price(table[row, scenario], table[row + 1, scenario], fixed, y, is_log)
    rest = y - inside
    value, first, second = rest * p - y * market, p + rest * p1 - market, 2 * p1 + rest * p2
    if inside == 0:
        return value, first, second
    p, p1, p2 = _price(table[BAND, scenario], table[BAND + 1, scenario], 0.0, y, is_log)
    return value + inside * p, first + inside * p1, second + inside * p2


@compiled_with_gil
def _cost(book: Floats, terms: Floats, trade: float, side: float) -> tuple[float, float]:
    """What a trade costs over the market price, and the premium of its step."""
    cost, premium = terms[TRADE_SLOPE] * trade * trade, 0.0
    for step in range(len(book)):
        start, end = book[step, START], book[step, END]
        cost += book[step, PREMIUM] * (min(max(trade, start), end) - min(max(0.0, start), end))
        if _beyond(trade, start, side) and not _beyond(trade, end, side):
            premium = book[step, PREMIUM]
    return cost, premium


@compiled_with_gil
def profit(
    table: Floats, book: Floats, terms: Floats, trade: float, side: float
) -> tuple[float, float, float, float]:
    """Expected profit, two derivatives on one side of the trade, and the premium paid there."""
    count = table.shape[1]
    value = first = second = 0.0
    for scenario in range(count):
        v, v1, v2 = _settle(table, terms, scenario, trade, side)
        value, first, second = value + v, first + v1, second + v2
    cost, premium = _cost(book, terms, trade, side)
    bend = 2 * terms[TRADE_SLOPE]
    marginal = first / count - premium - bend * trade
    return value / count - cost, marginal, second / count - bend, premium


@compiled_with_gil
def is_concave(table: Floats, book: Floats, terms: Floats, high: float) -> bool:
    """Whether every scenario's profit is sure to be concave, for trades up to `high`."""
    band, is_log = terms[BAND_MWH], terms[IS_LOG] > 0
    for step in range(1, len(book)):
        if book[step, PREMIUM] < book[step - 1, PREMIUM]:
            return False
    for s in range(table.shape[1]):
        long, short = table[LONG, s], table[SHORT, s]
        if is_log:
            negative = long < terms[LONG_FIXED] or short < terms[SHORT_FIXED]
            if band > 0 or negative or table[LONG + 1, s] * (table[IMBALANCE, s] + high) > 2:
                return False
        if band > 0:
            inner, shift = table[BAND, s], table[BAND + 1, s] * band
            if long - table[LONG + 1, s] * band > inner - shift:
                return False
            if short + table[SHORT + 1, s] * band < inner + shift:
                return False
        elif long > short:
            return False
    return True


@compiled_with_gil
def _middle_kink(table: Floats, book: Floats, terms: Floats, low: float, high: float) -> float:
    """The kink nearest to the middle of the open interval, or infinity if it has none."""
    middle, best = (low + high) / 2, math.inf
    for step in range(len(book)):
        kink = book[step, START]
        if low < kink < high and abs(kink - middle) < abs(best - middle):
            best = kink
    for scenario in range(table.shape[1]):
        for edge in (terms[BAND_MWH], -terms[BAND_MWH]):
            kink = edge - table[IMBALANCE, scenario]
            if low < kink < high and abs(kink - middle) < abs(best - middle):
                best = kink
    return best


@compiled_with_gil
def _newton(table: Floats, book: Floats, terms: Floats, low: float, high: float) -> float:
    """Where a smooth marginal profit falls through zero.

    A step that leaves the bracket, or shrinks too slowly, gives way to bisection.
    """
    trade = low if abs(low) < abs(high) else high
    last_step = 2 * (high - low)
    for _ in range(_MAX_STEPS):
        _, marginal, bend, _ = profit(table, book, terms, trade, 1.0 if trade < high else -1.0)
        if marginal > 0:
            low = trade
        else:
            high = trade
        step = -marginal / bend
        if bend < 0 and abs(step) <= _TOLERANCE * (1 + abs(trade)):
            break
        if not (low < trade + step < high and 2 * abs(step) <= abs(last_step)):
            step = (low + high) / 2 - trade
        trade, last_step = trade + step, step
        if high - low <= _TOLERANCE * (1 + abs(trade)):
            break
    return trade


@compiled_with_gil
def climb(table: Floats, book: Floats, terms: Floats, low: float, high: float) -> float:
    """The best trade in an interval on which profit has one peak. A tie goes to the smallest."""
    trade = min(max(0.0, low), high)
    for tried in range(2 * table.shape[1] + len(book) + 3):
        if trade < high and profit(table, book, terms, trade, 1.0)[1] > 0:
            low = trade
        elif trade > low and profit(table, book, terms, trade, -1.0)[1] < 0:
            high = trade
        else:
            return trade
        if tried == 0:
            trade = high if trade == low else low
        else:
            trade = _middle_kink(table, book, terms, low, high)
            if trade == math.inf:
                break
    return _newton(table, book, terms, low, high)


@compiled_with_gil
def risks(table: Floats, book: Floats, terms: Floats, trade: float) -> tuple[float, float]:
    """The mean loss in the worst scenarios, and the expected imbalance's loss under stress."""
    count = table.shape[1]
    tail = max(terms[TAIL] * count, 1.0)
    worst = np.empty(math.ceil(tail))
    for place in range(len(worst)):
        worst[place] = -math.inf
    imbalance = market = 0.0
    for scenario in range(count):
        imbalance += (table[IMBALANCE, scenario] + trade) / count
        market += table[MARKET_PRICE, scenario] / count
        loss, place = -_settle(table, terms, scenario, trade, 1.0)[0], len(worst) - 1
        if loss > worst[place]:
            while place > 0 and loss > worst[place - 1]:
                worst[place] = worst[place - 1]
                place -= 1
            worst[place] = loss
    cost = cvar = _cost(book, terms, trade, 1.0)[0]
    for place in range(len(worst)):
        cvar += worst[place] * min(tail - place, 1.0) / tail
    stress = terms[STRESS_LOW] if imbalance > 0 else terms[STRESS_HIGH]
    return cvar, cost + imbalance * (market - stress)
