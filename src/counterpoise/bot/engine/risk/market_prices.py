"""What each contract is worth now, by evidence that no single value can move.

Three steps, each of which outranks the one before: published prices, recent public trades, and
the bids and asks that have stood in the book. Each takes a median, so a value counts only with
others that agree.
"""

from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, field
from math import inf
from statistics import median_high, median_low
from typing import NamedTuple

import numpy as np

from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.market import series
from counterpoise.market.book import Book, Books
from counterpoise.market.events import BookEvent, Level, MarketTraded
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND, Instant
from counterpoise.market.orders import Contract
from counterpoise.market.rules import Market

SAMPLE_MS = 10 * SECOND
_SAMPLES = 5
_AGREEING = 3
_RECENT_MS = 30 * MINUTE
_QUOTED_MW = 1
"""A price counts as quoted once this much is on offer at it or better."""
_LONGEST_LAG_MS = 7 * DAY


class Reference(NamedTuple):
    """Where the market price lies. It is wide where the evidence is split, or thin."""

    low: float
    high: float

    def within(self, bid: float, ask: float) -> "Reference":
        return Reference(min(max(self.low, bid), ask), min(max(self.high, bid), ask))


UNKNOWN = Reference(-inf, inf)


class _Quote(NamedTuple):
    at: Instant
    bid: float
    ask: float


class _Trade(NamedTuple):
    at: Instant
    ticks: int


@dataclass(slots=True)
class _Evidence:
    next_sample_at: Instant
    quotes: deque[_Quote] = field(default_factory=lambda: deque(maxlen=_SAMPLES))
    trades: deque[_Trade] = field(default_factory=lambda: deque(maxlen=_SAMPLES))


