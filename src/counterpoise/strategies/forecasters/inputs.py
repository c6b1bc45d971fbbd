"""What a forecaster reads, and when. Fits and forecasts read through the same code."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.errors import NotEnoughHistory
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, MINUTE, to_iso
from counterpoise.market.rules import Market

LONGEST_LAG_DAYS = 7
"""A series published later than this says nothing about the present, and is no input."""

MIN_HISTORY_DAYS = 7

_PRICE_SETS = (
    (series.PRICE_LONG, series.PRICE_SHORT),
    (series.IMBALANCE_PRICE,),
    (series.ALPHA_PRICE,),
    (series.ALPHA_PRICE_PROVISIONAL,),
)


class InputRows(NamedTuple):
    """Periods, each seen from the instant at which it is or was forecast."""

    view: View
    periods: Ints
    known_by: Ints | None = None
    """None for the view's own instant."""

    def back(self, name: str, backs_ms: Ints) -> Floats:
        """Lagged values, with a row for each lag and a column for each period."""
        return self.view.values(name, self.periods - backs_ms[:, None], self.known_by)

    def only(self, keep: Ints | slice) -> "InputRows":
        known_by = None if self.known_by is None else self.known_by[keep]
        return InputRows(self.view, self.periods[keep], known_by)


@dataclass(frozen=True, slots=True)
class Input:
    """The first known value of a series, trying these times before the period in turn."""

    name: str
    series: str
    backs_ms: Sequence[int]
    minus: str = ""
    """A series to subtract, period by period."""

    def read(self, rows: InputRows) -> Floats:
        periods = rows.periods - self.backs_ms[0]
        values = rows.view.values(self.series, periods, rows.known_by)
        if self.minus:
            values -= rows.view.values(self.minus, periods, rows.known_by)
        if len(self.backs_ms) > 1 and len(gaps := np.isnan(values).nonzero()[0]):
            values[gaps] = self._older(rows.only(gaps))
        return values

    def _older(self, rows: InputRows) -> Floats:
        backs = np.array(self.backs_ms)
        older = rows.back(self.series, backs)
        if self.minus:
            older -= rows.back(self.minus, backs)
        first: Floats = older[np.isnan(older).argmin(axis=0), np.arange(len(rows.periods))]
        return first


def newest_back_ms(market: Market, name: str, lead_ms: int) -> int:
    """How far back the newest published period starts, as seen `lead_ms` before delivery."""
    lag, step = market.lag(name), market.calendar.period_ms
    if isinstance(lag, str):
        return step
    return max(market.calendar.ceil(lead_ms + step + round(lag * MINUTE)), step)


def nearest_lead(market: Market, name: str, leads_ms: Sequence[int], lead_ms: int) -> int:
    """The index of the shortest of these sorted leads whose inputs are out, or the longest."""
    if len(leads_ms) == 1:
        return 0
    back = newest_back_ms(market, name, lead_ms)
    fit = [at for at, lead in enumerate(leads_ms) if newest_back_ms(market, name, lead) >= back]
    if not fit:
        return len(leads_ms) - 1
    shortest = newest_back_ms(market, name, leads_ms[fit[0]])
    alike = (at for at in fit if newest_back_ms(market, name, leads_ms[at]) == shortest)
    return min(alike, key=lambda at: (leads_ms[at] < lead_ms, abs(leads_ms[at] - lead_ms)))


def training_window(view: View, days: int) -> tuple[Ints, tuple[str, ...]]:
    """The periods to fit on, and the price series to forecast: those that settlement will read."""
    calendar, rule = view.market.calendar, view.market.rule_at(view.now)
    others = [name for name in (series.SYSTEM_IMBALANCE, series.DAY_AHEAD_PRICE) if view.has(name)]
    usable = [
        names
        for names in _PRICE_SETS
        if rule.tariff(dict.fromkeys((*names, *others), np.ones(1)), 1.0) is not None
    ]
    most = 0.0
    for names in usable:
        lag = min(newest_back_ms(view.market, names[0], 0), LONGEST_LAG_DAYS * DAY)
        end = calendar.floor(view.now)
        periods = np.arange(end - lag - days * DAY, end, calendar.period_ms) + calendar.period_ms
        known = np.isfinite([view.values(name, periods) for name in names]).all(axis=0)
        periods = periods[known][-days * calendar.periods_per_day :]
        if has_enough_history(view.market, len(periods)):
            return periods, names
        most = max(most, len(periods) / calendar.periods_per_day)
    wanted = " or ".join(" with ".join(names) for names in usable) or ", ".join(rule.needs)
    raise NotEnoughHistory(
        f"The forecaster needs {MIN_HISTORY_DAYS} days of {wanted} in the {days} days before "
        f"{to_iso(view.now)}, and has {most:.1f}. Import or fetch more history, or start later."
    )


def has_enough_history(market: Market, periods: int) -> bool:
    return periods >= MIN_HISTORY_DAYS * market.calendar.periods_per_day


def is_reliable(market: Market, values: Floats) -> bool:
    """Whether a training column is known often enough, and lately enough, to rely on."""
    known = np.isfinite(values)
    lately = known[-2 * market.calendar.periods_per_day :]
    return bool(lately.any() and 2 * np.count_nonzero(known) >= len(known))


def traded_series(view: View, periods: Ints) -> str | None:
    """What stands for the price that we trade at: the index, or else our own recorded quotes."""
    for name in (series.INTRADAY_INDEX, series.INTRADAY_QUOTE):
        if has_enough_history(view.market, int(np.isfinite(view.values(name, periods)).sum())):
            return name
    return None
