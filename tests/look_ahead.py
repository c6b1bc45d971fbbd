"""Rewrites the future, to show that no decision depended on it."""

from dataclasses import replace

import numpy as np

from counterpoise.bot.engine.facts import (
    DecisionMade,
    OrderChanged,
    OrderState,
    ScheduleSet,
    SetPointSent,
)
from counterpoise.market.history import with_known_at
from counterpoise.market.series import Batch


def scrambled(archive, honest_market, instant):
    """Every value that is really published after the instant is changed, and some go missing."""
    random = np.random.default_rng(7)
    batches = []
    for batch in archive.batches:
        later = with_known_at(batch, honest_market).known_at > instant
        noise = random.uniform(0.2, 0.9, len(later))
        changed = batch.value * noise + noise
        if "price" in batch.series or "imbalance" in batch.series:
            changed = 150 * noise - changed
        keep = ~later | (random.random(len(later)) > 0.05)
        known_at = None if batch.known_at is None else batch.known_at[keep]
        value = np.where(later, changed, batch.value)
        batches.append(Batch(batch.series, batch.start[keep], value[keep], known_at))
    return replace(archive, batches=batches)


def decisions(facts, until=None):
    """Decisions, with their inputs and forecasts, and the orders that they led to."""
    return [
        fact
        for fact in facts
        if (until is None or fact.at <= until)
        and (
            isinstance(fact, DecisionMade | ScheduleSet | SetPointSent)
            or (isinstance(fact, OrderChanged) and fact.state is OrderState.SENT)
        )
    ]
