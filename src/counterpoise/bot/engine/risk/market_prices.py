"""What each contract is worth now, by evidence that no single value can move.

Three steps, each of which outranks the one before: published prices, recent public trades, and
the bids and asks that have stood in the book. Each takes a median, so a value counts only with
others that agree.
"""

from collections.abc import Sequence
from math import inf
from statistics import median_high, median_low
from typing import NamedTuple

import numpy as np

from counterpoise.bot.engine.ledger import Ledger
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.bot.engine.risk.book_samples import BookSamples, ContractSamples
from counterpoise.market import series
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, MINUTE, Instant
from counterpoise.market.orders import Contract
from counterpoise.market.rules import Market

_AGREEING = 3
_RECENT_MS = 30 * MINUTE
_QUOTED_MW = 1
_LONGEST_LAG_MS = 7 * DAY
_VOTING = (series.DAY_AHEAD_PRICE, series.INTRADAY_INDEX, *series.SETTLEMENT_PRICES)


class Reference(NamedTuple):
    """Where the market price lies. It is wide where the evidence is split, or thin."""

    low: float
    high: float

    def within(self, bid: float, ask: float) -> "Reference":
        return Reference(min(max(self.low, bid), ask), min(max(self.high, bid), ask))


UNKNOWN = Reference(-inf, inf)


class MarketPrices:
    def __init__(self, market: Market, data: MarketData, ledger: Ledger, outbox: Outbox) -> None:
        self._market = market
        self._data = data
        self._ledger = ledger
        self._outbox = outbox
        self._tick = float(market.tick)
        self._books = BookSamples(round(_QUOTED_MW / market.lot_mw))
        self.on_book = self._books.add
        self._published: dict[Instant, tuple[Reference, int]] = {}
        self._published_as_of, self._checked = (0, 0, 0), (0, 0)
        self._latest: list[list[float]] = []

    def forget(self) -> None:
        self._books.forget(self._outbox.now - DAY)

    def reference(self, contract: Contract, tolerance: float) -> Reference:
        """A lone published price counts only if a quote lies within `tolerance` of it."""
        prices, count = self._published_prices(contract.start)
        samples = self._books.of(contract, self._outbox.now)
        if count == 1 and not (samples and self._is_quoted_near(samples, prices.low, tolerance)):
            prices = UNKNOWN
        if samples is None:
            return prices
        since = self._outbox.now - _RECENT_MS
        prices = self._traded(contract, samples, since) or prices
        quote = _standing_quote(samples, since)
        if quote is None and prices == UNKNOWN:
            quote = samples.quote(self._books.quoted_lots)
        return self._within(prices, quote)

    def last_price(self, period: Instant) -> float | None:
        """What a period's own contract was last worth, if its book was seen."""
        contract = Contract(period, period + self._market.calendar.period_ms)
        if (samples := self._books.of(contract, self._outbox.now)) is None:
            return None
        traded = self._traded(contract, samples, 0) or UNKNOWN
        prices = self._within(traded, _standing_quote(samples, 0))
        return None if prices == UNKNOWN else (prices.low + prices.high) / 2

    def _within(self, prices: Reference, quote: tuple[int, int] | None) -> Reference:
        return prices.within(quote[0] * self._tick, quote[1] * self._tick) if quote else prices

    def _traded(
        self, contract: Contract, samples: ContractSamples, since: Instant
    ) -> Reference | None:
        """Our own trades are left out, or each would move the collar for the next."""
        if len(trades := samples.trades) < _AGREEING:
            return None
        fills = self._ledger.account(self._market.calendar.floor(contract.start)).fills
        ours = {self._market.ticks(float(fill.price)) for fill in fills}
        prices = [t.ticks * self._tick for t in trades if t.at >= since and t.ticks not in ours]
        return _middle(prices) if len(prices) >= _AGREEING else None

    def _is_quoted_near(self, samples: ContractSamples, price: float, tolerance: float) -> bool:
        levels = (*samples.bids.items(), *samples.asks.items())
        return any(abs(ticks * self._tick - price) <= tolerance for ticks, lots in levels if lots)

    def _published_prices(self, start: Instant) -> tuple[Reference, int]:
        history, now = self._data.history, self._outbox.now
        if (state := (history.changes, now // MINUTE)) != self._checked:
            self._checked, newest = state, min(history.last_known(_VOTING), now)
            as_of = history.row_count(_VOTING), newest // MINUTE, self._market.calendar.floor(now)
            if as_of != self._published_as_of:
                self._published, self._published_as_of = {}, as_of
                self._latest = _latest_prices(self._data.view)
        if start not in self._published:
            self._published[start] = _published_prices(self._data.view, start, self._latest)
        return self._published[start]


def _latest_prices(view: View) -> list[list[float]]:
    indices = latest_day(view, [series.INTRADAY_INDEX], DAY)[-_AGREEING:]
    return [indices, sorted(latest_day(view, series.SETTLEMENT_PRICES, _LONGEST_LAG_MS))]


def _published_prices(
    view: View, start: Instant, latest: list[list[float]]
) -> tuple[Reference, int]:
    """The middle of what is published, and how many values that rests on.

    The day-ahead prices of this hour and the two beside it have a vote each. So have the latest
    indices together, and the latest day of imbalance prices together.
    """
    period = view.market.calendar.floor(start)
    hours = (view.value(series.DAY_AHEAD_PRICE, period + shift) for shift in (-HOUR, 0, HOUR))
    voters = [[price] for price in hours if price is not None] + latest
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
            return list(values[~np.isnan(values)].tolist())
    return []


def _middle(prices: Sequence[float]) -> Reference:
    return Reference(median_low(prices), median_high(prices))


def _standing_quote(samples: ContractSamples, since: Instant) -> tuple[int, int] | None:
    """The best bid and the best ask that enough of the samples bear out."""
    quotes = [quote for quote in samples.quotes if quote.at >= since]
    if len(quotes) < _AGREEING:
        return None
    _, bids, asks = zip(*quotes, strict=True)
    return sorted(bids)[-_AGREEING], sorted(asks)[_AGREEING - 1]
