"""The schedule nearest to a wanted one that a battery can deliver."""

import math

import numpy as np

from counterpoise.market.arrays import Floats
from counterpoise.market.plant import Storage

_SLACK_MWH = 1e-9


def deliverable(storage: Storage, stored_mwh: float, schedule: Floats) -> Floats:
    """What it gives if it follows the schedule as far as its charge allows."""
    outputs = []
    for output_mwh in schedule.tolist():
        outputs.append(storage.possible_mwh(stored_mwh, output_mwh))
        stored_mwh = storage.after(stored_mwh, outputs[-1])
    return np.array(outputs)


def nearest_schedule(
    storage: Storage, stored_mwh: float, standing: Floats, wanted: Floats, lot_mwh: float
) -> Floats:
    """Moves each period from `standing` towards `wanted`, by whole lots where it can.

    No move takes energy, or room, that a later period still needs.
    """
    stored_mwh = min(max(stored_mwh, storage.lowest_mwh), storage.highest_mwh)
    safe = deliverable(storage, stored_mwh, standing)
    lows, highs = np.minimum(safe, wanted).tolist(), np.maximum(safe, wanted).tolist()
    outputs = []
    for place, (least, most) in enumerate(_charges_needed(storage, lows, highs)):
        low = max(lows[place], _output_to(storage, stored_mwh, most))
        high = min(highs[place], _output_to(storage, stored_mwh, least))
        output, before = min(max(wanted.item(place), low), high), standing.item(place)
        lots = (output - before) / lot_mwh
        whole = (before + count * lot_mwh for count in (round(lots), math.trunc(lots)))
        fitting = (mwh for mwh in whole if low - _SLACK_MWH <= mwh <= high + _SLACK_MWH)
        outputs.append(next(fitting, output))
        stored_mwh = storage.after(stored_mwh, outputs[-1])
    return np.array(outputs)


def _charges_needed(
    storage: Storage, lows: list[float], highs: list[float]
) -> list[tuple[float, float]]:
    """The least and the most to hold after each period, for the rest to stay within reach."""
    least, most, needed = storage.lowest_mwh, storage.highest_mwh, []
    for low, high in zip(reversed(lows), reversed(highs), strict=True):
        needed.append((least, most))
        least = max(least - storage.after(0.0, low), storage.lowest_mwh)
        most = min(most - storage.after(0.0, high), storage.highest_mwh)
    return needed[::-1]


def _output_to(storage: Storage, stored_mwh: float, left_mwh: float) -> float:
    drawn = stored_mwh - left_mwh
    return drawn * storage.discharge_efficiency if drawn > 0 else drawn / storage.charge_efficiency
