"""Single and dual pricing, and their variants. They apply to any market."""

import numpy as np

from counterpoise.market import series
from counterpoise.market.settings import Fraction, NonNegative
from counterpoise.market.settlement import prices
from counterpoise.market.settlement.tariff import Rule, Tariff, Values


class Published(Rule, frozen=True, tag="published"):
    """The operator's own prices: one for each side if there are two, otherwise the single one."""

    needs = series.SETTLEMENT_PRICES

    def tariff(self, values: Values, schedule_mwh: float) -> Tariff | None:
        sides = prices.published_sides(values)
        return None if sides is None else Tariff(*sides)


class Single(Rule, frozen=True, tag="single"):
    """Both sides settle at the price of the system's side, so helping the system pays."""

    needs = prices.SOURCES

    penalty: NonNegative = 0.0
    """Charged on each MWh of imbalance, either way."""

    def tariff(self, values: Values, schedule_mwh: float) -> Tariff | None:
        price = prices.single_price(values)
        if price is None:
            return None
        charge = self.penalty
        return Tariff(price - charge, price + charge, long_fixed=-charge, short_fixed=charge)


class Dual(Rule, frozen=True, tag="dual"):
    """Adding to the system's imbalance costs its price; helping earns only the day-ahead price."""

    needs = prices.SOURCES

    def tariff(self, values: Values, schedule_mwh: float) -> Tariff | None:
        sides, day_ahead = prices.balancing_sides(values), values.get(series.DAY_AHEAD_PRICE)
        if sides is None or day_ahead is None:
            return None
        side = prices.direction(values)
        # A period is priced on both sides or on neither.
        long = np.where(side > 0, day_ahead, np.minimum(day_ahead, sides[0]))
        short = np.where(side < 0, day_ahead, np.maximum(day_ahead, sides[1]))
        return Tariff(
            np.where(np.isnan(short), np.nan, long),
            np.where(np.isnan(long), np.nan, short),
            long_moves=(long < day_ahead).astype(np.float64),
            short_moves=(short > day_ahead).astype(np.float64),
        )


class ToleranceBand(Rule, frozen=True, tag="tolerance_band"):
    """Italy's rule of August 2016: single pricing within a band, and dual pricing beyond it."""

    needs = prices.SOURCES
    reads_schedule = True

    band: Fraction = 0.15
    """Either way, as a share of the schedule."""

    def tariff(self, values: Values, schedule_mwh: float) -> Tariff | None:
        beyond = Dual().tariff(values, schedule_mwh)
        if beyond is None:
            return None
        width = self.band * abs(schedule_mwh)
        return beyond._replace(band_mwh=width, band_price=prices.single_price(values))


class RenewableDual(Rule, frozen=True, tag="renewable_dual"):
    """A shortage settles at the single price, and a surplus earns nothing."""

    needs = prices.SOURCES

    def tariff(self, values: Values, schedule_mwh: float) -> Tariff | None:
        price = prices.single_price(values)
        return None if price is None else Tariff(0 * np.abs(price), price, long_moves=0.0)


class OptimalPricing(Rule, frozen=True, tag="optimal"):
    """The single price, less the amount by which a generator's sale lowers the day-ahead price.

    That takes away the gain from holding output back from the auction.
    """

    needs = prices.SOURCES
    reads_schedule = True

    day_ahead_slope: NonNegative
    """How far the day-ahead price falls for each MWh sold in a period."""

    def tariff(self, values: Values, schedule_mwh: float) -> Tariff | None:
        price = prices.single_price(values)
        if price is None:
            return None
        fixed = -self.day_ahead_slope * abs(schedule_mwh)
        return Tariff(price + fixed, price + fixed, long_fixed=fixed, short_fixed=fixed)
