"""Does a standing spread between the auction and the imbalance price pay? (Boogert and Dupont)

Strategy I sells day-ahead and settles short. Strategy II buys day-ahead and settles long.
"""

import math
from dataclasses import dataclass

import numpy as np

from counterpoise.market.arrays import Floats, Ints, Mask
from counterpoise.market.instants import DAY, HOUR
from counterpoise.market.rules import Market
from counterpoise.market.settlement import Rule
from counterpoise.strategies.studies.dutch_check import RuleCheck, check_dutch_rule
from counterpoise.strategies.studies.hours import HourlySample, hourly
from counterpoise.strategies.studies.profits import ProfitStatistics, summarise, summarise_groups
from counterpoise.strategies.studies.regression import Estimate, regress
from counterpoise.strategies.studies.sample import Sample, complete, months

_DUTCH_DAY_AHEAD_IMPACT = 0.07
_FEWEST_HOURS_FOR_IMPACT = 48
_WEEKDAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")


@dataclass(frozen=True, slots=True)
class PriceRegression:
    """An hour's imbalance price on its day-ahead price and the system imbalance."""

    hours: int
    day_ahead_price: Estimate
    system_imbalance_mwh: Estimate
    r_squared: float


@dataclass(frozen=True, slots=True)
class BreakEvenSize:
    """Sizes are MWh in an hour, and impacts are the price's move for each of them."""

    regression: PriceRegression | None
    """None with too few volumes. The market's own impact is then used."""
    imbalance_impact: float
    day_ahead_impact: float
    break_even_mwh: float
    """Where the mean profit vanishes. Total profit peaks at half of it."""
    break_even_mwh_by_hour: dict[str, float]


@dataclass(frozen=True, slots=True)
class StandingProfits:
    overall: ProfitStatistics
    by_year: dict[str, ProfitStatistics]
    by_month: dict[str, ProfitStatistics]
    by_weekday: dict[str, ProfitStatistics]
    by_hour: dict[str, ProfitStatistics]
    by_state: dict[str, ProfitStatistics]
    size: BreakEvenSize


@dataclass(frozen=True, slots=True)
class GainLossCase:
    """The hours in which each strategy gains or loses. Breaking even counts as a gain."""

    strategy_i: str
    """gain, loss or any."""
    strategy_ii: str
    share: float
    mean_i: float
    mean_ii: float


@dataclass(frozen=True, slots=True)
class StateShare:
    periods: float
    hours: float


@dataclass(frozen=True, slots=True)
class SpreadStudy:
    hours: int
    hours_left_out: int
    strategy_i: StandingProfits
    strategy_ii: StandingProfits
    mid_price: ProfitStatistics
    """The mean of the two imbalance prices, less the day-ahead price. It cannot be traded."""
    gains_and_losses: list[GainLossCase]
    state_shares: dict[str, StateShare]
    rule_check: RuleCheck | None


def study_spread(
    sample: Sample, rule: Rule | None = None, day_ahead_impact: float | None = None
) -> SpreadStudy:
    market, hours = sample.market, hourly(sample, rule)
    if day_ahead_impact is None:
        # Japan's α is the auction cleared again, so there the two impacts are one.
        is_log = market.impact.form == "log"
        day_ahead_impact = _market_impact(market, hours) if is_log else _DUTCH_DAY_AHEAD_IMPACT
    selling, buying = standing_profits(hours)
    return SpreadStudy(
        hours=len(hours.starts),
        hours_left_out=hours.left_out,
        strategy_i=_standing(market, hours, selling, hours.short, day_ahead_impact),
        strategy_ii=_standing(market, hours, buying, hours.long, day_ahead_impact),
        mid_price=summarise((buying - selling) / 2),
        gains_and_losses=_cases(selling, buying),
        state_shares=_state_shares(hours),
        rule_check=check_dutch_rule(sample),
    )


def standing_profits(hours: HourlySample) -> tuple[Floats, Floats]:
    """Per MWh, for strategies I and II. Rounding keeps a tie from becoming a tiny loss."""
    return (hours.day_ahead - hours.short).round(9), (hours.long - hours.day_ahead).round(9)


def _standing(
    market: Market, hours: HourlySample, profits: Floats, price: Floats, day_ahead_impact: float
) -> StandingProfits:
    def by(codes: Ints, names: tuple[str, ...] = ()) -> dict[str, ProfitStatistics]:
        groups = {names[code] if names else str(code): codes == code for code in np.unique(codes)}
        return summarise_groups(profits, groups)

    month = months(market, hours.starts)
    overall, by_hour = summarise(profits), by(market.calendar.local(hours.starts) % DAY // HOUR)
    regression = _price_regression(hours, price)
    fitted = regression.system_imbalance_mwh.value if regression else math.nan
    impact = _market_impact(market, hours) if math.isnan(fitted) else max(fitted, 0.0)

    def break_even(row: ProfitStatistics) -> float:
        total = impact + day_ahead_impact
        return 0.0 if row.mean <= 0 else row.mean / total if total else math.inf

    sizes = {hour: break_even(row) for hour, row in by_hour.items()}
    return StandingProfits(
        overall=overall,
        by_year=by(1970 + month // 12),
        by_month=by(month % 12, _MONTHS),
        by_weekday=by(market.calendar.weekday(hours.starts), _WEEKDAYS),
        by_hour=by_hour,
        by_state=summarise_groups(profits, hours.states()),
        size=BreakEvenSize(regression, impact, day_ahead_impact, break_even(overall), sizes),
    )


def _market_impact(market: Market, hours: HourlySample) -> float:
    level = abs(float(hours.day_ahead.mean())) if market.impact.form == "log" else 1.0
    return market.impact.slope * level * market.calendar.period_hours


def _price_regression(hours: HourlySample, price: Floats) -> PriceRegression | None:
    rows = complete(hours.imbalance_mwh)
    count = int(rows.sum())
    if count < _FEWEST_HOURS_FOR_IMPACT:
        return None
    regressors = {"day_ahead": hours.day_ahead[rows], "volume": hours.imbalance_mwh[rows]}
    fit = regress(price[rows], regressors, np.ones((count, 1)), hours.starts[rows] // HOUR)
    day_ahead, volume = fit.estimates.values()
    return PriceRegression(count, day_ahead, volume, fit.r_squared)


def _cases(selling: Floats, buying: Floats) -> list[GainLossCase]:
    def outcomes(profits: Floats) -> dict[str, Mask]:
        return {"gain": profits >= 0, "loss": profits < 0, "any": complete(profits)}

    cases = []
    for first, in_first in outcomes(selling).items():
        for second, in_second in outcomes(buying).items():
            rows = in_first & in_second
            means = [float(p[rows].mean()) if rows.any() else math.nan for p in (selling, buying)]
            cases.append(GainLossCase(first, second, float(rows.mean()), *means))
    return cases


def _state_shares(hours: HourlySample) -> dict[str, StateShare]:
    states = hours.states()
    known = sum(int(mask.sum()) for mask in states.values())
    periods = hours.period_states[np.isfinite(hours.period_states)]
    codes = {"none": 0, "short": 1, "long": -1, "two_sided": 2}
    shares = {
        name: StateShare(
            float(np.mean(periods == codes.get(name, np.nan))), int(mask.sum()) / known
        )
        for name, mask in states.items()
        if known
    }
    return {name: share for name, share in shares.items() if share.periods or share.hours}
