"""Works out a day's offers, falling back on the plain forecast, and places them."""

import logging
import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from counterpoise.bot.engine.facts import DecisionMade, Mode
from counterpoise.bot.engine.floor import OUTPUT_MODEL, Floor
from counterpoise.bot.engine.models import ModelSpec
from counterpoise.bot.engine.orders.manager import Ticket
from counterpoise.market.arrays import Ints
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
from counterpoise.strategies.interfaces import Target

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


class Planned(NamedTuple):
    contract: Contract
    strategy: OfferStrategy
    outlook: ProductOutlook
    target: Target


class Offerer:
    def __init__(self, floor: Floor, settings: Offering) -> None:
        self._floor = floor
        self._settings = settings
        position_mwh = floor.risk.position_mwh[Segment.DAY_AHEAD]
        self._terms = AuctionTerms(
            floor.mandate.asset, position_mwh, settings.fee_per_mwh, settings.price_impact
        )
        for need, model in settings.models().items():
            spec = ModelSpec(_model_name(need), model, model.refit, model.history_days, model.fit)
            floor.models.register(spec)

    def obstacle(self, contracts: Sequence[Contract]) -> str | None:
        floor, asset = self._floor, self._floor.mandate.asset
        if asset and asset.lacks_data(floor.view, self._periods(contracts).ravel()):
            return "the asset has no forecast, and no meter reading in the last two weeks"
        return floor.obstacle(Segment.DAY_AHEAD)

    def offer(
        self, contracts: Sequence[Contract], *, quietly: bool
    ) -> dict[Contract, Ticket | None]:
        """A product that needs no order gets None. A retry is made `quietly`, with no alert."""
        floor, periods = self._floor, self._periods(contracts)
        plans, fault = self._plan(contracts, periods)
        self._show_limits(plans, periods.ravel())
        tickets, cut_short = {}, 0
        for plan in plans:
            lots, bound_by = self._size(plan)
            cut_short += bound_by == "order_size"
            tickets[plan.contract] = self._place(plan, lots, bound_by)
        floor.outdate_outputs()
        if not quietly:
            self._warn(periods.ravel(), fault, cut_short)
        return tickets

    def record_halt(self, contracts: Sequence[Contract]) -> None:
        target = Target(0.0, f"halted: {self._floor.safety.reason}")
        for plan in self._decide(_PLAIN, contracts, self._periods(contracts)):
            self._record(plan._replace(strategy=self._settings.strategy, target=target), 0.0)

    def _plan(self, contracts: Sequence[Contract], periods: Ints) -> tuple[list[Planned], str]:
        """The plans, and the fault that kept the strategy from making them."""
        floor, strategy = self._floor, self._settings.strategy
        fault = reason = ""
        if floor.safety.mode is Mode.REDUCE_ONLY:
            fault = f"reduce-only: {floor.safety.reason}"
        elif floor.models.waiting:
            fault = "the models are still being fitted"
        elif strategy.deliberate and not floor.may_deviate:
            reason = "this market does not allow a deliberate imbalance"
        else:
            try:
                return self._decide(strategy, contracts, periods), ""
            except Exception as error:
                log.exception("The day-ahead strategy failed")
                fault = f"the strategy failed: {type(error).__name__}: {error}"
        plans = [
            plan._replace(target=plan.target._replace(reason=fault or reason))
            for plan in self._decide(_PLAIN, contracts, periods)
        ]
        return plans, "" if strategy == _PLAIN else fault

    def _decide(
        self, strategy: OfferStrategy, contracts: Sequence[Contract], periods: Ints
    ) -> list[Planned]:
        floor = self._floor
        needs = (need for need in strategy.needs if need != "output" or floor.mandate.asset)
        models: dict[Need, Any] = {need: floor.models.get(_model_name(need)) for need in needs}
        seen = outlooks(floor.view, self._terms, periods, models)
        targets = [strategy.decide(outlook) for outlook in seen]
        if not all(math.isfinite(target.trade_mwh) for target in targets):
            raise ValueError("an offer is not a number")
        return list(map(Planned, contracts, [strategy] * len(seen), seen, targets))

    def _show_limits(self, plans: Sequence[Planned], periods: Ints) -> None:
        """Limits measure an offer from the output that we expect. A plain offer is that output."""
        floor = self._floor
        if not floor.mandate.asset:
            return
        if plans[0].strategy.deliberate:
            floor.foresee(
                periods, floor.models.get(OUTPUT_MODEL).scenario_rows(floor.view, periods)
            )
        else:
            offers = [-plan.target.trade_mwh for plan in plans for _ in plan.outlook.periods]
            floor.foresee(periods, np.array(offers)[:, None])

    def _size(self, plan: Planned) -> tuple[int, str]:
        """The lots to trade, and the limit that set them.

        Risk checks only see orders. An asset also breaks its position limit by offering too little.
        """
        floor, market = self._floor, self._floor.market
        step, bound_by = market.calendar.period_ms, plan.target.bound_by
        periods = plan.contract.periods(step)
        held = [floor.ledger.account(period).net_mwh for period in periods]
        wanted = market.lots(plan.target.trade_mwh - sum(held) / len(held), step)
        untraded = [floor.expected_output(p) + mwh for p, mwh in zip(periods, held, strict=True)]
        side = -1 if sum(untraded) > 0 else 1
        excess = max(-side * mwh for mwh in untraded) - self._terms.position_mwh
        fewest = math.ceil(excess / market.lot_mwh(step) - 1e-6)
        if side * wanted < fewest and fewest > 0:
            wanted, bound_by = side * fewest, "position"
        side = 1 if wanted > 0 else -1
        room = floor.risk.room(plan.contract, side, floor.now, reduce_only=not floor.may_deviate)
        return (side * room.lots, room.limit) if abs(wanted) > room.lots else (wanted, bound_by)

    def _place(self, plan: Planned, lots: int, bound_by: str) -> Ticket | None:
        market, settings = self._floor.market, self._settings
        plan = plan._replace(target=plan.target._replace(bound_by=bound_by))
        self._record(plan, lots * market.lot_mwh(market.calendar.period_ms))
        if not lots:
            return None
        limit = settings.max_price if lots > 0 else settings.min_price
        limit_ticks = None if limit is None else market.ticks(limit)
        return self._floor.place(plan.contract, lots, limit_ticks, TimeInForce.CLEARING)

    def _warn(self, periods: Ints, fault: str, cut_short: int) -> None:
        floor, asset = self._floor, self._floor.mandate.asset
        day = floor.market.auction.delivery_day(periods.item(0))
        if fault:
            fallback = "the plain forecast" if asset else "nothing"
            floor.outbox.alert(FALLBACK, f"Offering {fallback} for {day}: {fault}.")
        if asset and (gaps := asset.dropped_forecasts(floor.view, periods)):
            lack = f"The asset's forecast is missing for {gaps} periods of {day}"
            floor.outbox.alert(FALLBACK, f"{lack}, so their offers rest on meter readings.")
        if asset and cut_short:
            cut = f"limits.order_mw cut {cut_short} offers for {day} short"
            floor.outbox.alert(FALLBACK, f"{cut}, and the rest of their volume is left untraded.")

    def _record(self, plan: Planned, trade_mwh: float) -> None:
        floor, target = self._floor, plan.target
        for row, period in enumerate(plan.outlook.periods.tolist()):
            floor.outbox.put(
                DecisionMade(
                    floor.now,
                    period=period,
                    segment=Segment.DAY_AHEAD,
                    strategy=plan.strategy.name,
                    mode=floor.safety.mode,
                    imbalance_mwh=floor.expected_output(period)
                    + floor.ledger.account(period).net_mwh,
                    trade_mwh=trade_mwh,
                    reason=target.reason,
                    expected_profit=target.expected_profit,
                    bound_by=target.bound_by,
                    inputs=plan.outlook.inputs(row),
                )
            )

    def _periods(self, contracts: Sequence[Contract]) -> Ints:
        step = self._floor.market.calendar.period_ms
        return np.array([contract.periods(step) for contract in contracts], dtype=np.int64)


def _model_name(need: Need) -> str:
    return OUTPUT_MODEL if need == "output" else f"day-ahead {need}"
