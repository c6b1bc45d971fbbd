"""Notices that an intraday auction's published results have stopped coming."""

from datetime import timedelta

from counterpoise.bot.engine.context import DeskContext
from counterpoise.market.auction import Auction
from counterpoise.market.instants import DAY
from counterpoise.strategies.auctions.session import SessionStrategy

_OVERDUE_DAYS = 3
"""One auction may be cancelled, and a daily import may be a day behind."""


def overdue_results(
    context: DeskContext, session: Auction, strategy: SessionStrategy
) -> str | None:
    """What to tell the operator, if the strategy or the simulated fills lack them."""
    if not session.runs_on(session.delivery_day(context.now) - timedelta(days=_OVERDUE_DAYS)):
        return None
    learnt = strategy.results_needed(session)
    filled = () if context.mandate.live else (session.price_series, session.volume_series)
    lacking = {name for name in (*learnt, *filled) if _has_stopped(context, name)}
    if not lacking:
        return None
    effects = []
    if lacking.intersection(learnt):
        effects.append(f"the {strategy.name} strategy bids on old results, or not at all")
    if filled:
        effects.append("no simulated bid can fill")
    return (
        f"There is no {' or '.join(sorted(lacking))} for the last {_OVERDUE_DAYS} {session.name} "
        f"auctions, so {', and '.join(effects)}. Import the results, or check their feed."
    )


def _has_stopped(context: DeskContext, name: str) -> bool:
    due = context.market.newest_published(name, context.now)
    within_ms = _OVERDUE_DAYS * DAY - context.market.calendar.period_ms
    return context.view.latest(name, due, within_ms) is None
