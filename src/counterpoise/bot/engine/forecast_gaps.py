"""Alerts when an asset's meter and its forecast stay far apart.

Screening believes values that agree with each other, so it passes a vendor's day of zeros, and a
meter that has dropped to zero. Which of the two is wrong, only a person can tell.
"""

from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.bot.engine.outbox import Outbox
from counterpoise.market import series
from counterpoise.market.asset_series import describe
from counterpoise.market.instants import DAY, HOUR, Instant, to_iso
from counterpoise.market.orders import Segment

FORECAST_GAP = "forecast_gap"
_LASTS_MS = 2 * HOUR
_SMALLEST_SHARE = 0.1
"""Of capacity."""
_SMALLEST_RATIO = 1.8
"""Just under the factor between MW and a half-hour's MWh."""


class ForecastGaps:
    def __init__(self, mandate: Mandate, data: MarketData, outbox: Outbox) -> None:
        self._data = data
        self._outbox = outbox
        self._step = mandate.market.calendar.period_ms
        self._mandate = mandate
        hours = mandate.market.calendar.period_hours
        self._allowed_mwh = {
            name: _SMALLEST_SHARE * asset.capacity_mw * hours
            for name, asset in (mandate.asset.assets if mandate.asset else ())
        }
        self._alerted_at: dict[str, Instant] = {}

    def check(self) -> None:
        """Call once a period. It alerts at most once a day for each asset."""
        view = self._data.view
        for name in self._allowed_mwh:
            if view.now < self._alerted_at.get(name, 0) + DAY:
                continue
            newest = view.latest(series.of_asset(name, series.ASSET_OUTPUT), view.now, 2 * DAY)
            if newest is None:
                continue
            periods = range(newest[0], newest[0] - max(_LASTS_MS, 2 * self._step), -self._step)
            if all(self._is_far_off(name, period) for period in periods):
                self._alerted_at[name] = view.now
                self._outbox.alert(
                    FORECAST_GAP,
                    f"The meter of {describe(name)} has been far from its forecast since "
                    f"{to_iso(periods[-1])}: it last read {newest[1]:,.6g} MWh against "
                    f"{self._forecast(name, newest[0]):,.6g}. The true imbalance may be beyond "
                    "the limits. Check both sources, and their units.",
                )

    def _is_far_off(self, name: str, period: Instant) -> bool:
        read = self._data.view.value(series.of_asset(name, series.ASSET_OUTPUT), period)
        forecast = self._forecast(name, period)
        allowed_mwh, mandate = self._allowed_mwh[name], self._mandate
        if Segment.INTRADAY in mandate.segments:
            allowed_mwh = max(allowed_mwh, mandate.position_limit_mwh(Segment.INTRADAY))
        if read is None or forecast is None or abs(read - forecast) <= allowed_mwh:
            return False
        return max(abs(read), abs(forecast)) >= _SMALLEST_RATIO * min(abs(read), abs(forecast))

    def _forecast(self, name: str, period: Instant) -> float | None:
        point = series.of_asset(name, series.ASSET_FORECAST)
        return next(iter(self._data.view.known((f"{point}_q50", point), period).values()), None)
