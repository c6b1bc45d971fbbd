"""The limits on requests that the exchange publishes."""

from counterpoise.adapters.venues.continuous.throttle import RequestThrottle
from counterpoise.adapters.venues.nordpool.rows import CompanyLimits, UserLimits
from counterpoise.market.instants import HOUR, SECOND, Instant

_SHORT_MS = 10 * SECOND


class Throttle(RequestThrottle):
    def note_user(self, row: UserLimits, now: Instant) -> None:
        self.note_limit(
            "user", _SHORT_MS, row.throttling_order_limit_per_10s, row.orders_per_10s, now
        )
        self.note_limit("user", HOUR, row.throttling_order_limit_per_1h, row.orders_per_1h, now)

    def note_company(self, row: CompanyLimits, now: Instant) -> None:
        for market in row.order_limits or ():
            name = f"company {market.market}"
            self.note_limit(name, _SHORT_MS, market.limit_10s, market.current_10s, now)
            self.note_limit(name, HOUR, market.limit_1h, market.current_1h, now)
