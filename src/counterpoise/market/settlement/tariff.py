"""A period's prices for an imbalance, and what our own imbalance does to them."""

import math
from collections.abc import Mapping
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from counterpoise.market.arrays import Floats
from counterpoise.market.settings import NonNegative, Settings

PriceForm = Literal["level", "log"]
Values = Mapping[str, Floats]
"""By series, one value for each scenario or period. NaN is a missing value."""


class Tariff(NamedTuple):
    """Prices for an imbalance, one for each scenario or period, before our own impact.

    The first `band_mwh`, either way, settles at `band_price`; the rest at `long` or `short`.
    """

    long: Floats
    short: Floats
    band_mwh: float = 0.0
    band_price: Floats | None = None
    long_fixed: float = 0.0
    """The part of `long` that is a fixed charge, which our imbalance cannot move."""
    short_fixed: float = 0.0
    long_moves: Floats | float = 1.0
    """0 where `long` was set before delivery, as the day-ahead price is, and otherwise 1."""
    short_moves: Floats | float = 1.0


class Rule(Settings, frozen=True, tag_field="name"):
    needs: ClassVar[tuple[str, ...]] = ()
    """Every series that the rule may read."""
    reads_schedule: ClassVar[bool] = False

    def tariff(self, values: Values, schedule_mwh: float) -> Tariff | None:
        """The tariff, or None while a series that it cannot do without is absent from `values`.

        A price is NaN where a value that it cannot do without is NaN.
        """
        raise NotImplementedError


class Impact(Settings, frozen=True):
    """How our own imbalance of x MWh moves a price A: to A - slope·x, or to A·exp(-slope·x)."""

    slope: NonNegative = 0.0
    form: PriceForm = "level"

    def moved(self, price: Floats, imbalance_mwh: Floats | float) -> Floats:
        if self.form == "log":
            return price * np.exp(-self.slope * imbalance_mwh)
        return price - self.slope * imbalance_mwh


def side_price(tariff: Tariff, impact: Impact, imbalance_mwh: Floats | float) -> Floats:
    """The price outside the band, after our impact."""
    long, short = (
        impact.moved(price - fixed, imbalance_mwh * moves) + fixed
        for price, fixed, moves in (
            (tariff.long, tariff.long_fixed, tariff.long_moves),
            (tariff.short, tariff.short_fixed, tariff.short_moves),
        )
    )
    return np.where(imbalance_mwh > 0, long, short)


def imbalance_cash(tariff: Tariff, impact: Impact, imbalance_mwh: Floats | float) -> Floats:
    """What we receive for an imbalance, in each scenario or period."""
    inside = np.clip(imbalance_mwh, -tariff.band_mwh, tariff.band_mwh)
    cash: Floats = (imbalance_mwh - inside) * side_price(tariff, impact, imbalance_mwh)
    if tariff.band_price is not None:
        cash += inside * impact.moved(tariff.band_price, imbalance_mwh)
    return cash


def settled_parts(
    rule: Rule,
    impact: Impact,
    values: Mapping[str, float],
    imbalance_mwh: float,
    schedule_mwh: float,
) -> list[tuple[float, float]] | None:
    """One period's imbalance as (MWh, price) parts, or None while a price is not out."""
    tariff = rule.tariff({name: np.array([value]) for name, value in values.items()}, schedule_mwh)
    if tariff is None:
        return None
    if imbalance_mwh > 0:
        price, fixed, moves = tariff.long, tariff.long_fixed, tariff.long_moves
    else:
        price, fixed, moves = tariff.short, tariff.short_fixed, tariff.short_moves
    outer = impact.moved(price - fixed, imbalance_mwh * moves).item() + fixed
    inside = min(max(imbalance_mwh, -tariff.band_mwh), tariff.band_mwh)
    parts = [(imbalance_mwh - inside, outer)]
    if inside and tariff.band_price is not None:
        parts.append((inside, impact.moved(tariff.band_price, imbalance_mwh).item()))
    return None if any(math.isnan(price) for _, price in parts) else parts
