"""The Dutch rule, which prices each side by the period's regulation state."""

import numpy as np

from counterpoise.market import series
from counterpoise.market.arrays import Floats
from counterpoise.market.settings import NonNegative
from counterpoise.market.settlement import prices
from counterpoise.market.settlement.tariff import Rule, Tariff, Values

TWO_SIDED = 2


class RegulationStates(Rule, frozen=True, tag="regulation_states"):
    """Prices from the state and the dispatch prices, and the published ones where those lack."""

    needs = (
        series.REGULATION_STATE,
        series.PRICE_UP,
        series.PRICE_DOWN,
        series.PRICE_MID,
        *series.SETTLEMENT_PRICES,
    )

    incentive: NonNegative = 0.0
    """The incentive component: added for a short party, and taken off for a long one."""

    def tariff(self, values: Values, schedule_mwh: float) -> Tariff | None:
        by_state = state_prices(values) or (None, None)
        published = prices.published_sides(values) or (None, None)
        long, short = map(prices.first_known, by_state, published)
        if long is None or short is None:
            return None
        charge = self.incentive
        return Tariff(long - charge, short + charge, long_fixed=-charge, short_fixed=charge)


def state_prices(values: Values) -> tuple[Floats, Floats] | None:
    """The long and the short price that the states imply, before the incentive component."""
    state = values.get(series.REGULATION_STATE)
    if state is None:
        return None
    missing = np.full(state.shape, np.nan)
    up, down = values.get(series.PRICE_UP, missing), values.get(series.PRICE_DOWN, missing)
    mid = values.get(series.PRICE_MID, missing)
    mid = np.where(np.isnan(mid), _revealed_mid(values, state, up, down), mid)
    states = [state == 0, state == 1, state == -1, state == TWO_SIDED]
    return (
        np.select(states, [mid, up, down, np.where(mid < down, mid, down)], np.nan),
        np.select(states, [mid, up, down, np.where(mid > up, mid, up)], np.nan),
    )


def _revealed_mid(values: Values, state: Floats, up: Floats, down: Floats) -> Floats | float:
    """TenneT's settlement files leave the mid price out, but show it wherever it applied."""
    published = prices.published_sides(values)
    if published is None:
        return np.nan
    long, short = published
    return np.select([(state == 0) | (short > up), long < down], [short, long], np.nan)
