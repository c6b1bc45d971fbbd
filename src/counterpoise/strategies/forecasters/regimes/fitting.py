"""Fitting the regime model on what each past decision saw."""

from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from dataclasses import replace

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.errors import NotEnoughHistory
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, to_iso
from counterpoise.strategies.forecasters import inputs
from counterpoise.strategies.forecasters.fuel import signals as fuel_columns
from counterpoise.strategies.forecasters.fuel.signals import fuel_signals, has_fuel
from counterpoise.strategies.forecasters.inputs import LONGEST_LAG_DAYS, MIN_HISTORY_DAYS, InputRows
from counterpoise.strategies.forecasters.regimes import Regimes, weather
from counterpoise.strategies.forecasters.regimes.direction import (
    DirectionModel,
    ridge,
    spread_trees,
)
from counterpoise.strategies.forecasters.regimes.features import (
    OPTIONAL,
    FeatureMatrix,
    Features,
    InputSeries,
    period_counts,
)
from counterpoise.strategies.forecasters.regimes.mixture import WANTED_LEVELS, Mixture
from counterpoise.strategies.forecasters.regimes.model import LeadFit, RegimeModel
from counterpoise.strategies.forecasters.regimes.signals import PeriodCounts

_SPREAD_HALF_LIFE_DAYS = 365
_FAR_QUOTE_LEVEL = 0.999


def fit(settings: Regimes, view: View, leads_ms: Sequence[int]) -> RegimeModel:
    periods, prices = inputs.training_window(view, settings.window_days)
    sources = _sources(view, periods, prices)
    leads: dict[PeriodCounts, int] = {}
    for lead in sorted(leads_ms):
        leads.setdefault(period_counts(view.market, sources, int(periods[-1]), lead), lead)
    # The trees and the kernels release the GIL, so a second thread nearly halves the time.
    with ThreadPoolExecutor(1, "regimes") as executor:
        fits = tuple(
            _fit_lead(settings, view, periods, sources, lead, executor) for lead in leads.values()
        )
    return RegimeModel(sources, tuple(leads.values()), fits, settings.fuel)


def _fit_lead(
    settings: Regimes,
    view: View,
    periods: Ints,
    sources: InputSeries,
    lead_ms: int,
    executor: Executor,
) -> LeadFit:
    features = Features(view, periods, sources, lead_ms)
    matrix = features.matrix(InputRows(view, periods, periods - lead_ms), executor)
    if not (usable := np.isfinite(matrix.anchor)).all():
        matrix, periods = FeatureMatrix(*(column[usable] for column in matrix)), periods[usable]
    fit = _fit_matrix(settings, view, periods, sources, features, matrix, executor)
    if not (settings.fuel and has_fuel(view)):
        return fit
    fuel = fuel_signals(view, periods - lead_ms)
    if not inputs.has_enough_history(view.market, int(fuel.usable.sum())):
        return fit
    matrix = matrix._replace(x=np.hstack((matrix.x, fuel.x)))
    with_fuel = _fit_matrix(settings, view, periods, sources, features, matrix, executor, fuel=True)
    return replace(fit, with_fuel=with_fuel)


