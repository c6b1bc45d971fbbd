"""The expected spread: the imbalance price less an auction's price, given where that clears.

It is a Bayesian regression that walks forward. Each day's row is fitted only to days that had
settled by its bid, so earlier rows are what the model would have said then.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.market.auction import Auction
from counterpoise.strategies.auctions.past_results import PastResults, fading, tamed


class _Prior(NamedTuple):
    mean: float
    deviation: float


# What each input, in money per MWh, is believed to add to the spread before there is any data.
_PRIORS = {
    "surprise": _Prior(-0.2, 0.25),
    "earlier_surprise": _Prior(0.1, 0.15),
    "usual_premium": _Prior(0.0, 0.3),
    "ramp": _Prior(0.0, 1.0),
    "day_ahead_shape": _Prior(0.0, 0.04),
    "spread_within_hour": _Prior(1.0, 0.4),
    "spread_by_hour": _Prior(0.8, 0.3),
}
_PREMIUM_HALF_LIFE_DAYS, _PROFILE_HALF_LIFE_DAYS, _FIT_HALF_LIFE_DAYS = 10, 40, 90
# A slot's mean spread is believed by half once it rests on this many results.
_RESULTS_WITHIN_HOUR, _RESULTS_BY_HOUR = 120, 1000
# Neighbouring periods share their luck, so it takes about this many to make one observation.
_PERIODS_PER_OBSERVATION = 2.5
_LEAST_REVERSION = 0.05
_SURPRISE_CARRIED = 0.6


@dataclass(frozen=True, slots=True)
class SpreadForecast:
    """One session's, by day and slot."""

    usual_price: Floats
    """The day-ahead price, plus what this auction usually adds to it in the slot."""
    spread: Floats
    """Expected if the auction clears at the usual price."""
    reversion: Floats
    """The share of a surprise in the clearing price that the imbalance price does not follow."""
    penalty: Floats
    """Expected of dual pricing, on either side."""
    penalty_paid: Floats
    settled_days: Floats
    """How many days with results the row has learned from."""
    earlier_surprise: Floats
    surprise: Floats
    """The clearing price less the usual one."""
    outcome: Floats
    """The spread, once it is known."""
    volume_mwh: Floats

    def expected_outcome(self) -> Floats:
        return self.spread - self.reversion * self.surprise

    def likely_surprises(self) -> tuple[Floats, float]:
        """Their centre, given the earlier auctions, and how far from it they usually fall."""
        centre = _SURPRISE_CARRIED * self.earlier_surprise
        misses = np.abs(self.surprise - centre)[-30:]
        known = misses[~np.isnan(misses)]
        return centre, float(known.mean()) if len(known) else np.inf


def forecast_spreads(
    past: PastResults, sessions: Sequence[Auction], ample_mwh: float
) -> list[SpreadForecast]:
    """`sessions` are in order of closing. A result counts less if under `ample_mwh` was cleared."""
    day_ahead, imbalance = past.values(series.DAY_AHEAD_PRICE), past.imbalance_prices()
    days, lag = len(day_ahead), past.settlement_lag_days()
    recent = fading(days, _PROFILE_HALF_LIFE_DAYS, lag)
    paid = past.dual_penalties()
    penalty = _profile(recent, paid, 1.0 * ~np.isnan(imbalance), 1, by_hour=True)
    shared = {"ramp": _ramp(day_ahead), "day_ahead_shape": day_ahead - _means(day_ahead)}
    earlier, forecasts = np.zeros(day_ahead.shape), []
    for session in sessions:
        price, volume = past.values(session.price_series), past.values(session.volume_series)
        premium = _usual_premium(price - day_ahead)
        surprise, outcome = price - day_ahead - premium, tamed(imbalance - price, 4)
        weight = np.fmin(volume / ample_mwh, 1) * ~np.isnan(outcome)
        # A far-off clearing price would otherwise settle the fit by itself.
        distance = np.abs(surprise) + 1
        weight *= _or_zero((tamed(distance, 1.5) / distance) ** 2)
        inputs = shared | {
            "surprise": surprise,
            "earlier_surprise": earlier,
            "usual_premium": premium,
            "spread_within_hour": _profile(
                recent, _within_hour(outcome), weight, _RESULTS_WITHIN_HOUR, by_hour=False
            ),
            "spread_by_hour": _profile(recent, outcome, weight, _RESULTS_BY_HOUR, by_hour=True),
        }
        spread, reversion = _regress(inputs, outcome, weight, lag)
        settled = fading(days, np.inf, lag) @ (1.0 * weight.any(axis=1, keepdims=True))
        forecasts.append(
            SpreadForecast(
                *(day_ahead + premium, spread, reversion, penalty, paid, settled),
                *(earlier, surprise, outcome, volume),
            )
        )
        earlier = np.where(np.isnan(surprise), earlier, tamed(surprise, 2))
    return forecasts


