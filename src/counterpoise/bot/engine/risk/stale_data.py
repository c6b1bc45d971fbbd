"""Notices when the imbalance price stops coming."""

from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.risk.fail_safe import STALE_DATA, FailSafe
from counterpoise.market import series
from counterpoise.market.history import View
from counterpoise.market.instants import MINUTE, NEVER


class StaleData:
    def __init__(self, mandate: Mandate, data: MarketData, fail_safe: FailSafe) -> None:
        self._mandate = mandate
        self._data = data
        self._fail_safe = fail_safe
        self._checked = (NEVER, 0)
        """The time, and the history's count of changes, at the last check."""

    def check(self) -> None:
        """Go reduce-only while the data is stale."""
        view = self._data.view
        state = view.now, self._data.history.changes
        if state != self._checked and view.now < self._mandate.end:
            self._checked = state
            reason = _stale_reason(view, self._mandate.limits.stale_minutes)
            self._fail_safe.set_cause(STALE_DATA, reason)


def _stale_reason(view: View, tolerance_minutes: float) -> str | None:
    """Judged by the period that a price is for, so that a late backlog does not look fresh."""
    tolerance = round(tolerance_minutes * MINUTE)
    current = view.market.calendar.floor(view.now)
    for name in series.SETTLEMENT_PRICES:
        if view.has(name):
            due = min(view.market.newest_published(name, view.now - tolerance), current)
            if view.latest(name, current, current - due):
                return None
    return f"the imbalance price is more than {tolerance_minutes:g} minutes late"
