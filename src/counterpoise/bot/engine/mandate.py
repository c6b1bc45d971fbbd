"""What one bot is to trade, and within which limits."""

from dataclasses import dataclass
from datetime import date
from typing import Literal

from counterpoise.bot.engine.risk.limits import Limits
from counterpoise.market import series
from counterpoise.market.instants import Instant
from counterpoise.market.orders import INTRADAY_AUCTIONS, Contract, Order, Segment, TimeInForce
from counterpoise.market.plant import Plant
from counterpoise.market.rules import Market
from counterpoise.strategies.assets.own_output import OutputForecaster
from counterpoise.strategies.assets.portfolio import Portfolio

UnannouncedRule = Literal["infer", "own", "hedge"]
AUCTIONS = "auctions"
"""The intraday auctions share a strategy, so their desks stop together, under this name."""


def desk_of(segment: Segment) -> str:
    return AUCTIONS if segment in INTRADAY_AUCTIONS else segment


@dataclass(frozen=True, slots=True)
class Mandate:
    market: Market
    limits: Limits
    asset: Portfolio | None
    """Every generator and supplier, netted into one. Batteries are among `plants`."""
    segments: tuple[Segment, ...]
    start: Instant
    end: Instant
    """It trades and settles the periods from `start` up to `end`."""
    live: bool = False
    deliberate_allowed: bool = True
    watched: bool = False
    """Whether to work out what only a dashboard shows. It changes no decision."""
    bot_id: str = ""
    """Keeps one bot's order ids apart from another's."""
    intraday_only: bool = False
    """Whether the owner means all of an asset's output to be traded intraday."""
    plants: tuple[Plant, ...] = ()
    """The batteries, and the generators that may be curtailed."""
    output_models: tuple[tuple[str, OutputForecaster], ...] = ()
    """The assets that have their own, by name."""
    unannounced_trades: UnannouncedRule = "hedge"
    """How to take a trade that the venue reports, which nobody has entered."""

    @property
    def has_assets(self) -> bool:
        return bool(self.asset or self.plants)

    @property
    def capacity_mw(self) -> float:
        """Of every generator, supplier and battery together."""
        return (self.asset.capacity_mw if self.asset else 0.0) + self.battery_mw

    @property
    def meters(self) -> dict[str, str]:
        """The series that each asset's output is read from, by the asset's name."""
        meters = {p.name: series.of_asset(p.name, series.ASSET_OUTPUT) for p in self.plants}
        for name, asset in self.asset.assets if self.asset else ():
            meters[name] = asset.source(name, series.ASSET_OUTPUT, self.market).series
        return meters

    @property
    def battery_mw(self) -> float:
        return sum(plant.rating_mw for plant in self.plants if plant.storage)

    def covers(self, contract: Contract) -> bool:
        return self.start <= contract.start and contract.end <= self.end

    def closes_at(self, contract: Contract) -> Instant:
        """The last instant for an order, by the market's rules."""
        if contract.segment is Segment.INTRADAY:
            return contract.start - self.market.gate_closure_ms
        auction = self.market.session(contract.segment)
        return auction.closes_at(auction.delivery_day(contract.start))

    def is_past_gate(self, order: Order, now: Instant) -> bool:
        """An auction or index order cannot be withdrawn once its gate has closed."""
        return order.time_in_force is TimeInForce.CLEARING and now >= self.closes_at(order.contract)

    def auction_products(self, day: date, session: Segment = Segment.DAY_AHEAD) -> list[Contract]:
        """A session's contracts for a delivery day, as far as it covers them."""
        return list(filter(self.covers, self.market.session(session).products(day)))

    def position_limit_mwh(self, segment: Segment) -> float:
        """The largest expected imbalance that an order in this segment may leave in a period."""
        limit_mw = self.limits.position_mw
        if segment is Segment.DAY_AHEAD:
            if self.limits.day_ahead_position_mw is not None:
                limit_mw = self.limits.day_ahead_position_mw
            elif self.asset:
                limit_mw = self.asset.capacity_mw
        return limit_mw * self.market.calendar.period_hours

    def lot_mwh(self, contract: Contract) -> float:
        """What one lot of a contract delivers in each of its periods."""
        return self.market.lot_mwh(min(contract.duration_ms, self.market.calendar.period_ms))
