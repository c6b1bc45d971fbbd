"""For each interface of the engine's, the section that takes a plug-in's place in a config.

Each copies what the engine needs to know of the class, so that a recorded config is whole.
"""

import math
from collections.abc import Sequence
from copy import deepcopy
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from counterpoise.bot.config.plugins.guarded import TAG, Guarded
from counterpoise.bot.engine.desks import answers
from counterpoise.bot.engine.desks.auction.curves import checked_curves
from counterpoise.market.history import View
from counterpoise.market.instants import Instant
from counterpoise.strategies.auctions.session import BidCurve, SessionOutlook, SessionStrategy
from counterpoise.strategies.day_ahead.outlook import Need, OfferStrategy, ProductOutlook
from counterpoise.strategies.forecasters.learner import QuantileForecaster
from counterpoise.strategies.interfaces import (
    Forecast,
    Forecaster,
    NoForecast,
    Situation,
    Strategy,
    Target,
)
from counterpoise.strategies.intraday.spread_share import PUBLIC_SPREAD

_checked_target = partial(answers.checked_target, largest_mwh=math.inf)


def own_view(view: View) -> View:
    """One whose `now` a plug-in cannot change for the engine."""
    return view.earlier(view.now)


class PluginForecaster(Forecaster, frozen=True, tag=TAG, kw_only=True):
    guarded: Guarded
    history_days: int = 0

    @property
    def name(self) -> str:
        return self.guarded.plugin.name

    def fit(self, view: View, leads_ms: Sequence[int]) -> "_GuardedModel":
        part, leads = self.guarded.plugin.part, tuple(leads_ms)
        blame = part.features if type(part).fit is QuantileForecaster.fit else None
        model = self.guarded.fit(part.fit, own_view(view), leads, needs="forecast", blame=blame)
        return _GuardedModel(self.guarded, model)


@dataclass(frozen=True, slots=True)
class _GuardedModel:
    guarded: Guarded
    model: Any

    def forecast(self, view: View, period: Instant) -> Forecast | None:
        guarded, check = self.guarded, partial(answers.checked_forecast, market=view.market)
        blame = getattr(guarded.plugin.part, "predict", None)
        made = guarded.ask(
            self.model.forecast,
            own_view(view),
            period,
            check=check,
            blame=blame,
            passes=(NoForecast,),
        )
        # The market cannot have moved on a model that it has not seen, so it bears the flat drift.
        return made and replace(made, inputs={**made.inputs, PUBLIC_SPREAD: 0.0})


class _Deciding:
    """Goes by the plug-in's name, and blames its `decide`."""

    __slots__ = ()
    guarded: Guarded

    @property
    def name(self) -> str:
        return self.guarded.plugin.name

    @property
    def origin(self) -> str:
        return self.guarded.place_of(self.guarded.plugin.part.decide)


class PluginStrategy(_Deciding, Strategy, frozen=True, tag=TAG):
    guarded: Guarded
    needs_forecast: bool = False  # type: ignore[misc]
    deliberate: bool = True  # type: ignore[misc]
    has_risk_caps: bool = False

    def decide(self, situation: Situation) -> Target:
        decide = self.guarded.plugin.part.decide
        return self.guarded.ask(decide, _own_situation(situation), check=_checked_target)

    def profit_curve(self, situation: Situation) -> Sequence[tuple[float, float]]:
        part = self.guarded.plugin.part
        if type(part).profit_curve is Strategy.profit_curve:
            return ()
        own = _own_situation(situation)
        return self.guarded.ask(part.profit_curve, own, check=answers.checked_curve)


def _own_situation(situation: Situation) -> Situation:
    """A forecast is recorded after the decision, and shared by a sweep's cells."""
    return replace(
        situation,
        view=own_view(situation.view),
        forecast=deepcopy(situation.forecast),
        output_mwh=situation.output_mwh.copy(),
        asks=tuple(situation.asks),
        bids=tuple(situation.bids),
    )


class PluginOffer(_Deciding, OfferStrategy, frozen=True, tag=TAG):
    guarded: Guarded
    needs: tuple[Need, ...] = ()  # type: ignore[misc]
    needs_asset: bool = True  # type: ignore[misc]
    deliberate: bool = True  # type: ignore[misc]

    def decide(self, outlook: ProductOutlook) -> Target:
        shared = {id(outlook.view): own_view(outlook.view), id(outlook.terms): outlook.terms}
        own = deepcopy(outlook, shared)
        return self.guarded.ask(self.guarded.plugin.part.decide, own, check=_checked_target)


class PluginBidder(_Deciding, SessionStrategy, frozen=True, tag=TAG):
    guarded: Guarded
    deliberate: bool = True  # type: ignore[misc]
    history_days: int = 0

    @property
    def origin(self) -> str:
        return self.guarded.place_of(self.guarded.plugin.part.bid)

    def bid(self, outlook: SessionOutlook) -> Sequence[BidCurve]:
        own = replace(outlook, view=own_view(outlook.view), products=deepcopy(outlook.products))
        check = partial(checked_curves, count=len(outlook.products), largest_mwh=math.inf)
        return self.guarded.ask(self.guarded.plugin.part.bid, own, check=check)
