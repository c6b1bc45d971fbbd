"""The position solver and the storage planner, on plain arrays."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from counterpoise.market.arrays import Floats
from counterpoise.market.errors import InputError
from counterpoise.market.settlement import PriceForm, Tariff
from counterpoise.strategies.interfaces import Ladder
from counterpoise.strategies.numerics import solver, storage
from counterpoise.strategies.numerics.solver import Solution
from counterpoise.strategies.numerics.storage import StoragePlan

_LARGEST = 1e12


def solve_position(
    prices: ArrayLike,
    market_price: ArrayLike,
    *,
    limit_mwh: float,
    imbalance_mwh: ArrayLike = 0.0,
    short_prices: ArrayLike | None = None,
    impact: ArrayLike = 0.0,
    impact_form: PriceForm = "level",
    fee_per_mwh: float = 0.0,
    bids: Sequence[tuple[float, float]] | None = None,
    asks: Sequence[tuple[float, float]] | None = None,
    max_cvar: float = math.inf,
    cvar_tail: float = 0.05,
) -> Solution:
    """The trade in one period with the highest expected profit. A positive trade buys.

    `prices` are equally likely imbalance prices, and other arrays have a value for each of them.
    `short_prices` are what a shortfall pays, if that differs. `imbalance_mwh` is ours before the
    trade, and `limit_mwh` bounds its mean afterwards. `impact` is how far the price falls for each
    MWh that we are long. Any amount trades at `market_price`, unless there are `bids` or `asks`,
    as (price, MWh) steps. `max_cvar` caps the mean loss in the worst `cvar_tail` of the scenarios.
    """
    long = _prices(prices, dimensions=(1,))
    count = len(long)
    short = long if short_prices is None else _each(short_prices, "short_prices", count)
    held = _each(imbalance_mwh, "imbalance_mwh", count)
    market, limit = _each(market_price, "market_price", count), _size(limit_mwh, "limit_mwh")
    if impact_form not in ("level", "log"):
        raise InputError(f'impact_form must be "level" or "log", not {impact_form!r}.')
    ladders = None
    if bids is not None or asks is not None:
        if np.ptp(market):
            raise InputError("With bids or asks, market_price must be one number.")
        ladders = _ladder(bids, "bids", side=-1), _ladder(asks, "asks", side=1)
    problem = solver.Problem(
        Tariff(long, short),
        _each(impact, "impact", count, least=0),
        impact_form,
        held,
        market,
        -limit - held.mean(),
        limit - held.mean(),
        _one(fee_per_mwh, "fee_per_mwh", least=0),
        ladders,
        caps=solver.RiskCaps(_size(max_cvar, "max_cvar"), _share(cvar_tail, "cvar_tail")),
    )
    try:
        return solver.solve(problem)
    except ValueError:
        raise InputError("The impact moves a price beyond any number. Lower it.") from None


def plan_storage(
    prices: ArrayLike,
    *,
    period_minutes: float,
    capacity_mw: float,
    energy_mwh: float,
    stored_mwh: float = 0.0,
    charge_efficiency: float = 1.0,
    discharge_efficiency: float = 1.0,
    wear_per_mwh: float = 0.0,
    end_value_per_mwh: float = 0.0,
    impact: ArrayLike = 0.0,
    max_discharged_mwh: float = math.inf,
) -> StoragePlan:
    """A battery's most profitable output in each period, at the grid; negative while it charges.

    `prices` has a price for each period, or a row of equally likely ones, of which one will be
    known when that period is decided. The battery holds `stored_mwh` of its `energy_mwh` at first,
    and what is left at the end is worth `end_value_per_mwh`. Wear is paid on each MWh delivered.
    `impact` is how far a period's price falls for each MWh delivered.
    """
    table, energy = _prices(prices, dimensions=(1, 2)), _one(energy_mwh, "energy_mwh", least=0)
    hours = _one(period_minutes, "period_minutes", least=1) / 60
    most = _one(capacity_mw, "capacity_mw", least=0) * hours
    battery = storage.Storage(
        0.0,
        energy,
        _share(charge_efficiency, "charge_efficiency"),
        _share(discharge_efficiency, "discharge_efficiency"),
        _one(wear_per_mwh, "wear_per_mwh", least=0),
    )
    problem = storage.StorageProblem(
        battery,
        _one(stored_mwh, "stored_mwh", least=0, most=energy),
        table,
        most,
        most,
        impact=_each(impact, "impact", len(table), least=0),
        end_value_per_mwh=_one(end_value_per_mwh, "end_value_per_mwh"),
        allowances_mwh=(_size(max_discharged_mwh, "max_discharged_mwh"),),
    )
    return storage.plan_storage(problem)


def _numbers(value: object, name: str, least: float = -_LARGEST, most: float = _LARGEST) -> Floats:
    try:
        array = np.array(value, dtype=np.float64)
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must hold only numbers, in rows of one length.") from None
    if (outside := ~((least <= array) & (array <= most))).any():
        raise InputError(f"{name} must be from {least:g} to {most:g}, not {array[outside][0]:g}.")
    return array


def _prices(value: object, dimensions: tuple[int, ...]) -> Floats:
    array = _numbers(value, "prices")
    if array.ndim not in dimensions or not array.size:
        kinds = " or ".join(f"{count}-D" for count in dimensions)
        raise InputError(f"prices must be a {kinds} array with values, not of shape {array.shape}.")
    return array


def _each(value: object, name: str, count: int, least: float = -_LARGEST) -> Floats:
    array = _numbers(value, name, least)
    if array.shape not in ((), (count,)):
        raise InputError(f"{name} must be one number or {count}, not of shape {array.shape}.")
    return np.full(count, array)


def _one(value: object, name: str, least: float = -_LARGEST, most: float = _LARGEST) -> float:
    if (array := _numbers(value, name, least, most)).ndim:
        raise InputError(f"{name} must be one number.")
    return float(array)


def _size(value: object, name: str) -> float:
    return _one(value, name, 0, math.inf)


def _share(value: object, name: str) -> float:
    if not (share := _one(value, name, 0, 1)):
        raise InputError(f"{name} must be above 0.")
    return share


def _ladder(steps: object, name: str, side: int) -> Ladder:
    """The best price first, in whatever order they came."""
    array = _numbers(() if steps is None else steps, name, most=math.inf)
    if not array.size:
        return []
    if array.shape[1:] != (2,) or (array[:, 1] < 0).any() or np.isinf(array[:, 0]).any():
        raise InputError(f"{name} must be (price, MWh) pairs, with no negative size.")
    return sorted(((price, size) for price, size in array.tolist()), key=lambda s: side * s[0])
