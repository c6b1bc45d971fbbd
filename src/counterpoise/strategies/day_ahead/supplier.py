"""Clò and Fumagalli's supplier, who buys more or less than its customers will take."""

from statistics import NormalDist

import numpy as np

from counterpoise.market import series
from counterpoise.market.history import View
from counterpoise.market.settings import Positive
from counterpoise.market.settlement import Tariff
from counterpoise.strategies.day_ahead.outlook import OfferStrategy, ProductOutlook, mean
from counterpoise.strategies.deadlines import past_periods, row_means
from counterpoise.strategies.interfaces import Target

_RECENT_DAYS = 28
_MAX_PROBABILITY = 0.999
_NORMAL = NormalDist()


class SupplierOffer(OfferStrategy, frozen=True, tag="supplier"):
    """Holds the imbalance that pays best, given that it makes its own side more likely."""

    needs = ("output", "length", "prices")

    demand_sd_mwh: Positive | None = None
    """The SD of the market's demand error in a period. By default, that of system imbalance."""

    def decide(self, outlook: ProductOutlook) -> Target:
        short, forecast = mean(outlook.short_probability), outlook.median_mwh
        day_ahead, up, down = map(mean, outlook.prices)
        sd_mwh = self.demand_sd_mwh or _imbalance_sd(outlook.view)
        wanted = intentional_imbalance(1 - short, up, down, day_ahead, sd_mwh)
        tariff = _tariff(outlook, abs(forecast))
        prices = tariff.long if wanted > 0 else tariff.short
        margin = np.sign(wanted) * (prices @ [short, 1 - short] - day_ahead)
        if margin > outlook.terms.fee_per_mwh:
            return outlook.sell(forecast - wanted, "an intentional imbalance is expected to pay")
        if not tariff.band_mwh:
            return outlook.sell(forecast, "no intentional imbalance is expected to pay")
        # A smaller schedule has a narrower band.
        band = min(tariff.band_mwh, _tariff(outlook, abs(forecast) - tariff.band_mwh).band_mwh)
        reason = "an intentional imbalance is expected to pay only within the band"
        return outlook.sell(forecast - min(max(wanted, -band), band), reason)


def intentional_imbalance(
    long_probability: float, up: float, down: float, day_ahead: float, sd_mwh: float
) -> float:
    """σ·((up - day-ahead)/(up - down) - F)/φ(z), where F = Φ(z) is the chance of a long system.

    The bracket is the expected spread over (up - down). Where the forecast prices cross, it
    keeps the sign of the spread.
    """
    chance = min(max(long_probability, 1 - _MAX_PROBABILITY), _MAX_PROBABILITY)
    spread = chance * down + (1 - chance) * up - day_ahead
    if up == down:
        return 0.0
    return sd_mwh * spread / abs(up - down) / _NORMAL.pdf(_NORMAL.inv_cdf(chance))


def _imbalance_sd(view: View) -> float:
    volumes = view.values(series.SYSTEM_IMBALANCE, past_periods(view, _RECENT_DAYS))
    if np.isnan(volumes).all():
        raise ValueError(f"no recent {series.SYSTEM_IMBALANCE}; set the strategy's demand_sd_mwh")
    return float(np.nanstd(volumes))


def _tariff(outlook: ProductOutlook, schedule_mwh: float) -> Tariff:
    """The settlement rule's prices in a short system and in a long one."""
    view = outlook.view
    day_ahead, up, down = map(mean, outlook.prices)
    price, side = np.array([up, down]), np.array([1.0, -1.0])
    values = {
        series.IMBALANCE_PRICE: price,
        series.SYSTEM_IMBALANCE: side,
        series.DAY_AHEAD_PRICE: np.full(2, day_ahead),
    }
    if view.has(series.PRICE_LONG):
        recent = past_periods(view, _RECENT_DAYS)
        gaps = view.values(series.PRICE_SHORT, recent) - view.values(series.PRICE_LONG, recent)
        half = np.nan_to_num(row_means(gaps)) / 2
        values |= {series.PRICE_LONG: price - half, series.PRICE_SHORT: price + half}
    tariff = view.market.rule_at(outlook.periods.item(0)).tariff(values, schedule_mwh)
    if tariff is None:
        raise ValueError("the forecasts lack a price that the settlement rule needs")
    return tariff
