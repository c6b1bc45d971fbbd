"""Keeps the decisions on books that are worth keeping: a book is looked at every second."""

from counterpoise.bot.engine.desks.planner import Plan, Planner
from counterpoise.bot.engine.floor import Floor
from counterpoise.market.book import Book
from counterpoise.market.instants import MINUTE, NEVER, Instant

_EVERY_MS = 5 * MINUTE


class DecisionLog:
    """Keeps each decision that sends an order, and of the others one every five minutes."""

    def __init__(self, floor: Floor, planner: Planner) -> None:
        self._floor = floor
        self._planner = planner
        self._kept_at: dict[Instant, Instant] = {}

    def has(self, period: Instant) -> bool:
        return period in self._kept_at

    def outdate(self) -> None:
        """Keep each period's next decision, whatever it is."""
        self._kept_at = {period: -NEVER for period in self._kept_at if period >= self._floor.now}

    def add(self, book: Book, plans: list[Plan], lots: int, quote: float | None) -> None:
        floor, market, contract = self._floor, self._floor.market, book.contract
        lot_mwh = market.lot_mwh(min(contract.duration_ms, market.calendar.period_ms))
        inputs = {"contract_minutes": contract.duration_ms / MINUTE}
        if book.bids:
            inputs["best_bid"] = float(book.best_bid * market.tick)
        if book.asks:
            inputs["best_ask"] = float(book.best_ask * market.tick)
        for plan in plans:
            period = plan.situation.period
            if lots or floor.now >= self._kept_at.get(period, -NEVER) + _EVERY_MS:
                self._kept_at[period] = floor.now
                self._planner.record(plan, lots * lot_mwh, inputs)
                if quote is not None:
                    floor.record_quote(period, round(quote, 6))
