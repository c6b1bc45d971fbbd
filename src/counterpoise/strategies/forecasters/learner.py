"""A forecaster in three steps, for a model from any library: features, train and predict."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar

import numpy as np
from msgspec import Meta
from numpy.typing import ArrayLike

from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.errors import NotEnoughHistory
from counterpoise.market.history import View
from counterpoise.market.instants import Instant, to_iso
from counterpoise.strategies.forecasters import inputs
from counterpoise.strategies.forecasters.as_known import AsKnown
from counterpoise.strategies.forecasters.quantiles import forecast_from_quantiles
from counterpoise.strategies.interfaces import (
    QUANTILE_LEVELS,
    Cadence,
    Forecast,
    Forecaster,
    NoForecast,
)

_FEATURE_DAYS = 31
_FEWEST_ROWS = 100
_ROWS_TRIED_ALONE = 16
_NEVER_KNOWN = (
    "Check the name of its series, and that it has issue times or a lag under [market.lags]. "
    "An outcome comes after its period is decided, so read it with known.latest."
)

_Table = tuple[list[str], Floats]
"""The features' names, and a row of them for each period."""


class QuantileForecaster(Forecaster, frozen=True, kw_only=True):
    """One model is trained for each imbalance price, and one for the price that we trade at."""

    refit: Cadence = "monthly"
    window_days: Annotated[int, Meta(ge=inputs.MIN_HISTORY_DAYS + 1, le=3660)] = 180
    """The most history to train on."""

    levels: ClassVar[Sequence[float]] = tuple(QUANTILE_LEVELS.tolist())
    """Those of the quantiles that `predict` gives."""
    takes_nan: ClassVar[bool] = False
    """If not, a period that lacks a feature is not trained on, and has no forecast."""

    def features(self, known: AsKnown) -> Mapping[str, ArrayLike]:
        """By name, a column with a number for each of `known.periods`, each worked out alone."""
        raise NotImplementedError

    def train(self, x: Floats, y: Floats) -> Any:
        """A model of the price `y`. `x` has a row for each period, oldest first."""
        raise NotImplementedError

    def predict(self, model: Any, x: Floats) -> ArrayLike:
        """A price for each of `levels`. `x` has one row."""
        raise NotImplementedError

    @property
    def history_days(self) -> int:
        return self.window_days + _FEATURE_DAYS

    def fit(self, view: View, leads_ms: Sequence[int]) -> "_Trained":
        periods, prices = inputs.training_window(view, self.window_days)
        traded = inputs.traded_series(view, periods)
        targets = (*prices, traded) if traded else prices
        models, ever_known = {}, dict[str, bool]()
        for lead in leads_ms:
            names, x = _table(self, AsKnown.past(view, periods, lead))
            _check_rows_stand_alone(self, view, periods, lead, (names, x))
            models[lead] = _train(self, view, periods, (names, x), targets)
            for name, column in zip(names, x.T, strict=True):
                ever_known[name] = ever_known.get(name, False) or bool(np.isfinite(column).any())
        unknown = next((name for name, known in ever_known.items() if not known), None)
        lacking = f"the feature {unknown!r}, which was never known in training" if unknown else ""
        return _Trained(self, models, traded, lacking)


def _check_rows_stand_alone(
    learner: QuantileForecaster, view: View, periods: Ints, lead_ms: int, table: _Table
) -> None:
    """A fit has all periods at once, the later ones too, and a forecast has only its own.

    A few rows may differ, as where a rare gap is filled from the row before.
    """
    names, x = table
    rows = np.linspace(0, len(periods) - 1, _ROWS_TRIED_ALONE).astype(int)
    alone = [_table(learner, AsKnown.past(view, periods[[row]], lead_ms)) for row in rows]
    if any(named != names for named, _ in alone):
        raise ValueError("the features must have the same names for one period as for many")
    same = np.isclose(np.vstack([row for _, row in alone]), x[rows], 1e-4, 1e-6, equal_nan=True)
    for name, share in zip(names, same.mean(axis=0), strict=True):
        if share <= 0.75:
            raise ValueError(
                f"the feature {name!r} depends on other rows, but a forecast has only one. Shift "
                "or average with periods_back, and scale in train"
            )


def _train(
    learner: QuantileForecaster, view: View, periods: Ints, table: _Table, targets: Sequence[str]
) -> dict[str, Any]:
    names, x = table
    usable, models = learner.takes_nan | np.isfinite(x).all(axis=1), {}
    for target in targets:
        y = view.values(target, periods)
        rows = usable & np.isfinite(y)
        if rows.sum() < _FEWEST_ROWS:
            known = np.isfinite(x).sum(axis=0)
            advice = "Check its series, or import more history." if known.min() else _NEVER_KNOWN
            raise NotEnoughHistory(
                f"Only {rows.sum()} periods before {to_iso(view.now)} have {target} and every "
                f"feature. The feature {names[known.argmin()]!r} was known in time for "
                f"{known.min()} of {len(periods)}. {advice}"
            )
        models[target] = learner.train(x[rows], y[rows])
    return models


def _table(learner: QuantileForecaster, known: AsKnown) -> _Table:
    columns = {
        str(name): np.asarray(column, dtype=np.float64)
        for name, column in learner.features(known).items()
    }
    for name, column in columns.items():
        if column.shape != known.periods.shape:
            raise ValueError(
                f"the feature {name!r} has the shape {column.shape}, not {known.periods.shape}"
            )
    return list(columns), np.column_stack([*columns.values()])


@dataclass(frozen=True, slots=True)
class _Trained:
    learner: QuantileForecaster
    models: Mapping[int, Mapping[str, Any]]
    """By lead, and then by series."""
    traded: str | None
    lacking: str

    def forecast(self, view: View, period: Instant) -> Forecast:
        learner, ahead = self.learner, period - view.now
        # One that was trained further ahead has not learnt to count on news that is yet to come.
        lead = min((lead for lead in self.models if lead >= ahead), default=max(self.models))
        names, x = _table(learner, AsKnown.now(view, period))
        if not (learner.takes_nan or np.isfinite(x).all()):
            lacking = names[np.isfinite(x[0]).argmin()]
            raise NoForecast(f"the feature {lacking!r} is not known")
        prices = {name: learner.predict(each, x.copy()) for name, each in self.models[lead].items()}
        expected = None
        if self.traded:
            traded = {self.traded: prices.pop(self.traded)}
            made = forecast_from_quantiles(view, period, traded, learner.levels)
            expected = float(made.scenarios[self.traded].mean())
        seen = {name: v for name, v in zip(names, x[0].tolist(), strict=True) if np.isfinite(v)}
        forecast = forecast_from_quantiles(
            view, period, prices, learner.levels, intraday_price=expected, inputs=seen
        )
        return replace(forecast, lacking=self.lacking)
