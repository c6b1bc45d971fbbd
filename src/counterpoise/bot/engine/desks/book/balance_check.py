"""Most reviews of a desk that only balances find nothing to do, and that is quick to tell."""

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks.book.aims import Aims
from counterpoise.bot.engine.desks.book.decision_log import DecisionLog
from counterpoise.bot.engine.desks.book.sizing import BookSizer
from counterpoise.bot.engine.facts import Mode
from counterpoise.market.book import Book
from counterpoise.market.orders import Segment

_ROUNDING_LOTS = 0.001


class BalanceCheck:
    def __init__(
        self, context: DeskContext, sizer: BookSizer, log: DecisionLog, aims: Aims
    ) -> None:
        self._context = context
        self._sizer = sizer
        self._log = log
        self._aims = aims
        self._step = context.market.calendar.period_ms

    def is_within(self, book: Book, fewest_lots: int) -> bool:
        """Whether each period's imbalance is too small for an order, with nothing to record."""
        context = self._context
        if context.mode is not Mode.TRADING or context.desk_fault(Segment.INTRADAY):
            return False
        lot_mwh, largest = context.mandate.lot_mwh(book.contract), 0.0
        for period in book.contract.periods(self._step):
            if self._log.is_due(period) or self._aims.holds(period) or context.bids(period):
                return False
            imbalance_mwh = context.position(period).imbalance_mwh + context.offered_mwh(period)
            lots = abs(imbalance_mwh) / lot_mwh + _ROUNDING_LOTS
            if not lots < fewest_lots:
                return False
            largest = max(largest, lots)
        # It is recorded if the collar holds back over half a lot.
        return largest < 0.5 or self._sizer.is_all_takeable(book)
