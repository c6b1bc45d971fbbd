"""A bot's books, read from its journal one delivery period at a time."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import date
from decimal import Decimal
from functools import cached_property
from itertools import groupby, pairwise
from operator import itemgetter

from counterpoise.adapters.venues.paper.index import is_index_fill
from counterpoise.bot.config.data_labels import DataLabels
from counterpoise.bot.engine.facts import Fact, FillBooked, FillReversed, PeriodSettled
from counterpoise.bot.journal.evidence import recorded_evidence
from counterpoise.bot.journal.journal import Journal
from counterpoise.bot.reports.revisions import SettlementRevision, revision_of
from counterpoise.market.evidence import Evidence, weakest
from counterpoise.market.instants import DAY, HOUR, NEVER, Instant
from counterpoise.market.markets import find_market
from counterpoise.market.orders import Fill, Segment

Span = tuple[Instant, Instant]
"""From the first, up to the second."""


@dataclass(slots=True)
class BookedTrade:
    fill: Fill
    booked_at: Instant
    reversed_at: Instant | None = None

    @property
    def stands(self) -> bool:
        return self.reversed_at is None


@dataclass(slots=True)
class PeriodBook:
    start: Instant
    fills: list[Fill] = field(default_factory=list)
    """Those that stand and deliver in it."""
    settlements: list[PeriodSettled] = field(default_factory=list)
    """Oldest first. The last one counts."""

    @property
    def settled(self) -> PeriodSettled | None:
        return self.settlements[-1] if self.settlements else None

    @property
    def revisions(self) -> list[SettlementRevision]:
        return [found for pair in pairwise(self.settlements) if (found := revision_of(*pair))]


class TradingBooks:
    """They stay as they were when opened, though a daemon writes on, and hold no lock."""

    def __init__(self, journal: Journal) -> None:
        self.journal = journal
        with journal.snapshot():
            self.identity, progress = journal.started()
            self._last_fact = journal.last_fact()
        self.now = progress.clock
        self.market = self.identity.units.applied_to(find_market(*self.identity.market.split("/")))

    @cached_property
    def simulated(self) -> bool:
        return any(DataLabels(run.start.labels).simulated for run in self.journal.runs()[-1:])

    @cached_property
    def _evidence(self) -> Evidence:
        return weakest(recorded_evidence(self.journal))

    def evidence(self, fills: Sequence[Fill]) -> Evidence:
        """An index fill may date from a config that is no longer on record."""
        at_index = any(map(is_index_fill, fills))
        return weakest([self._evidence, Evidence.ESTIMATED]) if at_index else self._evidence

    def span(self, first: date | None, last: date | None) -> Span:
        calendar = self.market.calendar
        start = calendar.at(first) if first else -NEVER
        return start, calendar.span(last, last)[1] if last else NEVER

    def facts(self, kinds: Sequence[type[Fact]], span: Span) -> Iterator[Fact]:
        return map(itemgetter(1), self.journal.facts_by_period(kinds, *span, self._last_fact))

    def grouped(
        self, kinds: Sequence[type[Fact]], span: Span
    ) -> Iterator[tuple[Instant, list[Fact]]]:
        """By the first period that they are about, or their own time if they are about none."""
        found = self.journal.facts_by_period(kinds, *span, self._last_fact)
        for period, pairs in groupby(found, itemgetter(0)):
            yield period, [fact for _, fact in pairs]

    def trades(self, span: Span) -> Iterator[BookedTrade]:
        """Those whose delivery starts in the span, reversed ones included."""
        for _, facts in self.grouped([FillBooked, FillReversed], span):
            yield from (t for t in _trades(facts) if t.fill.contract.end > self.identity.start)

    def periods(self, span: Span) -> Iterator[PeriodBook]:
        """The run's periods that have a trade or a settlement, in order."""
        since, until = max(span[0], self.identity.start), min(span[1], self.identity.end)
        step, books = self.market.calendar.period_ms, dict[Instant, PeriodBook]()
        kinds: list[type[Fact]] = [FillBooked, FillReversed, PeriodSettled]
        # No contract is longer than a local day.
        for start, facts in self.grouped(kinds, (since - DAY - HOUR, until)):
            complete = sorted(period for period in books if period + step <= start)
            yield from (books.pop(period) for period in complete)
            for fill in (trade.fill for trade in _trades(facts) if trade.stands):
                for period in fill.contract.periods(step):
                    if since <= period < until:
                        books.setdefault(period, PeriodBook(period)).fills.append(fill)
            settlements = [fact for fact in facts if isinstance(fact, PeriodSettled)]
            if settlements and start >= since:
                books.setdefault(start, PeriodBook(start)).settlements = settlements
        yield from (books[period] for period in sorted(books))


def energy_mwh(fill: Fill, within_ms: int = NEVER) -> Decimal:
    """All that it delivers, or its share of a period of this length."""
    return fill.power_mw * min(within_ms, fill.contract.duration_ms) / HOUR


def _trades(facts: Sequence[Fact]) -> list[BookedTrade]:
    trades: dict[tuple[Segment, str], BookedTrade] = {}
    for fact in facts:
        if isinstance(fact, FillBooked):
            trades[fact.fill.contract.segment, fact.fill.trade_id] = BookedTrade(fact.fill, fact.at)
        elif isinstance(fact, FillReversed) and (held := trades.get((fact.segment, fact.trade_id))):
            held.reversed_at = fact.at
    return list(trades.values())
