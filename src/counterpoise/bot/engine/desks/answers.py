"""Checks on what a strategy or a forecaster answers. Users write these, so nothing is assumed.

Each check returns plain floats that the journal can store, or raises `Nonsense`.
"""

import math
from collections.abc import Iterable, Mapping
from dataclasses import replace
from itertools import islice
from numbers import Real
from typing import get_args

import numpy as np

from counterpoise.bot.engine.mandate import Mandate
from counterpoise.market import series
from counterpoise.market.errors import PluginFault
from counterpoise.market.rules import Market
from counterpoise.market.settlement import PriceForm
from counterpoise.strategies.assets.controller import PlantTarget
from counterpoise.strategies.interfaces import QUANTILE_LEVELS, Bound, Forecast, Target

FAULTS = (Exception, SystemExit)
"""A plug-in that calls `sys.exit` must not take the bot with it."""

_ABSURD = 100
"""Asking for more than a limit is ordinary, and is cut to size. This many times more is a bug."""
_MAX_TEXT = 300
_MAX_SCENARIOS = 1_000_000
_MAX_CURVE_POINTS = 1000
_FORMS = get_args(PriceForm)


class Nonsense(ValueError):
    pass


def describe_fault(who: str, error: BaseException, origin: str = "") -> str:
    """`origin` is the method that answered, for nonsense that has left no line of its own."""
    cause = f"{type(error).__name__}: {error}"
    if isinstance(error, Nonsense | PluginFault):
        cause = f"{origin}: {error}" if origin and isinstance(error, Nonsense) else str(error)
    return f"{who} failed: {_text(cause).rstrip('.')}"


def largest_trade_mwh(mandate: Mandate, imbalance_mwh: float) -> float:
    """In one period. Anything larger is absurd for a business of this size."""
    limits, capacity_mw = mandate.limits, mandate.capacity_mw
    size_mw = capacity_mw + max(limits.position_mw, limits.day_ahead_position_mw or 0.0, 1.0)
    return _ABSURD * (size_mw * mandate.market.calendar.period_hours + abs(imbalance_mwh))


def checked_target(target: object, largest_mwh: float) -> Target:
    if not isinstance(target, Target):
        raise Nonsense(f"it returned a {type(target).__name__}, not a Target")
    trade_mwh, reason, profit, bound_by, limit = target
    if not isinstance(reason, str):
        raise Nonsense(f"its reason is a {type(reason).__name__}, not text")
    return Target(
        _number("trade_mwh", trade_mwh, largest_mwh),
        _text(reason),
        None if profit is None else _number("expected_profit", profit),
        Bound(bound_by),
        None if limit is None else _number("limit_price", limit),
    )


def checked_level(target: object, rating_mw: float) -> PlantTarget:
    if not isinstance(target, PlantTarget):
        raise Nonsense(f"it returned a {type(target).__name__}, not a PlantTarget")
    level_mw, reason, inputs = target
    if not isinstance(reason, str):
        raise Nonsense(f"its reason is a {type(reason).__name__}, not text")
    named = {_text(name): _number(name, value) for name, value in (inputs or {}).items()}
    return PlantTarget(_number("level_mw", level_mw, _ABSURD * rating_mw), _text(reason), named)


def checked_curve(curve: Iterable[tuple[float, float]]) -> list[tuple[float, float]]:
    points = islice(curve, _MAX_CURVE_POINTS)
    return [(_number("MWh", mwh), _number("profit", profit)) for mwh, profit in points]


def checked_forecast(forecast: object, market: Market) -> Forecast | None:
    if forecast is None:
        return None
    if not isinstance(forecast, Forecast):
        raise Nonsense(f"it returned a {type(forecast).__name__}, not a Forecast")
    if forecast.form not in _FORMS:
        raise Nonsense(f"its form is not one of {', '.join(_FORMS)}")
    largest = _ABSURD * max(map(abs, market.price_range))
    count = np.size(forecast.slope)
    if not 0 < count <= _MAX_SCENARIOS:
        raise Nonsense(f"it has {count:,} scenarios, and may have 1 to {_MAX_SCENARIOS:,}")
    _check_row("slope", forecast.slope, count, math.inf)
    _check_rows("scenarios", forecast.scenarios, count, largest)
    _check_rows("quantiles", forecast.quantiles, len(QUANTILE_LEVELS), largest)
    if not float(forecast.quote_tolerance) >= 0:
        raise Nonsense(f"its quote_tolerance is {forecast.quote_tolerance}")
    return replace(
        forecast,
        intraday_price=_number("intraday_price", forecast.intraday_price, largest),
        quote_tolerance=float(forecast.quote_tolerance),
        inputs={_text(name): float(value) for name, value in forecast.inputs.items()},
    )


def limit_ticks(market: Market, price: float, side: int) -> int:
    """A limit price in whole ticks, rounded in our favour. `side` is 1 to buy and -1 to sell."""
    low, high = market.price_range
    return side * math.floor(side * min(max(price, low), high) / float(market.tick) + 1e-6)


def _number(name: str, value: object, largest: float = math.inf) -> float:
    if type(value) is not float and (isinstance(value, bool) or not isinstance(value, Real)):
        raise Nonsense(f"its {name} is a {type(value).__name__}, not a number")
    number = float(value)
    if not math.isfinite(number):
        raise Nonsense(f"its {name} is {number}")
    if abs(number) > largest:
        raise Nonsense(f"its {name} is {number:g}, and over {largest:g} either way is absurd")
    return number


def _check_rows(field: str, rows: Mapping[str, object], count: int, largest: float) -> None:
    for name, row in rows.items():
        if not isinstance(name, str):
            raise Nonsense(f"its {field} are not named by series")
        is_settled = name in series.SETTLEMENT_PRICES
        _check_row(f"{field} of {name}", row, count, largest if is_settled else None)


def _check_row(name: str, row: object, count: int, largest: float | None) -> None:
    """With no `largest`, NaN may stand for no value, as for a price that is not always set."""
    if not isinstance(row, np.ndarray) or row.dtype.kind not in "fi" or row.shape != (count,):
        raise Nonsense(f"its {name} should be a NumPy array of {count} numbers")
    if row.dtype == np.float64 and np.vdot(row, row) < (largest or math.inf) ** 2:
        return  # One quick pass clears nearly every row.
    sizes = np.abs(row)
    if largest is None:
        if np.isinf(sizes).any():
            raise Nonsense(f"its {name} should hold no infinity")
    elif not math.isfinite(sizes.max()):
        raise Nonsense(f"its {name} should hold no NaN or infinity")
    # A model in logs has honest tails far beyond any cap, so the whole row is judged.
    elif sizes.max() > largest and np.median(sizes) > largest:
        raise Nonsense(f"most of its {name} lie beyond {largest:g}, which is absurd")


def _text(text: str) -> str:
    """The journal cannot store a lone surrogate."""
    if type(text) is str and text.isascii():
        return text[:_MAX_TEXT]
    return text[:_MAX_TEXT].encode(errors="replace").decode()
