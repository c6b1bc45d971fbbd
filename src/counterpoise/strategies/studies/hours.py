"""A sample as hourly means, which is how day-ahead products have mostly been traded."""

from dataclasses import dataclass

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats, Ints, Mask
from counterpoise.market.errors import InputError
from counterpoise.market.instants import HOUR
from counterpoise.market.settlement import Impact, Rule, imbalance_cash
from counterpoise.market.settlement.dutch import TWO_SIDED
from counterpoise.strategies.studies.sample import Sample, complete

STATES = ("none", "short", "long", "mixed", "two_sided")


@dataclass(frozen=True, slots=True)
class HourlySample:
    """Only the hours in which every period has all its prices."""

    starts: Ints
    day_ahead: Floats
    long: Floats
    short: Floats
    imbalance_mwh: Floats
    """The system's, over the hour, or NaN."""
    period_states: Floats
    """A row for each hour: the regulation states, or else the signs of the system imbalance."""
    left_out: int

    def states(self) -> dict[str, Mask]:
        """An hour is two-sided if any period is, and short, long or none only if all are."""
        states = self.period_states
        two_sided = (states == TWO_SIDED).any(axis=1)
        none, short, long = ((states == state).all(axis=1) for state in (0, 1, -1))
        mixed = complete(*states.T) & ~(two_sided | none | short | long)
        return dict(zip(STATES, (none, short, long, mixed, two_sided), strict=True))


def hourly(sample: Sample, rule: Rule | None) -> HourlySample:
    """Under this rule, or by default under the one that the market had on each day."""

    def by_hour(values: Floats) -> Floats:
        return values[sample.studied].reshape(-1, HOUR // sample.market.calendar.period_ms)

    prices = sample.need(series.DAY_AHEAD_PRICE), *_imbalance_prices(sample, rule)
    day_ahead, long, short = (by_hour(price).mean(axis=1) for price in prices)
    keep = complete(day_ahead, long, short)
    if not keep.any():
        raise InputError(
            f"No hour on these days has both a day-ahead and an imbalance price for "
            f"{sample.market.key}. Import or fetch them, or choose other days with --from and --to."
        )
    volume, state = sample.get(series.SYSTEM_IMBALANCE), sample.get(series.REGULATION_STATE)
    return HourlySample(
        starts=sample.starts[sample.studied & (sample.starts % HOUR == 0)][keep],
        day_ahead=day_ahead[keep],
        long=long[keep],
        short=short[keep],
        imbalance_mwh=by_hour(volume).sum(axis=1)[keep],
        period_states=by_hour(np.where(np.isnan(state), np.sign(volume), state))[keep],
        left_out=int(np.sum(~keep)),
    )


def _imbalance_prices(sample: Sample, chosen: Rule | None) -> tuple[Floats, Floats]:
    """What one MWh long earns and one MWh short costs, when that MWh is the whole schedule."""
    market, eras = sample.market, sample.market.settlement
    changes = np.array([market.calendar.at(day) for day, _ in eras.changes], dtype=np.int64)
    era_of = changes.searchsorted(sample.starts, side="right")
    long, short = np.full((2, len(sample.starts)), np.nan)
    for era, rule in enumerate(eras.all()):
        rows = era_of == era
        values = {name: column[rows] for name, column in sample.values.items()}
        if tariff := (chosen or rule).tariff(values, 1.0):
            long[rows] = imbalance_cash(tariff, Impact(), 1.0)
            short[rows] = -imbalance_cash(tariff, Impact(), -1.0)
    return long, short
