"""The places in a config where a plug-in can stand, and what each asks of its class."""

from collections.abc import Callable
from typing import Any, NamedTuple

from counterpoise.bot.config.plugins import stand_ins
from counterpoise.market.orders import Segment
from counterpoise.strategies.day_ahead.outlook import OfferStrategy
from counterpoise.strategies.forecasters.learner import QuantileForecaster
from counterpoise.strategies.interfaces import Forecaster, Strategy

_USUAL_HISTORY_DAYS = 365


class Role(NamedTuple):
    path: tuple[str, ...]
    """Of its section. `*` is any name."""
    base: type
    methods: tuple[str, ...]
    """Those that a class must have of its own."""
    stand_in: type
    desk: str
    traits: Callable[[Any], dict[str, Any]] = lambda part: {}
    """The stand-in's other fields."""


def _copying(*names: str) -> Callable[[Any], dict[str, Any]]:
    return lambda part: {name: getattr(part, name) for name in names}


def _model_traits(part: Any) -> dict[str, Any]:
    try:
        return {"refit": part.refit, "history_days": part.history_days}
    except NotImplementedError:
        return {"refit": part.refit, "history_days": _USUAL_HISTORY_DAYS}


ROLES = (
    Role(
        ("forecast",),
        Forecaster,
        ("fit",),
        stand_ins.PluginForecaster,
        Segment.INTRADAY,
        _model_traits,
    ),
    Role(
        ("strategy",),
        Strategy,
        ("decide",),
        stand_ins.PluginStrategy,
        Segment.INTRADAY,
        _copying("needs_forecast", "deliberate", "has_risk_caps"),
    ),
    Role(
        ("day_ahead", "strategy"),
        OfferStrategy,
        ("decide",),
        stand_ins.PluginOffer,
        Segment.DAY_AHEAD,
        _copying("needs", "needs_asset", "deliberate"),
    ),
)


def missing_methods(role: Role, kind: type) -> list[str]:
    base, methods = role.base, role.methods
    if issubclass(kind, QuantileForecaster):
        base, methods = QuantileForecaster, ("features", "train", "predict")
    return [name for name in methods if getattr(kind, name) is getattr(base, name)]