def _fit_matrix(
    settings: Regimes,
    view: View,
    periods: Ints,
    sources: InputSeries,
    features: Features,
    matrix: FeatureMatrix,
    executor: Executor,
    *,
    fuel: bool = False,
) -> LeadFit:
    """With `fuel`, the matrix has the fuel signals after the features' own columns."""
    columns, level = features.direction, features.level
    if fuel:
        columns = np.append(columns, len(features.names) + fuel_columns.DIRECTION)
        level = np.append(level, len(features.names) + fuel_columns.LEVEL)
    traded = view.values(sources.traded, periods)
    if not inputs.has_enough_history(view.market, 2 * int(np.isfinite(traded).sum())):
        raise NotEnoughHistory(_too_late(view, sources))
    spread = (_price(view, sources.prices, periods) - traded) / matrix.scale
    imbalance = view.values(series.SYSTEM_IMBALANCE, periods)
    short = np.where(np.isnan(imbalance), spread, imbalance) > 0
    age_days = (periods[-1] - periods) / DAY
    weights = 0.5 ** (age_days / _SPREAD_HALF_LIFE_DAYS)
    ys = {
        name: (view.values(name, periods) - matrix.anchor) / matrix.scale for name in sources.prices
    }
    fitting = {
        name: executor.submit(Mixture.fit, matrix.x, level, y, short, age_days, settings.boosting)
        for name, y in ys.items()
    }
    trees = spread_trees(matrix.x, columns, spread) if settings.boosting else None
    x, estimating = matrix.x.take(columns, axis=1), None
    if series.SYSTEM_IMBALANCE in sources.published:
        estimating = executor.submit(_imbalance_errors, x, imbalance, weights)
    direction = DirectionModel.fit(x, short, spread, weights, trees, executor)
    mixtures = {name: future.result() for name, future in fitting.items()}
    if (lately := age_days < settings.recalibration_days).any():
        chance = direction.linear_chance(x[lately])
        for name, y in ys.items():
            mixtures[name] = mixtures[name].recalibrated(matrix.x[lately], y[lately], chance)
    errors = estimating.result() if estimating else None
    moves = np.abs(traded - matrix.anchor) / matrix.scale
    max_quote_distance = float(np.nanquantile(moves, _FAR_QUOTE_LEVEL))
    return LeadFit(features, columns, direction, mixtures, errors, max_quote_distance)


def _sources(view: View, periods: Ints, prices: tuple[str, ...]) -> InputSeries:
    optional = (*OPTIONAL, *weather.SERIES)
    published = frozenset(name for name in optional if _is_published(view, name, periods))
    traded = inputs.traded_series(view, periods) or series.DAY_AHEAD_PRICE
    spreads = _price(view, prices, periods) - view.values(traded, periods)
    if not inputs.has_enough_history(view.market, int(np.isfinite(spreads).sum())):
        raise NotEnoughHistory(
            f"The regimes forecaster needs {MIN_HISTORY_DAYS} days of intraday_index, "
            "intraday_quote or day_ahead_price beside the imbalance prices before "
            f"{to_iso(view.now)}. Import or fetch one of them, "
            'or use name = "two_step".'
        )
    imbalance = view.values(series.SYSTEM_IMBALANCE, periods)
    # The floors keep a market that hardly moved from being magnified without bound.
    spread_size = max(_median_size(spreads), 10 * float(view.market.tick))
    sources = InputSeries(
        prices, traded, published, spread_size, max(1.5 * _median_size(imbalance), 1)
    )
    if inputs.newest_back_ms(view.market, prices[0], 0) > LONGEST_LAG_DAYS * DAY:
        raise NotEnoughHistory(_too_late(view, sources))
    return sources


def _is_published(view: View, name: str, periods: Ints) -> bool:
    """Whether there is enough of it to learn from, and it has not stopped."""
    known = periods[np.isfinite(view.values(name, periods))]
    timely = inputs.newest_back_ms(view.market, name, 0) <= LONGEST_LAG_DAYS * DAY
    lately = bool(len(known)) and known[-1] > periods[-1] - LONGEST_LAG_DAYS * DAY
    return bool(timely and lately and inputs.has_enough_history(view.market, len(known)))


def _price(view: View, prices: tuple[str, ...], periods: Ints) -> Floats:
    return (view.values(prices[0], periods) + view.values(prices[-1], periods)) / 2


def _median_size(values: Floats) -> float:
    sizes = np.abs(values[np.isfinite(values)])
    return float(np.median(sizes)) if len(sizes) else 0.0


def _imbalance_errors(x: Floats, imbalance: Floats, weights: Floats) -> Floats:
    return np.nanquantile(imbalance - x @ ridge(x, imbalance, weights), WANTED_LEVELS)


def _too_late(view: View, sources: InputSeries) -> str:
    return (
        f"The regimes forecaster needs {MIN_HISTORY_DAYS} days before {to_iso(view.now)} on which "
        f"{sources.prices[0]} came out as the lag table says, and within {LONGEST_LAG_DAYS} days. "
        'Check the lags and the known_at times, or use name = "two_step".'
    )
