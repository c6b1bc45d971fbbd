"""Keeps our requests under the exchange's limits, with room left for cancellations."""

from collections import deque
from typing import NamedTuple

from counterpoise.market.instants import HOUR, SECOND, Instant

_REFUSAL_PAUSE_MS = 10 * SECOND
SHARE_FOR_ORDERS = 0.8


class _PublishedLimit(NamedTuple):
    window_ms: int
    limit: int
    used: int
    reported_at: Instant


class RequestThrottle:
    def __init__(self) -> None:
        self._allowances: dict[tuple[str, int], _PublishedLimit] = {}
        self._sent: deque[Instant] = deque()
        self._refused_until: Instant = 0

    def note_sent(self, now: Instant) -> None:
        self._sent.append(now)
        kept_ms = max([HOUR, *(window_ms for _, window_ms in self._allowances)])
        while self._sent[0] <= now - kept_ms:
            self._sent.popleft()

    def note_refusal(self, now: Instant, pause_ms: int | None = None) -> None:
        self._refused_until = max(self._refused_until, now + (pause_ms or _REFUSAL_PAUSE_MS))

    def blocked_until(self, now: Instant) -> Instant | None:
        """When the next new order may go, if not now."""
        until = max([self._refused_until, *map(self._free_at, self._allowances.values())])
        return until if until > now else None

    def note_limit(
        self, name: str, window_ms: int, limit: int | None, used: int | None, now: Instant
    ) -> None:
        if limit is not None and limit > 0:
            self._allowances[name, window_ms] = _PublishedLimit(window_ms, limit, used or 0, now)

    def _free_at(self, allowance: _PublishedLimit) -> Instant:
        """Both our own count and the exchange's, which includes other programs, must have room."""
        budget = max(1, int(allowance.limit * SHARE_FOR_ORDERS))
        free_at = self._newest(budget) + allowance.window_ms
        room = budget - allowance.used
        if room <= 0 or self._newest(room) > allowance.reported_at:
            free_at = max(free_at, allowance.reported_at + allowance.window_ms)
        return free_at

    def _newest(self, rank: int) -> Instant:
        return self._sent[-rank] if rank <= len(self._sent) else 0
