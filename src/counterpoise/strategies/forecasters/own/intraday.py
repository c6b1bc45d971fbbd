"""An intraday forecast, moved and narrowed by the user's inputs."""

from bisect import bisect_right
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import Instant
from counterpoise.market.own_series import is_private
from counterpoise.market.rules import Market
from counterpoise.strategies.forecasters import inputs, scenarios
from counterpoise.strategies.forecasters.own import records
from counterpoise.strategies.forecasters.own.correction import (
    LONGEST_WINDOW_DAYS,
    MOST_ROWS,
    Correction,
    InputValues,
    Mask,
    periods_to_learn_from,
)
from counterpoise.strategies.forecasters.own.reader import InputState
from counterpoise.strategies.interfaces import Cadence, FittedForecaster, Forecast
from counterpoise.strategies.intraday.spread_share import OWN_SPREAD, PUBLIC_SPREAD

_FITTED_LEADS = (0, 1, 2, 3, 5, 8, 16)
"""By their place among the leads. The last is always fitted too."""
_FAR_SHARE = 3
_SPREAD, _TRADED, _IMBALANCE = range(3)
_NARROWEST = 0.3


def with_inputs(
    model: FittedForecaster,
    view: View,
    leads_ms: Sequence[int],
    names: Sequence[str],
    window_days: int,
    refit: Cadence,
) -> FittedForecaster:
    """The model itself, if there are no inputs."""
    if not names:
        return model
    window, prices = inputs.training_window(view, min(window_days, LONGEST_WINDOW_DAYS))
    leads = sorted(set(leads_ms))
    leads = [lead for at, lead in enumerate(leads) if at in _FITTED_LEADS or lead == leads[-1]]
    traded, corrections = inputs.traded_series(view, window), []
    for lead in leads:
        most = MOST_ROWS[refit] // (1 if lead in leads[:2] else _FAR_SHARE)
        periods = periods_to_learn_from(view, names, window, most)
        periods, said = _past_forecasts(model, view, periods, lead)
        errors = _errors(view, periods, said, prices, traded)
        corrections.append(
            Correction.fit(view, names, periods, periods - lead, said[:, :3], errors)
        )
    return CorrectedModel(model, tuple(leads), tuple(corrections))


@dataclass(frozen=True, slots=True)
class CorrectedModel:
    model: FittedForecaster
    leads_ms: tuple[int, ...]
    corrections: tuple[Correction, ...]

    def forecast(self, view: View, period: Instant) -> Forecast | None:
        if (public := self.model.forecast(view, period)) is None:
            return None
        said = _gist(public, view.market)
        correction, (features, states) = self._read(view, period, said)
        units, used = said[[3, 3, 4]], states[0] == InputState.USABLE

        def shifts_with(some: Mask) -> Floats:
            return correction.weights(some) @ features[0] * units if some.any() else np.zeros(3)

        weights, names = correction.weights(used), [one.name for one in correction.readers]
        shifts = weights @ features[0] * units
        noted = records.built_in_record(public.quantiles)
        for one in np.flatnonzero(used).tolist():
            its_own = shifts - shifts_with(used & (np.arange(len(used)) != one))
            noted[records.PRICE_SHIFT + names[one]] = its_own[_SPREAD] + its_own[_TRADED]
        # A series that anyone can have is no edge over the market, though it is named as an input.
        seen = shifts_with(used & np.array([not is_private(n) for n in names], bool))[_SPREAD]
        noted[PUBLIC_SPREAD] = _public_spread(public) + seen
        noted[OWN_SPREAD] = shifts[_SPREAD] - seen
        lacking = correction.lacking(states[0])
        return replace(
            _moved(public, shifts, correction.explained_shares(weights, used), view.market),
            inputs={**public.inputs, **noted},
            lacking="; and without ".join(filter(None, (public.lacking, *lacking))),
        )

    def _read(self, view: View, period: Instant, said: Floats) -> tuple[Correction, InputValues]:
        """Between two leads, the shorter one's fit serves once the values that it saw are out."""
        at = max(bisect_right(self.leads_ms, period - view.now) - 1, 0)
        between = period - view.now > self.leads_ms[at]
        for correction in self.corrections[at : at + 1 + between]:
            values = correction.read(view, np.array([period]), said[None, :3])
            if InputState.MISSING not in values.states:
                break
        return correction, values


def _gist(forecast: Forecast, market: Market) -> Floats:
    """The spread, the traded price and the system imbalance; then the price's width, and its."""
    price, traded = records.middle_price(forecast.quantiles), forecast.intraday_price
    mean = float(records.middle_price(forecast.scenarios).mean())
    volume = forecast.quantiles.get(series.SYSTEM_IMBALANCE, np.zeros(len(price)))
    width = max(price[-2] - price[1], 100 * float(market.tick))
    return np.array([mean - traded, traded, volume.mean(), width, volume[-2] - volume[1]])


def _public_spread(forecast: Forecast) -> float:
    """As drift is charged on a run with no inputs."""
    mean = float(records.middle_price(forecast.quantiles).mean())
    return forecast.inputs.get("expected_spread", mean - forecast.intraday_price)


def _past_forecasts(
    model: FittedForecaster, view: View, periods: Ints, lead_ms: int
) -> tuple[Ints, Floats]:
    made = {
        period: _gist(forecast, view.market)
        for period in periods.tolist()
        if (forecast := model.forecast(view.earlier(period - lead_ms), period))
    }
    return np.array(list(made), dtype=np.int64), np.array(list(made.values())).reshape(-1, 5)


def _errors(
    view: View, periods: Ints, said: Floats, prices: Sequence[str], traded: str | None
) -> Floats:
    """In units of each forecast's width, so that calm and wild days count alike."""
    spread, expected, volume, width, volume_width = said.T
    price = records.middle_price({name: view.values(name, periods) for name in prices})
    paid = view.values(traded, periods) if traded else expected
    imbalance = view.values(series.SYSTEM_IMBALANCE, periods)
    return np.column_stack(
        (
            (price - paid - spread) / width,
            (paid - expected) / width,
            (imbalance - volume) / np.where(volume_width > 0, volume_width, np.nan),
        )
    )


def _moved(public: Forecast, shifts: Floats, explained: Floats, market: Market) -> Forecast:
    if not shifts.any():
        return public
    low, high = scenarios.possible_prices(market)
    low = float(market.tick) if public.form == "log" else low
    narrowing = np.maximum(np.sqrt(1 - explained), _NARROWEST)

    def moved(by_series: Mapping[str, Floats]) -> dict[str, Floats]:
        changed = dict(by_series)
        for name in records.price_names(by_series):
            centre, shift = public.scenarios[name].mean(), shifts[_SPREAD] + shifts[_TRADED]
            prices = centre + shift + narrowing[_SPREAD] * (by_series[name] - centre)
            changed[name] = prices.clip(low, high)
        if (volumes := by_series.get(series.SYSTEM_IMBALANCE)) is not None:
            about = narrowing[_IMBALANCE] * (volumes - volumes.mean())
            changed[series.SYSTEM_IMBALANCE] = volumes.mean() + shifts[_IMBALANCE] + about
        return changed

    return replace(
        public,
        scenarios=moved(public.scenarios),
        quantiles=moved(public.quantiles),
        intraday_price=public.intraday_price + shifts[_TRADED],
        quote_tolerance=public.quote_tolerance + abs(shifts[_TRADED]),
    )
