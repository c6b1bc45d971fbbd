"""Dynamic programming on the marginal value of stored energy.

What the rest of the horizon is worth is concave in the stored energy, and so is one period's
revenue in the energy that it takes out. Both are held as steps of (width, value per MWh), dearest
first. Going back one period is then a merge of two sorted lists, which is exact. With several
prices for a period, the merged curves are averaged on a grid.

Widths are MWh in the store, measured from its lowest charge. Flows are MWh at the grid.
"""

from typing import NamedTuple

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.strategies.numerics.compiling import compiled_in_place, inlined, spliced

MOST_IN, MOST_OUT, IMBALANCE, LIMIT, SHORT_PREMIUM, IMPACT = range(6)
"""The rows of `terms`."""

_IMPACT_STEPS = 6
_MOST_STEPS = 2 * (_IMPACT_STEPS + 1) + 3
_GRID_CELLS = 40
_LONGEST_CURVE = 256
_PENALTY_PER_MWH = 1e5
_PENALTY_DECAY = 0.99
"""A breach of the limit that is near counts for more than one that may never come."""
_TINY = 1e-9
_BISECTIONS = 24
_WIDTH, _VALUE, _GRID_MWH = range(3)


class Cell(NamedTuple):
    span_mwh: float
    stored_mwh: float
    charge_efficiency: float
    discharge_efficiency: float
    wear_per_mwh: float
    end_value_per_mwh: float


class _Work(NamedTuple):
    steps: Floats
    """By period, from full charging to full discharging: width, what is added to the price,
    and the MWh at the grid for each MWh in the store."""
    step_counts: Ints
    charging_counts: Ints
    curves: Floats
    """By period, what stored energy is worth at its start: width and value."""
    curve_counts: Ints
    scratch: Floats
    tolls: Floats
    """By period, the shadow price of the cycle limit, for each MWh discharged."""


class _Rationing(NamedTuple):
    sample: Floats
    """One price for each period, as a column."""
    others: Floats
    """The allowances, without the one whose toll is sought."""
    means: Floats
    over: Floats
    under: Floats
    """The latest plans that discharge more than that allowance, and no more."""


@inlined
def _cut_side(work: _Work, terms: Floats, t: int, low: float, high: float, cell: Cell) -> None:
    """Add the steps for flows from `low` to `high`, which lie on one side of zero."""
    rest, limit, impact = terms[IMBALANCE, t], terms[LIMIT, t], terms[IMPACT, t]
    discharging = high > 0
    factor = cell.discharge_efficiency if discharging else 1 / cell.charge_efficiency
    longest = (high - low) / _IMPACT_STEPS if impact > 0 else high - low
    penalty = _PENALTY_PER_MWH * _PENALTY_DECAY**t if limit < np.inf else 0.0
    at, regular = low, low + longest
    while at < high - _TINY:
        end = min(regular, high)
        for kink in (-limit - rest, -rest if terms[SHORT_PREMIUM, t] else at, limit - rest):
            if at + _TINY < kink < end:
                end = kink
        imbalance = rest + (at + end) / 2
        added = -2 * impact * imbalance - (cell.wear_per_mwh if discharging else 0.0)
        added += terms[SHORT_PREMIUM, t] if imbalance < 0 else 0.0
        added -= penalty if imbalance > limit else -penalty if imbalance < -limit else 0.0
        step = work.step_counts[t]
        work.steps[t, _WIDTH, step] = (end - at) / factor
        work.steps[t, _VALUE, step] = added
        work.steps[t, _GRID_MWH, step] = factor
        work.step_counts[t] += 1
        at = end
        if regular <= at + _TINY:
            regular += longest


@inlined
def _step_value(work: _Work, t: int, step: int, price: float) -> float:
    toll = work.tolls[t] if step >= work.charging_counts[t] else 0.0
    value: float = (price + work.steps[t, _VALUE, step] - toll) * work.steps[t, _GRID_MWH, step]
    return value


