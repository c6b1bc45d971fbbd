"""Whether a value can be believed, going only by what has been received.

No verdict depends on another, so a restart reaches the same ones from the same history.
"""

import math
from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, Instant
from counterpoise.market.plausible import SeriesRule
from counterpoise.market.rules import Market

_CHANCE_STEPS = 2
"""One wrong value makes two large steps, which must not widen the allowance."""


class ReceivedValue(NamedTuple):
    series: str
    start: Instant
    value: float
    known_at: Instant


def near_ms(market: Market) -> int:
    """How far either side of a value another one may lie, and still confirm it later."""
    return max(HOUR, 2 * market.calendar.period_ms)


def objection(row: ReceivedValue, rule: SeriesRule, received: View) -> str | None:
    """Why the value is not to be used, as of the view's time."""
    value = row.value
    if not rule.is_possible(value):
        return f"it is outside {rule.range_text}"
    allowed = max(rule.jump, rule.jump_share * abs(value))
    if allowed == math.inf:
        return None
    low, high = math.inf, -math.inf
    for witness in _witnesses(row, rule, received):
        low, high = min(low, witness), max(high, witness)
        if low - allowed <= value <= high + allowed:
            return None
    if abs(value) <= max(-low, high) and is_held_down(rule, received, row.start):
        return None
    if low > high or max(low - value, value - high) <= _usual_step(row, rule, received):
        return None
    around = f"{low:,.6g}" if low == high else f"{low:,.6g} to {high:,.6g}"
    return f"the values that should agree with it are {around} {rule.unit}"


def is_held_down(rule: SeriesRule, view: View, period: Instant) -> bool:
    """Whether an outage or curtailment explains why a meter reads low, or stands still."""
    if (causes := rule.held_down_by) is None:
        return False
    available, curtailed = (view.value(name, period) for name in causes[:2])
    is_out = available is not None and 0 <= available < causes.capacity_mw
    return is_out or 0 < (curtailed or 0) <= 1


def confirming_periods(
    row: ReceivedValue, rule: SeriesRule, market: Market
) -> Iterator[tuple[str, Instant]]:
    """The series and periods in which a new value gives a doubted one another hearing."""
    if rule.is_possible(row.value):
        period, near = market.calendar.floor(row.start), near_ms(market)
        for name in dict.fromkeys((row.series, *rule.agrees_with)):
            for each in range(period - near, period + near + 1, market.calendar.period_ms):
                yield name, each
        if causes := rule.held_down_by:
            yield from ((causes.available, period), (causes.curtailed, period))


def _witnesses(row: ReceivedValue, rule: SeriesRule, received: View) -> Iterator[float]:
    name, start, value, known_at = row
    near, before = near_ms(received.market), received.earlier(known_at - 1)
    blank = rule.is_blank(value)

    def counts(witness: float) -> bool:
        return rule.is_possible(witness) and not (blank and rule.is_blank(witness))

    def is_copy(at: Instant, witness: float) -> bool:
        """An hourly value is spread over the hour's periods, and is still one value."""
        return witness == value and at // HOUR == start // HOUR and before.value(name, at) != value

    past: set[tuple[int, float]] = set()
    for at, witness in back_from(received, name, start - 1, start - DAY):
        # At least two, since the last may itself be wrong.
        if len(past) > 1 and at < start - max(rule.past_ms, near):
            break
        if counts(witness) and not is_copy(at, witness):
            # When an outage ends, the readings from before it are the ones to compare with.
            if not is_held_down(rule, received, at):
                past.add((at // HOUR, witness))
            yield witness
    replaced = before.value(name, start)
    if replaced is not None and replaced != value and counts(replaced):
        yield replaced
    for at, witness in back_from(received, name, start + near, start + 1):
        is_later = received.earlier(known_at).value(name, at) != witness
        if counts(witness) and (is_later or not is_copy(at, witness)):
            yield witness
    for other in rule.agrees_with:
        if other != name and (found := received.latest(other, start, near)) and counts(found[1]):
            yield found[1]


def back_from(
    view: View, name: str, until: Instant, since: Instant
) -> Iterator[tuple[Instant, float]]:
    """The starts and values of a series between two instants, newest first."""
    while until >= since and (found := view.latest(name, until, until - since)):
        if found[0] < since:
            return
        yield found
        until = found[0] - 1


def _usual_step(row: ReceivedValue, rule: SeriesRule, received: View) -> float:
    """Twice a large step of the last day: gusty weather is no fault."""
    if rule.widest_jump <= rule.jump:
        return 0
    past = (value for _, value in back_from(received, row.series, row.start - 1, row.start - DAY))
    steps = sorted(abs(a - b) for a, b in pairwise(filter(rule.is_possible, past)))
    if len(steps) <= _CHANCE_STEPS:
        return 0
    return min(2 * steps[-1 - _CHANCE_STEPS], rule.widest_jump)
