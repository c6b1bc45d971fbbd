"""Asks the strategy for its bids in an intraday auction, and places what the limits allow."""

import logging
from collections.abc import Sequence
from statistics import fmean
from typing import Annotated, NamedTuple

import numpy as np
from msgspec import Meta

from counterpoise.bot.engine.auction_holdings import PRODUCT_IMBALANCE
from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks import answers
from counterpoise.bot.engine.desks.auction.curves import checked_curves
from counterpoise.bot.engine.expected_output import EXPECTED_OUTPUT
from counterpoise.bot.engine.facts import DecisionMade
from counterpoise.bot.engine.fault_log import log_fault
from counterpoise.bot.engine.gateway import Gateway, OrderIntent
from counterpoise.bot.engine.mandate import AUCTIONS
from counterpoise.bot.engine.models import ModelSpec
from counterpoise.bot.engine.risk.checks import Headroom
from counterpoise.market.auction import Auction
from counterpoise.market.orders import Contract, TimeInForce
from counterpoise.market.settings import NonNegative, Settings
from counterpoise.strategies.auctions import AnySessionStrategy
from counterpoise.strategies.auctions.rebalance import Rebalance
from counterpoise.strategies.auctions.session import (
    Bid,
    BidCurve,
    SessionOutlook,
    SessionProduct,
    SessionStrategy,
)
from counterpoise.strategies.interfaces import Bound

log = logging.getLogger(__name__)

_REBALANCE = Rebalance()


class Bidding(Settings, frozen=True, kw_only=True):
    strategy: AnySessionStrategy = _REBALANCE
    min_price: float | None = None
    """We sell nothing below this price."""
    max_price: float | None = None
    """We buy nothing above this price."""
    price_impact: NonNegative = 0.0
    """How far the auction's price rises for each MWh that we buy in a period."""
    fee_per_mwh: NonNegative = 0.0
    volume_share: Annotated[float, Meta(gt=0, le=0.25)] = 0.1
    """The most of a product's cleared volume that fills on paper."""


class _PlannedBids(NamedTuple):
    strategy: SessionStrategy
    product: SessionProduct
    curve: BidCurve


