"""A strategy's limit price, as the worst price that an order on a contract may carry."""

from collections.abc import Sequence

from counterpoise.bot.engine.desks.answers import limit_ticks
from counterpoise.bot.engine.desks.planner import Plan
from counterpoise.market.events import Level
from counterpoise.market.rules import Market


def worst_ticks(
    market: Market, plans: Sequence[Plan], best_ticks: int | None, side: int
) -> int | None:
    """The tightest limit of these plans, or None if they give none.

    Each period saw the book shifted by its own expected price, so its limit is shifted back.
    """
    limits = []
    for _, situation, target in plans:
        if target.limit_price is not None:
            ladder, shift = situation.asks if side > 0 else situation.bids, 0.0
            if ladder and best_ticks is not None:
                shift = ladder[0][0] - best_ticks * float(market.tick)
            limits.append(side * limit_ticks(market, target.limit_price - shift, side))
    return side * min(limits) if limits else None


def levels_within(levels: list[Level], worst: int | None, side: int) -> list[Level]:
    return [level for level in levels if worst is None or side * level[0] <= side * worst]
