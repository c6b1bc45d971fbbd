"""Whether one series is late or frozen, and how long that answer holds."""

from typing import NamedTuple

import numpy as np

from counterpoise.bot.engine.screening.verdicts import back_from, is_held_down
from counterpoise.market import series
from counterpoise.market.arrays import Ints
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, HOUR, MINUTE, NEVER, Instant
from counterpoise.market.plausible import SeriesRule
from counterpoise.market.rules import Market

DISCONTINUED_MS = 7 * DAY
"""After this, a series is taken to have been given up, and the fits have dropped it."""
_AHEAD_MS = 2 * DAY


class Freshness(NamedTuple):
    late: str | None = None
    frozen: str | None = None
    holds_until: Instant = NEVER
    holds_before_start: Instant = -NEVER
    """A new value for this period, or a later one, may change the answer sooner."""


def is_judged_ahead(market: Market, name: str) -> bool:
    """Whether values for periods to come can make it frozen: so where a day comes out at once."""
    return isinstance(market.lag(name), str)


def freshness(
    name: str, rule: SeriesRule, screened: View, received: View, heard_at: Instant | None
) -> Freshness:
    """`heard_at` is when a running series last brought a value that was believed."""
    if rule.greatest_age_ms is None and rule.frozen_ms is None:
        return Freshness(holds_before_start=NEVER)
    now, step = screened.now, screened.market.calendar.period_ms
    ahead = _AHEAD_MS if is_judged_ahead(screened.market, name) else 0
    last = received.latest(name, now + ahead, DISCONTINUED_MS + ahead)
    is_meter = name.endswith(series.ASSET_OUTPUT)
    if last is None and not is_meter:
        return Freshness()
    frozen, next_start = _frozen(name, rule, received, last) if last else (None, -NEVER)
    given_up_at = last[0] - last[0] % step + DISCONTINUED_MS + step if last else NEVER
    late_at = _late_at(name, rule, screened, heard_at)
    if now < late_at:
        return Freshness(None, frozen, min(late_at, given_up_at), -NEVER if frozen else next_start)
    minutes = (rule.greatest_age_ms or 0) / MINUTE
    return Freshness(f"{name} is more than {minutes:g} minutes late", frozen, given_up_at)


def frozen_stretches(name: str, rule: SeriesRule, view: View, starts: Ints) -> list[Ints]:
    """Each run of these periods, which are in order, at whose end a bot would call it frozen."""
    if rule.frozen_ms is None:
        return []
    values = view.values(name, starts)
    edges = np.flatnonzero(np.r_[True, values[1:] != values[:-1], True])
    long = np.diff(edges) * view.market.calendar.period_ms >= rule.frozen_ms
    return [
        starts[first:end]
        for first, end in zip(edges[:-1][long], edges[1:][long], strict=True)
        if _frozen(name, rule, view, (starts.item(end - 1), values.item(first)))[0]
    ]


def _late_at(name: str, rule: SeriesRule, view: View, heard_at: Instant | None) -> Instant:
    """Judged by the period that a value is for, so that a late backlog does not look fresh."""
    if rule.greatest_age_ms is None:
        return NEVER
    lag, step = view.market.lag(name), view.market.calendar.period_ms
    # What is published ahead is missed only once its period has come.
    untimed = isinstance(lag, str) or view.market.lacks_lag(name)
    lag_ms = 0 if untimed else max(step + round(float(lag) * MINUTE), 0)
    newest = view.latest(name, view.now, lag_ms + rule.greatest_age_ms + step)
    if newest is None:
        return -NEVER
    period = view.market.calendar.floor(newest[0])
    late_at = period + step + lag_ms + rule.greatest_age_ms
    if heard_at is not None and _is_sampled(name, view, period):
        # A repeated value is not passed on, so a series at rest is heard only once a period.
        quiet_ms = step if rule.is_at_rest(newest[1]) else 0
        return min(late_at, heard_at + quiet_ms + rule.greatest_age_ms)
    return late_at


def _is_sampled(name: str, view: View, newest: Instant) -> bool:
    """Whether it comes all through each period. Imported history may hold only the last sample."""
    step = view.market.calendar.period_ms
    periods = newest, newest - step
    return any(view.earlier(each + step - 1).value(name, each) is not None for each in periods)


def _frozen(
    name: str, rule: SeriesRule, view: View, last: tuple[Instant, float]
) -> tuple[str | None, Instant]:
    """Also the first period whose value could make it frozen."""
    (start, value), step = last, view.market.calendar.period_ms
    if rule.frozen_ms is None:
        return None, NEVER
    if rule.is_at_rest(value):
        return None, start + rule.frozen_ms
    lasted = 0
    for at, earlier in back_from(view, name, start, start - 2 * rule.frozen_ms):
        if earlier != value or is_held_down(rule, view, at):
            break
        lasted += step
    if lasted < rule.frozen_ms:
        return None, start + rule.frozen_ms - lasted
    if _runs_to_plan(name, rule, view, last):
        return None, start
    return f"{name} has stood at {value:,.6g} for {rule.frozen_ms / HOUR:g} hours", -NEVER


def _runs_to_plan(name: str, rule: SeriesRule, view: View, last: tuple[Instant, float]) -> bool:
    """A plant that holds its output, as was forecast."""
    start, value = last
    forecasts = view.known(rule.agrees_with, start).values()
    return name.endswith(series.ASSET_OUTPUT) and any(
        abs(forecast - value) <= abs(value) / 100 for forecast in forecasts
    )
