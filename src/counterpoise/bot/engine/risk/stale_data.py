"""Notices when the imbalance price stops coming."""

from counterpoise.market import series
from counterpoise.market.history import View
from counterpoise.market.instants import MINUTE


def stale_reason(view: View, tolerance_minutes: float) -> str | None:
    """Judged by the period that a price is for, so that a late backlog does not look fresh."""
    tolerance = round(tolerance_minutes * MINUTE)
    current = view.market.calendar.floor(view.now)
    for name in series.SETTLEMENT_PRICES:
        if view.has(name):
            due = min(view.market.newest_published(name, view.now - tolerance), current)
            if view.latest(name, current, current - due):
                return None
    return f"the imbalance price is more than {tolerance_minutes:g} minutes late"
