"""Screens a whole history at once, as if each value had been screened when it came."""

from collections.abc import Iterator
from typing import NamedTuple, cast

import numpy as np
from numpy.typing import NDArray

from counterpoise.bot.engine.screening.verdicts import (
    ReceivedValue,
    confirming_periods,
    near_ms,
    objection,
)
from counterpoise.market.arrays import Ints
from counterpoise.market.history import History
from counterpoise.market.instants import HOUR, NEVER, Instant
from counterpoise.market.plausible import SeriesRule, SeriesRules
from counterpoise.market.series import Batch


class Doubt(NamedTuple):
    row: ReceivedValue
    reason: str
    confirmed_at: Instant = NEVER
    replaced_at: Instant = NEVER


def screen_history(received: History, rules: SeriesRules) -> tuple[History, list[Doubt]]:
    """What may be used, each value from when it was believed, and all that was ever doubted."""
    batches = {batch.series: _by_start(batch) for batch in received.batches()}
    doubts: list[Doubt] = []
    return History(received.market, _usable(batches, received, rules, doubts)), doubts


def _usable(
    batches: dict[str, Batch], received: History, rules: SeriesRules, doubts: list[Doubt]
) -> Iterator[Batch]:
    """One series at a time, to spare memory. It adds to `doubts` as it goes."""
    for name, batch in batches.items():
        rule, believed_at = rules[name], _known_at(batch).copy()
        for index in np.flatnonzero(~_plainly_right(batch, rule, received)).tolist():
            row = ReceivedValue(
                name, batch.start.item(index), batch.value.item(index), believed_at.item(index)
            )
            if reason := objection(row, rule, received.view(row.known_at)):
                revised = index + 1 < len(batch.start) and batch.start[index + 1] == row.start
                replaced_at = _known_at(batch).item(index + 1) if revised else NEVER
                hearings = (
                    at for at in _hearings(row, rule, received, batches) if at < replaced_at
                )
                agreed = (at for at in hearings if not objection(row, rule, received.view(at)))
                believed_at[index] = confirmed_at = next(agreed, NEVER)
                doubts.append(Doubt(row, reason, confirmed_at, replaced_at))
        keep = believed_at < NEVER
        yield Batch(name, batch.start[keep], batch.value[keep], believed_at[keep])


def _plainly_right(batch: Batch, rule: SeriesRule, received: History) -> NDArray[np.bool_]:
    """A quick pass that clears nearly all, and nothing that `objection` would object to."""
    start, value = batch.start, batch.value
    possible = (rule.low <= value) & (value <= rule.high)
    if rule.jump == np.inf:
        return possible
    view, near, agreed = received.view(NEVER), near_ms(received.market), np.zeros_like(possible)
    for until, other_hour in ((start - 1, False), (start - start % HOUR - 1, True)):
        at, earlier = view.newest(batch.series, until, near, _known_at(batch))
        counts = (rule.low <= earlier) & (earlier <= rule.high) & (at >= start - near)
        agreed |= (
            counts & (np.abs(value - earlier) <= rule.jump) & (other_hour | (value != earlier))
        )
    blank = (rule.blank[0] <= value) & (value <= rule.blank[1])
    return possible & agreed & ~blank


def _hearings(
    row: ReceivedValue, rule: SeriesRule, received: History, batches: dict[str, Batch]
) -> Iterator[Instant]:
    step, times = received.market.calendar.period_ms, set[Instant]()
    for name, period in confirming_periods(row, rule, received.market):
        if batch := batches.get(name):
            first, end = batch.start.searchsorted((period, period + step))
            times.update(_known_at(batch)[first:end].tolist())
    return (at for at in sorted(times) if at > row.known_at)


def _by_start(batch: Batch) -> Batch:
    order = np.lexsort((_known_at(batch), batch.start))
    return Batch(batch.series, batch.start[order], batch.value[order], _known_at(batch)[order])


def _known_at(batch: Batch) -> Ints:
    return cast(Ints, batch.known_at)
