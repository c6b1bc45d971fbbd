"""Tells a new or changed value from a repeated or outdated one."""

from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple

from counterpoise.market.instants import Instant
from counterpoise.market.series import Batch

_REMEMBERED = 100_000


class _Held(NamedTuple):
    value: float
    at: Instant
    stored: bool
    """`at` is then from the store: an arrival, which is later than the value's publication."""


class Deduplicator:
    """Remembers the newest version of the values that were met most recently."""

    def __init__(self, stored: Iterable[Batch] = ()) -> None:
        self._held: OrderedDict[tuple[str, Instant], _Held] = OrderedDict()
        for batch in stored:
            for start, value, known_at in rows_of(batch):
                self._hold((batch.series, start), _Held(value, known_at or 0, stored=True))

    def accept(
        self,
        series: str,
        start: Instant,
        value: float,
        published_at: Instant | None,
        *,
        unseen: bool = False,
    ) -> bool:
        """Whether to pass the value on. One without a publication time counts as the newest.

        An `unseen` value was certainly not delivered before this run, so it replaces a stored one.
        """
        held = self._held.get((series, start))
        outdated = held and published_at is not None and published_at < held.at
        if held and outdated and not (unseen and held.stored):
            return False
        self._hold((series, start), _Held(value, published_at or 0, stored=False))
        return held is None or held.value != value

    def _hold(self, key: tuple[str, Instant], held: _Held) -> None:
        self._held[key] = held
        self._held.move_to_end(key)
        if len(self._held) > _REMEMBERED:
            self._held.popitem(last=False)


def rows_of(batch: Batch) -> Iterable[tuple[Instant, float, Instant | None]]:
    times = [None] * len(batch.start) if batch.known_at is None else batch.known_at.tolist()
    return zip(batch.start.tolist(), batch.value.tolist(), times, strict=True)
