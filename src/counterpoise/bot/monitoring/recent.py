"""The latest facts, up to fixed counts, for the dashboard and for scoring forecasts."""

from collections import deque
from typing import TypeVar

from counterpoise.bot.engine.facts import (
    AlertRaised,
    DecisionMade,
    Fact,
    FillBooked,
    FillReversed,
    ForecastMade,
    OrderChanged,
)
from counterpoise.bot.monitoring.graded_profit import RECALL_MS
from counterpoise.bot.reports.index_trades import IndexTrades
from counterpoise.market.instants import Instant

MAX_PERIODS = 800
"""A week of quarter-hours and the day ahead: Japan's prices took five days to come out."""
MAX_LISTED = 30

_Value = TypeVar("_Value")


class RecentFacts:
    def __init__(self) -> None:
        self.quantiles: dict[Instant, dict[str, list[float]]] = {}
        """The last forecast made for each period before it began."""
        self.decisions: dict[Instant, DecisionMade] = {}
        self.orders: dict[str, OrderChanged] = {}
        self.fills: deque[FillBooked | FillReversed] = deque(maxlen=MAX_LISTED)
        self.alerts: deque[AlertRaised] = deque(maxlen=MAX_LISTED)
        self.index_trades = IndexTrades(keep_ms=RECALL_MS)

    def add(self, fact: Fact) -> None:
        self.index_trades.add(fact)
        if isinstance(fact, ForecastMade | DecisionMade):
            in_time = fact.at <= fact.period or fact.period not in self.quantiles
            if fact.quantiles and in_time:
                _keep(self.quantiles, fact.period, fact.quantiles)
        match fact:
            case DecisionMade():
                _keep(self.decisions, fact.period, fact)
            case OrderChanged():
                self.orders.pop(fact.order.id, None)
                self.orders[fact.order.id] = fact
                if len(self.orders) > MAX_LISTED:
                    del self.orders[next(iter(self.orders))]
            case FillBooked() | FillReversed():
                self.fills.append(fact)
            case AlertRaised():
                self.alerts.append(fact)


def _keep(by_period: dict[Instant, _Value], period: Instant, value: _Value) -> None:
    by_period[period] = value
    if len(by_period) > MAX_PERIODS:
        del by_period[min(by_period)]
