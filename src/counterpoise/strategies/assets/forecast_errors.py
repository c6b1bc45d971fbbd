"""The spread around a point forecast, from its past errors."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import HOUR, MINUTE
from counterpoise.strategies.assets.asset_view import AssetView
from counterpoise.strategies.assets.references import LEVELS, SCORES, profile, supplied
from counterpoise.strategies.deadlines import deadlines

Reference = Callable[[View, Ints, Ints], Floats]

READING_AGES_MS = tuple(minutes * MINUTE for minutes in (30, 60, 90, 120, 180, 240, 360))
"""From the newest reading's period to the one forecast."""

_FEWEST_ERRORS = 300
_MOST_GROUPS = 8
_PRIOR_MEMORY_MS = 4 * HOUR


def _prior_carry(age_ms: float) -> float:
    """The share of the last error that is expected to remain, until that has been measured."""
    return float(np.exp(-age_ms / _PRIOR_MEMORY_MS))


@dataclass(frozen=True, slots=True)
class ErrorQuantiles:
    """Errors differ with the level: a forecast near zero or capacity can err only one way."""

    carry: float
    """The share of the newest reading's error that is expected to remain."""
    edges: Floats
    """The forecast levels that divide the groups."""
    quantiles: Floats
    """For each group, at LEVELS."""

    def spread(self, forecast: Floats, last_error: Floats | float = 0.0) -> Floats:
        centre = forecast + self.carry * last_error
        spread: Floats = centre[:, None] + self.quantiles[self.edges.searchsorted(centre)]
        return spread


@dataclass(frozen=True)
class ErrorTable:
    day_ahead: ErrorQuantiles
    by_age: tuple[ErrorQuantiles, ...]
    """One for each of READING_AGES_MS."""

    def carry(self, ages_ms: Ints) -> Floats:
        carries: Floats = np.interp(ages_ms, READING_AGES_MS, [each.carry for each in self.by_age])
        return carries

    def after_reading(self, ages_ms: Ints, forecast: Floats, last_error: float) -> Floats:
        """An age between two that were measured gets a share of each."""
        carries, edges, quantiles = self._stacked
        ages = np.arange(len(READING_AGES_MS))
        place = np.interp(ages_ms, READING_AGES_MS, ages)
        shares = np.maximum(1 - np.abs(place - ages[:, None]), 0)
        centres = (forecast + carries * last_error)[..., None]
        spreads = centres + quantiles[ages[:, None], (edges < centres).sum(axis=2)]
        result: Floats = (shares[..., None] * spreads).sum(axis=0)
        return result

    @cached_property
    def _stacked(self) -> tuple[Floats, Floats, Floats]:
        """The parts of `by_age`, filled out to one size."""
        edges = np.full((len(self.by_age), 1, _MOST_GROUPS), np.inf)
        quantiles = np.zeros((len(self.by_age), _MOST_GROUPS, len(LEVELS)))
        for age, each in enumerate(self.by_age):
            edges[age, 0, : len(each.edges)] = each.edges
            quantiles[age, : len(each.quantiles)] = each.quantiles
        return np.array([[each.carry] for each in self.by_age]), edges, quantiles


def day_ahead_errors(view: View, periods: Ints) -> Floats:
    """Output less the user's forecast at the auction, or else less the meter's profile."""
    known_by = deadlines(view.market, periods)
    forecast = supplied(view, periods, known_by)
    forecast = np.where(np.isnan(forecast), profile(view, periods, known_by), forecast)
    return view.values(series.ASSET_OUTPUT, periods) - forecast


def fit_errors(
    view: AssetView, reference: Reference, periods: Ints, prior_mwh: float, trust_days: int = 0
) -> ErrorTable:
    """Each past error is that of the forecast as it stood at the time of the decision.

    Errors run on for days, so a few weeks' mean error is mostly noise. A day-ahead forecast's
    bias is therefore measured as if there had also been `trust_days` days without any.
    """
    output = view.values(series.ASSET_OUTPUT, periods)
    forecast = reference(view, periods, deadlines(view.market, periods))
    trust = trust_days * view.market.calendar.periods_per_day
    day_ahead = _measured(forecast, output, 0.0, trust) or _one_group(0.0, prior_mwh * SCORES)
    by_age = []
    for age in READING_AGES_MS:
        earlier = periods - age
        known_by = view.market.published_at(view.source(series.ASSET_OUTPUT).series, earlier)
        last_error = view.values(series.ASSET_OUTPUT, earlier) - reference(view, earlier, known_by)
        forecast = reference(view, periods, known_by)
        carry, prior = surviving_share(output - forecast, last_error), _prior_carry(age)
        measured = _measured(forecast + carry * last_error, output, carry)
        by_age.append(measured or _one_group(prior, np.sqrt(1 - prior**2) * prior_mwh * SCORES))
    return ErrorTable(day_ahead, tuple(by_age))


def _one_group(carry: float, quantiles: Floats) -> ErrorQuantiles:
    return ErrorQuantiles(carry, np.empty(0), quantiles[None, :])


def surviving_share(error: Floats, last_error: Floats) -> float:
    """How much of an earlier error is still there, by least squares."""
    known = ~np.isnan(error + last_error)
    size = float(last_error[known] @ last_error[known])
    return float(np.clip(error[known] @ last_error[known] / size, 0, 1)) if size else 0.0


def _measured(
    centre: Floats, output: Floats, carry: float, trust: int = 0
) -> ErrorQuantiles | None:
    known = ~np.isnan(centre + output)
    centre, error = centre[known], (output - centre)[known]
    groups = min(len(centre) // _FEWEST_ERRORS, _MOST_GROUPS)
    if not groups:
        return None
    edges = np.unique(np.quantile(centre, np.arange(1, groups) / groups, method="lower"))
    edges = edges[edges < centre.max()]
    group = edges.searchsorted(centre)
    samples = (error[group == each] for each in range(len(edges) + 1))
    quantiles = [
        np.quantile(sample, LEVELS) - sample.mean() * trust / (trust + len(sample))
        for sample in samples
    ]
    return ErrorQuantiles(carry, edges, np.array(quantiles))
