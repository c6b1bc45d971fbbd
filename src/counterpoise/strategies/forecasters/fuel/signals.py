"""Signals from generation by fuel, for any price model.

Wind that has just fallen leaves the system short before the market has traded it, and plant that
runs when it usually does not is often being paid to balance.
"""

from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np

from counterpoise.market.arrays import Floats, Ints, Mask
from counterpoise.market.history import View
from counterpoise.market.instants import DAY
from counterpoise.market.readings import FUEL_READING_MS, FUELS
from counterpoise.strategies.forecasters.fuel.readings import SOURCES, clean_readings

HISTORY_DAYS = 8
"""How far back from a decision the signals read."""

_DAY = DAY // FUEL_READING_MS
_BOUND = 3
_ROWS_AT_ONCE = 512

_Backs = tuple[int, ...]
"""Readings to average, counted back from the newest."""
_Shape = tuple[tuple[int, _Backs], ...]
"""Averages to add or subtract."""


def _less(newer: Iterable[int], older: Iterable[int]) -> _Shape:
    return (1, tuple(newer)), (-1, tuple(older))


def _on_past_days(back: int) -> range:
    return range(_DAY + back, HISTORY_DAYS * _DAY + back, _DAY)


_SHAPES: dict[str, _Shape] = {
    "level": ((1, (0,)),),
    "change_5": _less([0], [1]),
    "change_15": _less([1], [3]),
    "change_30": _less([3], [6]),
    "change_60": _less([6], [12]),
    "change_120": _less([12], [24]),
    "above_hours": _less([0], range(6, 37, 6)),
    "above_day": _less([0], range(24, _DAY + 1, 24)),
    "above_usual": _less([0], _on_past_days(0)),
    # The change since about the newest settled period, less the usual change at this time.
    "surprise": (*_less([0], [10]), *_less(_on_past_days(10), _on_past_days(0))),
    "usual_ramp": _less(_on_past_days(-8), _on_past_days(0)),
}


class _FuelSignal(NamedTuple):
    source: str
    shape: str
    use: Literal["direction", "level", "both"]
    unit_mw: float
    """A large value: about four in five were smaller in 2021 to 2023."""
    centre_mw: float = 0


_SIGNALS = (
    _FuelSignal("wind", "change_5", "both", 75),
    _FuelSignal("wind", "change_15", "direction", 140),
    _FuelSignal("wind", "change_30", "direction", 190),
    _FuelSignal("wind", "change_60", "direction", 330),
    _FuelSignal("wind", "change_120", "direction", 560),
    _FuelSignal("wind", "surprise", "both", 520),
    _FuelSignal("wind", "above_hours", "direction", 800),
    _FuelSignal("wind", "above_day", "level", 2900),
    _FuelSignal("wind", "level", "level", 8000, 6500),
    _FuelSignal("total", "change_15", "direction", 430),
    _FuelSignal("total", "surprise", "direction", 620),
    _FuelSignal("total", "above_hours", "level", 3700),
    _FuelSignal("total", "above_day", "level", 6100),
    _FuelSignal("total", "usual_ramp", "level", 1600),
    _FuelSignal("total", "level", "direction", 12_000, 27_000),
    _FuelSignal("imports", "surprise", "both", 780),
    _FuelSignal("ccgt", "surprise", "both", 820),
    _FuelSignal("ccgt", "above_day", "level", 4600),
    _FuelSignal("ccgt", "above_usual", "level", 5500),
    _FuelSignal("ccgt", "usual_ramp", "direction", 860),
    _FuelSignal("ccgt", "level", "level", 10_000, 11_500),
    _FuelSignal("pumped", "change_60", "direction", 320),
    _FuelSignal("pumped", "surprise", "both", 350),
    _FuelSignal("pumped", "above_usual", "direction", 470),
    _FuelSignal("pumped", "level", "both", 930),
    _FuelSignal("other", "above_day", "both", 190),
    _FuelSignal("other", "above_usual", "direction", 150),
    _FuelSignal("ocgt", "above_day", "level", 45),
    _FuelSignal("ocgt", "level", "direction", 70),
    _FuelSignal("hydro", "above_hours", "direction", 140),
    _FuelSignal("hydro", "above_usual", "level", 150),
    _FuelSignal("biomass", "surprise", "direction", 120),
    _FuelSignal("biomass", "above_hours", "level", 150),
)
NAMES = tuple(f"fuel_{signal.source}_{signal.shape}" for signal in _SIGNALS)
DIRECTION: Ints = np.flatnonzero([signal.use != "level" for signal in _SIGNALS])
"""The columns that tell which way the system will be."""
LEVEL: Ints = np.flatnonzero([signal.use != "direction" for signal in _SIGNALS])
"""The columns that tell where each way's price lies."""

_AVERAGES = sorted({backs for shape in _SHAPES.values() for _, backs in shape})
_BACKS: Ints = np.unique(np.concatenate(_AVERAGES))
_IN_AVERAGE: Floats = np.array([np.isin(_BACKS, backs) for backs in _AVERAGES], dtype=np.float64)
_UNITS_MW, _CENTRES_MW = np.array([(one.unit_mw, one.centre_mw) for one in _SIGNALS]).T
_NOW = _AVERAGES.index((0,))


def _signs() -> Floats:
    """A row for each signal, and a column for each source's each average."""
    signs = np.zeros((len(_SIGNALS), len(SOURCES), len(_AVERAGES)))
    for row, signal in enumerate(_SIGNALS):
        for sign, backs in _SHAPES[signal.shape]:
            signs[row, SOURCES.index(signal.source), _AVERAGES.index(backs)] = sign
    return signs.reshape(len(_SIGNALS), -1)


_SIGNS = _signs()
_NEEDS = np.abs(_SIGNS)


class FuelSignals(NamedTuple):
    x: Floats
    """A row for each decision, and a column for each of NAMES, from -3 to 3. Unknown is zero."""
    usable: Mask
    """False where the newest reading is missing, stale or faulty. Such a row is all zeros."""


def has_fuel(view: View) -> bool:
    return any(map(view.has, FUELS))


def fuel_signals(view: View, decided_at: Ints) -> FuelSignals:
    """What was known at each of these instants. It is quickest with them in order."""
    x, usable = np.zeros((len(decided_at), len(NAMES))), np.zeros(len(decided_at), dtype=np.bool_)
    for first in range(0, len(decided_at) if has_fuel(view) else 0, _ROWS_AT_ONCE):
        rows = slice(first, first + _ROWS_AT_ONCE)
        x[rows], usable[rows] = _signals(clean_readings(view, decided_at[rows], _BACKS))
    return FuelSignals(x, usable)


def _signals(mw: Floats) -> FuelSignals:
    known = ~np.isnan(mw)
    counts = _IN_AVERAGE @ known
    averages = _IN_AVERAGE @ np.where(known, mw, 0) / np.maximum(counts, 1)
    usable = counts[SOURCES.index("wind"), _NOW] > 0
    cells = (-1, len(usable))
    values = ((_SIGNS @ averages.reshape(cells)).T - _CENTRES_MW) / _UNITS_MW
    complete = (_NEEDS @ (counts == 0).reshape(cells) == 0) & usable
    return FuelSignals(values.clip(-_BOUND, _BOUND) * complete.T, usable)
