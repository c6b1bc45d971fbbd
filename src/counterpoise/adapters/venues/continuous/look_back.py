"""When to reconcile, and how far back each reconciliation reads trades."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

from counterpoise.adapters.venues.continuous.trade_record import TradeRecord
from counterpoise.market.errors import OperationError
from counterpoise.market.instants import DAY, MINUTE, NEVER, SECOND, Instant

CLOCK_MARGIN_MS = 2 * MINUTE
_LOOK_BACK_MS = 2 * DAY
_LONGEST_LOOK_BACK_MS = 31 * DAY
_THOROUGH_EVERY_MS = 5 * MINUTE
_LISTED_AFTER_MS = 30 * SECOND


class Unreconciled(OperationError):
    """The connection is sound, so orders can be cancelled, but no new one may be sent."""


class AccountSpan(NamedTuple):
    as_of: Instant
    since: Instant
    """The account gives the trades from here."""
    read_from: Instant
    """Those before this have been read already."""
    thorough: bool


class LookBack:
    def __init__(self, trades: TradeRecord) -> None:
        self._trades = trades
        self._asked_since: Instant = NEVER
        self._thorough_at: Instant = 0
        self._covered = range(0)
        """The span whose trades have all been read."""

    def ask(self, since: Instant) -> None:
        self._asked_since = min(self._asked_since, since)

    def start_afresh(self) -> None:
        """Anything may have been missed, even the cancellation of an old trade."""
        self._thorough_at = 0

    def is_due(self, now: Instant) -> bool:
        return self._asked_since != NEVER or now - self._thorough_at >= _THOROUGH_EVERY_MS

    @contextmanager
    def reading(self, as_of: Instant) -> Iterator[AccountSpan]:
        """If the block fails, what was asked for is still owed."""
        thorough = as_of - self._thorough_at >= _THOROUGH_EVERY_MS
        asked_since, self._asked_since = self._asked_since, NEVER
        unread_from = self._covered.stop - CLOCK_MARGIN_MS
        since = as_of - _LOOK_BACK_MS if thorough else unread_from
        since = max(min(since, asked_since), as_of - _LONGEST_LOOK_BACK_MS)
        extends = not thorough and since >= self._covered.start
        if thorough:
            self._thorough_at = as_of
        try:
            yield AccountSpan(as_of, since, unread_from if extends else since, thorough)
        except BaseException:
            self.ask(asked_since)
            self.start_afresh()
            raise
        self._covered = range(self._covered.start if extends else since, as_of)

    def end_listing(self, span: AccountSpan) -> None:
        """Look again for a trade that the listing lacked. It may be slow to show a new one."""
        if missed_at := self._trades.end_listing(span.read_from, span.as_of - _LISTED_AFTER_MS):
            self.start_afresh()
            self.ask(missed_at - MINUTE)

    def forget_old(self, now: Instant) -> None:
        self._trades.forget_before(min(self._covered.start, now - _LOOK_BACK_MS) - DAY)
