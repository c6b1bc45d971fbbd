"""Brings back to the present the facts that a bot wrote while its clock was ahead."""

from collections.abc import Iterable

from msgspec.structs import replace

from counterpoise.bot.engine.facts import (
    Fact,
    FillBooked,
    OrderChanged,
    PeriodSettled,
    PlantMetered,
    SetPointSent,
)
from counterpoise.market.instants import Instant


def rewound(facts: Iterable[Fact], now: Instant, period_ms: int) -> list[Fact]:
    """Orders and trades are real whatever the clock said. What is yet to be delivered is not."""
    return [
        _dated(fact, now) if fact.at > now else fact
        for fact in facts
        if not (fact.at > now and _is_premature(fact, now - period_ms))
    ]


def _is_premature(fact: Fact, last_ended: Instant) -> bool:
    if isinstance(fact, PeriodSettled | PlantMetered | SetPointSent):
        return fact.period > last_ended
    return False


def _dated(fact: Fact, now: Instant) -> Fact:
    if isinstance(fact, OrderChanged):
        fact = replace(fact, order=replace(fact.order, created_at=min(fact.order.created_at, now)))
    elif isinstance(fact, FillBooked):
        fact = replace(fact, fill=replace(fact.fill, traded_at=min(fact.fill.traded_at, now)))
    return replace(fact, at=now)
