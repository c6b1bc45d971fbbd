"""Stretches of time, and the ways that services want them cut up."""

from collections.abc import Callable, Iterable
from datetime import date, timedelta
from typing import NamedTuple

from counterpoise.market.calendar import Calendar
from counterpoise.market.instants import Instant


class Span(NamedTuple):
    since: Instant
    until: Instant
    """Not included."""


Split = Callable[[Span], list[Span]]
"""Cuts a span into pieces that need one request each."""


def merged(spans: Iterable[Span]) -> list[Span]:
    result: list[Span] = []
    for span in sorted(span for span in spans if span.since < span.until):
        if result and span.since <= result[-1].until:
            result[-1] = Span(result[-1].since, max(result[-1].until, span.until))
        else:
            result.append(span)
    return result


def without(spans: Iterable[Span], cut: Span) -> list[Span]:
    return merged(
        part
        for since, until in spans
        for part in (Span(since, min(until, cut.since)), Span(max(since, cut.until), until))
    )


def _cut(next_edge: Callable[[Instant], Instant]) -> Split:
    def split(span: Span) -> list[Span]:
        pieces, since = [], span.since
        while since < span.until:
            pieces.append(Span(since, min(next_edge(since), span.until)))
            since = pieces[-1].until
        return pieces

    return split


def at_most(length_ms: int) -> Split:
    return _cut(lambda since: since + length_ms)


def on_grid(length_ms: int, offset_ms: int = 0) -> Split:
    return _cut(lambda since: since + length_ms - (since - offset_ms) % length_ms)


def by_day(calendar: Calendar) -> Split:
    return _cut(lambda since: calendar.at(calendar.day_of(since) + timedelta(days=1)))


def by_months(calendar: Calendar, count: int, first_month: int = 1) -> Split:
    def next_edge(since: Instant) -> Instant:
        day = calendar.day_of(since)
        months = day.year * 12 + day.month - 1 + count - (day.month - first_month) % count
        return calendar.at(date(months // 12, months % 12 + 1, 1))

    return _cut(next_edge)
