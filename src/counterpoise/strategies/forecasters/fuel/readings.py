"""Generation by fuel before each decision, without the feed's faulty readings."""

import numpy as np

from counterpoise.market.arrays import Floats, Ints, Mask
from counterpoise.market.history import View
from counterpoise.market.instants import MINUTE
from counterpoise.market.readings import FUEL_READING_MS, FUELS

SOURCES = (*(name.split("_")[1] for name in FUELS), "total")
STALE_MS = 30 * MINUTE
"""A reading that started longer ago than this says nothing about the present."""

_WIND, _COAL, _IMPORTS = map(SOURCES.index, ("wind", "coal", "imports"))
# The lowest and highest plausible output, and the largest real change in five minutes.
_LIMITS_MW = {
    "ccgt": (0, 40_000, 2500),
    "ocgt": (0, 5000, 800),
    "coal": (0, 20_000, 800),
    "nuclear": (0, 15_000, 1500),
    "biomass": (0, 6000, 1200),
    "hydro": (0, 3000, 700),
    "pumped": (-6000, 6000, 1500),
    "wind": (0, 60_000, 1500),
    "other": (-10_000, 10_000, 1200),
    "imports": (-20_000, 20_000, 4000),
}
_LOWEST, _HIGHEST, _JUMP = np.array([_LIMITS_MW[name] for name in SOURCES[:-1]]).T[..., None, None]
_LEAST_DOMESTIC_MW = 5000


def clean_readings(view: View, decided_at: Ints, backs: Ints) -> Floats:
    """MW by source, `backs` and decision, with NaN for what is missing or faulty.

    `backs` counts readings back from the newest that each decision knew, in order and from 0, 1.
    """
    newest, _ = view.newest(FUELS[_WIND], decided_at, STALE_MS, decided_at)
    times = newest - FUEL_READING_MS * backs[:, None]
    mw = np.empty((len(SOURCES), *times.shape))
    for place, name in enumerate(FUELS):
        # The reading before stands in for one that is missing, or off the grid.
        mw[place] = view.newest(name, times, FUEL_READING_MS, decided_at)[1]
    fuels = mw[:-1]
    # The last coal plant has closed, so its readings may stop.
    fuels[_COAL, np.isnan(fuels[_COAL])] = 0
    # The interconnectors never add up to exactly nothing, unless their meters are missing.
    fuels[_IMPORTS, fuels[_IMPORTS] == 0] = np.nan
    fuels[:, _implausible(fuels)] = np.nan
    fuels[:, _spikes(fuels, backs)] = np.nan
    mw[-1] = fuels.sum(axis=0)
    return mw


def _implausible(fuels: Floats) -> Mask:
    """Readings that lack a fuel, are a row of zeros, or are out of range."""
    domestic_mw = fuels[:_IMPORTS].sum(axis=0)
    out_of_range = ((fuels < _LOWEST) | (fuels > _HIGHEST)).any(axis=0)
    faulty: Mask = out_of_range | ~(domestic_mw >= _LEAST_DOMESTIC_MW)
    return faulty


def _spikes(fuels: Floats, backs: Ints) -> Mask:
    """Readings that leap away from both neighbours. The newest has one, and must not repeat it."""
    changes = fuels[:, :-1] - fuels[:, 1:]
    leaps = changes / (_JUMP * np.sqrt(np.diff(backs))[:, None])
    up, down = leaps > 1, leaps < -1
    faulty = np.zeros(fuels.shape[1:], dtype=np.bool_)
    faulty[1:-1] = ((up[:, :-1] & down[:, 1:]) | (down[:, :-1] & up[:, 1:])).any(axis=0)
    frozen = (changes[:_IMPORTS, :2] == 0).all(axis=(0, 1))
    faulty[0] = (up[:, 0] | down[:, 0]).any(axis=0) | frozen
    return faulty
