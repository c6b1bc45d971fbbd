"""The `[day_ahead]` section."""

from pathlib import Path
from typing import Annotated

from msgspec import Meta
from msgspec.structs import asdict

from counterpoise.adapters.ports import Clock, LiveVenue, PaperVenue
from counterpoise.adapters.venues.auction.venue import LiveAuctionVenue
from counterpoise.adapters.venues.paper.auction import PaperAuctionVenue
from counterpoise.adapters.venues.registry import AnyAuctionVenue
from counterpoise.bot.config.plugins.connectors import PluginAuction
from counterpoise.bot.config.plugins.stand_ins import PluginOffer
from counterpoise.bot.engine.desks.auction.desk import AuctionDesk
from counterpoise.bot.engine.desks.auction.offers import Offering
from counterpoise.bot.engine.desks.base import DeskFactory
from counterpoise.market.rules import Market
from counterpoise.strategies.day_ahead import AnyOffer
from counterpoise.strategies.day_ahead.length.models import PerfectLength
from counterpoise.strategies.day_ahead.plain import LeastImbalance
from counterpoise.strategies.day_ahead.prices.models import PerfectPrices


def check_price_bounds(
    section: str, min_price: float | None, max_price: float | None, allowed: tuple[float, float]
) -> None:
    low, high = allowed
    for key, price in (("min_price", min_price), ("max_price", max_price)):
        if price is not None and not low <= price <= high:
            raise ValueError(f"{section}.{key} must be from {low:g} to {high:g}")


class DayAhead(Offering, frozen=True, kw_only=True):
    strategy: AnyOffer | PluginOffer = LeastImbalance()  # type: ignore[assignment]
    minutes_before: Annotated[float, Meta(ge=0.1, le=360)] = 30
    """How long before the deadline to offer. What fails is tried again until the deadline."""
    venue: AnyAuctionVenue | PluginAuction | None = None
    """Where live offers go. Backtests and paper runs use a simulated auction."""
    curves: bool = True
    """Whether a backtest's report draws revenue against risk, which takes 12 more runs."""

    def check(self, market: Market, *, has_asset: bool, optimistic: bool) -> None:
        """Raises ValueError if it does not fit the rest of the config."""
        if self.strategy.needs_asset and not has_asset:
            raise ValueError(f"the day-ahead strategy {self.strategy.name} needs an [asset]")
        models = self.models().values()
        if not optimistic and any(isinstance(m, PerfectLength | PerfectPrices) for m in models):
            raise ValueError("a perfect day-ahead model needs optimistic = true, and short lags")
        ranges = market.auction.price_ranges
        newest = ranges.all()[-1] if ranges else market.price_range
        check_price_bounds("day_ahead", self.min_price, self.max_price, newest)

    def desk(self) -> DeskFactory:
        return lambda context, gateway: AuctionDesk(context, gateway, self, self.minutes_before)

    def paper_venue(self, market: Market) -> PaperVenue:
        return PaperAuctionVenue(market, self.price_impact, self.fee_per_mwh)

    def live_venue(self, market: Market, clock: Clock, state_folder: Path) -> LiveVenue | None:
        if self.venue is None:
            return None
        if isinstance(self.venue, PluginAuction):
            return self.venue.live_venue(market, clock, state_folder, self.fee_per_mwh)
        exchange = self.venue.exchange(market)
        return LiveAuctionVenue(exchange, market, clock, state_folder, self.fee_per_mwh)

    def assumptions(self, market: Market) -> dict[str, str | float | bool]:
        auction = market.auction
        assumed: dict[str, str | float | bool] = {
            "day_ahead_strategy": self.strategy.name,
            "day_ahead_deadline": f"{auction.deadline:%H:%M} {auction.zone.key}",
            "day_ahead_offered_minutes_before": self.minutes_before,
            "day_ahead_product_minutes": ", then ".join(map(str, auction.product_minutes.all())),
            "day_ahead_impact_slope_per_mwh": self.price_impact,
            "day_ahead_fee_per_mwh": self.fee_per_mwh,
        }
        for need, model in self.models().items():
            name = model.__struct_config__.tag or "joint"
            assumed[f"day_ahead_{need}"] = (
                f"{name}, fitted {model.refit} on {model.window_days} days"
            )
        chosen = {} if isinstance(self.strategy, PluginOffer) else asdict(self.strategy)
        chosen |= {"min_price": self.min_price, "max_price": self.max_price}
        for key, value in chosen.items():
            if value is not None:
                assumed[f"day_ahead_{key}"] = str(list(value)) if type(value) is tuple else value
        return assumed
