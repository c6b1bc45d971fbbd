"""Forecasts cut down to their edge over the quote, by a share that is learnt as prices come out."""

from array import array

import numpy as np

from counterpoise.bot.engine.context import DeskContext
from counterpoise.bot.engine.desks.forecasts import PriceForecasts
from counterpoise.bot.engine.facts import Fact, QuoteRecorded
from counterpoise.market.instants import DAY, HOUR, MINUTE, NEVER, Instant
from counterpoise.strategies.interfaces import Forecast
from counterpoise.strategies.intraday import spread_share

WINDOW_MS = 60 * DAY
"""Within what a restart restores, so that it learns from the same quotes."""
_LEARN_EVERY_MS = 6 * HOUR
_SAMPLE_EVERY_MS = 15 * MINUTE


class QuoteEdge:
    """The share depends only on journalled quotes, and on prices known before a fixed cut-off."""

    def __init__(
        self, context: DeskContext, forecasts: PriceForecasts, fixed_share: float | None
    ) -> None:
        self._context = context
        self._forecasts = forecasts
        self._fixed_share = fixed_share
        self._samples = array("d")
        """Period, quote, spread and the user's part of it, one sample after another."""
        self._sampled_at: dict[Instant, Instant] = {}
        self._cutoff: Instant = -NEVER
        self._learnt = spread_share.PRIOR_SHARE, spread_share.PRIOR_SHARE
        self._cut: dict[Instant, tuple[Forecast, Forecast]] = {}
        """By period, the model's forecast and what was made of it."""

    def fix_share(self, share: float | None) -> None:
        self._fixed_share, self._cut = share, {}

    def get(self, period: Instant) -> Forecast | None:
        if (forecast := self._forecasts.get(period)) is None:
            return None
        now = self._context.now
        if now >= self._cutoff + _LEARN_EVERY_MS:
            self._learn(now - now % _LEARN_EVERY_MS)
        if period not in self._cut or self._cut[period][0] is not forecast:
            fixed = self._fixed_share
            shares = self._learnt if fixed is None else (fixed, fixed)
            self._cut[period] = forecast, spread_share.with_share(forecast, *shares)
        return self._cut[period][1]

    def sample(self, period: Instant, quote: float) -> tuple[float, float] | None:
        """Keep a period's first sound quote in each quarter-hour.

        Returns the model's spread, and the part of it that came from the user's inputs.
        """
        now = self._context.now
        if self._sampled_at.get(period, -NEVER) >= now - now % _SAMPLE_EVERY_MS:
            return None
        forecast = self.get(period)
        if forecast is None or (spread := forecast.inputs.get(spread_share.MODEL_SPREAD)) is None:
            return None
        # A quote that has moved by the spread is no stray: it is the evidence that matters most.
        if abs(quote - forecast.intraday_price) > forecast.quote_tolerance + 2 * abs(spread):
            return None
        own = forecast.inputs.get(spread_share.OWN_SPREAD, 0.0)
        self._keep(now, period, quote, spread, own)
        return spread, own

    def restore(self, fact: Fact) -> None:
        if isinstance(fact, QuoteRecorded) and fact.model_spread is not None:
            self._keep(fact.at, fact.period, fact.price, fact.model_spread, fact.own_spread)

    def _keep(self, at: Instant, period: Instant, quote: float, spread: float, own: float) -> None:
        self._sampled_at[period] = at
        self._samples.extend((period, quote, spread, own))

    def _learn(self, cutoff: Instant) -> None:
        rows = np.array(self._samples).reshape(-1, 4)
        rows = rows[rows[:, 0] >= cutoff - WINDOW_MS]
        self._samples = array("d", rows.tobytes())
        self._sampled_at = {p: at for p, at in self._sampled_at.items() if p >= cutoff}
        self._cutoff, self._cut = cutoff, {}
        _, quotes, spreads, own = rows.T
        periods = rows[:, 0].astype(np.int64)
        # What arrives at the cut-off itself may come before or after this, so it waits its turn.
        prices = spread_share.settled_prices(self._context.view.earlier(cutoff - 1), periods)
        gains = np.where(periods < cutoff, prices - quotes, np.nan)
        self._learnt = spread_share.learn_shares(periods, spreads, own, gains)
