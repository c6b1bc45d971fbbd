"""The `[auctions]` section: bidding in the intraday auctions."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta, to_builtins

from counterpoise.adapters.ports import Clock, LiveVenue, PaperVenue
from counterpoise.adapters.venues.auction.venue import LiveAuctionVenue
from counterpoise.adapters.venues.paper.thin_auction import PaperThinAuction
from counterpoise.adapters.venues.registry import AnyAuctionVenue
from counterpoise.bot.config.day_ahead import check_price_bounds
from counterpoise.bot.config.plugins.stand_ins import PluginBidder
from counterpoise.bot.engine.desks.auction.bids import Bidding
from counterpoise.bot.engine.desks.auction.desk import SessionDesk
from counterpoise.bot.engine.desks.base import DeskFactory
from counterpoise.market.auction import Auction
from counterpoise.market.orders import Segment
from counterpoise.market.rules import Market
from counterpoise.strategies.auctions import AnySessionStrategy
from counterpoise.strategies.auctions.rebalance import Rebalance


class Auctions(Bidding, frozen=True, kw_only=True):
    strategy: AnySessionStrategy | PluginBidder = Rebalance()  # type: ignore[assignment]
    sessions: Annotated[tuple[str, ...], Meta(min_length=1)] | None = None
    """By default, every intraday auction that the market has."""
    minutes_before: Annotated[float, Meta(ge=0.1, le=60)] = 15
    """How long before each deadline to bid. What fails is tried again until the deadline."""
    venue: AnyAuctionVenue | None = None
    """Where live bids go. Backtests and paper runs use a simulated auction."""

    def check(self, market: Market) -> None:
        """Raises ValueError if it does not fit the market."""
        known = [str(session.name) for session in market.intraday_auctions]
        if not known:
            raise ValueError(
                f"no intraday auction is built in for {market.name}; give each one's times in "
                "[market.sessions.ida1] and so on"
            )
        for name in (name for name in self.sessions or () if name not in known):
            raise ValueError(
                f"auctions.sessions has {name[:80]!r}; choose from {', '.join(known)}, or add a "
                "session under [market.sessions]"
            )
        check_price_bounds("auctions", self.min_price, self.max_price, market.price_range)

    def chosen(self, market: Market) -> list[Auction]:
        """In the order in which they close."""
        return [s for s in market.intraday_auctions if not self.sessions or s.name in self.sessions]

    def desk(self, session: Auction) -> DeskFactory:
        lead = self.minutes_before
        return lambda context, gateway: SessionDesk(context, gateway, session, self, lead)

    def paper_venues(self, market: Market) -> dict[Segment, PaperVenue]:
        terms = self.price_impact, self.fee_per_mwh, self.volume_share
        return {each.name: PaperThinAuction(market, each, *terms) for each in self.chosen(market)}

    def live_venues(self, market: Market, clock: Clock, state: Path) -> dict[Segment, LiveVenue]:
        if (venue := self.venue) is None:
            return {}
        return {
            session.name: LiveAuctionVenue(
                venue.exchange(market, session), market, clock, state, self.fee_per_mwh, session
            )
            for session in self.chosen(market)
        }

    def assumptions(self, market: Market) -> dict[str, str | float | bool]:
        assumed: dict[str, str | float | bool] = {
            "auctions_strategy": self.strategy.name,
            "auctions_bid_minutes_before": self.minutes_before,
            "auctions_volume_share": self.volume_share,
            "auctions_impact_slope_per_mwh": self.price_impact,
            "auctions_fee_per_mwh": self.fee_per_mwh,
        }
        for session in self.chosen(market):
            when = "the day before" if session.days_before else "on the day"
            closes = f"{session.deadline:%H:%M} {session.zone.key}, {when}"
            assumed[f"{session.name}_deadline"] = closes
        chosen = {} if isinstance(self.strategy, PluginBidder) else to_builtins(self.strategy)
        chosen |= {"name": None, "min_price": self.min_price, "max_price": self.max_price}
        for key, value in chosen.items():
            if value is not None:
                assumed[f"auctions_{key}"] = value if isinstance(value, int | float) else str(value)
        return assumed
