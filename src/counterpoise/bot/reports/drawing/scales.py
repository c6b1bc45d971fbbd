"""An axis: where each value falls along it, from 0 to 1, and how it is labelled."""

import math
import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from counterpoise.bot.reports.tables import number
from counterpoise.market.arrays import Floats

_DATE = re.compile(r"\d{4}-\d\d(-\d\d|$)")
_MOST_TICKS = 5
_MARGIN = 0.04
_DATE_STEPS = (
    *(("h", count, "%H:%M") for count in (1, 3, 6)),
    *(("D", count, "%d %b") for count in (1, 2, 4, 7, 14)),
    *(("M", count, "%b %Y") for count in (1, 2, 3, 6)),
    *(("Y", count, "%Y") for count in (1, 2, 5, 20)),
)


@dataclass(frozen=True, slots=True)
class AxisScale:
    place: Callable[[Any], Floats]
    """NaN for a missing value."""
    ticks: list[tuple[float, str]]
    named: bool = False
    """Whether it has a slot for each name, and not a range."""


def axis_scale(values: Sequence[Any], options: Mapping[str, Any], *, bars: bool) -> AxisScale:
    """`bars` leaves room for half a bar at each end."""
    known = [value for value in values if value is not None]
    first = known[0] if known else 0
    if options.get("type") != "category":
        if _DATE.match(str(first)):
            ticks = partial(_date_ticks, hours="T" in str(first))
            return _ranged(known, _minutes, ticks, options, bars)
        if options.get("type") == "log":
            return _ranged(known, _logs, _log_ticks, options, bars)
        if not isinstance(first, str):
            share = options.get("tickformat", "").endswith("%")
            return _ranged(known, floats, partial(_round_ticks, share=share), options, bars)
    names = dict.fromkeys(known)
    slots = {name: (slot + 0.5) / len(names) for slot, name in enumerate(names)}
    return AxisScale(
        lambda each: floats([slots.get(name) for name in each]),
        [(at, str(name)) for name, at in slots.items()],
        named=True,
    )


def floats(values: Any) -> Floats:
    return np.array(values, dtype=np.float64)


def _minutes(values: Any) -> Floats:
    return np.array(values, dtype="datetime64[m]").astype(np.float64)


def _logs(values: Any) -> Floats:
    amounts = floats(values)
    return floats(np.log(np.where(amounts > 0, amounts, np.nan)))


def _ranged(
    values: Sequence[Any],
    measure: Callable[[Any], Floats],
    ticks: Callable[[float, float], list[tuple[float, str]]],
    options: Mapping[str, Any],
    bars: bool,
) -> AxisScale:
    amounts = measure(options.get("range", values))
    amounts = np.unique(amounts[np.isfinite(amounts)])
    low, high = (amounts.item(0), amounts.item(-1)) if len(amounts) else (0.0, 1.0)
    if options.get("rangemode") == "tozero":
        low, high = min(low, 0), max(high, 0)
    margin = (high - low) * _MARGIN
    if margin <= 1e-12 * abs(high):
        margin = 60 if measure is _minutes else abs(high) * _MARGIN or 1
    if bars and len(amounts) > 1:
        margin = max(margin, np.diff(amounts).min() / 2)
    low, size = low - margin, high - low + 2 * margin
    placed = [((at - low) / size, label) for at, label in ticks(low, low + size)]
    return AxisScale(
        lambda each: (measure(each) - low) / size, [tick for tick in placed if 0 <= tick[0] <= 1]
    )


def _round_ticks(low: float, high: float, share: bool) -> list[tuple[float, str]]:
    least = (high - low) / (_MOST_TICKS + 1)
    power = 10.0 ** math.floor(math.log10(least))
    step = next(power * times for times in (1, 2, 5, 10, 20) if power * times >= least)
    values = [step * count for count in range(math.ceil(low / step), math.floor(high / step) + 1)]
    unit, suffix = (0.01, "%") if share else (1, "")
    for size, letter in ((1e4, "k"), (1e6, "M")):
        if not share and max(-low, high) >= size:
            unit, suffix = 1e3 if letter == "k" else size, letter
    spec = f",.{max(-math.floor(math.log10(step / unit) + 1e-9), 0)}f"
    return [(value, number(value / unit, spec) + suffix if value else "0") for value in values]


def _log_ticks(low: float, high: float) -> list[tuple[float, str]]:
    if high - low < math.log(5):
        ticks = _round_ticks(math.exp(low), math.exp(high), share=False)
    else:
        powers = range(math.floor(low / math.log(10)), math.ceil(high / math.log(10)))
        values = [times * 10.0**power for power in powers for times in (1, 2, 5)]
        ticks = [(value, f"{value:,g}") for value in values[:: 3 if len(powers) > 3 else 1]]
    return [(math.log(value), label) for value, label in ticks]


def _date_ticks(low: float, high: float, hours: bool) -> list[tuple[float, str]]:
    ends = np.array([low, high]).astype(np.int64).astype("datetime64[m]")
    for unit, count, spelling in _DATE_STEPS:
        first, last = ends.astype(f"datetime64[{unit}]").astype(np.int64).tolist()
        steps = range((first // count + 1) * count, last + 1, count)
        if len(steps) <= _MOST_TICKS and (hours or unit != "h"):
            times = np.array(steps).astype(f"datetime64[{unit}]").astype("datetime64[m]")
            labels = (
                time.strftime("%d %b" if unit == "h" and not time.hour else spelling)
                for time in times.tolist()
            )
            return list(zip(_minutes(times).tolist(), labels, strict=True))
    return []
