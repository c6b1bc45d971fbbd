"""What a run aimed at in each period, and the price that it saw when it sent each order."""

from bisect import bisect_left, bisect_right
from operator import itemgetter
from typing import NamedTuple

from counterpoise.bot.engine.facts import (
    DecisionMade,
    Fact,
    Mode,
    ModeChanged,
    OrderChanged,
    OrderState,
    PlantMetered,
)
from counterpoise.market.instants import MINUTE, NEVER, Instant
from counterpoise.market.orders import Order, Segment


class PeriodAim(NamedTuple):
    at: Instant
    mode: Mode
    imbalance_mwh: float
    """What the period's last decision would have left, had its order filled."""


class DecisionPrice(NamedTuple):
    at: Instant
    price: float | None = None
    basis: str = ""
    """`quote` for the mid price, or `forecast` for what the index was expected to be."""


class DecisionRecord:
    def __init__(self) -> None:
        self.aims: dict[Instant, PeriodAim] = {}
        self.segments: set[tuple[Instant, Segment]] = set()
        """The periods that each desk decided on."""
        self.unheard: set[Instant] = set()
        """The periods in which a plant went unheard, as it does while the bot is stopped."""
        self._modes: list[tuple[Instant, Mode]] = [(-NEVER, Mode.TRADING)]
        self._sent: dict[str, Order] = {}
        self._prices: dict[tuple[Instant, Instant, int | None], DecisionPrice] = {}

    def add(self, fact: Fact) -> None:
        match fact:
            case DecisionMade():
                aim = fact.imbalance_mwh + fact.trade_mwh
                self.aims[fact.period] = PeriodAim(fact.at, fact.mode, aim)
                self.segments.add((fact.period, fact.segment))
                if fact.trade_mwh and fact.segment is Segment.INTRADAY:
                    minutes = fact.inputs.get("contract_minutes")
                    length_ms = round(minutes * MINUTE) if minutes else None
                    self._prices[fact.at, fact.period, length_ms] = _price_seen(fact)
            case OrderChanged(state=OrderState.SENT):
                self._sent[fact.order.id] = fact.order
            case ModeChanged():
                self._modes.append((fact.at, fact.mode))
            case PlantMetered() if fact.flows.assumed:
                self.unheard.add(fact.period)

    def modes_in(self, start: Instant, end: Instant) -> frozenset[Mode]:
        first = bisect_right(self._modes, start, key=itemgetter(0)) - 1
        last = bisect_left(self._modes, end, key=itemgetter(0))
        return frozenset(mode for _, mode in self._modes[first:last])

    def price_at(self, order_id: str | None, period_ms: int) -> DecisionPrice | None:
        """None for a trade that this bot did not order."""
        if order_id is None or (order := self._sent.get(order_id)) is None:
            return None
        at, contract = order.created_at, order.contract
        if contract.segment is Segment.INTRADAY:
            for length_ms in (contract.duration_ms, None):
                if seen := self._prices.get((at, contract.periods(period_ms)[0], length_ms)):
                    return seen
        return DecisionPrice(at)


def _price_seen(decision: DecisionMade) -> DecisionPrice:
    inputs = decision.inputs
    if "best_bid" in inputs and "best_ask" in inputs:
        return DecisionPrice(decision.at, (inputs["best_bid"] + inputs["best_ask"]) / 2, "quote")
    if "contract_minutes" not in inputs and "expected_intraday_price" in inputs:
        return DecisionPrice(decision.at, inputs["expected_intraday_price"], "forecast")
    return DecisionPrice(decision.at)
