"""The places in a config where a plug-in can stand, and what each asks of its class."""

from collections.abc import Callable
from typing import Any, NamedTuple

from counterpoise.adapters.venues.bases import AuctionVenue, FeedSource, IntradayVenue, PolledFeed
from counterpoise.bot.engine.asset_desks import CONTROLLER, OUTPUT_MODEL, desk_of_asset
from counterpoise.bot.engine.mandate import AUCTIONS
from counterpoise.market.orders import Segment
from counterpoise.strategies.assets.controller import Controller
from counterpoise.strategies.assets.own_output import OutputForecaster
from counterpoise.strategies.auctions.session import SessionStrategy
from counterpoise.strategies.day_ahead.outlook import OfferStrategy
from counterpoise.strategies.forecasters.learner import QuantileForecaster
from counterpoise.strategies.interfaces import Forecaster, Strategy

_USUAL_HISTORY_DAYS = 365

Traits = Callable[[Any], dict[str, Any]]


class Role(NamedTuple):
    places: tuple[str, ...]
    """Its sections. `*` is the name of an asset or a feed."""
    base: type
    traits: Traits = lambda part: {}
    """What its stand-in copies from it."""
    desk: str = ""
    """What stops with it. Empty for a feed or a venue, which the engine does not call."""
    attached_as: str = ""
    """The field of `AttachedPlugins` that it moves to, if it does."""
    tag_field: str = "name"

    def desk_for(self, owner: str) -> str:
        return desk_of_asset(owner, self.desk) if self.attached_as else str(self.desk)


def _copying(*names: str) -> Traits:
    return lambda part: {name: getattr(part, name) for name in names}


def _model_traits(part: Any) -> dict[str, Any]:
    try:
        return {"refit": part.refit, "history_days": part.history_days}
    except NotImplementedError:
        return {"refit": part.refit, "history_days": _USUAL_HISTORY_DAYS}


def _venue_traits(part: Any) -> dict[str, Any]:
    return {"held_account": part.account(), "time_url": part.clock_url()}


_CONTROLLERS = (
    "assets.*.controller",
    "assets.*.curtailment.controller",
    "asset.curtailment.controller",
)
ROLES = (
    Role(("forecast",), Forecaster, _model_traits, Segment.INTRADAY),
    Role(
        ("strategy",),
        Strategy,
        _copying("needs_forecast", "deliberate", "has_risk_caps"),
        Segment.INTRADAY,
    ),
    Role(
        ("day_ahead.strategy",),
        OfferStrategy,
        _copying("needs", "needs_asset", "deliberate"),
        Segment.DAY_AHEAD,
    ),
    Role(("auctions.strategy",), SessionStrategy, _copying("deliberate", "history_days"), AUCTIONS),
    Role(
        ("asset.model", "assets.*.model"),
        OutputForecaster,
        _model_traits,
        OUTPUT_MODEL,
        "output_model",
    ),
    Role(_CONTROLLERS, Controller, _copying("needs_forecast"), CONTROLLER, "controller"),
    Role(("feeds.*",), FeedSource, attached_as="feed"),
    Role(("venue",), IntradayVenue, _venue_traits),
    Role(("day_ahead.venue",), AuctionVenue, _venue_traits, tag_field="kind"),
)

_METHODS: dict[type, tuple[str, ...]] = {
    QuantileForecaster: ("features", "train", "predict"),
    Forecaster: ("fit",),
    Strategy: ("decide",),
    OfferStrategy: ("decide",),
    SessionStrategy: ("bid",),
    OutputForecaster: ("fit",),
    Controller: ("steer",),
    PolledFeed: ("poll",),
    FeedSource: ("feed",),
    IntradayVenue: ("live_venue", "market_data_feed"),
    AuctionVenue: ("exchange",),
}


def missing_methods(kind: type) -> list[str]:
    base = next(base for base in kind.__mro__ if base in _METHODS)
    return [name for name in _METHODS[base] if getattr(kind, name) is getattr(base, name)]
