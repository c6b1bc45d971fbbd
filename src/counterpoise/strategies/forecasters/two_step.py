"""The two-step model: the system imbalance first, then the price given that imbalance."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Annotated, Literal, Protocol

import msgspec
import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.calendar import Calendar
from counterpoise.market.errors import NotEnoughHistory
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, Instant, to_iso
from counterpoise.market.own_series import InputNames, check_names
from counterpoise.market.settings import NonNegative
from counterpoise.market.settlement import PriceForm
from counterpoise.strategies.forecasters import equations, inputs, scenarios
from counterpoise.strategies.forecasters.equations import EquationTerms, TrainingSet
from counterpoise.strategies.forecasters.inputs import LONGEST_LAG_DAYS, MIN_HISTORY_DAYS, InputRows
from counterpoise.strategies.forecasters.own.intraday import with_inputs
from counterpoise.strategies.interfaces import FittedForecaster, Forecast, Forecaster
from counterpoise.strategies.numerics.quantile_regression import fit_quantiles

_WINDOW_DAYS = {"paper": 30, "pooled": 90}
_LEAST_ROWS_PER_HOUR = 14


class FittedEquation(Protocol):
    """One equation, fitted on one hour of the day or on all."""

    def predict(self, x: Floats, view: View, period: Instant) -> tuple[Floats, Floats]:
        """The target at each quantile level, and the last column's coefficient there."""


class Stepwise(Forecaster, frozen=True, kw_only=True):
    """The two steps, whichever way each equation is estimated."""

    preset: Literal["paper", "pooled"] = "pooled"
    """`paper` fits each hour of the day on its own; `pooled` fits all hours together."""
    window_days: Annotated[int, msgspec.Meta(ge=MIN_HISTORY_DAYS + 1, le=3660)] | None = None
    """By default 30 for `paper` and 90 for `pooled`."""
    form: PriceForm | None = None
    """Whether prices are fitted as levels or logs. By default, as the market's price impact is."""
    inputs: InputNames = ()
    """Further series to read, such as the user's own."""

    def __post_init__(self) -> None:
        check_names(self.inputs, "inputs")

    @property
    def days(self) -> int:
        return self.window_days or _WINDOW_DAYS[self.preset]

    @property
    def history_days(self) -> int:
        return self.days + 2 * LONGEST_LAG_DAYS + 2

    def estimate(
        self, sample: TrainingSet, terms: EquationTerms, target: str, by_hour: bool
    ) -> FittedEquation:
        raise NotImplementedError

    def fit(self, view: View, leads_ms: Sequence[int]) -> FittedForecaster:
        periods, prices = inputs.training_window(view, self.days)
        leads = tuple(sorted(set(leads_ms)))
        form = self.form or view.market.impact.form
        fits = tuple(self._fit_lead(view, periods, prices, lead, form == "log") for lead in leads)
        model = StepwiseModel(form, leads, fits)
        return with_inputs(model, view, leads, self.inputs, self.days, self.refit)

    def _fit_lead(
        self, view: View, periods: Ints, prices: tuple[str, ...], lead_ms: int, logged: bool
    ) -> "_LeadEquations":
        imbalance = None
        if inputs.is_reliable(view.market, view.values(series.SYSTEM_IMBALANCE, periods)):
            terms = equations.imbalance_terms(view, periods, lead_ms)
            imbalance = self._equation(view, terms, series.SYSTEM_IMBALANCE, periods)
        fitted = []
        for price in prices:
            terms = equations.price_terms(
                view, periods, lead_ms, price, logged=logged, on_imbalance=imbalance is not None
            )
            equation = self._equation(view, terms, price, periods) if terms.inputs else None
            if equation is None:
                raise NotEnoughHistory(_too_few_prices(view, price, logged))
            fitted.append(equation)
        # The index reuses the price's terms. With other terms, the forecast spread would
        # reflect the difference between two models and not the market.
        traded = inputs.traded_series(view, periods)
        index = self._equation(view, terms, traded, periods) if traded else None
        return _LeadEquations(imbalance, tuple(fitted), index)

    def _equation(
        self, view: View, terms: EquationTerms, target: str, periods: Ints
    ) -> "_Equation | None":
        sample = terms.sample(view, target, periods)
        if not inputs.has_enough_history(view.market, 2 * len(sample.y)):
            return None
        by_hour: dict[int, FittedEquation] = {}
        if self.preset == "paper":
            hours = hour_of_day(view.market.calendar, sample.periods)
            for hour in range(24):
                if len(rows := (hours == hour).nonzero()[0]) >= _LEAST_ROWS_PER_HOUR:
                    part = TrainingSet(sample.x[rows], sample.y[rows], sample.periods[rows])
                    by_hour[hour] = self.estimate(part, terms, target, True)
        estimates = [by_hour.get(hour) for hour in range(24)]
        if len(by_hour) < 24:
            pooled = self.estimate(sample, terms, target, False)
            estimates = [estimate or pooled for estimate in estimates]
        return _Equation(target, terms, tuple(filter(None, estimates)))


