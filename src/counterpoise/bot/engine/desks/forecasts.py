"""Price forecasts for the open periods, refreshed as each piece of information comes out."""

import logging
from collections.abc import Callable, Sequence
from contextlib import suppress

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks import answers
from counterpoise.bot.engine.desks.input_alerts import InputAlerts
from counterpoise.bot.engine.facts import ForecastMade
from counterpoise.bot.engine.fault_log import log_fault
from counterpoise.bot.engine.gateway import Gateway
from counterpoise.bot.engine.models import ModelSpec
from counterpoise.bot.engine.scheduler import Job, Schedule
from counterpoise.market import series
from counterpoise.market.instants import MINUTE, Instant
from counterpoise.market.orders import Segment
from counterpoise.strategies.interfaces import Forecast, Forecaster, NoForecast

log = logging.getLogger(__name__)

PRICE_MODEL = "price"
_LAGGED = (
    *series.SETTLEMENT_PRICES,
    series.SYSTEM_IMBALANCE,
    series.INTRADAY_INDEX,
    series.WIND_ACTUAL,
    series.SOLAR_ACTUAL,
    series.DEMAND_ACTUAL,
)


class PriceForecasts:
    """A forecast is as of the last refresh, and is worked out when it is first asked for."""

    def __init__(
        self,
        context: DeskContext,
        gateway: Gateway,
        forecaster: Forecaster | None,
        lead_ms: int,
        horizon: int,
    ) -> None:
        """Covers the next `horizon` periods that start at least `lead_ms` ahead."""
        self._context = context
        self._gateway = gateway
        self._forecaster = forecaster
        self._lead_ms = lead_ms
        self._horizon = horizon
        self._made: dict[Instant, Forecast | None] = {}
        self._as_of = context.now
        self._refusals: dict[Instant, str] = {}
        self._alerts = InputAlerts(context, gateway)

    def models(self) -> Sequence[ModelSpec]:
        if (forecaster := self._forecaster) is None:
            return ()
        step = self._context.market.calendar.period_ms
        leads = tuple(self._lead_ms + ahead * step for ahead in range(self._horizon))
        return [
            ModelSpec(
                PRICE_MODEL,
                (forecaster, leads),
                forecaster.refit,
                forecaster.history_days,
                lambda view: forecaster.fit(view, leads),
            )
        ]

    def open_periods(self) -> range:
        context, calendar = self._context, self._context.market.calendar
        first = calendar.ceil(context.now + self._lead_ms)
        end = min(first + self._horizon * calendar.period_ms, context.mandate.end)
        return range(max(first, context.mandate.start), end, calendar.period_ms)

    def jobs(self, then: Callable[[], None] | None = None) -> Sequence[Job]:
        """A refresh at each instant in a period at which a lag expires, followed by `then`."""
        if not (self._forecaster or then):
            return []
        market = self._context.market
        step = market.calendar.period_ms
        lags = (lag for name in _LAGGED if not isinstance(lag := market.lag(name), str))
        offsets = sorted({round(lag * MINUTE) % step for lag in lags})

        def run() -> None:
            if self._as_of != self._context.now:
                self.refresh()
            if then:
                then()

        return [Job(Schedule.every(step, offset), run) for offset in offsets]

    def refresh(self) -> None:
        self.outdate()
        if self._context.mandate.watched and not self._context.desk_fault(Segment.INTRADAY):
            for period in self.open_periods():
                # A fault counts only once a decision needs the forecast, as in a backtest.
                with suppress(*answers.FAULTS):
                    self._made[period] = self._make(period)

    def outdate(self) -> None:
        self._made.clear()
        self._refusals.clear()
        self._as_of = self._context.now

    def get(self, period: Instant) -> Forecast | None:
        """None also once the desk has stopped, which a fault in the forecaster brings about."""
        if self._context.desk_fault(Segment.INTRADAY):
            return None
        if period not in self._made:
            try:
                self._made[period] = self._make(period)
            except answers.FAULTS as error:
                log_fault(log, "A forecast", error)
                fault = answers.describe_fault("the forecaster", error)
                self._gateway.alert("failed_forecast", f"No forecast: {fault}.")
                self._gateway.stop_desk(Segment.INTRADAY, fault)
        forecast = self._made.get(period)
        if (period in self._refusals or (forecast and forecast.lacking)) and self._is_next(period):
            if forecast:
                self._alerts.lacking(forecast.lacking)
            else:
                self._alerts.no_forecast(self._refusals[period])
        return forecast

    def _is_next(self, period: Instant) -> bool:
        """What a later period lacks may not be due yet."""
        context = self._context
        return period <= context.market.calendar.ceil(context.now + self._lead_ms)

    def _make(self, period: Instant) -> Forecast | None:
        context = self._context
        model = context.last_good_model(PRICE_MODEL) if self._forecaster else None
        if model is None:
            return None
        try:
            answer = model.forecast(context.view.earlier(self._as_of), period)
        except NoForecast as reason:
            self._refusals[period] = str(reason)
            return None
        forecast = answers.checked_forecast(answer, context.market)
        if forecast and context.mandate.watched:
            quantiles = listed_quantiles(forecast)
            made = ForecastMade(context.now, period, quantiles, forecast.intraday_price)
            self._gateway.record(made)
        return forecast


def listed_quantiles(forecast: Forecast) -> dict[str, list[float]]:
    return {name: values.tolist() for name, values in forecast.quantiles.items()}
