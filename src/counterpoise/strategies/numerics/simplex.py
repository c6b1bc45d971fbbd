"""The compiled simplex method behind quantile regression.

A solution passes exactly through as many rows as it has coefficients: its basis. Each step frees
one of them, and follows that edge past every sign change that still lowers the loss.

Each coefficient has one more row, which says that it is zero and is weighted by its lasso penalty.
These rows are the first basis. A constant or collinear column needs no special case: freeing its
row gains nothing, so it stays at zero.
"""

from typing import NamedTuple

import numba
import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.strategies.numerics.compiling import compiled, inlined

# Ties would let the method cycle, so it runs on targets moved by this share of their size. The
# coefficients come from the true targets of the final basis.
_JITTER = 1e-11
_FLAT_SLOPE = 1e-13
_SMALLEST_PIVOT = 1e-11
_STEPS_BETWEEN_REFRESHES = 64
_FAR = 1e150


class _Tableau(NamedTuple):
    columns: Floats
    """Scaled to at most 1 in size, with the data rows and then the penalty rows."""
    targets: Floats
    weights: Floats
    gram: Floats
    basis: Ints
    edges: Floats
    """Row k changes the coefficients so that basis row k's fit rises by 1 and the others stay."""
    gram_edges: Floats
    residuals: Floats
    sides: Floats
    """1 above the fit, -1 below it, 0 in the basis."""
    pull: Floats
    """The sum of weight × side × row / 2: the descent direction at the median."""
    totals: Floats
    """The sum of the data rows, which tilts that direction at other levels."""
    moves: Floats
    scratch: Floats
    heap_steps: Floats
    heap_rows: Ints
    pace: Floats
    """The most by which recent steps outran their strides."""


@compiled
def solve(x: Floats, y: Floats, levels: Floats, penalties: Floats, out: Floats) -> int:
    """Write each level's coefficients to `out`, starting each from the one before.

    Returns the steps taken, -1 if an input is not finite, or -2 if it did not converge.
    """
    n, p = x.shape
    rows = n + p
    t = _Tableau(
        np.zeros((p, rows)),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros((p, p)),
        np.zeros(p, np.int64),
        np.zeros((p, p)),
        np.zeros((p, p)),
        np.zeros(rows),
        np.zeros(rows),
        np.zeros(p),
        np.zeros(p),
        np.zeros(rows),
        np.zeros(p),
        np.zeros(rows),
        np.zeros(rows, np.int64),
        np.zeros(1),
    )
    scales = np.zeros(p)
    if not (_load_columns(t, x, penalties, scales) and _load_targets(t, y)):
        return -1
    steps = 0
    for index in range(len(levels)):
        limit = steps + 1000 + 20 * rows
        while _step(t, levels[index]):
            steps += 1
            if steps % _STEPS_BETWEEN_REFRESHES == 0:
                _refresh(t)
            if steps > limit:
                return -2
        _read_coefficients(t, y, out[index])
        for j in range(p):
            out[index, j] /= scales[j]
    return steps


@inlined
def _load_columns(t: _Tableau, x: Floats, penalties: Floats, scales: Floats) -> bool:
    n, p = x.shape
    for j in range(p):
        largest = total = 0.0
        for i in range(n):
            largest = max(largest, abs(x[i, j]))
            total += x[i, j]
        if not np.isfinite(total):
            return False
        scales[j] = largest if largest > 1 / _FAR else 1.0
        for i in range(n):
            t.columns[j, i] = x[i, j] / scales[j]
        t.totals[j] = total / scales[j]
        t.columns[j, n + j] = t.edges[j, j] = 1.0
        t.weights[n + j] = 2 * penalties[j] / scales[j]
        t.basis[j] = n + j
        for k in range(j + 1):
            product = _dot(t.columns[j], t.columns[k])
            t.gram[j, k] = t.gram[k, j] = t.gram_edges[j, k] = t.gram_edges[k, j] = product
    return True


