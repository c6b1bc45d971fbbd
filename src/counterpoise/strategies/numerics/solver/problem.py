"""One period's choice of a trade, and its packing for the kernel."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from counterpoise.market.arrays import Floats
from counterpoise.market.settlement import PriceForm, Tariff
from counterpoise.strategies.interfaces import Bound, Ladder
from counterpoise.strategies.numerics.solver import layout


class Packed(NamedTuple):
    """A problem as the three arrays that the kernel takes."""

    table: Floats
    book: Floats
    terms: Floats


class RiskCaps(NamedTuple):
    """Caps on the loss against having no imbalance, with all energy at the market price."""

    max_cvar: float = math.inf
    cvar_tail: float = 0.05
    """The share of scenarios, the worst, whose mean loss is capped."""
    max_stress_loss: float = math.inf
    stress_prices: tuple[float, float] = (0.0, 0.0)


NO_CAPS = RiskCaps()


class Problem(NamedTuple):
    """Arrays hold one value for each of the equally likely scenarios. A positive trade buys."""

    tariff: Tariff
    slope: Floats | float
    """How far the imbalance price falls for each MWh that we are long. Not negative."""
    form: PriceForm
    imbalance_mwh: Floats | float
    """If we trade no more: output plus earlier trades."""
    market_price: Floats | float
    """What energy is worth now. With no ladders, any amount trades at it."""
    min_trade_mwh: float
    max_trade_mwh: float
    fee_per_mwh: float = 0.0
    ladders: tuple[Ladder, Ladder] | None = None
    """The bids and the asks. They need a single market price."""
    trade_slope: float = 0.0
    """How far each MWh that we buy raises the price of the whole trade, as in an auction."""
    caps: RiskCaps = NO_CAPS


class Solution(NamedTuple):
    trade_mwh: float
    expected_profit: float
    """Against trading no more."""
    bound_by: Bound
    limit_price: float | None
    """The worst price, before fees, at which the last MWh is worth having. None for no trade."""


def pack(problem: Problem) -> Packed:
    tariff, slope, caps = problem.tariff, problem.slope, problem.caps
    banded = tariff.band_price is not None and tariff.band_mwh > 0
    table = np.empty((layout.TABLE_ROWS, len(tariff.long)))
    table[layout.IMBALANCE] = problem.imbalance_mwh
    table[layout.MARKET_PRICE] = problem.market_price
    table[layout.LONG] = tariff.long
    table[layout.LONG + 1] = slope * tariff.long_moves
    table[layout.SHORT] = tariff.short
    table[layout.SHORT + 1] = slope * tariff.short_moves
    table[layout.BAND] = tariff.band_price if banded else 0.0
    table[layout.BAND + 1] = slope
    terms = (
        float(problem.form == "log"),
        tariff.band_mwh if banded else 0.0,
        tariff.long_fixed,
        tariff.short_fixed,
        problem.trade_slope,
        caps.cvar_tail,
        caps.max_cvar,
        *caps.stress_prices,
        caps.max_stress_loss,
    )
    return Packed(table, _book(problem, table.item(layout.MARKET_PRICE, 0)), np.array(terms))


def _book(problem: Problem, market_price: float) -> Floats:
    """Steps from the deepest bid to the deepest ask."""
    endless = ((market_price, math.inf),)
    bids, asks = problem.ladders or (endless, endless)
    fee = problem.fee_per_mwh
    steps = [(-far, -near, price - market_price - fee) for near, far, price in _spans(bids)][::-1]
    steps += [(near, far, price - market_price + fee) for near, far, price in _spans(asks)]
    return np.array(steps or [(0.0, 0.0, 0.0)])


def _spans(ladder: Ladder) -> Iterator[tuple[float, float, float]]:
    near = 0.0
    for price, size in ladder:
        if size > 0 and near < math.inf:
            yield near, near + size, price
            near += size
