"""The regime model's inner loops, compiled. A fit runs them first, so no decision waits."""

from typing import NamedTuple

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.strategies.numerics.compiling import compiled, inlined

_SPIKE = 4
_SCALE_FLOOR = 0.15
_DAY_AHEAD_PASS_THROUGH = 0.7

READ = ("price", "traded", "day_ahead", "imbalance", "running_imbalance", "running_price")
DERIVED = (
    "day_ahead_when_traded",
    "reference",
    "side",
    "spread",
    "spread_size",
    "premium",
    "premium_size",
    "short_spread",
    "long_spread",
    "short_price",
    "long_price",
)
"""With READ, what a signal may average, in the order of the rows that `_derive` fills."""


class SignalLayout(NamedTuple):
    """Signals, as positions in a grid of series by past periods."""

    scale_weights: Floats
    usual_spread: float
    starts: Ints
    """Average k has the `cells` and `weights` from starts[k] up to starts[k + 1]."""
    cells: Ints
    weights: Floats
    plus: Ints
    """For each signal, an average; or, counting on from the last, the anchor and then zero."""
    minus: Ints
    units: Floats
    """What each signal is divided by, with 0 for the scale."""
    low: Floats
    high: Floats


@compiled
def signals(read: Floats, layout: SignalLayout, x: Floats, units: Floats) -> None:
    """From rows of READ by past period, begin each row of x with 1 and the signals.

    Each row of `units` gets the anchor and the scale. The first four averages are `_anchor`'s.
    """
    grid = read.shape[2]
    past = np.zeros((len(READ) + len(DERIVED), grid))
    terms = np.zeros(len(layout.starts) + 1)
    for row in range(len(read)):
        for source in range(len(READ)):
            for at in range(grid):
                past[source, at] = read[row, source, at]
        scale = _scale(past, layout)
        _derive(past, _SPIKE * scale)
        _average(past.reshape(-1), layout, terms)
        terms[-2] = _anchor(terms[0], terms[1], terms[2], terms[3])
        units[row, 0], units[row, 1], x[row, 0] = terms[-2], scale, 1.0
        for k in range(len(layout.plus)):
            value = (terms[layout.plus[k]] - terms[layout.minus[k]]) / (layout.units[k] or scale)
            x[row, 1 + k] = _either(_clip(value, layout.low[k], layout.high[k]), 0.0)


@inlined
def _either(value: float, otherwise: float) -> float:
    return value if value == value else otherwise


@inlined
def _clip(value: float, low: float, high: float) -> float:
    return low if value < low else high if value > high else value


@inlined
def _scale(past: Floats, layout: SignalLayout) -> float:
    """The recent size of the spread, as a geometric mean, which spikes hardly move."""
    total = 0.0
    for at in range(past.shape[1]):
        if layout.scale_weights[at]:
            spread = past[0, at] - _either(past[1, at], past[2, at])
            size = _either(abs(spread), layout.usual_spread) + _SCALE_FLOOR * layout.usual_spread
            total += layout.scale_weights[at] * np.log(size)
    return float(np.exp(total))


@inlined
def _derive(past: Floats, limit: float) -> None:
    for at in range(past.shape[1]):
        price, traded, day_ahead, imbalance = past[0, at], past[1, at], past[2, at], past[3, at]
        reference = _either(traded, day_ahead)
        spread = _clip(price - reference, -limit, limit)
        premium = _clip(traded - day_ahead, -limit, limit)
        side = np.sign(_either(imbalance, spread))
        short, long = (spread if side > 0 else np.nan), (spread if side <= 0 else np.nan)
        derived = (
            day_ahead if traded == traded else np.nan,
            reference,
            side,
            spread,
            abs(spread),
            premium,
            abs(premium),
            short,
            long,
            reference + short,
            reference + long,
        )
        for k in range(len(derived)):
            past[len(READ) + k, at] = derived[k]


@inlined
def _average(past: Floats, layout: SignalLayout, out: Floats) -> None:
    """Over the values that are known, and NaN if none is."""
    for k in range(len(layout.starts) - 1):
        total = weight = 0.0
        for at in range(layout.starts[k], layout.starts[k + 1]):
            value = past[layout.cells[at]]
            total += layout.weights[at] * _either(value, 0.0)
            weight += layout.weights[at] * (value == value)
        out[k] = total / weight


@inlined
def _anchor(traded: float, day_ahead_then: float, day_ahead: float, price: float) -> float:
    move = _either(_DAY_AHEAD_PASS_THROUGH * (day_ahead - day_ahead_then), 0.0)
    return _either(traded + move, _either(day_ahead, price)) if price == price else np.nan


@compiled
def other_columns(changes: Floats, sizes: Floats, waves: Floats, hourly: Ints, out: Floats) -> None:
    """End each row of `out` with the weather and its `waves`, whose first scales `hourly`."""
    first_wave = out.shape[1] - waves.shape[1]
    for row in range(len(out)):
        for column in hourly:
            out[row, column] *= waves[row, 0]
        for k in range(len(sizes)):
            change = _either(changes[k, row] / sizes[k], 0.0)
            out[row, first_wave - len(sizes) + k] = _clip(change, -3.0, 3.0)
        for k in range(waves.shape[1]):
            out[row, first_wave + k] = waves[row, k]


@compiled
def weighted_sums(values: Floats, starts: Ints, cells: Ints, weights: Floats, out: Floats) -> None:
    """Row k of `out` gains the rows `cells` of `values`, from starts[k] up to starts[k + 1]."""
    for k in range(len(out)):
        for at in range(starts[k], starts[k + 1]):
            for column in range(out.shape[1]):
                out[k, column] += weights[at] * values[cells[at], column]


class Forest(NamedTuple):
    """Nodes of all trees. LightGBM's own call would double the time that a forecast takes."""

    roots: Ints
    column: Ints
    """-1 at a leaf."""
    value: Floats
    """A leaf's output, or the threshold up to which a row goes left."""
    left: Ints
    right: Ints


@compiled
def predict_rows(forest: Forest, x: Floats, out: Floats) -> None:
    for row in range(len(x)):
        out[row] = predict(forest, x[row])


@compiled
def predict(forest: Forest, x: Floats) -> float:
    total = 0.0
    for node in forest.roots:
        while forest.column[node] >= 0:
            goes_left = x[forest.column[node]] <= forest.value[node]
            node = forest.left[node] if goes_left else forest.right[node]
        total += forest.value[node]
    return total
