"""Tells a new or changed value from a repeated or outdated one."""

from collections import OrderedDict
from collections.abc import Iterable
from typing import NamedTuple

from counterpoise.adapters.storage.versions import REMEMBERED, ValueKey, VersionLog
from counterpoise.market.instants import Instant
from counterpoise.market.series import Batch


class _Held(NamedTuple):
    value: float
    stored_at: Instant
    """Its `known_at`, if it came from the store; otherwise 0."""


class Deduplicator:
    """Remembers the newest version of the values that were met most recently."""

    def __init__(self, stored: Iterable[Batch] = (), versions: VersionLog | None = None) -> None:
        self._versions = versions or VersionLog()
        self._held: OrderedDict[ValueKey, _Held] = OrderedDict()
        for batch in stored:
            for start, value, known_at in rows_of(batch):
                self._hold((batch.series, start), _Held(value, known_at or 0))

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

        An `unseen` value was not retained from before this run, so it replaces a stored one whose
        version is not known.
        """
        key = series, start
        held = self._held.get(key)
        if published_at:
            newest = self._versions.newest(key)
            if newest and published_at < newest:
                return False
            # What reached the store after this was published is the value itself, or a correction.
            maybe_repeated = published_at == newest if newest else not unseen
            if maybe_repeated and held and published_at < held.stored_at:
                return False
            self._versions.note(key, published_at)
        self._hold(key, _Held(value, 0))
        return held is None or held.value != value

    def _hold(self, key: ValueKey, held: _Held) -> None:
        self._held[key] = held
        self._held.move_to_end(key)
        if len(self._held) > REMEMBERED:
            self._held.popitem(last=False)


def rows_of(batch: Batch) -> Iterable[tuple[Instant, float, Instant | None]]:
    times = [None] * len(batch.start) if batch.versions is None else batch.versions.tolist()
    return zip(batch.start.tolist(), batch.value.tolist(), times, strict=True)
