"""One asset's fitted model: quantiles of its output, from forecasts, readings and overrides."""

from dataclasses import dataclass

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import HOUR, Instant
from counterpoise.strategies.assets.asset import Asset
from counterpoise.strategies.assets.asset_view import AssetView
from counterpoise.strategies.assets.boosting import BoostedQuantiles, fit_boosted
from counterpoise.strategies.assets.forecast_errors import (
    READING_AGES_MS,
    ErrorTable,
    fit_errors,
)
from counterpoise.strategies.assets.own_output import OwnOutputs
from counterpoise.strategies.assets.references import (
    MEDIAN,
    SCORES,
    corrected,
    from_meter,
    interpolation,
    normal_scores,
    profile,
    supplied,
    supplied_quantiles,
)
from counterpoise.strategies.assets.vendor_blend import VendorBlend, fit_blend
from counterpoise.strategies.deadlines import past_periods

SCENARIO_COUNT = 20
_SCENARIOS = interpolation(
    SCORES, normal_scores((np.arange(SCENARIO_COUNT) + 0.5) / SCENARIO_COUNT)
)
_TRUST_DAYS = 20
_FADED_MS = 12 * HOUR
"""A reading's weight falls in a straight line, from the last of READING_AGES_MS to none here."""


def as_scenarios(quantiles: Floats) -> Floats:
    """Equally likely outputs in rising order, from quantiles at LEVELS."""
    return quantiles @ _SCENARIOS


def fit_output(asset: Asset, view: View, name: str = "") -> "OutputModel":
    """With little or no history, the spread is the prior's."""
    own = asset.view(view, name)
    periods = past_periods(own, asset.window_days)
    for base in (series.ASSET_OUTPUT, series.ASSET_FORECAST):
        asset.check_scale(own.market, base, periods, own.as_given(base, periods), own.asset)
    prior_mwh = asset.error_prior * asset.capacity_mw * own.market.calendar.period_hours
    recent = past_periods(own, 1)
    has_own = not np.isnan(supplied(own, recent, _now(own, recent))).all()
    blend = fit_blend(own, periods)
    return OutputModel(
        asset,
        blend,
        fit_errors(own, blend.centre, periods, prior_mwh, _TRUST_DAYS),
        fit_errors(own, profile, periods, prior_mwh),
        None if has_own else fit_boosted(own, periods),
    )


@dataclass(frozen=True, slots=True)
class OutputModel:
    asset: Asset
    blend: VendorBlend
    supplied_errors: ErrorTable
    profile_errors: ErrorTable
    boosted: BoostedQuantiles | None
    own: OwnOutputs | None = None
    """What the user's model says. Readings, outages and corrections still outrank it."""

    def scenarios(self, view: View, period: Instant) -> Floats:
        """Twenty equally likely outputs in MWh, in rising order."""
        scenarios: Floats = self.scenario_rows(view, np.array([period]))[0]
        return scenarios

    def scenario_rows(self, view: View, periods: Ints) -> Floats:
        return as_scenarios(self.quantiles(view, periods))

    def quantiles(self, view: View, periods: Ints) -> Floats:
        """A row at LEVELS for each period. A reading outranks an outage, and that a correction."""
        own = self.asset.view(view)
        low, high = self.asset.available_mwh(own, periods)
        result = self._forecast(own, periods)
        result = self.own.in_place_of(result, periods) if self.own else result
        result = self._corrected(own, periods, result)
        result = result.clip(low[:, None], high[:, None])
        metered = own.as_given(series.ASSET_OUTPUT, periods)[:, None]
        metered = metered.clip(*self.asset.bounds_mwh(own.market))
        return np.where(np.isnan(metered), result, metered)

    def _forecast(self, view: AssetView, periods: Ints) -> Floats:
        given = self.blend.quantiles(view, periods, _now(view, periods))
        newest = view.latest(series.ASSET_OUTPUT, view.now, _FADED_MS)
        if newest is None:
            return self._day_ahead(view, periods, given)
        ages = np.abs(periods - newest[0])
        weight = np.interp(ages, (READING_AGES_MS[-1], _FADED_MS), (1, 0))
        if (near := weight > 0).all():
            result = self._after_reading(view, periods, newest, given)
        else:
            result = np.zeros(given.shape)
            if near.any():
                result[near] = self._after_reading(view, periods[near], newest, given[near])
        weight[np.isnan(result[:, 0])] = 0
        if (far := weight < 1).any():
            share, base = weight[far, None], self._day_ahead(view, periods[far], given[far])
            result[far] = share * np.nan_to_num(result[far]) + (1 - share) * base
        return result

    def _day_ahead(self, view: AssetView, periods: Ints, given: Floats) -> Floats:
        if not np.isnan(given[:, 0]).any():
            return given
        now = _now(view, periods)
        spread = self.supplied_errors.day_ahead.spread(supplied(view, periods, now))
        result = np.where(np.isnan(given), spread, given)
        missing = np.isnan(result[:, 0])
        if missing.any() and self.boosted:
            result[missing] = self.boosted.quantiles(view, periods[missing], now[missing])
        elif missing.any():
            usual = from_meter(view, periods[missing], self.asset.window_days)
            result[missing] = self.profile_errors.day_ahead.spread(usual)
        return result

    def _after_reading(
        self, view: AssetView, periods: Ints, newest: tuple[Instant, float], given: Floats
    ) -> Floats:
        """Part of the newest reading's error carries over, and the spread narrows.

        The error is measured against the forecast that it is then added to. A row is NaN if that
        forecast does not cover the reading's period.
        """
        last, reading = newest
        both, ages = np.concatenate((periods, [last])), np.abs(periods - last)
        forecast = self.blend.centre(view, both, _now(view, both))
        centre, last_error = forecast[:-1], reading - forecast[-1]
        result = self.supplied_errors.after_reading(ages, centre, last_error)
        if not np.isnan(given[:, 0]).all():
            carry = self.supplied_errors.carry(ages)[:, None]
            narrowed = np.sqrt(1 - carry**2) * (given - given[:, MEDIAN, None])
            moved = given[:, MEDIAN, None] + carry * last_error + narrowed
            result = np.where(np.isnan(given), result, moved)
        if (unforecast := np.isnan(centre)).any():
            usual = profile(view, both, _now(view, both))
            metered = self.profile_errors.after_reading(ages, usual[:-1], reading - usual[-1])
            result[unforecast] = metered[unforecast]
        return result

    def _corrected(self, view: AssetView, periods: Ints, forecast: Floats) -> Floats:
        """A single figure keeps the forecast's spread, as far as that leaves it the mean."""
        if not any(name.startswith(series.ASSET_CORRECTION) for name in view.series()):
            return forecast
        low, high = self.asset.bounds_mwh(view.market)
        centre = np.clip(corrected(view, periods), low, high)
        room = np.minimum(centre - low, high - centre)
        reach = np.minimum((forecast[:, -1] - forecast[:, 0]) / 2, room)
        by_hand = centre[:, None] + reach[:, None] * SCORES / SCORES[-1]
        given = supplied_quantiles(view, periods, _now(view, periods), series.ASSET_CORRECTION)
        alone = np.isnan(view.override(series.ASSET_CORRECTION, periods))[:, None]
        by_hand = np.where(alone & ~np.isnan(given), given, by_hand)
        return np.where(np.isnan(by_hand), forecast, by_hand)


def _now(view: View, periods: Ints) -> Ints:
    return np.full(len(periods), view.now)
