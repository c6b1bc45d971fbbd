"""A book is reviewed every second, so only some of those decisions go to the journal."""

from typing import NamedTuple

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks.book.edge import QuoteEdge
from counterpoise.bot.engine.desks.planner import Plan, Planner
from counterpoise.bot.engine.gateway import Gateway
from counterpoise.market.book import Book
from counterpoise.market.instants import MINUTE, NEVER, Instant
from counterpoise.strategies.interfaces import Bound

WANTED = "wanted_mwh"
"""Among a decision's inputs, where its order may be only a part of that."""

_EVERY_MS = 5 * MINUTE


class ReviewOutcome(NamedTuple):
    plans: list[Plan]
    sent_lots: int
    wanted_lots: int | None = None
    urgency: float | None = None
    """This and `wanted_lots` are given for an order that is worked."""


class DecisionLog:
    """Keeps a decision that sends an order or first meets the collar, and one each five minutes."""

    def __init__(
        self, context: DeskContext, gateway: Gateway, planner: Planner, edge: QuoteEdge
    ) -> None:
        self._edge = edge
        self._gateway = gateway
        self._context = context
        self._planner = planner
        self._kept_at: dict[Instant, Instant] = {}
        self._collared: set[Instant] = set()

    def has(self, period: Instant) -> bool:
        return period in self._kept_at

    def is_due(self, period: Instant) -> bool:
        return self._context.now >= self._kept_at.get(period, -NEVER) + _EVERY_MS

    def keep_next(self) -> None:
        """Keep each period's next decision, whatever it is."""
        self._collared.clear()
        self._kept_at = {period: -NEVER for period in self._kept_at if period >= self._context.now}

    def add(
        self, book: Book, outcome: ReviewOutcome, quote: float | None, *, current: bool = True
    ) -> None:
        """A quote that is not `current` is recorded, but nothing is learnt from it."""
        context, market, contract = self._context, self._context.market, book.contract
        lot_mwh = context.mandate.lot_mwh(contract)
        inputs = {"contract_minutes": contract.duration_ms / MINUTE}
        if book.bids:
            inputs["best_bid"] = float(book.best_bid * market.tick)
        if book.asks:
            inputs["best_ask"] = float(book.best_ask * market.tick)
        if quote is not None:
            inputs["quote"] = round(quote, 6)
        plans, lots, wanted_lots, urgency = outcome
        if wanted_lots is not None and urgency is not None:
            inputs |= {WANTED: wanted_lots * lot_mwh, "urgency": round(urgency, 6)}
        for plan in plans:
            period = plan.situation.period
            kept = bool(lots) or self.is_due(period)
            if plan.target.bound_by == Bound.COLLAR and period not in self._collared:
                self._collared.add(period)
                kept = True
            if kept:
                self._kept_at[period] = context.now
                self._planner.record(plan, lots * lot_mwh, inputs)
            if quote is not None:
                self._add_quote(period, round(quote, 6), kept=kept, current=current)

    def _add_quote(self, period: Instant, quote: float, *, kept: bool, current: bool) -> None:
        spreads = self._edge.sample(period, quote) if current else None
        if kept or spreads:
            self._gateway.record_quote(period, quote, *spreads or ())
