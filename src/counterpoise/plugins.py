"""All that the author of a plug-in needs. docs/plugins.md shows how to write each kind."""

from counterpoise.adapters.net.secrets import Secret
from counterpoise.adapters.ports import Check, Clock, Emit, Feed, LiveVenue, VenueAccount
from counterpoise.adapters.venues.auction.memory import AuctionTrade
from counterpoise.adapters.venues.auction.venue import (
    AmendmentRefused,
    AuctionDayStatus,
    AuctionExchange,
)
from counterpoise.adapters.venues.bases import AuctionVenue, FeedSource, IntradayVenue, PolledFeed
from counterpoise.market import commands, events
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.errors import NotEnoughHistory, OperationError
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, MINUTE, SECOND, Instant
from counterpoise.market.orders import Contract, Fill, Order, Segment, TimeInForce
from counterpoise.market.rules import Market
from counterpoise.market.settings import Count, Fraction, NonNegative, Positive, Settings
from counterpoise.strategies.assets.controller import Controller, PlantSituation, PlantTarget
from counterpoise.strategies.assets.own_output import OutputForecaster
from counterpoise.strategies.auctions.session import (
    Bid,
    BidCurve,
    SessionOutlook,
    SessionProduct,
    SessionStrategy,
)
from counterpoise.strategies.day_ahead.outlook import OfferStrategy, ProductOutlook
from counterpoise.strategies.forecasters.as_known import AsKnown
from counterpoise.strategies.forecasters.learner import QuantileForecaster
from counterpoise.strategies.forecasters.quantiles import forecast_from_quantiles
from counterpoise.strategies.interfaces import (
    QUANTILE_LEVELS,
    FittedForecaster,
    Forecast,
    Forecaster,
    NoForecast,
    Situation,
    Strategy,
    Target,
)
from counterpoise.strategies.intraday.targets import aim_at

__all__ = [
    "DAY", "HOUR", "MINUTE", "QUANTILE_LEVELS", "SECOND", "AmendmentRefused", "AsKnown",
    "AuctionDayStatus", "AuctionExchange", "AuctionTrade", "AuctionVenue", "Bid", "BidCurve",
    "Check", "Clock", "Contract", "Controller", "Count", "Emit", "Feed", "FeedSource", "Fill",
    "FittedForecaster", "Floats", "Forecast", "Forecaster", "Fraction", "Instant", "IntradayVenue",
    "Ints", "LiveVenue", "Market", "NoForecast", "NonNegative", "NotEnoughHistory", "OfferStrategy",
    "OperationError", "Order", "OutputForecaster", "PlantSituation", "PlantTarget", "PolledFeed",
    "Positive", "ProductOutlook", "QuantileForecaster", "Secret", "Segment", "SessionOutlook",
    "SessionProduct", "SessionStrategy", "Settings", "Situation", "Strategy", "Target",
    "TimeInForce", "VenueAccount", "View", "aim_at", "commands", "events",
    "forecast_from_quantiles",
]  # fmt: skip