@inlined
def _revenue_curve(work: _Work, t: int, price: float) -> int:
    """Write one period's steps to the scratch rows, and count them.

    At a very negative price, losses earn money and the curve is not concave. Its envelope is
    used, which is what charging and discharging in turn would earn.
    """
    scratch, count = work.scratch, 0
    for step in range(work.step_counts[t]):
        width, value = work.steps[t, _WIDTH, step], _step_value(work, t, step, price)
        while count and value > scratch[_VALUE, count - 1]:
            count -= 1
            joined = width + scratch[_WIDTH, count]
            value = (value * width + scratch[_VALUE, count] * scratch[_WIDTH, count]) / joined
            width = joined
        scratch[_WIDTH, count], scratch[_VALUE, count] = width, value
        count += 1
    return count


@inlined
def _merge(work: _Work, t: int, count: int, span: float, weight: float) -> None:
    """Merge the scratch steps with the next period's curve, and keep what fits in the store.

    With a weight, the result is added to the grid. Without one, it is written as it is.
    """
    curves, scratch, later_count = work.curves, work.scratch, work.curve_counts[t + 1]
    at, cell_mwh = 0.0, span / _GRID_CELLS
    for step in range(work.charging_counts[t]):
        at -= work.steps[t, _WIDTH, step]
    now = later = written = 0
    while at < span - _TINY and (now < count or later < later_count):
        if later == later_count or (
            now < count and scratch[_VALUE, now] > curves[t + 1, _VALUE, later]
        ):
            width, value = scratch[_WIDTH, now], scratch[_VALUE, now]
            now += 1
        else:
            width, value = curves[t + 1, _WIDTH, later], curves[t + 1, _VALUE, later]
            later += 1
        begin, at = max(at, 0.0), min(at + width, span)
        if weight:
            while begin < at and written < _GRID_CELLS:
                edge = (written + 1) * cell_mwh
                curves[t, _VALUE, written] += weight * value * (min(at, edge) - begin)
                begin = edge
                written += at >= edge
        elif at > begin:
            curves[t, _WIDTH, written], curves[t, _VALUE, written] = at - begin, value
            written += 1
    work.curve_counts[t] = _GRID_CELLS if weight else written


@spliced
def _look_back(work: _Work, prices: Floats, cell: Cell) -> None:
    periods, scenarios = prices.shape
    work.curves[periods, _WIDTH, 0] = cell.span_mwh
    work.curves[periods, _VALUE, 0] = cell.end_value_per_mwh
    work.curve_counts[periods] = 1
    cell_mwh = cell.span_mwh / _GRID_CELLS
    for t in range(periods - 1, 0, -1):
        weight = 0.0
        if scenarios > 1 or work.curve_counts[t + 1] + _MOST_STEPS > _LONGEST_CURVE:
            weight = 1 / (scenarios * cell_mwh)
            for place in range(_GRID_CELLS):
                work.curves[t, _WIDTH, place], work.curves[t, _VALUE, place] = cell_mwh, 0.0
        for scenario in range(scenarios):
            _merge(work, t, _revenue_curve(work, t, prices[t, scenario]), cell.span_mwh, weight)


@inlined
def _find(work: _Work, t: int, stored: float) -> tuple[int, float]:
    """The step of a period's curve that holds this charge, and the charge at its top."""
    place, top = 0, work.curves[t, _WIDTH, 0]
    while place < work.curve_counts[t] - 1 and top < stored:
        place += 1
        top += work.curves[t, _WIDTH, place]
    return place, top


