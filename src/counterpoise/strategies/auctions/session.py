"""What a strategy is shown before an intraday auction closes, and what it answers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from types import MappingProxyType
from typing import ClassVar, NamedTuple

from counterpoise.market.arrays import Ints
from counterpoise.market.auction import Auction
from counterpoise.market.history import View
from counterpoise.strategies.interfaces import Part


class SessionProduct(NamedTuple):
    """One product as it stands. Volumes are MWh in each of its periods, and positive is long."""

    periods: Ints
    output_mwh: float
    """What the assets are expected to deliver, by the newest forecast and schedules."""
    held_mwh: float
    """All that is bought so far, net: in any session, on the book, or elsewhere."""
    max_buy_mwh: float
    max_sell_mwh: float
    """What the limits leave room for, unsigned. Bids beyond it are cut, the last first."""

    @property
    def imbalance_mwh(self) -> float:
        """Expected, if we trade no more."""
        return self.output_mwh + self.held_mwh


@dataclass(frozen=True, slots=True)
class SessionOutlook:
    view: View
    session: Auction
    day: date
    """Of delivery."""
    products: Sequence[SessionProduct]
    fee_per_mwh: float
    price_impact: float
    """How far the price rises for each MWh that we buy in a period."""
    volume_share: float
    """The most of a product's cleared volume that we count on getting."""


class Bid(NamedTuple):
    trade_mwh: float
    """In each period of the product. Positive buys."""
    limit_price: float | None = None
    """None takes any price."""


class BidCurve(NamedTuple):
    """One product's bids. Each adds to the others, and every buy is priced below every sale."""

    bids: Sequence[Bid]
    reason: str
    expected_profit: float | None = None
    inputs: Mapping[str, float] = MappingProxyType({})
    """The figures behind it, which are kept with the decision."""


class SessionStrategy(Part, frozen=True):
    """It keeps no state: its bids depend only on its settings and the outlook."""

    deliberate: ClassVar[bool] = True
    """Whether it may hold an imbalance on purpose."""

    @property
    def history_days(self) -> int:
        """How far back it reads."""
        return 0

    def results_needed(self, session: Auction) -> tuple[str, ...]:
        """The series of an auction that it learns from. The bot alerts if they stop coming."""
        return ()

    def bid(self, outlook: SessionOutlook) -> Sequence[BidCurve]:
        """A curve for each product, in their order. An empty one trades nothing."""
        raise NotImplementedError
