"""Settlement rules: what a party's imbalance is worth, given a period's published values."""

from collections.abc import Mapping
from typing import ClassVar, Literal, NamedTuple

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.market.settings import Settings

PriceForm = Literal["level", "log"]


class Tariff(NamedTuple):
    """Prices for an imbalance, one for each scenario or period.

    The first `band_mwh`, either way, settles at `band_price`; the rest at `long` or `short`.
    """

    long: Floats
    short: Floats
    band_mwh: float = 0.0
    band_price: Floats | None = None


class Rule(Settings, frozen=True, tag_field="name"):
    needs: ClassVar[tuple[str, ...]] = ()
    """Every series that the rule may read."""

    def tariff(self, values: Mapping[str, Floats], schedule_mwh: float) -> Tariff | None:
        """The tariff, or None while a series that it needs is absent from `values`."""
        raise NotImplementedError


class Published(Rule, frozen=True, tag="published"):
    """The operator's own prices: one for each side if there are two, otherwise the single one."""

    needs = series.SETTLEMENT_PRICES

    def tariff(self, values: Mapping[str, Floats], schedule_mwh: float) -> Tariff | None:
        if series.PRICE_LONG in values and series.PRICE_SHORT in values:
            return Tariff(values[series.PRICE_LONG], values[series.PRICE_SHORT])
        price = values.get(series.IMBALANCE_PRICE)
        return None if price is None else Tariff(price, price)


AnyRule = Published


class Impact(Settings, frozen=True):
    """How our own imbalance of x MWh moves a price A: to A - slope·x, or to A·exp(-slope·x)."""

    slope: float = 0.0
    form: PriceForm = "level"

    def moved(self, price: Floats, imbalance_mwh: Floats | float) -> Floats:
        if self.form == "log":
            return price * np.exp(-self.slope * imbalance_mwh)
        return price - self.slope * imbalance_mwh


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
    inside = min(max(imbalance_mwh, -tariff.band_mwh), tariff.band_mwh)
    parts = [(imbalance_mwh - inside, tariff.long if imbalance_mwh > 0 else tariff.short)]
    if inside and tariff.band_price is not None:
        parts.append((inside, tariff.band_price))
    return [(mwh, float(impact.moved(price, imbalance_mwh)[0])) for mwh, price in parts]