class TwoStep(Stepwise, frozen=True, tag="two_step", kw_only=True):
    """Both steps by quantile regression."""

    lasso: NonNegative = 0.5
    """The penalty on each coefficient's size, per standard deviation of its column."""

    def estimate(
        self, sample: TrainingSet, terms: EquationTerms, target: str, by_hour: bool
    ) -> FittedEquation:
        centred = sample.x - sample.x.sum(axis=0) / len(sample.x)
        deviations = np.sqrt((centred * centred).sum(axis=0) / len(sample.x))
        return _QuantileEquation(
            fit_quantiles(sample.x, sample.y, penalties=self.lasso * deviations)
        )


@dataclass(frozen=True, slots=True)
class _QuantileEquation:
    coefficients: Floats

    def predict(self, x: Floats, view: View, period: Instant) -> tuple[Floats, Floats]:
        return self.coefficients @ x, self.coefficients[:, -1]


@dataclass(frozen=True, slots=True)
class _Equation:
    target: str
    terms: EquationTerms
    by_hour: tuple[FittedEquation, ...]


@dataclass(frozen=True, slots=True)
class _LeadEquations:
    imbalance: _Equation | None
    prices: tuple[_Equation, ...]
    index: _Equation | None


class _PeriodInputs:
    """One period's inputs, read once for all the equations that share them."""

    def __init__(self, view: View, period: Instant) -> None:
        self.view, self.period = view, period
        self.known: dict[str, float] = {}
        self._rows = InputRows(view, np.array([period]))
        self._hour = hour_of_day(view.market.calendar, self._rows.periods).item()
        self._x: dict[int, Floats] = {}

    def predict(self, equation: _Equation) -> tuple[Floats, Floats]:
        terms = equation.terms
        if id(terms) not in self._x:
            values = equations.read(terms.inputs, self._rows)
            named = zip(terms.inputs, values[0].tolist(), strict=True)
            self.known |= {one.name: value for one, value in named if not math.isnan(value)}
            self._x[id(terms)] = terms.matrix(values)[0]
        return equation.by_hour[self._hour].predict(self._x[id(terms)], self.view, self.period)

    def prices(self, equation: _Equation, imbalance: Floats | None) -> tuple[Floats, Floats]:
        """A price and a slope for each imbalance quantile and, within it, each price quantile."""
        prices, slopes = self.predict(equation)
        if imbalance is not None:
            prices = (prices + imbalance[:, None] * slopes).ravel()
            slopes = slopes[None].repeat(len(imbalance), axis=0).ravel()
        low, high = scenarios.possible_prices(self.view.market)
        if equation.terms.logged:
            prices, low = np.exp(np.minimum(prices, np.log(high))), float(self.view.market.tick)
        return np.minimum(np.maximum(prices, low), high), slopes


@dataclass(frozen=True, slots=True)
class StepwiseModel:
    form: PriceForm
    leads_ms: tuple[int, ...]
    fits: tuple[_LeadEquations, ...]

    def forecast(self, view: View, period: Instant) -> Forecast | None:
        market, price = view.market, self.fits[0].prices[0].target
        steps = self.fits[inputs.nearest_lead(market, price, self.leads_ms, period - view.now)]
        reading = _PeriodInputs(view, period)
        imbalance = np.sort(reading.predict(steps.imbalance)[0]) if steps.imbalance else None
        outcomes, slopes = {}, []
        for equation in steps.prices:
            outcomes[equation.target], slope = reading.prices(equation, imbalance)
            slopes.append(slope)
            if not any(one.name in reading.known for one in equation.terms.inputs):
                return None
        scenarios.order_sides_and_add_day_ahead(outcomes, view, period)
        quantiles = {
            one.target: scenarios.quantiles_of(outcomes[one.target]) for one in steps.prices
        }
        if imbalance is None:
            slope = scenarios.assumed_slope(market, self.form, outcomes[price])
        else:
            slope = np.maximum((slopes[0] + slopes[-1]) / 2, 0)
            quantiles[series.SYSTEM_IMBALANCE] = imbalance
            outcomes[series.SYSTEM_IMBALANCE] = imbalance.repeat(len(imbalance))
        if steps.index:
            traded = reading.prices(steps.index, imbalance)[0]
        else:
            traded = (outcomes[price] + outcomes[steps.prices[-1].target]) / 2
        expected = view.value(series.INTRADAY_INDEX, period)
        if expected is None and not steps.index:
            expected = view.value(series.DAY_AHEAD_PRICE, period)
        if expected is None:
            expected = float(traded.sum()) / len(traded)
        low, *_, high = scenarios.quantiles_of(traded).tolist()
        tolerance = scenarios.quote_tolerance(market, high - low)
        return Forecast(outcomes, slope, self.form, quantiles, expected, tolerance, reading.known)


def hour_of_day(calendar: Calendar, periods: Ints) -> Ints:
    return calendar.local(periods) % DAY // HOUR


def _too_few_prices(view: View, price: str, logged: bool) -> str:
    advice = 'Prices at or below zero do not count in logs: try form = "level". ' if logged else ""
    return (
        f"The forecaster has too little to explain {price} with before {to_iso(view.now)}. It "
        f"needs {MIN_HISTORY_DAYS} days of it, and either day_ahead_price or prices published "
        f"within {LONGEST_LAG_DAYS} days. {advice}Import or fetch more history, or start later."
    )