@inlined
def _load_targets(t: _Tableau, y: Floats) -> bool:
    n = len(y)
    size = 0.0
    for i in range(n):
        size += abs(y[i]) / n
    noise = 1
    for i in range(n):
        noise = (noise * 1_103_515_245 + 12_345) & 0x7FFFFFFF
        jitter = _JITTER * (noise / 2**30 - 1) * (size if size else 1.0)
        t.targets[i] = t.residuals[i] = y[i] + jitter
        t.weights[i] = 1.0
        t.sides[i] = 1.0 if t.residuals[i] >= 0 else -1.0
    for j in range(len(t.pull)):
        t.pull[j] = _dot(t.columns[j], t.sides) / 2
    return bool(np.isfinite(size))


@numba.njit(fastmath={"reassoc"}, _nrt=False)  # type: ignore[untyped-decorator]
def _dot(a: Floats, b: Floats) -> float:
    total = 0.0
    for i in range(len(a)):
        total += a[i] * b[i]
    return total


@inlined
def _step(t: _Tableau, level: float) -> bool:
    """Move to a better basis, if there is one."""
    edge, direction, descent, size, stride = _steepest_edge(t, level)
    if edge < 0:
        return False
    _apply(t.columns, t.edges[edge], direction, t.moves)
    # Most of a search goes on rows that prove too far, so the first looks only nearby.
    crossed, reach = -1, 2 * t.pace[0] * stride
    while crossed < 0:
        crossed = _line_search(t, descent, size * _SMALLEST_PIVOT, reach)
        reach = _FAR
    if crossed == 0:
        return False
    entering, length = t.heap_rows[0], t.heap_steps[0]
    t.pace[0] = max(0.9 * t.pace[0], length / stride)
    for i in range(len(t.residuals)):
        t.residuals[i] -= length * t.moves[i]
    for at in range(1, crossed):
        _set_side(t, t.heap_rows[at], -t.sides[t.heap_rows[at]])
    _set_side(t, t.basis[edge], -direction)
    _set_side(t, entering, 0.0)
    _pivot(t, edge, entering)
    return True


@inlined
def _steepest_edge(t: _Tableau, level: float) -> tuple[int, float, float, float, float]:
    """The edge on which the loss falls fastest for the change in fit: its sign, slope and size.

    Last comes its stride, the slope over the curvature, which a step's length roughly follows.
    """
    p = len(t.basis)
    n = len(t.targets) - p
    best, steepest = (-1, 0.0, 0.0, 0.0, 0.0), 0.0
    for k in range(p):
        slope = size = length = 0.0
        for j in range(p):
            slope += (t.pull[j] + (level - 0.5) * t.totals[j]) * t.edges[k, j]
            size += abs(t.edges[k, j])
            length += t.edges[k, j] * t.gram_edges[k, j]
        descent = abs(slope) - t.weights[t.basis[k]] / 2
        if descent > _FLAT_SLOPE * n * size:
            steepness = descent * descent / max(length, 1.0)
            if steepness > steepest:
                best = k, 1.0 if slope > 0 else -1.0, descent, size, steepness / descent
                steepest = steepness
    return best


@inlined
def _apply(columns: Floats, coefficients: Floats, factor: float, out: Floats) -> None:
    for i in range(len(out)):
        out[i] = 0.0
    # Four columns at a time spare trips to memory. The order of each sum is the same.
    fours = len(coefficients) - len(coefficients) % 4
    for j in range(0, fours, 4):
        a, b = factor * coefficients[j], factor * coefficients[j + 1]
        c, d = factor * coefficients[j + 2], factor * coefficients[j + 3]
        for i in range(len(out)):
            half = out[i] + a * columns[j, i] + b * columns[j + 1, i]
            out[i] = half + c * columns[j + 2, i] + d * columns[j + 3, i]
    for j in range(fours, len(coefficients)):
        coefficient = factor * coefficients[j]
        for i in range(len(out)):
            out[i] += coefficient * columns[j, i]