class MarketPrices:
    """It keeps books of its own, so that no desk can change what the risk check reads."""

    def __init__(self, market: Market, data: MarketData, ledger: Ledger, outbox: Outbox) -> None:
        self._market = market
        self._data = data
        self._ledger = ledger
        self._outbox = outbox
        self._tick = float(market.tick)
        self._quoted_lots = round(_QUOTED_MW / market.lot_mw)
        self._books = Books()
        self._evidence: dict[Contract, _Evidence] = {}
        self._published: dict[Instant, tuple[Reference, int]] = {}
        self._published_as_of = (0, 0)

    def on_book(self, event: BookEvent) -> None:
        contract = event.contract
        if contract is None:
            for each in self._evidence:
                self._sample(each)
        else:
            evidence = self._evidence.get(contract)
            if evidence is None:
                evidence = self._evidence[contract] = _Evidence(event.at + 1)
            elif event.at >= evidence.next_sample_at:
                self._sample(contract)
            if type(event) is MarketTraded:
                # One order that sweeps several prices is still one order.
                if not evidence.trades or event.at >= evidence.trades[-1].at + SAMPLE_MS:
                    evidence.trades.append(_Trade(event.at, event.price_ticks))
                return
        self._books.apply(event)

    def forget(self) -> None:
        before = self._outbox.now - DAY
        self._books.forget(before)
        self._evidence = {c: each for c, each in self._evidence.items() if c.end > before}

    def reference(self, contract: Contract, tolerance: float) -> Reference:
        """A lone published price counts only if a quote lies within `tolerance` of it."""
        prices, count = self._published_prices(contract.start)
        if count == 1 and not self._is_quoted_near(contract, prices.low, tolerance):
            prices = UNKNOWN
        if contract not in self._evidence:
            return prices
        self._sample(contract)
        since = self._outbox.now - _RECENT_MS
        prices = self._traded(contract, since) or prices
        quote = self._standing_quote(contract, since)
        if quote is None and prices == UNKNOWN:
            quote = self._quote(self._books[contract])
        return prices.within(*quote) if quote else prices

    def last_price(self, period: Instant) -> float | None:
        """What a period's own contract was last worth, if its book was seen."""
        contract = Contract(period, period + self._market.calendar.period_ms)
        if contract not in self._evidence:
            return None
        self._sample(contract)
        prices = self._traded(contract, 0) or UNKNOWN
        if quote := self._standing_quote(contract, 0):
            prices = prices.within(*quote)
        return None if prices == UNKNOWN else (prices.low + prices.high) / 2

    def _sample(self, contract: Contract) -> None:
        """Catch up on the samples due since the book last changed, so that no timer is needed."""
        evidence = self._evidence[contract]
        due = range(evidence.next_sample_at, self._outbox.now + 1, SAMPLE_MS)
        if due:
            evidence.next_sample_at = due[-1] + SAMPLE_MS
            if quote := self._quote(self._books[contract]):
                evidence.quotes.extend(_Quote(at, *quote) for at in due[-_SAMPLES:])

    def _quote(self, book: Book) -> tuple[float, float] | None:
        bid = _ticks_at_depth(book.bid_levels(), self._quoted_lots)
        ask = _ticks_at_depth(book.ask_levels(), self._quoted_lots)
        return None if bid is None or ask is None else (bid * self._tick, ask * self._tick)

    def _standing_quote(self, contract: Contract, since: Instant) -> tuple[float, float] | None:
        """The best bid and the best ask that enough of the samples bear out."""
        quotes = [quote for quote in self._evidence[contract].quotes if quote.at >= since]
        if len(quotes) < _AGREEING:
            return None
        bids, asks = sorted(each.bid for each in quotes), sorted(each.ask for each in quotes)
        return bids[-_AGREEING], asks[_AGREEING - 1]

    def _traded(self, contract: Contract, since: Instant) -> Reference | None:
        """Our own trades are left out, or each would move the collar for the next."""
        trades = self._evidence[contract].trades
        if len(trades) < _AGREEING:
            return None
        fills = self._ledger.account(self._market.calendar.floor(contract.start)).fills
        ours = {self._market.ticks(float(fill.price)) for fill in fills}
        prices = [t.ticks * self._tick for t in trades if t.at >= since and t.ticks not in ours]
        return _middle(prices) if len(prices) >= _AGREEING else None

    def _is_quoted_near(self, contract: Contract, price: float, tolerance: float) -> bool:
        book = self._books.get(contract)
        best = (book.best_bid, book.best_ask) if book else ()
        return any(abs(ticks * self._tick - price) <= tolerance for ticks in best)

    def _published_prices(self, start: Instant) -> tuple[Reference, int]:
        as_of = self._data.history.changes, self._outbox.now // MINUTE
        if as_of != self._published_as_of:
            self._published, self._published_as_of = {}, as_of
        if start not in self._published:
            self._published[start] = _published_prices(self._data.view, start)
        return self._published[start]


def _published_prices(view: View, start: Instant) -> tuple[Reference, int]:
    """The middle of what is published, and how many values that rests on.

    The day-ahead prices of this hour and the two beside it have a vote each. So have the latest
    indices together, and the latest day of imbalance prices together.
    """
    period = view.market.calendar.floor(start)
    hours = (view.value(series.DAY_AHEAD_PRICE, period + shift) for shift in (-HOUR, 0, HOUR))
    voters = [[price] for price in hours if price is not None]
    voters.append(latest_day(view, [series.INTRADAY_INDEX], DAY)[-_AGREEING:])
    voters.append(latest_day(view, series.SETTLEMENT_PRICES, _LONGEST_LAG_MS))
    votes = [_middle(prices) for prices in voters if prices]
    if not votes:
        return UNKNOWN, 0
    low, high = median_low(v.low for v in votes), median_high(v.high for v in votes)
    return Reference(low, high), sum(map(len, voters))


def latest_day(view: View, names: Sequence[str], within_ms: int = _LONGEST_LAG_MS) -> list[float]:
    """The newest 24 hours of the first of these series that has any."""
    step = view.market.calendar.period_ms
    for name in names:
        if newest := view.latest(name, view.now, within_ms):
            values = view.values(name, np.arange(newest[0] - DAY + step, newest[0] + 1, step))
            return [float(value) for value in values[~np.isnan(values)]]
    return []


def _middle(prices: Sequence[float]) -> Reference:
    return Reference(median_low(prices), median_high(prices))


def _ticks_at_depth(levels: Sequence[Level], lots: int) -> int | None:
    return next((ticks for ticks, size in levels if (lots := lots - size) <= 0), None)
