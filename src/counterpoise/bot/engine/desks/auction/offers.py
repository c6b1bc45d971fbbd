"""Works out a day's offers, falling back on the plain forecast, and places them."""

import logging
import math
from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks import answers
from counterpoise.bot.engine.expected_output import EXPECTED_OUTPUT, OutputBasis
from counterpoise.bot.engine.facts import DecisionMade, Mode
from counterpoise.bot.engine.fault_log import log_fault
from counterpoise.bot.engine.gateway import Gateway, OrderIntent
from counterpoise.bot.engine.models import ModelSpec
from counterpoise.market.arrays import Ints
from counterpoise.market.instants import Instant
from counterpoise.market.orders import Contract, Segment, TimeInForce
from counterpoise.market.settings import NonNegative, Settings
from counterpoise.strategies.day_ahead import AnyOffer
from counterpoise.strategies.day_ahead.length import AnyLength, Logistic
from counterpoise.strategies.day_ahead.outlook import (
    AuctionTerms,
    Need,
    OfferStrategy,
    ProductOutlook,
    outlooks,
)
from counterpoise.strategies.day_ahead.plain import LeastImbalance, PlainForecast
from counterpoise.strategies.day_ahead.prices import AnyPrices, Armax
from counterpoise.strategies.day_ahead.scenarios import Scenarios
from counterpoise.strategies.interfaces import Bound, Target

log = logging.getLogger(__name__)

FALLBACK = "auction_fallback"
_PLAIN = PlainForecast()


class Offering(Settings, frozen=True, kw_only=True):
    strategy: AnyOffer = LeastImbalance()
    length: AnyLength = Logistic()
    """The model of the system's side, for the strategies that use one."""
    prices: AnyPrices = Armax()
    """The model of prices, likewise."""
    scenarios: Scenarios = Scenarios()
    """The model of joint outcomes, for the optimal strategy."""
    min_price: float | None = None
    """We sell nothing below this price."""
    max_price: float | None = None
    """We buy nothing above this price."""
    price_impact: NonNegative = 0.0
    """How far the auction's price falls for each MWh that we sell in a period."""
    fee_per_mwh: NonNegative = 0.0

    def models(self) -> dict[Need, AnyLength | AnyPrices | Scenarios]:
        """Those that the strategy uses, apart from the asset's."""
        return {need: getattr(self, need) for need in self.strategy.needs if need != "output"}


class PlannedOffer(NamedTuple):
    contract: Contract
    strategy: OfferStrategy
    outlook: ProductOutlook
    target: Target
    basis: OutputBasis | None