@inlined
def _line_search(t: _Tableau, descent: float, smallest: float, limit: float) -> int:
    """Heap the nearest rows whose crossing ends the descent, the farthest on top.

    Returns their count, or -1 if the descent goes on beyond a step of `limit`.
    """
    count, braking, reach = 0, 0.0, limit
    for i in range(len(t.moves)):
        approach, gap = t.sides[i] * t.moves[i], t.sides[i] * t.residuals[i]
        if gap < reach * approach and approach > smallest:
            _push(t.heap_steps, t.heap_rows, count, max(gap, 0.0) / approach, i)
            count += 1
            braking += approach * t.weights[i]
            while braking >= descent:
                top = t.heap_rows[0]
                without = braking - abs(t.moves[top]) * t.weights[top]
                if without < descent or count == 1:
                    reach = t.heap_steps[0]
                    break
                braking = without
                count -= 1
                _pop(t.heap_steps, t.heap_rows, count)
    return count if braking >= descent or limit == _FAR else -1


@inlined
def _push(steps: Floats, rows: Ints, at: int, step: float, row: int) -> None:
    while at > 0 and steps[(at - 1) >> 1] < step:
        parent = (at - 1) >> 1
        steps[at], rows[at] = steps[parent], rows[parent]
        at = parent
    steps[at], rows[at] = step, row


@inlined
def _pop(steps: Floats, rows: Ints, last: int) -> None:
    at, child = 0, 1
    while child < last:
        child += (child + 1 < last) & (steps[child + 1] > steps[child])
        if steps[child] <= steps[last]:
            break
        steps[at], rows[at] = steps[child], rows[child]
        at, child = child, 2 * child + 1
    steps[at], rows[at] = steps[last], rows[last]


@inlined
def _set_side(t: _Tableau, row: int, side: float) -> None:
    change = (side - t.sides[row]) * t.weights[row] / 2
    t.sides[row] = side
    for j in range(len(t.pull)):
        t.pull[j] += change * t.columns[j, row]


@inlined
def _pivot(t: _Tableau, edge: int, entering: int) -> None:
    p = len(t.basis)
    for k in range(p):
        rise = 0.0
        for j in range(p):
            rise += t.edges[k, j] * t.columns[j, entering]
        t.scratch[k] = rise
    inverse = 1 / t.scratch[edge]
    for j in range(p):
        t.edges[edge, j] *= inverse
        t.gram_edges[edge, j] *= inverse
    for k in range(p):
        if k != edge:
            for j in range(p):
                t.edges[k, j] -= t.scratch[k] * t.edges[edge, j]
                t.gram_edges[k, j] -= t.scratch[k] * t.gram_edges[edge, j]
    t.basis[edge] = entering


@inlined
def _refresh(t: _Tableau) -> None:
    """Remove the rounding errors that steps have added up."""
    p = len(t.basis)
    for k in range(p):
        _pivot(t, k, t.basis[k])
    for k in range(p):
        _apply(t.gram, t.edges[k], 1.0, t.gram_edges[k])
    _read_coefficients(t, t.targets, t.scratch)
    _apply(t.columns, t.scratch, 1.0, t.moves)
    for i in range(len(t.moves)):
        t.residuals[i] = t.targets[i] - t.moves[i]
        t.moves[i] = t.sides[i] * t.weights[i]
    for j in range(p):
        t.pull[j] = _dot(t.columns[j], t.moves) / 2


@inlined
def _read_coefficients(t: _Tableau, y: Floats, out: Floats) -> None:
    """Fit the basis rows to `y`. The second pass corrects the rounding of the first."""
    p = len(t.basis)
    n = len(t.targets) - p
    for j in range(p):
        out[j] = 0.0
    for _ in range(2):
        for k in range(p):
            row = t.basis[k]
            miss = y[row] if row < n else 0.0
            for j in range(p):
                miss -= t.columns[j, row] * out[j]
            for j in range(p):
                out[j] += miss * t.edges[k, j]
    for k in range(p):
        if t.basis[k] >= n:
            out[t.basis[k] - n] = 0.0
