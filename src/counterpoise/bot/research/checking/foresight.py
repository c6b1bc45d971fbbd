"""How closely a row of numbers follows outcomes that were not yet known."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from statistics import fmean
from typing import NamedTuple

import numpy as np

from counterpoise.bot.config.run_spec import RunSpec
from counterpoise.bot.engine.expected_output import EXPECTED_OUTPUT
from counterpoise.bot.engine.facts import DecisionMade, Fact, SetPointSent
from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints
from counterpoise.market.history import View
from counterpoise.market.instants import Instant

FEWEST_PERIODS = 40
_SPREAD_OF_CHANCE = 1.5
"""Times 1/√n. Taking differences twice makes neighbouring periods alike."""


class Likeness(NamedTuple):
    correlation: float
    periods: int
    row: str
    outcome: str

    @property
    def beats_chance(self) -> bool:
        """By four standard deviations, since several pairs are tried."""
        return self.correlation > max(4 * _SPREAD_OF_CHANCE / math.sqrt(self.periods), 0.2)


def periods_of(spec: RunSpec) -> Ints:
    return np.arange(spec.start, spec.end, spec.market.calendar.period_ms)


def outcomes(hindsight: View, spec: RunSpec) -> dict[str, Floats]:
    periods = periods_of(spec)
    traded = (series.INTRADAY_INDEX, *(each.price_series for each in spec.market.sessions))
    names = (*series.SETTLEMENT_PRICES, series.SYSTEM_IMBALANCE, *spec.mandate().meters.values())
    found = {name: hindsight.values(name, periods) for name in names if hindsight.has(name)}
    for price in [name for name in series.SETTLEMENT_PRICES if name in found]:
        for other in filter(hindsight.has, traded):
            found[f"{price} less {other}"] = found[price] - hindsight.values(other, periods)
    return found


def choices(facts: Sequence[Fact], spec: RunSpec) -> dict[str, Floats]:
    """By period, the last of each kind of thing that the run forecast or chose."""
    rows: dict[str, dict[Instant, float]] = defaultdict(dict)
    for fact in facts:
        if isinstance(fact, DecisionMade):
            for name, value in _numbers(fact):
                rows[name][fact.period] = value
        elif isinstance(fact, SetPointSent):
            point = fact.set_point
            name = f"the set-points of {point.asset or 'the asset'}"
            rows[name].setdefault(spec.market.calendar.floor(fact.at), point.power_mw)
    periods = periods_of(spec).tolist()
    return {name: np.array([row.get(p, np.nan) for p in periods]) for name, row in rows.items()}


def _numbers(decision: DecisionMade) -> Iterator[tuple[str, float]]:
    session = decision.segment.replace("_", "-")
    yield f"the {session} positions", decision.imbalance_mwh + decision.trade_mwh
    for name, quantiles in decision.quantiles.items():
        yield f"the forecasts of {name}", fmean(quantiles)
    for name, value in decision.inputs.items():
        if name.endswith(EXPECTED_OUTPUT) or name == "expected_intraday_price":
            yield f"the {session} figures for {name}", value


def closest(rows: Mapping[str, Floats], truths: Mapping[str, Floats], day: int) -> Likeness | None:
    """The pair most alike. `day` is in periods. None if no pair has enough to go on."""
    found = []
    for name, row in rows.items():
        for outcome, truth in truths.items():
            ours, theirs = _surprises(row, day), _surprises(truth, day)
            both = np.isfinite(ours + theirs)
            if both.sum() >= FEWEST_PERIODS and np.ptp(ours[both]) and np.ptp(theirs[both]):
                correlation = abs(np.corrcoef(_ranks(ours[both]), _ranks(theirs[both]))[0, 1])
                found.append(Likeness(float(correlation), int(both.sum()), name, outcome))
    return max(found, key=lambda each: (each.beats_chance, each.correlation), default=None)


def _surprises(row: Floats, day: int) -> Floats:
    """Less the day before and the period before, which anyone could have guessed from."""
    return np.diff(row[day:] - row[:-day])


def _ranks(values: Floats) -> Floats:
    """Ties share a rank."""
    ordered = np.sort(values)
    return (ordered.searchsorted(values) + ordered.searchsorted(values, side="right")) / 2