def _regress(
    inputs: dict[str, Floats], outcome: Floats, weight: Floats, lag_days: int
) -> tuple[Floats, Floats]:
    """The spread expected with no surprise, and each day's reversion."""
    columns = np.stack([*(inputs[name] for name in _PRIORS), outcome], axis=1)
    np.copyto(columns, 0, where=np.isnan(columns))
    days, size = columns.shape[:2]
    memory = fading(days, _FIT_HALF_LIFE_DAYS, lag_days)
    daily = (columns * weight[:, None]) @ columns.transpose(0, 2, 1)
    sums = (memory @ daily.reshape(days, -1)).reshape(days, size, size)
    variance = (sums[:, -1, -1] + 1) / (memory @ weight.sum(axis=1) + 1)
    sums /= _PERIODS_PER_OBSERVATION * variance[:, None, None]
    mean, deviation = np.array(list(_PRIORS.values())).T
    precision = sums[:, :-1, :-1] + np.diag(deviation**-2)
    slopes = np.linalg.solve(precision, (sums[:, :-1, -1] + mean / deviation**2)[..., None])
    spread = (slopes[:, 1:].transpose(0, 2, 1) @ columns[:, 1:-1])[:, 0]
    # A bid cannot buy more as the price rises, whatever the fit says.
    return spread, np.clip(-slopes[:, 0], _LEAST_REVERSION, 1)


def _usual_premium(premium: Floats) -> Floats:
    memory = fading(len(premium), _PREMIUM_HALF_LIFE_DAYS, 1)
    return memory @ _or_zero(tamed(premium, 2)) / (memory @ (1.0 * ~np.isnan(premium)) + 1)


def _profile(
    memory: Floats, values: Floats, weight: Floats, doubt: float, *, by_hour: bool
) -> Floats:
    """Each slot's past mean, shared with its neighbours and shrunk towards zero."""
    near = _neighbours(values.shape[1], by_hour=by_hour)
    sums = memory @ (_or_zero(values) * weight) @ near
    return sums / (memory @ weight @ near + doubt)


@cache
def _neighbours(slots: int, *, by_hour: bool) -> Floats:
    """Slots at about the same time of day; or else the same quarter of the hours around."""
    hours = np.abs(np.subtract.outer(np.arange(slots), np.arange(slots))) * 24 / slots
    hours = np.minimum(hours, 24 - hours)
    near: Floats = np.exp(-((hours / 1.5) ** 2) / 2) if by_hour else 0.4**hours * (hours % 1 == 0)
    return near


def _or_zero(values: Floats) -> Floats:
    return np.where(np.isnan(values), 0.0, values)


def _means(values: Floats) -> Floats:
    """Of the known values along the last axis."""
    ones = np.ones((values.shape[-1], 1))  # A product sums a short axis many times faster.
    count = ~np.isnan(values) @ ones
    means: Floats = _or_zero(values) @ ones / np.where(count, count, np.nan)
    return means


def _within_hour(values: Floats) -> Floats:
    hours = values.reshape(len(values), 24, -1)
    return (hours - _means(hours)).reshape(values.shape)


def _ramp(day_ahead: Floats) -> Floats:
    """The saw-tooth that is left when a smooth price is sold by the hour."""
    hours = day_ahead.reshape(len(day_ahead), 24, -1)
    place = (np.arange(hours.shape[2]) + 0.5) / hours.shape[2] - 0.5
    return tamed((np.gradient(_means(hours), axis=1) * place).reshape(day_ahead.shape), 2)
