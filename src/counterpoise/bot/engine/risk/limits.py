"""The `[limits]` section."""

from typing import Annotated

from msgspec import Meta

from counterpoise.market.settings import Count, NonNegative, Positive, Settings


class Limits(Settings, frozen=True):
    position_mw: NonNegative = 10
    """The largest expected imbalance in a period, either way, if every open order fills."""
    day_ahead_position_mw: NonNegative | None = None
    """The same for auction offers. By default the asset's capacity, or else `position_mw`."""
    order_mw: Positive | None = None
    gross_mwh: Positive | None = None
    """The sum of those worst-case imbalances over all periods still to be delivered."""
    price_collar: Positive | None = None
    """How far above the reference price a buy, or below it a sell, may be priced."""
    orders_per_minute: Count = 60
    """New orders and amendments."""
    messages_per_10s: Annotated[int, Meta(ge=4)] | None = None
    """The exchange's limit on orders, amendments and cancels together."""
    messages_per_hour: Annotated[int, Meta(ge=4)] | None = None
    order_to_trade_ratio: Annotated[int, Meta(ge=2)] | None = None
    """The most orders and amendments in a contract for each trade in it, or before the first."""
    message_reserve: Annotated[float, Meta(ge=0, le=0.5)] = 0.2
    """The share of each of those limits that is kept for balancing near the gate."""
    daily_loss: Positive | None = None
    stale_minutes: Positive = 90
    """How late the imbalance price may be."""
    asset_jump_mw: Positive | None = None
    """The furthest that an asset's reading or forecast may jump, and be believed on its own."""
    in_flight_seconds: Annotated[float, Meta(ge=4, le=3600)] = 30
    """The longest that an order, or the report of a trade, is taken to be on its way."""
