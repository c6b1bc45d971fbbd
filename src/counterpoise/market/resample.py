"""Moving values between resolutions: energy is divided or summed, the rest repeated or averaged."""

import numpy as np

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.instants import MINUTE, to_iso
from counterpoise.market.readings import holds_readings
from counterpoise.market.series import REGULATION_STATE, Batch, is_energy

_TWO_SIDED = 2


def resample(batch: Batch, from_ms: int | Ints, to_ms: int) -> Batch:
    """Values that each cover `from_ms` (one length, or one for each row), on periods of `to_ms`.

    A longer period has a value only once all its parts have one, and a revision of a part revises
    it. Where resolutions overlap, the one nearest to `to_ms` from below wins, then the shortest
    longer one. Missing values are dropped. Raises ValueError if the intervals do not fit.
    """
    lengths = np.broadcast_to(from_ms, batch.start.shape)
    present = ~np.isnan(batch.value)
    result = _take(batch, np.empty(0, dtype=np.int64))
    for length in sorted(np.unique(lengths).tolist(), key=lambda n: (n > to_ms, abs(n - to_ms))):
        part = _take(batch, np.flatnonzero(present & (lengths == length)))
        _check_fit(part, length, to_ms)
        part = _divide(part, length, to_ms) if length >= to_ms else _combine(part, length, to_ms)
        result = _join(result, _take(part, np.flatnonzero(~np.isin(part.start, result.start))))
    return _take(result, np.argsort(result.start, kind="stable"))


def as_stored(batch: Batch, from_ms: int | Ints, period_ms: int) -> Batch:
    """On the market's periods, except that a series of readings keeps its shorter values."""
    lengths = np.broadcast_to(from_ms, batch.start.shape)
    if not holds_readings(batch.series) or (lengths >= period_ms).all():
        return resample(batch, from_ms, period_ms)
    readings = _take(batch, np.flatnonzero((lengths < period_ms) & ~np.isnan(batch.value)))
    longer = np.flatnonzero(lengths >= period_ms)
    periods = resample(_take(batch, longer), lengths[longer], period_ms)
    unread = ~np.isin(periods.start, readings.start - readings.start % period_ms)
    both = _join(readings, _take(periods, np.flatnonzero(unread)))
    return _take(both, np.argsort(both.start, kind="stable"))


def _check_fit(batch: Batch, from_ms: int, to_ms: int) -> None:
    shorter, longer = sorted((from_ms, to_ms))
    if shorter <= 0 or longer % shorter:
        raise ValueError(
            f"{from_ms / MINUTE:g}-minute values do not fit {to_ms / MINUTE:g}-minute periods"
        )
    if len(astray := batch.start[batch.start % shorter != 0]):
        raise ValueError(
            f"{to_iso(int(astray[0]))} is not the start of a {shorter / MINUTE:g}-minute period"
        )


def _take(batch: Batch, rows: Ints) -> Batch:
    known_at = None if batch.known_at is None else batch.known_at[rows]
    return Batch(batch.series, batch.start[rows], batch.value[rows], known_at)


def _join(first: Batch, second: Batch) -> Batch:
    known_at = None
    if first.known_at is not None and second.known_at is not None:
        known_at = np.concatenate((first.known_at, second.known_at))
    start, value = np.append(first.start, second.start), np.append(first.value, second.value)
    return Batch(first.series, start, value, known_at)


def _divide(batch: Batch, from_ms: int, to_ms: int) -> Batch:
    parts = from_ms // to_ms
    each = _take(batch, np.arange(len(batch.start)).repeat(parts))
    start = each.start + np.tile(np.arange(parts) * to_ms, len(batch.start))
    value = each.value / parts if is_energy(batch.series) else each.value
    return Batch(batch.series, start, value, each.known_at)


def _combine(batch: Batch, from_ms: int, to_ms: int) -> Batch:
    if not len(batch.start):
        return batch
    known_at = np.zeros_like(batch.start) if batch.known_at is None else batch.known_at
    order = np.lexsort((known_at, batch.start // to_ms))
    start, value, known_at = batch.start[order], batch.value[order], known_at[order]
    period = start - start % to_ms
    # After each period's last row at each instant, look up the newest row of each of its parts.
    ends = np.flatnonzero(np.append((np.diff(period) != 0) | (np.diff(known_at) != 0), True))
    rows = np.arange(len(start))
    newest = np.column_stack(
        [
            np.maximum.accumulate(np.where(start - period == offset, rows, -1))[ends]
            for offset in range(0, to_ms, from_ms)
        ]
    )
    complete = ((newest >= 0) & (period[newest] == period[ends, None])).all(axis=1)
    ends = ends[complete]
    combined = _reduce(batch.series, value[newest[complete]])
    stamps = None if batch.known_at is None else known_at[ends]
    return Batch(batch.series, period[ends], combined, stamps)


def _reduce(series: str, parts: Floats) -> Floats:
    if series == REGULATION_STATE:
        up, down = (parts > 0).any(axis=1), (parts < 0).any(axis=1)
        two_sided = (up & down) | (parts == _TWO_SIDED).any(axis=1)
        return np.where(two_sided, _TWO_SIDED, up.astype(np.float64) - down)
    combined: Floats = parts.sum(axis=1) if is_energy(series) else parts.mean(axis=1)
    return combined