@inlined
def _best_move(
    work: _Work, t: int, price: float, stored: float, side: float, most_mwh: float
) -> tuple[float, float]:
    """The MWh to take from the store (`side` 1) or to put in (-1), and the gain over resting."""
    curves, last = work.curves, work.curve_counts[t + 1] - 1
    place, top = _find(work, t + 1, stored - side * _TINY)
    room = stored - (top - curves[t + 1, _WIDTH, place]) if side > 0 else top - stored
    step, onward = work.charging_counts[t] - (side < 0), 1 if side > 0 else -1
    moved = gain = used = 0.0
    while 0 <= step < work.step_counts[t] and 0 <= place <= last and moved < most_mwh:
        margin = side * (_step_value(work, t, step, price) - curves[t + 1, _VALUE, place])
        if margin <= _TINY:
            break
        width = max(min(room, work.steps[t, _WIDTH, step] - used, most_mwh - moved), 0.0)
        moved, gain, used, room = moved + width, gain + margin * width, used + width, room - width
        if used >= work.steps[t, _WIDTH, step] - _TINY:
            step, used = step + onward, 0.0
        elif room > _TINY:
            break
        if room <= _TINY:
            place -= onward
            room = curves[t + 1, _WIDTH, 0 if place < 0 else last if place > last else place]
    return moved, gain


@spliced
def _walk(
    work: _Work, means: Floats, cell: Cell, days: Ints, allowances: Floats, path: Floats
) -> None:
    """Write the stored energy at the end of each period, if prices come at their means."""
    stored, left = cell.stored_mwh, 0.0
    for t in range(len(means)):
        if t == 0 or days[t] != days[t - 1]:
            left = allowances[days[t]] / cell.discharge_efficiency
        out, out_gain = _best_move(work, t, means[t], stored, 1.0, min(stored, left))
        into, in_gain = _best_move(work, t, means[t], stored, -1.0, cell.span_mwh - stored)
        taken = out if out_gain >= in_gain else -into
        stored, left = stored - taken, left - max(taken, 0.0)
        path[t] = stored


@inlined
def _discharged(path: Floats, cell: Cell, days: Ints, day: int) -> float:
    total, before = 0.0, cell.stored_mwh
    for t in range(len(path)):
        if days[t] == day:
            total += max(before - path[t], 0.0)
        before = path[t]
    return total * cell.discharge_efficiency


def solve(
    prices: Floats, terms: Floats, cell: Cell, days: Ints, allowances: Floats
) -> tuple[Floats, Floats, float] | None:
    """Each period's output and closing charge, and what the last stored MWh is worth.

    None if the problem is not sound.
    """
    periods = len(prices)
    work = _Work(
        np.empty((periods, 3, _MOST_STEPS)),
        np.zeros(periods, np.int64),
        np.zeros(periods, np.int64),
        np.empty((periods + 1, 2, _LONGEST_CURVE)),
        np.zeros(periods + 1, np.int64),
        np.empty((2, _MOST_STEPS)),
        np.zeros(periods),
    )
    output, path, rationing = np.zeros(periods), np.empty(periods), None
    if min(allowances.tolist(), default=np.inf) < np.inf:
        plans = np.empty(periods), np.empty(periods), np.empty(periods)
        rationing = _Rationing(np.empty((periods, 1)), allowances.copy(), *plans)
    sound, value = _solve(work, rationing, prices, terms, cell, days, allowances, output, path)
    return (output, path, value) if sound else None


@compiled_in_place
def _solve(
    work: _Work,
    rationing: _Rationing | None,
    prices: Floats,
    terms: Floats,
    cell: Cell,
    days: Ints,
    allowances: Floats,
    output: Floats,
    path: Floats,
) -> tuple[bool, float]:
    """Without a cycle limit, `rationing` is None, and the code for it is not compiled."""
    if not _is_sound(prices, terms, cell, days, allowances):
        return False, 0.0
    periods, scenarios = prices.shape
    means = output  # It is not written until they have been used.
    for t in range(periods):
        _cut_side(work, terms, t, -terms[MOST_IN, t], 0.0, cell)
        work.charging_counts[t] = work.step_counts[t]
        _cut_side(work, terms, t, 0.0, terms[MOST_OUT, t], cell)
        for scenario in range(scenarios):
            means[t] += prices[t, scenario] / scenarios
    planned = False
    if rationing is not None:
        planned = _ration_days(work, rationing, prices, means, cell, days, allowances, path)
    if not planned:
        _look_back(work, prices, cell)
        _walk(work, means, cell, days, allowances, path)
    before = cell.stored_mwh
    for t in range(periods):
        taken, before = before - path[t], path[t]
        factor = cell.discharge_efficiency if taken > 0 else 1 / cell.charge_efficiency
        output[t] = taken * factor
    second = 1 if periods else 0  # With a literal 1, `_find` would be compiled a second time.
    value: float = work.curves[second, _VALUE, _find(work, second, path[0] - _TINY)[0]]
    return True, value


