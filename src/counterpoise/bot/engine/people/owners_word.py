"""An outage, a corrected forecast, or energy contracted elsewhere: checked, and put on record.

The values live in the store, and reach the engine as any others do.
"""

from typing import Any

import numpy as np

from counterpoise.bot.engine.actions.audit import ActionOutcome, ActionRefused, Actions
from counterpoise.bot.engine.mandate import Mandate
from counterpoise.bot.engine.market_data import MarketData
from counterpoise.market import series
from counterpoise.market.actions import CorrectForecast, Outage, OwnersWord, SetContracted
from counterpoise.market.asset_series import LONGEST_SPAN_DAYS, WITHDRAWN, WITHDRAWN_FROM
from counterpoise.market.events import ActionRequested, Observation
from counterpoise.market.history import View
from counterpoise.market.instants import DAY, Instant, to_iso


class OwnersWords:
    def __init__(self, mandate: Mandate, data: MarketData) -> None:
        self._mandate = mandate
        self._data = data

    def serve(self, actions: Actions) -> None:
        actions.on(Outage, self._record)
        actions.on(CorrectForecast, self._record)
        actions.on(SetContracted, self._record)

    def _record(self, word: OwnersWord, _: ActionRequested) -> ActionOutcome:
        self._check(word)
        view = self._data.received_view
        (name, value), periods = _meaning(word, view), _periods(word, view)
        held = _in_force(view, name, periods)
        end = periods[-1] + periods.step
        span = f"from {to_iso(periods[0])} to {to_iso(end)}"
        said = f"Withdrew {name} {span}." if value is None else f"Set {name} to {value:g} {span}."
        after = {} if value is None else dict.fromkeys(periods, value)
        return ActionOutcome(said, {name: _runs(held, periods)}, {name: _runs(after, periods)})

    def _check(self, word: OwnersWord) -> None:
        mandate = self._mandate
        if not word.start < word.end <= word.start + LONGEST_SPAN_DAYS * DAY:
            raise ActionRefused(f"It must end after its start, within {LONGEST_SPAN_DAYS} days.")
        if isinstance(word, SetContracted):
            return
        if word.asset not in mandate.meters:
            names = ", ".join(map(repr, sorted(mandate.meters))) or "none"
            raise ActionRefused(f"The bot has no such asset. It has: {names}.")
        if isinstance(word, Outage) and (word.available_mw or 0) > mandate.capacity_mw:
            raise ActionRefused(f"All the assets have only {mandate.capacity_mw:g} MW. Give MW.")


def observations_of(word: OwnersWord, view: View) -> tuple[Observation, ...]:
    """What carries it out. Quantiles of an earlier correction are withdrawn with it."""
    (name, value), periods = _meaning(word, view), _periods(word, view)
    stale = [each for each in view.series() if each.startswith(name)]
    values = {(each, p): WITHDRAWN for each in stale for p in _in_force(view, each, periods)}
    if value is not None:
        values |= {(name, period): value for period in periods}
    return tuple(Observation(*slot, value) for slot, value in values.items())


def _meaning(word: OwnersWord, view: View) -> tuple[str, float | None]:
    """The series, and its value in each period."""
    hours = view.market.calendar.period_hours
    if isinstance(word, SetContracted):
        return series.CONTRACTED, word.bought_mw * hours
    if isinstance(word, Outage):
        return series.of_asset(word.asset, series.ASSET_AVAILABLE), word.available_mw
    mwh = None if word.output_mw is None else word.output_mw * hours
    return series.of_asset(word.asset, series.ASSET_CORRECTION), mwh


def _periods(word: OwnersWord, view: View) -> range:
    calendar = view.market.calendar
    return range(calendar.floor(word.start), word.end, calendar.period_ms)


def _in_force(view: View, name: str, periods: range) -> dict[Instant, float]:
    values = view.values(name, np.array(periods)).tolist()
    return {p: value for p, value in zip(periods, values, strict=True) if value < WITHDRAWN_FROM}


def _runs(values: dict[Instant, float], periods: range) -> list[dict[str, Any]]:
    """Neighbouring periods of one value share a row."""
    rows: list[dict[str, Any]] = []
    for period, value in values.items():
        if values.get(period - periods.step) != value:
            rows.append({"start": to_iso(period), "value": value})
        rows[-1]["end"] = to_iso(period + periods.step)
    return rows