class OfferPlanner:
    def __init__(self, context: DeskContext, gateway: Gateway, settings: Offering) -> None:
        self._context = context
        self._gateway = gateway
        self.set_offering(settings)

    def set_offering(self, settings: Offering) -> None:
        """It also takes the position limit as it stands."""
        self._settings, context = settings, self._context
        position_mwh = context.mandate.position_limit_mwh(Segment.DAY_AHEAD)
        self._terms = AuctionTerms(
            context.mandate.asset, position_mwh, settings.fee_per_mwh, settings.price_impact
        )

    def models(self) -> Sequence[ModelSpec]:
        specs, portfolio = [], self._context.mandate.asset
        for need, model in self._settings.models().items():
            spec = ModelSpec(_model_name(need), model, model.refit, model.history_days, model.fit)
            if isinstance(model, Scenarios):
                fit = partial(model.fit, portfolio=portfolio)
                spec = replace(spec, key=(model, portfolio), fit=fit)
            specs.append(spec)
        return specs

    def obstacle(self, contracts: Sequence[Contract]) -> str | None:
        context, periods = self._context, self._periods(contracts).ravel()
        return context.output_doubt(periods) or context.obstacle(Segment.DAY_AHEAD)

    def offer(self, contracts: Sequence[Contract], *, quietly: bool) -> dict[Contract, list[str]]:
        """Each product's order id, if it needs one. `quietly` raises no alert."""
        periods = self._periods(contracts)
        plans, fault = self._plan(contracts, periods)
        order_ids, cut_short = {}, 0
        for plan in plans:
            lots, bound_by = self._size(plan)
            cut_short += bound_by == Bound.ORDER_SIZE
            order_ids[plan.contract] = self._place(plan, lots, bound_by)
        if not quietly:
            self._warn(periods.ravel(), fault, cut_short)
        return order_ids

    def record_halt(self, contracts: Sequence[Contract]) -> None:
        strategy = self._settings.strategy
        target = Target(0.0, self._context.restriction(deliberate=strategy.deliberate))
        for plan in self._decide(
            _PLAIN, contracts, self._outlooks(_PLAIN, self._periods(contracts))
        ):
            self._record(plan._replace(strategy=strategy, target=target, basis=None), 0.0)

    def _plan(self, contracts: Sequence[Contract], periods: Ints) -> tuple[list[PlannedOffer], str]:
        """The plans, and the fault that kept the strategy from making them."""
        context, strategy = self._context, self._settings.strategy
        fault, restriction = "", context.restriction(deliberate=strategy.deliberate)
        if context.mode is Mode.REDUCE_ONLY:
            fault = restriction
        elif context.fitting:
            fault = "the models are still being fitted"
        elif not restriction:
            answer = context.desk_fault(Segment.DAY_AHEAD) or self._ask(contracts, periods)
            if not isinstance(answer, str):
                return answer, ""
            fault = answer
        plans = [
            plan._replace(target=plan.target._replace(reason=fault or restriction))
            for plan in self._decide(_PLAIN, contracts, self._outlooks(_PLAIN, periods))
        ]
        return plans, "" if strategy == _PLAIN else fault

    def _ask(self, contracts: Sequence[Contract], periods: Ints) -> list[PlannedOffer] | str:
        """The strategy's plans, or the fault. A gap in one day's data does not stop the desk."""
        strategy = self._settings.strategy
        try:
            seen = self._outlooks(strategy, periods)
        except Exception as error:
            log.exception("A day-ahead model failed")
            return answers.describe_fault("a day-ahead model", error)
        if not all(map(_is_complete, seen)):
            return "a day-ahead model has no forecast"
        try:
            return self._decide(strategy, contracts, seen)
        except answers.FAULTS as error:
            log_fault(log, "The day-ahead strategy", error)
            fault = answers.describe_fault("the strategy", error, strategy.origin)
            self._gateway.stop_desk(Segment.DAY_AHEAD, fault)
            return fault

    def _outlooks(self, strategy: OfferStrategy, periods: Ints) -> list[ProductOutlook]:
        context = self._context
        needs = (need for need in strategy.needs if need != "output")
        models: dict[Need, Any] = {need: context.model(_model_name(need)) for need in needs}
        if "output" in strategy.needs and context.mandate.asset:
            models["output"] = context.output_model()
        return outlooks(context.view, self._terms, periods.copy(), models)

    def _decide(
        self, strategy: OfferStrategy, contracts: Sequence[Contract], seen: list[ProductOutlook]
    ) -> list[PlannedOffer]:
        largest = answers.largest_trade_mwh(self._context.mandate, 0.0)
        targets = [answers.checked_target(strategy.decide(outlook), largest) for outlook in seen]
        basis = _basis_of(strategy)
        return [
            PlannedOffer(contract, strategy, outlook, target, basis)
            for contract, outlook, target in zip(contracts, seen, targets, strict=True)
        ]

    def _size(self, plan: PlannedOffer) -> tuple[int, Bound]:
        """The lots to trade, and the limit that set them.

        Risk checks only see orders. An asset also breaks its position limit by offering too little.
        """
        context, market = self._context, self._context.market
        step, bound_by = market.calendar.period_ms, plan.target.bound_by
        positions = context.positions_in(plan.contract, plan.basis)
        held = sum(position.committed_mwh for position in positions) / len(positions)
        promised = context.scheduled_mwh(market.calendar.floor(plan.contract.start))
        wanted = market.lots(plan.target.trade_mwh - held - promised, step)
        untraded = [position.imbalance_mwh for position in positions]
        side = -1 if sum(untraded) > 0 else 1
        excess = max(-side * mwh for mwh in untraded) - self._terms.position_mwh
        fewest = math.ceil(excess / market.lot_mwh(step) - 1e-6)
        if side * wanted < fewest and fewest > 0:
            wanted, bound_by = side * fewest, Bound.POSITION
        side = 1 if wanted > 0 else -1
        room = context.headroom(
            plan.contract, side, reduce_only=not context.may_deviate, basis=plan.basis
        )
        return (side * room.lots, room.limit) if abs(wanted) > room.lots else (wanted, bound_by)

    def _place(self, plan: PlannedOffer, lots: int, bound_by: Bound) -> list[str]:
        market = self._context.market
        plan = plan._replace(target=plan.target._replace(bound_by=bound_by))
        self._record(plan, lots * market.lot_mwh(market.calendar.period_ms))
        if not lots:
            return []
        limit_ticks = self._limit_ticks(plan.contract, plan.target, 1 if lots > 0 else -1)
        offer = OrderIntent(
            plan.contract, lots, limit_ticks, TimeInForce.CLEARING, basis=plan.basis
        )
        return [self._gateway.submit(offer)]

    def _limit_ticks(self, contract: Contract, target: Target, side: int) -> int | None:
        """The tighter of the config's limit and the strategy's, within the auction's range."""
        market, settings = self._context.market, self._settings
        configured = settings.max_price if side > 0 else settings.min_price
        limits = [] if configured is None else [market.ticks(configured)]
        if target.limit_price is not None:
            limits.append(answers.limit_ticks(market, target.limit_price, side))
        if not limits:
            return None
        low, high = map(market.ticks, market.price_range_of(contract))
        return min(max(min(limits, key=lambda ticks: side * ticks), low), high)

    def _warn(self, periods: Ints, fault: str, cut_short: int) -> None:
        context, asset = self._context, self._context.mandate.asset
        day = context.market.auction.delivery_day(periods.item(0))
        if fault:
            fallback = "the plain forecast" if asset else "nothing"
            self._gateway.alert(FALLBACK, f"Offering {fallback} for {day}: {fault}.")
        for name, gaps in asset.dropped_forecasts(context.view, periods).items() if asset else ():
            whose = f"The forecast of {name}" if name else "The asset's forecast"
            lack = f"{whose} is missing for {gaps} periods of {day}"
            self._gateway.alert(FALLBACK, f"{lack}, so their offers rest on meter readings.")
        if asset and cut_short:
            cut = f"limits.order_mw cut {cut_short} offers for {day} short"
            self._gateway.alert(FALLBACK, f"{cut}, and the rest of their volume is left untraded.")

    def _record(self, plan: PlannedOffer, trade_mwh: float) -> None:
        context, target = self._context, plan.target
        positions = context.positions_in(plan.contract, plan.basis)
        for row, period in enumerate(plan.contract.periods(context.market.calendar.period_ms)):
            self._gateway.record(
                DecisionMade(
                    context.now,
                    period=period,
                    segment=Segment.DAY_AHEAD,
                    strategy=plan.strategy.name,
                    mode=context.mode,
                    imbalance_mwh=positions[row].imbalance_mwh,
                    trade_mwh=trade_mwh,
                    reason=target.reason,
                    expected_profit=target.expected_profit,
                    bound_by=target.bound_by,
                    inputs=plan.outlook.inputs(row)
                    | self._outputs(period, positions[row].output_mwh, plan),
                )
            )

    def _outputs(self, period: Instant, output_mwh: float, plan: PlannedOffer) -> dict[str, float]:
        """What the position was built on, which may differ from the plain forecast."""
        if not self._context.mandate.has_assets:
            return {}
        net = dict.fromkeys(("output_forecast_mwh", EXPECTED_OUTPUT), output_mwh)
        return net | self._context.output_inputs(period, plan.basis)

    def _periods(self, contracts: Sequence[Contract]) -> Ints:
        step = self._context.market.calendar.period_ms
        return np.array([contract.periods(step) for contract in contracts], dtype=np.int64)


def _is_complete(outlook: ProductOutlook) -> bool:
    forecasts = (outlook.output_quantiles, outlook.short_probability, *outlook.prices)
    return all(np.isfinite(values).all() for values in forecasts)


def _basis_of(strategy: OfferStrategy) -> OutputBasis:
    if strategy.deliberate:
        return OutputBasis.MEAN
    return OutputBasis.MEDIAN if "output" in strategy.needs else OutputBasis.PLAIN_FORECAST


def _model_name(need: Need) -> str:
    return f"day-ahead {need}"
