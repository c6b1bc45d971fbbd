"""Holds a position into imbalance settlement where an auction's price leaves an edge."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from counterpoise.market.arrays import Floats
from counterpoise.market.auction import Auction
from counterpoise.market.settings import Count, Positive
from counterpoise.strategies.auctions.past_results import PastResults
from counterpoise.strategies.auctions.session import (
    Bid,
    BidCurve,
    SessionOutlook,
    SessionProduct,
    SessionStrategy,
)
from counterpoise.strategies.auctions.spread_model import SpreadForecast, forecast_spreads
from counterpoise.strategies.auctions.track_record import earned_size

_HISTORY_DAYS = 180
_STEPS = 2
_VOLUME_DAYS = 30
# Without new results its record would stand still, however much it lost.
_STALE_DAYS = 14
# Limits are kept within this many usual surprises of the likely price.
_SELDOM_FILLS, _FURTHEST = 2.5, 10.0


class _Valuation(NamedTuple):
    """Of one product. The names are those that its decision is recorded with."""

    likely_price: float
    expected_spread: float
    """If it clears at the likely price."""
    reversion: float
    dual_penalty: float
    usual_surprise: float
    earned_size: float


class AuctionSpread(SessionStrategy, frozen=True, tag="spread"):
    size_mw: Positive = 4
    """The most to trade in one auction, with a good record."""
    margin_per_mwh: Positive = 2
    """What a further MWh must be expected to earn after all costs."""
    warm_up_days: Count = 7

    @property
    def history_days(self) -> int:
        return _HISTORY_DAYS + 2

    def results_needed(self, session: Auction) -> tuple[str, ...]:
        return session.price_series, session.volume_series

    def bid(self, outlook: SessionOutlook) -> Sequence[BidCurve]:
        market, past = outlook.view.market, PastResults.before(outlook, _HISTORY_DAYS)
        sessions = sorted(market.intraday_auctions, key=lambda each: each.closes_at(outlook.day))
        full_mwh = self.size_mw * market.calendar.period_hours
        forecasts = forecast_spreads(past, sessions, full_mwh / _STEPS / outlook.volume_share)
        forecast = forecasts[[each.name for each in sessions].index(outlook.session.name)]
        if (days := forecast.settled_days[-1].item()) < self.warm_up_days:
            reason = f"warming up: {days:.0f} of {self.warm_up_days} days' results have settled"
            return [BidCurve([], reason)] * len(outlook.products)
        if all(np.isnan(each.surprise[-_STALE_DAYS - 1 :]).all() for each in forecasts):
            reason = f"it has no auction results for the last {_STALE_DAYS} days: import them"
            return [BidCurve([], reason)] * len(outlook.products)
        record = np.sum([self._shadow_profit(outlook, each, full_mwh) for each in forecasts], 0)
        size = earned_size(record, max(each.settled_days[-1].item() for each in forecasts))
        most_mwh = size * min(full_mwh, outlook.volume_share * _ample_volume_mwh(forecast))
        lots = market.lots(most_mwh, market.calendar.period_ms)
        if not lots:
            reason = "too little is cleared" if size > 0.5 else "its record is too poor"
            return [BidCurve([], reason, None, {"earned_size": size})] * len(outlook.products)
        # A small size moves prices too little to be worth a second limit.
        steps = math.ceil(_STEPS * most_mwh / full_mwh)
        parts = [part for step in range(steps) if (part := (lots + step) // steps)]
        steps_mwh = [part * market.lot_mwh(market.calendar.period_ms) for part in parts]
        valuations = _valuations(outlook, past, forecast, size)
        return [
            self._curve(outlook, product, valuation, steps_mwh)
            for product, valuation in zip(outlook.products, valuations, strict=True)
        ]

    def _shadow_profit(
        self, outlook: SessionOutlook, forecast: SpreadForecast, full_mwh: float
    ) -> Floats:
        """Each day's, had the first step of every curve been bid at full size."""
        step_mwh, expected = full_mwh / _STEPS, forecast.expected_outcome()
        impact = outlook.price_impact + _settlement_impact(outlook)
        hurdle = self.margin_per_mwh + outlook.fee_per_mwh + forecast.penalty + impact * step_mwh
        taken = (np.abs(expected) > hurdle) & (forecast.settled_days >= self.warm_up_days)
        mwh = taken * np.fmin(step_mwh, outlook.volume_share * forecast.volume_mwh)
        costs = outlook.fee_per_mwh + forecast.penalty_paid + impact * mwh
        profit: Floats = np.nansum(mwh * (np.sign(expected) * forecast.outcome - costs), axis=1)
        return profit

    def _curve(
        self,
        outlook: SessionOutlook,
        product: SessionProduct,
        value: _Valuation,
        steps_mwh: Sequence[float],
    ) -> BidCurve:
        if np.isnan(value.likely_price):
            return BidCurve([], "there is no day-ahead price to set a limit from")
        bids = []
        for side in (1, -1):
            traded = 0.0
            for step in steps_mwh:
                cost = _step_cost(outlook, product, value, side * traded, side * step)
                edge = side * value.expected_spread - cost - self.margin_per_mwh
                # A dearer price foretells a dearer imbalance, so only part of it costs edge.
                leeway = edge / value.reversion
                if leeway < -_SELDOM_FILLS * value.usual_surprise:
                    break
                limit = value.likely_price + side * min(leeway, _FURTHEST * value.usual_surprise)
                bids.append(Bid(side * step, limit))
                traded += step
        reason = "where the price leaves an edge" if bids else "no likely price leaves an edge"
        return BidCurve(bids, reason, None, value._asdict())


def _step_cost(
    outlook: SessionOutlook, product: SessionProduct, value: _Valuation, traded: float, step: float
) -> float:
    """Per MWh of one more step. Our impact worsens the price of all that we hold, too."""
    held = product.imbalance_mwh + traded
    settled = _settlement_impact(outlook) * ((held + step) ** 2 - held**2)
    cleared = outlook.price_impact * ((traded + step) ** 2 - traded**2)
    penalty = value.dual_penalty * (abs(held + step) - abs(held))
    return outlook.fee_per_mwh + (settled + cleared + penalty) / abs(step)


def _settlement_impact(outlook: SessionOutlook) -> float:
    """A slope that is a share of the price is taken at a price of 100."""
    impact = outlook.view.market.impact
    return impact.slope * (1 if impact.form == "level" else 100)


def _ample_volume_mwh(forecast: SpreadForecast) -> float:
    """What about one product in five has cleared of late. A larger bid would not shrink in step."""
    recent = forecast.volume_mwh[-_VOLUME_DAYS:]
    known = recent[~np.isnan(recent)]
    return float(np.quantile(known, 0.8)) if len(known) else np.inf


def _valuations(
    outlook: SessionOutlook, past: PastResults, forecast: SpreadForecast, size: float
) -> list[_Valuation]:
    rows, slots = past.cells(np.array([product.periods for product in outlook.products]))
    centre, usual_surprise = forecast.likely_surprises()
    surprise, reversion = centre[rows, slots], forecast.reversion[rows, 0]
    by_period = (
        forecast.usual_price[rows, slots] + surprise,
        forecast.spread[rows, slots] - reversion * surprise,
        reversion,
        forecast.penalty[rows, slots],
    )
    return [
        _Valuation(price, spread, share, penalty, usual_surprise, size)
        for price, spread, share, penalty in np.mean(by_period, axis=2).T.tolist()
    ]
