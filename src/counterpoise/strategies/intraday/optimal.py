"""The strategy that maximises expected profit over a forecast's scenarios."""

import math
from collections.abc import Sequence
from typing import Annotated

import msgspec
import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.market.settings import NonNegative, Positive
from counterpoise.market.settlement import Impact, Tariff
from counterpoise.strategies.interfaces import Forecast, Situation, Strategy, Target
from counterpoise.strategies.intraday.spread_share import ANCHORED_SERIES
from counterpoise.strategies.intraday.targets import aim_at, mid_price, target_of
from counterpoise.strategies.numerics import solver

_MAX_OUTPUTS = 20
_SAME_PRICE = 1e-9


class Optimal(Strategy, frozen=True, tag="optimal"):
    """Trades until the next MWh is expected to lose money, or a limit binds."""

    needs_forecast = True

    min_slope: NonNegative | None = None
    """The floor on each scenario's price impact. By default, the market's own impact."""
    max_cvar: Positive | None = None
    """The cap on a period's mean loss in its worst scenarios."""
    cvar_level: Annotated[float, msgspec.Meta(ge=0.5, lt=1)] = 0.95
    """The worst scenarios are those beyond this quantile of loss."""
    max_stress_loss: Positive | None = None
    """The cap on a period's loss at either stress price."""
    stress_prices: tuple[float, float] | None = None
    """A low and a high imbalance price. By default, the market's."""

    def __post_init__(self) -> None:
        if self.stress_prices and not -math.inf < self.stress_prices[0] < self.stress_prices[1]:
            raise ValueError("stress_prices must be a low price and then a higher one")

    @property
    def has_risk_caps(self) -> bool:
        return bool(self.max_cvar or self.max_stress_loss)

    def decide(self, situation: Situation) -> Target:
        problem = self._problem(situation)
        if isinstance(problem, str):
            return _stand_aside(situation, problem)
        solution = solver.solve(problem)
        return target_of(solution, _reason(solution))

    def profit_curve(self, situation: Situation) -> Sequence[tuple[float, float]]:
        problem = self._problem(situation)
        return () if isinstance(problem, str) else solver.profit_curve(problem)

    def _problem(self, situation: Situation) -> solver.Problem | str:
        """The problem, or the reason for standing aside."""
        forecast, market = situation.forecast, situation.view.market
        mid = mid_price(situation.bids, situation.asks)
        if forecast is None:
            return "there is no forecast"
        if math.isnan(mid):
            return "there is no price to trade at"
        if abs(mid - forecast.intraday_price) > forecast.quote_tolerance + _SAME_PRICE:
            return "the quote is far outside what the model was fitted on"
        outputs = _thinned(situation.output_mwh)
        tariff = _tariff(situation, forecast, mid, len(outputs))
        if tariff is None:
            return "the forecast lacks a price that the settlement rule needs"
        floor = _slope_floor(market.impact, forecast) if self.min_slope is None else self.min_slope
        held = outputs.item() if len(outputs) == 1 else np.tile(outputs, len(forecast.slope))
        return solver.Problem(
            tariff=tariff,
            slope=np.fmax(forecast.slope, floor).repeat(len(outputs)),
            form=forecast.form,
            imbalance_mwh=held + situation.traded_mwh,
            market_price=mid,
            min_trade_mwh=situation.min_trade_mwh,
            max_trade_mwh=situation.max_trade_mwh,
            fee_per_mwh=situation.fee_per_mwh,
            ladders=(situation.bids, situation.asks),
            caps=solver.RiskCaps(
                self.max_cvar or math.inf,
                1 - self.cvar_level,
                self.max_stress_loss or math.inf,
                self.stress_prices or market.stress_prices_at(situation.period),
            ),
        )


def expected_imbalance_price(situation: Situation, trade_mwh: float) -> float:
    """For the side that the trade leaves us on, before our own impact. NaN if there is none."""
    forecast, mid = situation.forecast, mid_price(situation.bids, situation.asks)
    tariff = _tariff(situation, forecast, mid, 1) if forecast and not math.isnan(mid) else None
    if tariff is None:
        return math.nan
    prices = tariff.long if situation.imbalance_mwh + trade_mwh >= 0 else tariff.short
    return float(prices.sum()) / len(prices)


def _tariff(situation: Situation, forecast: Forecast, mid: float, repeats: int) -> Tariff | None:
    """Every price scenario, anchored on the quote, once for each output."""
    view, period = situation.view, situation.period
    rule = view.market.rule_at(period)
    values = {}
    for name in rule.needs:
        if (scenarios := forecast.scenarios.get(name)) is not None:
            if name in ANCHORED_SERIES:
                scenarios = _anchored(scenarios, forecast, mid)
            values[name] = scenarios.repeat(repeats)
        elif name == series.DAY_AHEAD_PRICE and (price := view.value(name, period)) is not None:
            values[name] = np.full(len(forecast.slope) * repeats, price)
    tariff = rule.tariff(values, situation.schedule_mwh)
    return tariff if tariff and math.isfinite(tariff.long @ tariff.short) else None


def _anchored(prices: Floats, forecast: Forecast, mid: float) -> Floats:
    """Move the prices with the quote: the market may know more than the model does."""
    if abs(mid - forecast.intraday_price) <= _SAME_PRICE:
        return prices
    if forecast.form == "log" and min(mid, forecast.intraday_price) > 0:
        return prices * (mid / forecast.intraday_price)
    return prices + (mid - forecast.intraday_price)


def _thinned(outputs: Floats) -> Floats:
    """Outputs multiply the scenarios, so many are replaced by the means of equal slices."""
    if len(outputs) <= _MAX_OUTPUTS:
        return outputs
    thinned: Floats = np.sort(outputs).repeat(_MAX_OUTPUTS).reshape(_MAX_OUTPUTS, -1).mean(axis=1)
    return thinned


def _slope_floor(impact: Impact, forecast: Forecast) -> float:
    """The market's impact, in the form of the forecast."""
    if impact.form == forecast.form:
        return impact.slope
    price = max(abs(forecast.intraday_price), 1.0)
    return impact.slope * price if impact.form == "log" else impact.slope / price


def _stand_aside(situation: Situation, reason: str) -> Target:
    """An asset is still balanced, since leaving its error open is the riskier choice."""
    keep = 0.0 if situation.output_mwh.any() else situation.imbalance_mwh
    return aim_at(situation, keep, f"standing aside: {reason}")


def _reason(solution: solver.Solution) -> str:
    if solution.expected_profit < 0:
        return "the position is over a limit"
    if solution.trade_mwh == 0:
        return "a limit allows no more" if solution.bound_by else "no trade is expected to pay"
    side = "above the ask" if solution.trade_mwh > 0 else "below the bid"
    return f"the expected imbalance price is {side}"
