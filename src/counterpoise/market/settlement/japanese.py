"""Japan's rule from April 2016 to March 2022."""

from counterpoise.market import series
from counterpoise.market.settings import NonNegative
from counterpoise.market.settlement import prices
from counterpoise.market.settlement.tariff import Rule, Tariff, Values


class AlphaPricing(Rule, frozen=True, tag="alpha"):
    """α × the average market price + β, plus k for a short party or minus l for a long one."""

    needs = (series.ALPHA_PRICE, series.IMBALANCE_PRICE)

    area_adjustment: float = 0.0
    """β, per MWh."""
    shortage_penalty: NonNegative = 0.0
    """k, per MWh."""
    surplus_penalty: NonNegative = 0.0
    """l, per MWh."""

    def tariff(self, values: Values, schedule_mwh: float) -> Tariff | None:
        price = prices.first_known(*map(values.get, self.needs))
        if price is None:
            return None
        long = self.area_adjustment - self.surplus_penalty
        short = self.area_adjustment + self.shortage_penalty
        return Tariff(price + long, price + short, long_fixed=long, short_fixed=short)