class BidPlanner:
    def __init__(
        self, context: DeskContext, gateway: Gateway, session: Auction, settings: Bidding
    ) -> None:
        self._context = context
        self._gateway = gateway
        self._session = session
        self._step = context.market.calendar.period_ms
        self.settings = settings

    def models(self) -> Sequence[ModelSpec]:
        return ()

    def obstacle(self, contracts: Sequence[Contract]) -> str | None:
        periods = np.array([contract.periods(self._step) for contract in contracts]).ravel()
        return self._context.output_doubt(periods) or self._context.obstacle(self._session.name)

    def offer(self, contracts: Sequence[Contract], *, quietly: bool) -> dict[Contract, list[str]]:
        """Each product's order ids. Where a position is barred, it only balances."""
        context, strategy = self._context, self.settings.strategy
        restriction = context.restriction(deliberate=strategy.deliberate)
        barred = {c: why for c in contracts if (why := restriction or context.closing(c))}
        try:
            plans = self._plan(strategy, [c for c in contracts if c not in barred])
        except answers.FAULTS as error:
            log_fault(log, "The auction strategy", error)
            fault = answers.describe_fault("the strategy", error, strategy.origin)
            self._gateway.stop_desk(AUCTIONS, fault)
            return {}
        fallback = strategy if isinstance(strategy, Rebalance) else _REBALANCE
        for contract, plan in self._plan(fallback, list(barred)).items():
            plans[contract] = plan._replace(curve=plan.curve._replace(reason=barred[contract]))
        return {contract: self._place(contract, plans[contract]) for contract in contracts}

    def record_halt(self, contracts: Sequence[Contract]) -> None:
        strategy = self.settings.strategy
        curve = BidCurve((), self._context.restriction(deliberate=strategy.deliberate))
        for contract in contracts:
            plan = _PlannedBids(strategy, self._product(contract, strategy), curve)
            self._record(contract, plan, [], Bound.NONE)

    def _plan(
        self, strategy: SessionStrategy, contracts: Sequence[Contract]
    ) -> dict[Contract, _PlannedBids]:
        if not contracts:
            return {}
        context, session, settings = self._context, self._session, self.settings
        products = tuple(self._product(contract, strategy) for contract in contracts)
        outlook = SessionOutlook(
            context.view,
            session,
            session.delivery_day(contracts[0].start),
            products,
            settings.fee_per_mwh,
            settings.price_impact,
            settings.volume_share,
        )
        widest = max(abs(product.imbalance_mwh) for product in products)
        largest = answers.largest_trade_mwh(context.mandate, widest)
        curves = checked_curves(strategy.bid(outlook), len(products), largest)
        return {
            contract: _PlannedBids(strategy, product, curve)
            for contract, product, curve in zip(contracts, products, curves, strict=True)
        }

    def _product(self, contract: Contract, strategy: SessionStrategy) -> SessionProduct:
        context, periods = self._context, contract.periods(self._step)
        positions, lot_mwh = context.positions_in(contract, None), context.mandate.lot_mwh(contract)
        held = fmean(position.committed_mwh for position in positions)
        held += fmean(context.offered_mwh(period) for period in periods)
        if strategy.deliberate:  # The other desks leave this alone, but it is the strategy's own.
            held += fmean(context.auction_holding_mwh(period) for period in periods)
        most = (self._room(contract, side, strategy).lots * lot_mwh for side in (1, -1))
        output = fmean(position.output_mwh for position in positions)
        return SessionProduct(np.array(periods), output, held, *most)

    def _room(self, contract: Contract, side: int, strategy: SessionStrategy) -> Headroom:
        may_deviate = strategy.deliberate and self._context.may_deviate
        return self._context.headroom(contract, side, reduce_only=not may_deviate)

    def _place(self, contract: Contract, plan: _PlannedBids) -> list[str]:
        """A curve's bids on one side share the headroom, which is measured once for them all."""
        market, bound_by = self._context.market, Bound.NONE
        wanted = [(market.lots(bid.trade_mwh, self._step), bid) for bid in plan.curve.bids]
        intents = []
        for side in (1, -1):
            if steps := [(abs(lots), bid) for lots, bid in wanted if side * lots > 0]:
                left, limit = self._room(contract, side, plan.strategy)
                bound_by = limit if sum(lots for lots, _ in steps) > left else bound_by
                for lots, bid in steps:
                    if taken := min(lots, left):
                        left, ticks = left - taken, self._limit_ticks(contract, bid, side)
                        intents.append(
                            OrderIntent(contract, side * taken, ticks, TimeInForce.CLEARING)
                        )
        self._record(contract, plan, intents, bound_by)
        return [self._gateway.submit(intent) for intent in intents]

    def _limit_ticks(self, contract: Contract, bid: Bid, side: int) -> int | None:
        """The tightest of the strategy's limit, the config's and the collar."""
        context, settings = self._context, self.settings
        limits = [bid.limit_price, settings.max_price if side > 0 else settings.min_price]
        if context.mandate.limits.price_collar is not None:
            lowest_sale, highest_purchase = context.collar(contract)
            limits.append(highest_purchase if side > 0 else lowest_sale)
        ticks = (answers.limit_ticks(context.market, p, side) for p in limits if p is not None)
        return min(ticks, key=lambda each: side * each, default=None)

    def _record(
        self, contract: Contract, plan: _PlannedBids, intents: list[OrderIntent], bound_by: Bound
    ) -> None:
        context, (strategy, product, curve) = self._context, plan
        lot_mwh, tick = context.mandate.lot_mwh(contract), context.market.tick
        inputs = {**curve.inputs, PRODUCT_IMBALANCE: product.imbalance_mwh}
        for number, intent in enumerate(intents, 1):
            inputs[f"bid_{number}_mwh"] = intent.lots * lot_mwh
            if intent.limit_ticks is not None:
                inputs[f"bid_{number}_limit_price"] = float(intent.limit_ticks * tick)
        for period in contract.periods(self._step):
            position, outputs = context.position(period), {}
            if context.mandate.has_assets:
                outputs = {EXPECTED_OUTPUT: position.output_mwh} | context.output_inputs(period)
            self._gateway.record(
                DecisionMade(
                    context.now,
                    period=period,
                    segment=self._session.name,
                    strategy=strategy.name,
                    mode=context.mode,
                    imbalance_mwh=position.imbalance_mwh + context.auction_holding_mwh(period),
                    trade_mwh=sum(intent.lots for intent in intents) * lot_mwh,
                    reason=curve.reason,
                    expected_profit=curve.expected_profit,
                    bound_by=bound_by,
                    inputs=inputs | outputs,
                )
            )