@spliced
def _is_sound(prices: Floats, terms: Floats, cell: Cell, days: Ints, allowances: Floats) -> bool:
    """The kernel checks no bounds, so nothing else may reach it."""
    sound = len(days) == len(prices) and prices.shape[1] > 0
    sound &= 0 < cell.charge_efficiency <= 1 and 0 < cell.discharge_efficiency <= 1
    for number in cell:
        sound &= abs(number) < np.inf
    for price in prices.flat:
        sound &= abs(price) < np.inf
    for day in days:
        sound &= 0 <= day < len(allowances) and allowances[day] >= 0
    for row in range(len(terms)):
        for t in range(len(prices)):
            sound &= row == LIMIT or abs(terms[row, t]) < np.inf
            sound &= row == IMBALANCE or terms[row, t] >= 0
    return bool(sound)


@spliced
def _ration_days(
    work: _Work,
    rationing: _Rationing,
    prices: Floats,
    means: Floats,
    cell: Cell,
    days: Ints,
    allowances: Floats,
    path: Floats,
) -> bool:
    """Set each day's toll. True if the plan that this leaves in `path` is the best one."""
    periods, scenarios = prices.shape
    for t in range(periods):
        # A path that visits the scenarios in a scattered order cycles as much as real prices do.
        price = prices[t, int((0.5 + 0.618034 * t) % 1 * scenarios)] if t else means[t]
        rationing.sample[t, 0] = rationing.means[t] = price
    # One day's toll changes what the other is worth, so with several days each is set twice.
    for turn in range(2 * len(allowances) - 1):
        day = turn % len(allowances)
        if allowances[day] < np.inf:
            rationing.others[day] = np.inf
            _ration(work, rationing, cell, days, allowances[day], day, path)
            rationing.others[day] = allowances[day]
    planned: bool = scenarios == 1 and allowances[0] < np.inf
    for day in range(len(allowances)):
        planned = planned and _discharged(path, cell, days, day) <= allowances[day] + 1e-7
    return planned


@inlined
def _ration(
    work: _Work,
    rationing: _Rationing,
    cell: Cell,
    days: Ints,
    most_mwh: float,
    day: int,
    path: Floats,
) -> None:
    """Find the toll that keeps a day's discharge within its allowance, and write the plan.

    The plans just above and just below that toll are both best at it, so a blend of the two that
    uses the whole allowance is too.
    """
    sample, others, means, over, under = rationing
    for t in range(len(path)):
        under[t] = cell.stored_mwh
    low, high = 0.0, 2 * _PENALTY_PER_MWH
    toll = 0.0
    for _ in range(_BISECTIONS):
        _set_toll(work, days, day, toll)
        _look_back(work, sample, cell)
        _walk(work, means, cell, days, others, path)
        fits = _discharged(path, cell, days, day) <= most_mwh + _TINY
        if fits and not toll:
            return
        low, high = (low, toll) if fits else (toll, high)
        for t in range(len(path)):
            (under if fits else over)[t] = path[t]
        toll = np.sqrt((low + 1) * (high + 1)) - 1
    _set_toll(work, days, day, low)
    least, most = _discharged(under, cell, days, day), _discharged(over, cell, days, day)
    share = max(most_mwh - least, 0.0) / (most - least)
    for t in range(len(path)):
        path[t] = under[t] + share * (over[t] - under[t])


@inlined
def _set_toll(work: _Work, days: Ints, day: int, toll: float) -> None:
    for t in range(len(days)):
        if days[t] == day:
            work.tolls[t] = toll
