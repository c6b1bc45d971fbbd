"""The `[intraday]` section: each kind joins a desk to the paper venue that fills its orders."""

from functools import partial
from typing import Annotated, ClassVar

from msgspec import Meta

from counterpoise.adapters.venues.paper.book import PaperBook
from counterpoise.adapters.venues.paper.index import IndexFills
from counterpoise.adapters.venues.paper.trades import PaperTrades
from counterpoise.bot.engine.desks.base import DeskFactory
from counterpoise.bot.engine.desks.book.desk import BookDesk, BookExecution
from counterpoise.bot.engine.desks.book.trades_desk import TradesDesk
from counterpoise.bot.engine.desks.book.working_desk import WorkingDesk
from counterpoise.bot.engine.desks.index import IndexDesk
from counterpoise.market.instants import MINUTE
from counterpoise.market.rules import Market
from counterpoise.market.settings import NonNegative
from counterpoise.strategies.interfaces import Forecaster, Strategy
from counterpoise.strategies.intraday.working import Working

Share = Annotated[float, Meta(ge=0, le=1)]


class IndexTrading(IndexFills, frozen=True, tag_field="kind", tag="index"):
    decide_minutes_before: Annotated[float, Meta(ge=0, le=720)] | None = None
    """By default, at gate closure."""
    horizon_periods: Annotated[int, Meta(ge=1, le=48)] = 1
    """How many open periods to forecast. Only the nearest is traded."""
    drift_per_mwh: Annotated[float, Meta(ge=0, le=1e6)] | None = None
    """A flat drift in place of the market's. It changes reports, and no decision."""

    def lead_ms(self, market: Market) -> int:
        if self.decide_minutes_before is None:
            return market.gate_closure_ms
        return round(self.decide_minutes_before * MINUTE)

    def desk(self, strategy: Strategy, forecaster: Forecaster | None) -> DeskFactory:
        return lambda context, gateway: IndexDesk(
            context,
            gateway,
            strategy,
            forecaster,
            lead_ms=self.lead_ms(context.market),
            horizon_periods=self.horizon_periods,
            cost_per_mwh=self.cost_per_mwh,
        )


class BookTrading(PaperBook, frozen=True, tag_field="kind", tag="book"):
    horizon_periods: Annotated[int, Meta(ge=1, le=48)] = 4
    """Contracts that start within this many open periods are traded."""
    min_order_mw: NonNegative = 0.5
    """A smaller distance from the target is left alone, except in the final balancing."""
    pause_seconds: Annotated[float, Meta(ge=1, le=3600)] = 5
    """From the end of one order to the next for the same period."""
    rest_seconds: Annotated[float, Meta(ge=5, le=3600)] | None = None
    """If set, orders wait in the book this long instead of crossing the spread."""
    spread_share: Share | None = None
    """The share of the model's spread that is left over the quote. By default it is learnt."""
    working: Working | None = None
    """If given, orders start passive, follow the market, and cross when waiting costs more."""

    def __post_init__(self) -> None:
        if self.working and self.rest_seconds:
            raise ValueError("orders either rest or are worked; remove rest_seconds or working")

    def lead_ms(self, market: Market) -> int:
        return market.gate_closure_ms

    def desk(self, strategy: Strategy, forecaster: Forecaster | None) -> DeskFactory:
        settings, desk = BookExecution.of(self), WorkingDesk if self.working else BookDesk
        return partial(desk, strategy=strategy, forecaster=forecaster, settings=settings)


class TradesTrading(PaperTrades, frozen=True, tag_field="kind", tag="trades"):
    """The keys that it shares with `BookTrading` mean the same."""

    horizon_periods: Annotated[int, Meta(ge=1, le=48)] = 4
    min_order_mw: NonNegative = 0.5
    pause_seconds: Annotated[float, Meta(ge=1, le=3600)] = 1
    spread_share: Share | None = None
    rest_seconds: ClassVar[None] = None
    """Its orders rest until the gate."""
    working: ClassVar[None] = None
    """Public trades show no spread to work in."""

    def lead_ms(self, market: Market) -> int:
        return market.gate_closure_ms

    def desk(self, strategy: Strategy, forecaster: Forecaster | None) -> DeskFactory:
        settings = BookExecution.of(self)
        return lambda context, gateway: TradesDesk(
            context, gateway, strategy, forecaster, settings, self.cost_ticks(context.market)
        )


AnyIntraday = IndexTrading | BookTrading | TradesTrading
