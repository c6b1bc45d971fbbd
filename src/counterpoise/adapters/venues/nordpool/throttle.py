"""Keeps our requests under the exchange's limits, with room left for cancellations."""

from collections import deque
from typing import NamedTuple

from counterpoise.adapters.venues.nordpool.rows import CompanyLimits, UserLimits
from counterpoise.market.instants import HOUR, SECOND, Instant

_SHORT_MS = 10 * SECOND
_SHARE_FOR_ORDERS = 0.8


class _Allowance(NamedTuple):
    window_ms: int
    limit: int
    used: int
    reported_at: Instant


class Throttle:
    def __init__(self) -> None:
        self._allowances: dict[tuple[str, int], _Allowance] = {}
        self._sent: deque[Instant] = deque()
        self._refused_until: Instant = 0

    def note_user(self, row: UserLimits, now: Instant) -> None:
        self._note("user", _SHORT_MS, row.throttling_order_limit_per_10s, row.orders_per_10s, now)
        self._note("user", HOUR, row.throttling_order_limit_per_1h, row.orders_per_1h, now)

    def note_company(self, row: CompanyLimits, now: Instant) -> None:
        for market in row.order_limits or ():
            name = f"company {market.market}"
            self._note(name, _SHORT_MS, market.limit_10s, market.current_10s, now)
            self._note(name, HOUR, market.limit_1h, market.current_1h, now)

    def note_sent(self, now: Instant) -> None:
        self._sent.append(now)
        while self._sent[0] <= now - HOUR:
            self._sent.popleft()

    def note_refusal(self, now: Instant) -> None:
        self._refused_until = now + _SHORT_MS

    def blocked_until(self, now: Instant) -> Instant | None:
        """When the next new order may go, if not now."""
        until = max([self._refused_until, *map(self._free_at, self._allowances.values())])
        return until if until > now else None

    def _note(
        self, name: str, window_ms: int, limit: int | None, used: int | None, now: Instant
    ) -> None:
        if limit is not None and limit > 0:
            self._allowances[name, window_ms] = _Allowance(window_ms, limit, used or 0, now)

    def _free_at(self, allowance: _Allowance) -> Instant:
        """Both our own count and the exchange's, which includes other programs, must have room."""
        budget = max(1, int(allowance.limit * _SHARE_FOR_ORDERS))
        free_at = self._newest(budget) + allowance.window_ms
        room = budget - allowance.used
        if room <= 0 or self._newest(room) > allowance.reported_at:
            free_at = max(free_at, allowance.reported_at + allowance.window_ms)
        return free_at

    def _newest(self, rank: int) -> Instant:
        return self._sent[-rank] if rank <= len(self._sent) else 0
